"""The simulation's report, as a browser shows it."""

from dataclasses import replace

import pytest
from abortsafe.pipeline import Cluster, run_campaign
from abortsafe.report import write_simulation_report
from support.small_missions import PHASES, write_mission

ZONE, PHASE, THRUSTER = "<script>alert(1)</script>&amp;", "<b>far</b><img src=x>", "<i>T1</i>"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    changes = [('"station"', f'"{ZONE}"'), ('"far"', f'"{PHASE}"'), ('"T1"', f'"{THRUSTER}"')]
    path = write_mission(tmp_path_factory.mktemp("page"), 'failure = { range = "60 m" }\n' + PHASES, changes)
    return run_campaign(path, 3, cluster=Cluster(workers=1))


@pytest.mark.slow
def test_a_campaigns_page_shows_its_runs_and_keeps_text_as_text(browse, campaign, tmp_path):
    write_simulation_report(campaign, tmp_path / "page.html")
    worst = campaign.worst.outcome
    with browse(tmp_path / "page.html", webgl=False) as page:
        assert "0 of 3" in page.inner_text(".finding")
        assert worst.story() in page.inner_text("main")
        for chart, texts in (("#plane", (ZONE, PHASE)), ("#history", (PHASE, THRUSTER))):
            assert all(text in page.text_content(chart) for text in texts)
        assert page.evaluate("scatter.data[0].y") == [outcome.clearance_m for outcome in campaign.outcomes]
        assert page.evaluate("document.getElementById('history').data[1].y.at(-1)") == pytest.approx(
            worst.delta_v_mps, abs=1e-5
        )


OVERLAPS = """selector => {
  const boxes = [...document.querySelectorAll(selector)].map((label) => label.getBoundingClientRect());
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
  return [boxes.length, boxes.some((a, at) => boxes.slice(0, at).some((b) => meet(a, b)))];
}"""


@pytest.mark.slow
def test_labels_of_zones_in_one_place_and_of_events_at_one_time_do_not_overlap(browse, campaign, tmp_path):
    first, *others = campaign.mission.phases
    twin = replace(first.zones[0], name="twin")
    first = replace(first, scenario=replace(first.scenario, zones=(*first.zones, twin)))
    worst = campaign.worst
    far = replace(
        worst, states=worst.states * 1000, outcome=replace(worst.outcome, phase_starts_s=(0.0, 1.0))
    )
    mission = replace(campaign.mission, phases=(first, *others))
    write_simulation_report(replace(campaign, mission=mission, worst=far), tmp_path / "page.html")
    with browse(tmp_path / "page.html", webgl=False) as page:
        assert page.locator("#plane .textpoint").all_text_contents() == ["sphere and 2 more"]
        assert page.evaluate(OVERLAPS, "#history .annotation-text") == [3, False]


@pytest.mark.slow
def test_one_runs_page_has_no_distributions(browse, campaign, tmp_path):
    single = replace(campaign, outcomes=(campaign.worst.outcome,))
    write_simulation_report(single, tmp_path / "page.html", frame="lvlh")
    with browse(tmp_path / "page.html", webgl=False) as page:
        assert page.locator("#scatter").count() == 0
        assert "x, along-track" in page.text_content("#plane")


@pytest.mark.slow
def test_a_days_drift_hides_neither_the_burns_nor_the_zone(browse, tmp_path):
    day = ('duration = "10 min"', 'duration = "10 min"\ndrift_duration = "24 h"')
    path = write_mission(tmp_path, 'failure = { time = "100 s" }\n', [day])
    write_simulation_report(run_campaign(path, 1, cluster=Cluster(workers=1)), tmp_path / "page.html")
    with browse(tmp_path / "page.html", webgl=False) as page:
        shown = "document.getElementById('history').layout.xaxis.range[1]"
        assert 100 < page.evaluate(shown) < 20_000
        page.click("[data-span=run]")
        assert page.evaluate(shown) == pytest.approx(86_500)
        page.click("[data-fit=path]")
        page.wait_for_selector("#plane .textpoint")
        assert page.locator("#plane .textpoint").all_text_contents() == ["station"]
