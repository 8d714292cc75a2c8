"""Sweeps, and the estimates of a dry run."""

import json
import os
from dataclasses import replace

import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import StoredCatalog, open_stored
from abortsafe.cli.run import run
from abortsafe.inputs import load_element_scenario, load_mission, load_scenario, load_sweep
from abortsafe.pipeline import build, build_catalog, estimate_build, jobs
from abortsafe.pipeline.blocks.tables import plan_build
from pytest import approx
from support.small_scenarios import assert_same_arrays, bytes_under, plain_arrays
from support.stopped_builds import LOW, ONE_THREAD, SCENARIO, assert_same_family, stop_after, write_sweep

HIGH = LOW.replace("7420", "9000")
NOISY = SCENARIO.replace("phases = 40", "phases = 3") + '[uncertainty]\nposition_sigma = "1 m"\n'


@pytest.fixture
def examples(pytestconfig):
    return pytestconfig.rootpath / "examples"


def test_each_catalog_of_a_family_is_that_of_its_scenario_written_out(tmp_path, monkeypatch):
    table = (
        f'targets = [{{ {LOW} }}, {{ name = "../Hi", {HIGH} }}]\nmasses = ["1 t", "2 t"]\nrisks = [0.1, 1e-6]'
    )
    runs, real = [], build.run_blocks
    monkeypatch.setattr(build, "run_blocks", lambda *arguments: runs.append(real(*arguments)))
    family = build_catalog(write_sweep(tmp_path, table, NOISY), tmp_path / "family.h5", cluster=ONE_THREAD)
    index = json.loads((family / "index.json").read_text())["catalogs"]
    assert (family, len(runs)) == (tmp_path / "family", 1)
    assert sorted(os.listdir(family)) == [*(entry["file"] for entry in index), "index.json"]
    with pytest.raises(InputError, match=f"holds a sweep; name one of its catalogs, .*{index[0]['file']}"):
        StoredCatalog(family)
    assert len({(entry["target"], entry["mass_kg"], entry["risk"]) for entry in index}) == 8
    for entry in index:
        text = NOISY.replace(LOW, {"target": LOW, "../Hi": HIGH}[entry["target"]])
        text = text.replace("4000 kg", f"{entry['mass_kg']} kg") + f"risk = {entry['risk']}"
        (tmp_path / "one.toml").write_text(text)
        one = build_catalog(tmp_path / "one.toml", tmp_path / "one.h5", cluster=ONE_THREAD)
        assert_same_arrays(plain_arrays(family / entry["file"]), plain_arrays(one))
        with StoredCatalog(family / entry["file"]) as stored:
            assert stored.scenario == replace(load_scenario(tmp_path / "one.toml"), name=entry["name"])


@pytest.mark.slow
def test_a_stopped_sweep_keeps_its_finished_catalogs_unless_they_are_damaged(tmp_path):
    sweep, calls = write_sweep(tmp_path), []
    clean = build_catalog(sweep, tmp_path / "clean", cluster=ONE_THREAD)
    stop_after(9, sweep, tmp_path / "family")
    assert not (tmp_path / "family").exists()
    os.truncate(tmp_path / ".family.build/family/2-2000-kg.h5", 5000)
    build_catalog(sweep, tmp_path / "family", cluster=ONE_THREAD, progress=lambda *call: calls.append(call))
    assert calls == [(done, 9) for done in range(6, 10)]
    assert_same_family(tmp_path / "family", clean)


def test_a_family_replaces_only_a_family(tmp_path, monkeypatch):
    short, family = SCENARIO.replace("phases = 40", "phases = 1"), tmp_path / "family"
    build_catalog(write_sweep(tmp_path, scenario=short), family, cluster=ONE_THREAD)
    sweep = write_sweep(tmp_path, 'masses = ["5 t"]', short)
    build_catalog(sweep, tmp_path / "family.zarr", cluster=ONE_THREAD)
    assert sorted(os.listdir(family)) == ["1-5000-kg.zarr", "index.json"]
    with pytest.raises(InputError, match='"notes" in it is no part of one'):
        build_catalog(sweep, family, cluster=ONE_THREAD, progress=lambda *_: (family / "notes").touch())
    assert sorted(os.listdir(family)) == ["1-5000-kg.zarr", "index.json", "notes"]
    with pytest.raises(InputError, match="a file of that name is in the way"):
        build_catalog(sweep, sweep, cluster=ONE_THREAD)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="replaces its whole folder; name a new one"):
        build_catalog(sweep, ".", cluster=ONE_THREAD)


def test_element_sets_sweep_over_targets(examples, tmp_path):
    text = (examples / "element_sets.toml").read_text()
    sweep = write_sweep(tmp_path, f"targets = [{{ {LOW} }}, {{ {HIGH} }}]", text)
    assert [(each.label, each.scenario.orbit.a_m) for each in load_sweep(sweep)] == [
        ("target 1", 7420e3),
        ("target 2", 9000e3),
    ]
    with pytest.raises(InputError, match="sweep: this makes a family"):
        load_element_scenario(sweep)
    with pytest.raises(InputError, match=r"sweep\.masses: element sets are of drift alone"):
        load_sweep(write_sweep(tmp_path, scenario=text))


