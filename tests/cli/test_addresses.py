"""Every command that reads a catalog takes an address, and nothing takes one for a path."""

import inspect
import itertools
import json
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import get_args

import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import StoredCatalog, export_sets
from abortsafe.catalogs.export.catalog import save_catalog
from abortsafe.cli.app import make_app
from abortsafe.cli.places import ADDRESS_TOO
from abortsafe.flight import export_c
from abortsafe.inputs import load_scenario
from abortsafe.inputs.scenarios.starter import write_starter
from abortsafe.pipeline import mission_catalogs
from abortsafe.report import plot_sets

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests/fixtures"

APP = make_app()


def commands(group=APP):
    yield from (each.callback for each in group.registered_commands)
    for each in group.registered_groups:
        yield from commands(each.typer_instance)


def test_every_path_of_every_command_refuses_an_address_that_cannot_be_served():
    tried = set()
    for command in commands():
        for name, parameter in inspect.signature(command).parameters.items():
            hint = get_args(parameter.annotation)
            if ADDRESS_TOO in hint or (hint and Path in (hint[0], *get_args(hint[0]))):
                with pytest.raises(InputError, match=r"^memory://bucket/x\.zarr: .*give a path"):
                    command(**{name: Path("memory://bucket/x.zarr")})
                tried.add(f"{command.__name__} {name}")
    assert {"build output", "plot output", "audit report", "query catalog", "find output"} <= tried


@pytest.mark.parametrize(
    "line",
    [
        "build {small_toml} -o memory://bucket/x.zarr",
        "build {small_toml} -o s3://bucket/x.h5",
        "export {small_h5} --format npz -o s3://bucket/x.npz",
        "export {small_h5} --format h5 -o s3://bucket/x",
        "export {small_h5} --format zarr -o s3://bucket/x",
        "export {small_h5} --format zarr --plain -o s3://bucket/x.zarr",
        "export {small_h5} --format c -o s3://bucket/x",
        "plot {small_h5} -o s3://bucket/x.png",
        "info gs://bucket/x.zarr",
        "verify s3://bucket/x.h5",
        "audit s3://bucket/mission.toml rows.csv",
        "init s3://bucket/x.toml",
    ],
)
def test_a_refusal_names_the_address_and_makes_nothing(line, refused, files, tmp_path):
    address = next(word for word in line.split() if "://" in word)
    message = refused(line.format(**vars(files)))
    assert f"error: {address}: " in message
    assert "no keys" not in message
    assert list(tmp_path.iterdir()) == []


def test_functions_that_need_a_disk_refuse_an_address_too(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with StoredCatalog(files.small_h5) as stored:
        for write in (
            lambda: export_sets(stored, "s3://bucket/x.npz", "npz"),
            lambda: plot_sets(stored, "s3://bucket/x.png", anomalies_deg=[0], failed=[()]),
            lambda: write_starter("s3://bucket/x.toml"),
            lambda: load_scenario("s3://bucket/x.toml"),
            lambda: save_catalog(stored, "s3://bucket/x.zarr"),
            lambda: export_c(stored, "s3://bucket/x", phase_stride=48),
        ):
            with pytest.raises(InputError, match="an address is not taken here"):
                write()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_missions_catalogs_stay_on_a_disk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="an address is not taken here"):
        mission_catalogs(ROOT / "examples/dissertation/vbar.toml", "s3://bucket/x")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("bounded", "info {} --json"),
        ("bounded", "verify {}"),
        ("bounded", "query {} --state 0 -100 0 0 1 0 --anomaly 47"),
        ("bounded", "audit {} ../rows.csv --anomaly 0 --json"),
        ("bounded", "plot {} -o x.png"),
        ("bounded", "export {} --format ine --anomaly 0 -o x"),
        ("bounded", "export {} --format c -o x"),
        ("elements", "plot {} -o x.png"),
        ("elements", "export {} --format npz --between 0,1h -o x.npz"),
    ],
)
def test_a_command_does_from_an_address_what_it_does_from_a_folder(
    name, line, s3, cli, tmp_path, monkeypatch
):
    (tmp_path / "rows.csv").write_text("t_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps\n0,0,-500,0,0,0,0\n")
    folder, results = tmp_path / f"{name}.zarr", []
    assert cli("export", FIXTURES / f"{name}.h5", "--format zarr -o", folder).status == 0
    for place in (str(folder), s3.upload(folder, folder.name)):
        (work := tmp_path / f"work{len(results)}").mkdir()
        monkeypatch.chdir(work)
        result = cli(line.format(place))
        assert result.status in (0, 1), result.err
        made = {file.name: file.read_bytes() for file in work.rglob("*.*") if file.suffix != ".npz"}
        results.append((result.status, result.out.replace(place, "CATALOG"), made))
    assert results[0] == results[1]
    assert s3.requests


