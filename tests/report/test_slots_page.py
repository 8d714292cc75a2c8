"""The reports on slots, in a browser."""

from dataclasses import replace

import numpy as np
import pytest
from abortsafe.cli.run import run
from abortsafe.constellation.fleet import Fleet, walker_fleet, write_fleet
from abortsafe.constellation.slots.check import check_slots
from abortsafe.report import slots_page
from abortsafe.report.slots_maps import Layer, formation_plot, slot_map
from pytest import approx

NAME = '<img src=x onerror="alert(1)">$\\x$'
RING = walker_fleet(0.9, 6, 1, 0, 7e6)


def test_the_map_puts_each_inclination_in_its_own_panel():
    elements = np.array(
        [[7e6, 0, 0, *np.radians(row)] for row in ([53, 10, -20], [98, 30, 40], [53.2, 50, 60])]
    )
    panels = slot_map([Layer("safe", elements, "k", "o")]).axes
    assert np.array(panels[0].collections[0].get_offsets()) == approx(np.array([[10, 340], [50, 60]]))
    assert np.array(panels[1].collections[0].get_offsets()) == approx(np.array([[30, 40]]))


@pytest.mark.parametrize("factor", [0.9999, 1.0001])
def test_the_histogram_keeps_each_object_on_its_own_side_of_the_limit(factor, monkeypatch, tmp_path):
    figures = {}
    monkeypatch.setattr(slots_page, "picture", lambda figure, text: figures.update({text: figure}) or "")
    check = replace(check_slots(RING, 200.0, 60.0), nearest_m=np.full(6, 200 * factor))
    slots_page.write_slots_report(check, tmp_path / "page.html")
    (bar,) = (bar for bar in figures["Histogram of separations"].axes[0].patches if bar.get_height())
    assert bar.get_x() + bar.get_width() * (factor < 1) == approx(200)


def test_a_relative_orbit_is_twice_as_long_as_it_is_high():
    pair = np.array([[7e6, sign * 1e-5, 0, 1, 0, 0] for sign in (-1, 1)])
    path = formation_plot(pair, "ab", 0.0).axes[0].lines[0].get_xydata()
    assert np.ptp(path, axis=0) == approx([280, 140], rel=1e-3)
    assert formation_plot(RING.elements, RING.names, 0.0) is None


@pytest.mark.slow
def test_the_commands_pages_show_their_results(browse, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    elements = np.vstack([RING.elements, RING.elements[2] + [0, 0, 0, 0, 0, 0.01]])
    write_fleet(Fleet((*RING.names, NAME), elements), "fleet.csv")
    terms = "--separation 1000km --horizon 3h --report page.html"
    shell = "--altitude 550km --inclination 53 --planes 1 -o design.csv"
    for command, status, chip, words in (
        ("check fleet.csv", 1, "unsafe", [f"P1-S3\t{NAME}\tunsafe", "1 unsafe and 0 undecided, of 21 pairs"]),
        ("find fleet.csv --plane-of P1-S1", 0, "room", ["36 more slots fit", "NEW-P1-S"]),
        (f"pack shell {shell}", 0, "safe", ["43 slots fit in 1 plane", "Tightest slots"]),
    ):
        assert run(f"slots {command} {terms}".split()) == status
        with browse(tmp_path / "page.html", static=True) as page:
            assert page.text_content(".headline .chip") == chip
            assert [each for each in words if each not in page.inner_text("main")] == []
            assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [
                True,
                True,
            ]