@pytest.mark.parametrize("load", [load_scenario, load_mission])
def test_what_needs_one_scenario_refuses_a_sweep(load, examples):
    with pytest.raises(InputError, match=r"sweep\.toml: sweep: this makes a family of scenarios"):
        load(examples / "sweep.toml")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "sweep: the table is empty"),
        ("masses = []", "sweep.masses: found 0 entries"),
        ('mass = ["1 t"]', 'sweep.mass: unknown key; did you mean "masses"'),
        ('masses = "1 t"', "sweep.masses: .* expected a list"),
        ("masses = [4000]", r"sweep.masses\[0\]: .* has no unit"),
        ('masses = ["1 t", "1000 kg"]', r"sweep.masses\[1\]: this repeats entry 0"),
        ("risks = [0.1, 1]", r"sweep.risks\[1\]: found 1; give a probability"),
        ("risks = [0.1]", "sweep.risks: a risk needs Gaussian errors"),
        (f'targets = [{{ {LOW} }}, {{ file = "no.tle" }}]', r"sweep.targets\[1\]: .*no.tle: no such file"),
        (f'targets = [{{ name = "a", {LOW} }}, {{ name = "a", {HIGH} }}]', '"a" is used twice'),
        (
            f"masses = {[f'{n} t' for n in range(1, 41)]}\nrisks = {[1 / n for n in range(2, 28)]}",
            "sweep: this gives 1,040 catalogs and the limit is 1,000",
        ),
    ],
    ids=range(11),
)
def test_a_bad_sweep_names_its_key(table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_sweep(write_sweep(tmp_path, table))


def test_the_limit_on_bytes_is_for_the_whole_family(tmp_path):
    long = SCENARIO.replace("phases = 40", "phases = 100000").replace('"3 min"', '"1 day"')
    sweep = write_sweep(tmp_path, f"masses = {[f'{n} t' for n in range(1, 21)]}", long)
    with pytest.raises(InputError, match="the limit is 1 TB; use a shorter sweep"):
        estimate_build(sweep, cluster=ONE_THREAD)


def test_the_quick_outline_has_the_sizes_of_the_full_plan(examples):
    for scenario in (load_sweep(examples / "sweep.toml")[0].scenario, load_scenario(examples / "iss.toml")):
        job, plan = jobs.AbortJob(scenario), plan_build(scenario)
        assert (job.row_bytes, job.blocks) == (plan.phase_bytes, plan.phase_blocks())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one.zarr", "sweep.h5", "elements.h5", "net.h5"])
def test_a_dry_run_writes_nothing_and_foretells_the_build(name, examples, tmp_path, monkeypatch, capsys):
    net = (examples / "plans/chained_sets_sun_cone.toml").read_text()
    texts = {
        "one": SCENARIO,
        "sweep": SCENARIO + '[sweep]\nmasses = ["1 t", "2 t"]',
        "elements": (examples / "element_sets.toml").read_text(),
        "net": net.replace('spacing = "20 m"', 'spacing = "30 m"'),
    }
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(texts[name.split(".")[0]])
    before, command = bytes_under(tmp_path), ["build", "a.toml", "-o", f"out/{name}", "--json"]
    assert run([*command, "--dry-run"]) == 0
    assert bytes_under(tmp_path) == before
    assert run(command) == 0
    estimate, built = map(json.loads, capsys.readouterr().out.splitlines())
    sets = array_bytes = size = 0
    for path in built["catalogs"]:
        with open_stored(path) as stored:
            arrays, size = plain_arrays(stored.path), size + stored.storage()["size_bytes"]
            array_bytes += sum(arrays[name].nbytes for name in stored.by_block)
        if "nonempty" in arrays:
            sets += arrays["nonempty"][:, 0].size
        else:
            sets += arrays["link_mps"].size if "link_mps" in arrays else len(arrays["position_map"])
    assert (estimate["catalogs"], estimate["blocks"]) == (len(built["catalogs"]), built["blocks"])
    assert estimate["sets"] == sets
    assert estimate["array_bytes"] == approx(array_bytes, rel=0.2)
    assert estimate["stored_bytes"] == approx(size, rel=0.25)
    assert 0 < estimate["time_s"] <= estimate["cpu_s"]


def test_the_command_says_what_it_resumes_and_restarts_when_told(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stop_after(2, write_sweep(tmp_path), "family")
    write_sweep(tmp_path, 'masses = ["1 t"]')
    assert run(["build", "sweep.toml", "-o", "family"]) == 2
    assert run(["build", "sweep.toml", "-o", "family", "--restart"]) == 0
    assert "resuming" not in capsys.readouterr().err
    stop_after(2, "sweep.toml", "family")
    assert run(["build", "sweep.toml", "-o", "family"]) == 0
    out, err = capsys.readouterr()
    assert "resuming: 2 of 3 blocks" in err and "1-1000-kg.h5  sweep (1000 kg)" in out
