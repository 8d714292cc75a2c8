import json
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest


def test_version(cli):
    result = cli("--version")
    assert (result.status, result.out) == (0, f"abortsafe {version('abortsafe')}\n")


def test_build_keeps_progress_off_standard_output(cli, files):
    result = cli("build", files.small_toml, "-o a.zarr --workers 1")
    assert result.status == 0 and result.out.startswith("Built a.zarr: 6 modes at 48 phases")
    assert result.err.endswith("building: 100%\n")
    assert cli("verify a.zarr").status == 0


def test_info_shows_names_as_text(cli, files):
    lines = cli("info", files.small_h5).out.splitlines()
    assert "[bold]small[/red]" in lines[0]
    assert "zone     [/]station\\nsafe: box, half-widths 20, 20, 20 m" in lines


def test_info_gives_the_dates_and_counts_what_export_writes(cli, files):
    summary = json.loads(cli("info", files.dated_h5, "--json").out)
    assert (
        summary["valid_from"].startswith("2026-05-30T12:25") and summary["valid_to"] > summary["valid_from"]
    )
    assert json.loads(cli("info", files.small_h5, "--json").out)["valid_from"] is None
    assert cli("export", files.dated_h5, "--format npz -o a.npz").status == 0
    assert len(np.load("a.npz")["phase"]) == summary["nonempty_sets"]["unsafe"] < summary["sets"]


def test_export_copies_unless_asked_for_plain_sets(cli, files):
    assert cli("export", files.small_h5, "--format h5 -o copy.h5").status == 0
    assert cli("verify copy.h5").status == 0
    result = cli("export copy.h5 --format h5 -o sets.h5 --plain --kind passive --anomaly -90 --anomaly 1rad")
    assert result.out == "Wrote 22 passive sets to sets.h5.\n"
    assert cli("verify sets.h5").status == 2


def test_plot_passes_its_options_on(cli, files):
    options = "--frame lvlh --slice 0 0 0 -0.25 0 0 --plane x,y --extent 0.1km --failed T1,T2 --kind robust"
    assert cli("plot", files.small_h5, "-o a.svg", options).status == 0
    picture = Path("a.svg").read_text()
    assert all(text in picture for text in ("vx = -0.25 m/s", "LVLH", "Only T3 works", "guaranteed"))


@pytest.fixture
def failing(monkeypatch):
    def describe(*_):
        warnings.warn("first\nsecond [/]", stacklevel=1)
        raise RuntimeError("broken\nin two")

    monkeypatch.setattr("abortsafe.catalogs.store.summary.describe", describe)
    monkeypatch.delenv("ABORTSAFE_DEBUG", raising=False)


def test_a_warning_and_a_failure_are_one_line_each(cli, files, failing):
    result = cli("info", files.small_h5)
    warning, failure = result.err.splitlines()
    assert (result.status, warning) == (3, "abortsafe: warning: first second [/]")
    assert failure.startswith("abortsafe: failed: RuntimeError: broken in two")


def test_debugging_shows_the_traceback(cli, files, failing, monkeypatch):
    monkeypatch.setenv("ABORTSAFE_DEBUG", "1")
    result = cli("info", files.small_h5)
    assert result.status == 3 and "Traceback" in result.err