@pytest.mark.slow
def test_a_report_records_the_address_without_fetching_the_rest(s3, cli, files, tmp_path):
    Path("rows.csv").write_text("t_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps\n0,0,-500,0,0,0,0\n")
    cli("export", files.small_h5, "--format zarr -o small.zarr")
    url = s3.upload(tmp_path / "small.zarr", "small.zarr")
    assert cli(f"audit {url} rows.csv --anomaly 10 --report page.html").status in (0, 1)
    assert url in Path("page.html").read_text(encoding="utf-8")
    assert not [each for each in s3.requests if "/transition/c/2/" in each.key]


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "status"), [(403, 2), (500, 3)])
def test_a_fault_of_the_store_is_one_line_and_is_met_once(fault, status, s3, cli):
    s3.fault = lambda request: fault
    result = cli(f"query {s3.url('a.zarr')} --state 0 -100 0 0 1 0 --anomaly 47")
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert f"{s3.url('a.zarr')}: {s3.endpoint} " in result.err
    assert len(s3.requests) == (2 if fault == 500 else 1)


@pytest.mark.slow
def test_a_sweep_is_built_there_and_its_catalogs_open_by_the_names_printed(s3, cli, files):
    Path("sweep.toml").write_text(files.small_toml.read_text() + '[sweep]\nmasses = ["3000 kg", "5000 kg"]\n')
    built = json.loads(cli(f"build sweep.toml -o {s3.url('family.zarr')} --json").out)
    masses = [json.loads(cli(f"info {url} --json").out)["chaser"]["mass_kg"] for url in built["catalogs"]]
    assert masses == [3000, 5000]
    assert f"such as {built['catalogs'][0]}" in cli(f"info {built['path']}").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("verify {url}", "zarr.json"),
        ("export {url} --format h5 -o copy.h5", "push_m/c/"),
        ("build {scenario} -o {url}", "push_m/c/"),
    ],
)
def test_a_command_obeys_a_signal_while_the_server_is_silent(line, part, s3, files, tmp_path):
    url, asked, over = s3.upload(FIXTURES / "bounded.zarr", "a.zarr"), threading.Event(), threading.Event()

    def keep_silent(request):
        if part in request.key:
            asked.set()
            over.wait()
            return 500

    s3.fault, words = keep_silent, line.format(url=url, scenario=files.small_toml).split()
    with subprocess.Popen([sys.executable, "-m", "abortsafe", *words], cwd=tmp_path) as process:
        try:
            assert asked.wait(120)
            process.terminate()
            assert process.wait(15) == 3  # before a request would time out
        finally:
            over.set()
            process.kill()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("last_s", [0.15, 1.0])
def test_answers_that_come_as_a_command_ends_leave_its_status_alone(last_s, s3):
    url, refused = s3.upload(FIXTURES / "bounded.zarr", "a.zarr"), threading.Event()
    turns = itertools.count(1)

    def straggle(request):
        if "/abort_steps/c/" in request.key:
            time.sleep(0.5)  # for the other requests to be under way
            refused.set()
            return 403
        if "/c/" in request.key:
            delay_s = last_s * next(turns) / 12
            refused.wait(60)
            time.sleep(delay_s)

    s3.fault = straggle
    result = subprocess.run(
        [sys.executable, "-m", "abortsafe", "verify", url], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
