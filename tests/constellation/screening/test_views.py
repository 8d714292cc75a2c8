"""A screening as a table, and in a notebook."""

from dataclasses import replace
from pathlib import Path

import pandas
import pytest
from abortsafe.pipeline import Cluster, screen_fleet

FLEET = Path(__file__).resolve().parents[3] / "examples/fleet.tle"


def test_the_table_has_the_rows_of_the_csv(tmp_path):
    blocks, path = [], tmp_path / "rows.csv"
    screening = screen_fleet(FLEET, "2026-01-01", 7200, 1e5, path, receive=blocks.append, cluster=Cluster())
    frame, written = screening.to_frame(blocks), pandas.read_csv(path, parse_dates=["tca_utc"])
    assert len(frame) == screening.approaches > len(screening.to_frame()) == 20
    assert frame[["id_a", "id_b"]].equals(written[["id_a", "id_b"]])
    assert frame.miss_m.tolist() == pytest.approx(written.miss_m.tolist(), abs=1e-3)
    assert (frame.tca_utc - written.tca_utc).abs().max().total_seconds() <= 1e-3
    assert f"({frame.name_b[0]})" in screening.objects.label(frame.id_b[0])
    assert screening.to_xarray(blocks).miss_m.values.tolist() == frame.miss_m.tolist()
    assert len(screening.to_frame([])) == 0
    screening.objects = replace(screening.objects, names=("<i>",) * len(screening.objects.ids))
    assert "&lt;i&gt;" in screening._repr_html_()
    assert "<i>" not in screening._repr_html_()


def test_rows_keep_their_released_fields_until_the_axes_are_asked_for():
    released, found = ("id_a", "id_b", "t_s", "miss_m", "speed_mps"), {}
    for axes in (False, True):
        blocks = []
        result = screen_fleet(
            FLEET, "2026-01-01", 7200, 1e5, receive=blocks.append, cluster=Cluster(), axes=axes
        )
        for rows in (*blocks, result.worst, result.at_window_ends):
            assert rows.dtype.names[:5] == released
            assert len(rows.dtype.names) == (10 if axes else 5)
        assert ("radial_m" in result.to_frame(blocks)) == axes
        found[axes] = [row[:5] for rows in blocks for row in rows.tolist()]
    assert found[False] == found[True] != []
