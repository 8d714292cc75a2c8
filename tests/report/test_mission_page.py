"""The report of a mission's audit, as a review board's browser shows it."""

import base64
import hashlib
import re
from datetime import UTC, datetime
from importlib.metadata import version
from xml.etree import ElementTree

import numpy as np
import pytest
from abortsafe.audit import audit_mission
from abortsafe.inputs import load_mission
from abortsafe.pipeline import open_mission_catalogs
from abortsafe.report import write_audit_report
from abortsafe.report.audits.histories import abort_delta_v, at_least
from support.mission_flights import along_v_bar, write_table
from support.small_missions import PHASES, write_mission

ZONE, PHASE = "_<script>alert(1)</script> $x^$ 站", "<b>far</b><img src=x> $a_$"
NEAR = """max_failed = 2
guidance = { speed_limit = "0.15 m/s", cone = { axis = [0, 1, 0], half_angle = "10 deg" } }"""


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    changes = [("max_failed = 2", NEAR), ('"station"', f'"{ZONE}"'), ('"far"', f'"{PHASE}"')]
    path = write_mission(tmp_path_factory.mktemp("board"), PHASES, changes)
    with open_mission_catalogs(mission := load_mission(path)) as catalogs:
        yield mission, catalogs


def cells(page, selector):
    return [row.locator("td").all_inner_texts() for row in page.locator(f"{selector} tbody tr").all()]


def drawn_texts(page):
    """The browser must have decoded each picture."""
    images = page.evaluate("[...document.images].map(image => [image.naturalWidth, image.src])")
    assert all(width > 0 for width, _ in images)
    return [
        [each.strip() for each in ElementTree.fromstring(base64.b64decode(src.partition(",")[2])).itertext()]
        for _, src in images
    ]


def number(text):
    return float(text.split()[0].replace(",", "").replace("−", "-"))


@pytest.mark.slow
def test_the_page_opens_with_each_rule_and_records_its_inputs(judged, browse, tmp_path):
    table = write_table(tmp_path / "slow.csv", along_v_bar(200.5))
    audit, before = audit_mission(*judged, table), datetime.now(UTC).replace(microsecond=0)
    write_audit_report(audit, tmp_path / "a.html")
    with browse(tmp_path / "a.html", static=True) as page:
        assert page.text_content(".headline .chip") == "rules met"
        assert page.locator("h2").all_inner_texts()[:3] == [
            "Rules",
            "Clearance against time",
            "The aborts' ΔV",
        ]
        lines = cells(page, ".rules")
        assert [line[:3] for line in lines] == [["met", rule.phase, rule.text] for rule in audit.rules]
        for (*_, margin, time, range_), rule in zip(lines, audit.rules, strict=True):
            assert 0.99 * rule.margin - 1e-6 <= number(margin) <= rule.margin + 1e-12
            assert number(time) == pytest.approx(rule.least_at_s, abs=0.05)
            assert number(range_) == pytest.approx(200.5 - 0.1 * rule.least_at_s, abs=0.6)

        clearance, _, _, near, _ = drawn_texts(page)
        assert PHASE in clearance and "no zone counts" in clearance
        assert ZONE in near and "the path's own corridor" in near
        assert page.locator("main b, script").count() == 0

        recorded = {name: sha256 for _, name, sha256 in cells(page, "section:has(code)")}
        files = judged[0].file, table, *(catalog.stored.path for catalog in judged[1])
        assert recorded == {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files}
        written = re.search(r"Written on (\S+) by abortsafe (\S+)\.", page.inner_text("main"))
        assert before <= datetime.fromisoformat(written[1]) <= datetime.now(UTC)
        assert written[2] == version("abortsafe")

        page.emulate_media(media="print")
        page.set_viewport_size({"width": 700, "height": 1000})
        assert page.evaluate("document.documentElement.scrollWidth") <= 700


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*its rules are not judged")
def test_a_broken_rule_says_when_and_a_flight_cut_short_is_not_headed_met(judged, browse, tmp_path):
    write_audit_report(audit_mission(*judged, along_v_bar(201, 0.2, 50)), tmp_path / "a.html", frame="lvlh")
    with browse(tmp_path / "a.html", static=True) as page:
        assert page.text_content(".headline .chip") == "rule broken"
        result, _, _, margin, _, _, when = cells(page, ".rules")[-1]
        assert (result, when.endswith("500 s")) == ("broken", True)
        assert number(margin) == pytest.approx(-0.05, abs=1e-3)
        assert "z, down (m)" in drawn_texts(page)[-1]
        assert "given in Python" in page.inner_text("section:has(code)")
    write_audit_report(audit_mission(*judged, along_v_bar(steps=5)), tmp_path / "a.html")
    with browse(tmp_path / "a.html", static=True) as page:
        assert page.text_content(".headline .chip") == "incomplete"
        assert [line[0] for line in cells(page, ".rules")] == ["met", *["not reached"] * 3]


def test_each_cells_delta_v_is_that_of_its_own_query(judged):
    audit = audit_mission(*judged, along_v_bar(200.5)).phases[1].audit
    costs, row = abort_delta_v(audit), len(audit.dates) - 1
    answers = audit.catalog.check(audit.trajectory.states[row], time=audit.dates[row]).modes
    fired_s = [
        sum((burn.end_s - burn.start_s) * sum(burn.throttle.values()) for burn in answer.abort)
        for answer in answers
    ]
    np.testing.assert_allclose(costs[row], np.array(fired_s) * 20 / 2000)
    assert costs.max() > 0


@pytest.mark.parametrize(
    ("value", "text"),
    [(1999.9, "1,999"), (9.999, "9.99"), (0.29, "0.290"), (-0.05001, "−0.0501"), (0.0, "0")],
)
def test_a_lower_bound_is_rounded_down(value, text):
    assert at_least(value) == text
