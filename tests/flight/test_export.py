"""Budgets, options and the folder, through Python and the command."""

import re
import subprocess

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.cli.run import run
from abortsafe.flight import export_c
from abortsafe.flight import folder as folder_module
from support.flight_arm import section_bytes
from support.flight_code import Program, varied_queries
from support.small_scenarios import bytes_under


@pytest.fixture
def stored(catalogs):
    return catalogs("box").stored


@pytest.mark.slow
def test_a_budget_takes_the_least_stride_that_fits_and_the_object_meets_it(cc, catalogs, stored, tmp_path):
    options, folder = {"max_failed": 1, "measure": False}, tmp_path / "c"
    export = export_c(stored, folder, max_bytes=150_000, **options)
    denser = export_c(stored, tmp_path / "denser", phase_stride=export.phase_stride - 1, **options)
    subprocess.run([*cc, "-O2", "-c", "c/abortsafe_lookup.c"], cwd=tmp_path, check=True)
    size = sum(section_bytes(tmp_path / "abortsafe_lookup.o", "size"))
    assert export.image_bytes < size <= export.size_bytes <= 150_000 < denser.size_bytes

    asked = varied_queries(catalogs("box"), 600, 1)
    found = Program(folder, ["-O0"])(asked.rows(stored.scenario))
    assert export.modes == 6
    left_out = [len(stored.scenario.modes[mode]) > 1 for mode in asked.modes]
    np.testing.assert_array_equal(found.reason == "unknown_mode", left_out)


def test_a_budget_that_cannot_be_met_names_the_least_size(stored, tmp_path):
    with pytest.raises(InputError, match="least size") as refusal:
        export_c(stored, tmp_path / "c", max_bytes=1000)
    least = int(re.search(r"is ([\d,]+) bytes", str(refusal.value))[1].replace(",", ""))
    with pytest.raises(InputError, match="least size"):
        export_c(stored, tmp_path / "c", max_bytes=least - 1)
    with pytest.raises(InputError, match="a larger phase stride"):
        export_c(stored, tmp_path / "c", max_bytes=least, phase_stride=2)
    assert not any(tmp_path.iterdir())
    assert export_c(stored, tmp_path / "c", max_bytes=least, measure=False).size_bytes == least


def test_only_an_earlier_export_is_replaced(stored, tmp_path):
    folder, small = tmp_path / "c", {"phase_stride": 25, "measure": False}
    export_c(stored, folder, prefix="old", **small)
    export_c(stored, folder, prefix="new", **small)
    assert {path.name.partition("_")[0] for path in folder.iterdir()} == {"new", "about.json"}
    (folder / "new_lookup.o").write_text("mine")
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "about.json").write_text("[]")
    before = bytes_under(tmp_path)
    for path, words in (
        (folder, 'holds "new_lookup.o"'),
        (tmp_path / "other", 'holds "about.json"'),
        (folder / "new_lookup.c", "a file of that name"),
        (stored.path, "would change the catalog"),
    ):
        with pytest.raises(InputError, match=words):
            export_c(stored, path, **small)
    assert bytes_under(tmp_path) == before


def test_an_interrupted_export_leaves_the_old_one(stored, tmp_path, monkeypatch):
    export_c(stored, tmp_path / "c", phase_stride=25, measure=False)
    before, check = bytes_under(tmp_path), folder_module.check_folder

    def check_and_stop(*arguments):
        check(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(folder_module, "check_folder", check_and_stop)
    with pytest.raises(KeyboardInterrupt):
        export_c(stored, tmp_path / "c", phase_stride=10, measure=False)
    assert bytes_under(tmp_path) == before


def test_the_command_says_what_thinning_costs(stored, tmp_path, capsys):
    flags = ["--format", "c", "--single", "--max-failed", "2", "--max-bytes", "0.1MB", "--prefix", "box"]
    assert run(["export", str(stored.path), "-o", str(tmp_path / "c"), *flags]) == 0
    export = export_c(stored, tmp_path / "same", single=True, max_failed=2, max_bytes=100_000, prefix="box")
    assert f"{export.cost.undecided_after:,}, where the catalog has {export.cost.undecided_before:,}" in (
        capsys.readouterr().out
    )
    assert export.cost.safe_after < export.cost.safe_before
    for path in (tmp_path / "same").iterdir():
        assert path.read_bytes() == (tmp_path / "c" / path.name).read_bytes()


@pytest.mark.slow
def test_a_sample_stride_that_a_risk_rules_out_is_not_passed_over(catalogs, tmp_path):
    with pytest.warns(UserWarning, match="sample stride: .* has a risk"):
        export_c(catalogs("risk").stored, tmp_path / "c", sample_stride=4, measure=False)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["c", "--prefix", "a;b"], "lower-case letter"),
        (["c", "--prefix", "a\n"], "lower-case letter"),
        (["c", "--prefix", ""], "lower-case letter"),
        (["c", "--prefix", "x" * 17], "lower-case letter"),
        (["c", "--max-bytes", "2 parsecs"], "such as 2MB"),
        (["c", "--max-bytes", "0"], "at least 1"),
        (["c", "--phase-stride", "51"], "only 50 phases"),
        (["c", "--failed", "A"], "--max-failed"),
        (["c", "--spare", "-1"], "a share from 0"),
        (["c", "--work-budget", "3000000000"], "from 1 to 2,000,000,000"),
        (["c", "--code", "x"], "only --format image"),
        (["image"], "--code: missing"),
        (["image", "--code", "nowhere"], "give the folder of a C export"),
        (["image", "--code", "nowhere", "--single"], "has settled this"),
        (["npz", "--max-failed", "0"], "only --format c"),
    ],
)
def test_bad_options_are_refused_in_one_line(flags, words, stored, tmp_path, capsys):
    assert run(["export", str(stored.path), "-o", str(tmp_path / "out"), "--format", *flags]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err
    assert not any(tmp_path.iterdir())
