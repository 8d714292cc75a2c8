"""dask_config.yaml, and the flags that override it."""

import re
from pathlib import Path

import dask.config
import pytest
from abortsafe.base import InputError
from abortsafe.pipeline import Cluster, SlurmJobs, build_catalog, choose_cluster
from support.small_scenarios import small_scenario

SHIPPED = Path(__file__).resolve().parents[2] / "dask_config.yaml"
SETTINGS = {"distributed": {"comm": {"timeouts": {"connect": "30s"}}}}


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    """Where the file is looked for. It does not exist yet."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ABORTSAFE_DASK_CONFIG", raising=False)
    return tmp_path / "dask_config.yaml"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({}, Cluster("embedded", None, None, SETTINGS)),
        ({"workers": 3}, Cluster("embedded", 3, None, SETTINGS)),
        ({"profile": "local"}, Cluster("local", 2, None, SETTINGS)),
        ({"profile": "local", "workers": 5}, Cluster("local", 5, None, SETTINGS)),
        ({"profile": "scheduler"}, Cluster("scheduler", None, "tcp://127.0.0.1:8786", SETTINGS)),
        (
            {"profile": "slurm", "workers": 9},
            Cluster("slurm", 9, None, SETTINGS, SlurmJobs(walltime="01:00:00")),
        ),
        ({"scheduler": "127.0.0.1:9"}, Cluster("scheduler", None, "127.0.0.1:9", SETTINGS)),
    ],
)
def test_the_shipped_file_and_flags(flags, expected):
    assert choose_cluster(config=SHIPPED, **flags) == expected


def test_the_flag_beats_the_variable_which_beats_the_folder(config, monkeypatch):
    assert choose_cluster() == Cluster()
    for workers, name in enumerate((config.name, "variable.yaml", "flag.yaml"), 1):
        Path(name).write_text(f"profile: a\nprofiles: {{a: {{kind: local, workers: {workers}}}}}")
    assert choose_cluster().workers == 1
    monkeypatch.setenv("ABORTSAFE_DASK_CONFIG", "variable.yaml")
    assert choose_cluster().workers == 2
    assert choose_cluster(config="flag.yaml").workers == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(config, encoding):
    config.write_text(SHIPPED.read_text(), encoding=encoding, newline="\r\n")
    assert choose_cluster(profile="local") == Cluster("local", 2, None, SETTINGS)


def test_no_break_spaces_and_quoted_numbers_are_read(config):
    config.write_text('profile:\xa0a\nprofiles:\n\xa0\xa0a: {kind: local, workers: "3"}', encoding="utf-8")
    assert choose_cluster() == Cluster("local", 3)


def test_a_bare_walltime_or_account_is_not_read_as_another_number(config):
    config.write_text("profile: a\nprofiles:\n  a:\n    kind: slurm\n    walltime: 1:30:00\n    account: 017")
    assert choose_cluster().jobs == SlurmJobs(walltime="1:30:00", account="017")


@pytest.mark.parametrize("text", ["optimization: {fuse: {ave-width: 7}}", "optimization.fuse.ave-width: 7"])
def test_dask_settings_hold_during_a_build_and_leave_the_others_alone(config, text):
    def setting(*_):
        return dask.config.get("optimization.fuse.ave-width"), dask.config.get("optimization.fuse.max-height")

    config.write_text(f"dask:\n  {text}")
    before, seen = setting(), []
    build_catalog(small_scenario(), "small.h5", progress=lambda *_: seen.append(setting()))
    assert seen[-1] == (7, before[1])
    assert setting() == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("profil: a", 'unknown key "profil"; did you mean "profile"?'),
        ("- a", "top level: expected `key: value` lines"),
        ("profile: a\nprofiles: [", "line 2"),
        ("profiles:\n\ta: 1", "line 2: YAML allows no tab here"),
        ("profile: a\nprofile: b", 'line 2: "profile" is given twice'),
        ("profile: 2026-13-45", "write valid YAML"),
        ("profiles: {a: {kind: local}}", "no profile is chosen"),
        ("profile: lokal\nprofiles: {local: {kind: local}}", 'did you mean "local"?'),
        ("profile: a\nprofiles: {a: {workers: 2}}", "profiles.a.kind: missing"),
        ("profile: a\nprofiles: {a: {knd: local}}", 'did you mean "kind"?'),
        ("profile: a\nprofiles: {a: {kind: pbs}}", 'profiles.a.kind: unknown kind "pbs"'),
        ("profile: a\nprofiles: {a: {kind: slurm, memory: 4000}}", "memory: found 4000"),
        ("profile: a\nprofiles: {a: {kind: slurm, memory: 2 gigs}}", "with its unit"),
        ("profile: a\nprofiles: {a: {kind: slurm, walltime: 1 hour}}", "hours:minutes:seconds"),
        ("profile: a\nprofiles: {a: {kind: slurm, wait: never}}", "wait: found 'never'"),
        ("profile: a\nprofiles: {a: {kind: slurm, queue: a b}}", "queue: found 'a b'"),
        ("profile: a\nprofiles: {a: {kind: slurm, directives: [qos]}}", "list of sbatch options"),
        ("profile: a\nprofiles: {a: {kind: slurm, prologue: [{a: b}]}}", "list of shell commands"),
        ("profile: a\nprofiles: {a: {kind: slurm, worker_interface: ib0}}", "interface: missing"),
        ("profile: a\nprofiles: {a: {kind: slurm, wall_time: 5}}", 'did you mean "walltime"?'),
        ("profile: a\nprofiles: {a: {kind: local, workers: 0}}", "profiles.a.workers: found 0"),
        ("profile: a\nprofiles: {a: {kind: local, workers: yes}}", "profiles.a.workers: found True"),
        ("profile: a\nprofiles: {a: {kind: local, address: x}}", 'unknown key "address"'),
        ("profile: a\nprofiles: {a: {kind: scheduler}}", "profiles.a.address: missing"),
        ("profile: a\nprofiles: {a: {kind: scheduler, address: 8786}}", "profiles.a.address: found 8786"),
        ("dask: 3", "dask: expected `key: value` lines"),
        ("dask: {distributed.comm.timeouts.connect: soon}", "connect: found 'soon'; give a time such as 30s"),
    ],
)
def test_a_fault_in_the_file_is_named(config, text, message):
    config.write_text(text)
    with pytest.raises(InputError, match=f"^dask_config.yaml: .*{re.escape(message)}"):
        build_catalog(small_scenario(), "small.h5")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"workers": 0}, "--workers: 0 is too few"),
        ({"workers": 2, "scheduler": "127.0.0.1:9"}, "brings its own workers"),
        ({"workers": 2, "profile": "scheduler", "config": SHIPPED}, "chooses a scheduler"),
        ({"profile": "local"}, "there is no dask_config.yaml here"),
        ({"config": "absent.yaml"}, "absent.yaml: no such file"),
    ],
)
def test_flags_that_cannot_hold_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        choose_cluster(**flags)
