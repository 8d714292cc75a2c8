"""The audit's page for a chaser that turns, pulses its jets and feels drag."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.audit import audit_trajectory
from abortsafe.dynamics import Drag, Environment
from abortsafe.inputs import Trajectory, load_scenario, read_trajectory
from abortsafe.online import Burn, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.report import write_audit_report
from abortsafe.report.audits.aborts import PackedAborts

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PATH = """async ([row, mode]) => {
  const { cells, attitudes, modes, states, motion } = Page.data;
  const { abort } = cells.answers[(await Page.integers(cells.places))[row * modes.length + mode]];
  const burns = (await Aborts.load(cells.aborts, attitudes)).burns(abort, row);
  return { ...(await Motion.load(motion)).path(row, states[row], burns), burns };
}"""


@pytest.mark.slow
@pytest.mark.parametrize(("model", "points"), [("j2", False), ("j2", True), ("linear", False)])
def test_the_page_draws_pulses_at_each_rows_attitude_with_drag(model, points, browse, tmp_path):
    scenario = load_scenario(EXAMPLES / "inspector.toml")
    lap = read_trajectory(EXAMPLES / "inspector_flyaround.csv", scenario)
    chaser = replace(scenario.chaser, attitude_given=not points, pointing_axis=(0, 1, 0) if points else None)
    scenario = replace(
        scenario,
        model=model,
        chaser=chaser,
        modes=scenario.modes[:9],
        uncertainty=replace(scenario.uncertainty, thrust_bound=0.01),
        environment=Environment(Drag(130.0, 50.0, (4e-13, 5e-13))),
    )
    catalog = open_catalog(build_catalog(scenario, tmp_path / "a.h5", cluster=Cluster()))
    states, turns = lap.states[::15].copy(), np.random.default_rng(0).normal(size=(13, 4))
    turns = None if points else turns / np.linalg.norm(turns, axis=1, keepdims=True)
    states[1::2, 3:] = -states[1::2, :3] / 150  # closing on the target
    rows = Trajectory(10.0 * np.arange(13), states)
    bound = [0.1, 0.2, 0.3, 0, 0, 0]
    audit = audit_trajectory(catalog, rows, 0.0, attitude=turns, error_bound=bound, prefer="clearance")
    write_audit_report(audit, tmp_path / "a.html")
    cells = sorted(np.ndindex(audit.grid.codes.shape), key=lambda at: len(audit.grid.answer(*at).abort or ()))
    with browse(tmp_path / "a.html", webgl=False) as page:
        basis = page.inner_text(".columns")
        assert "thrust error, each row's attitude, on-off thrusters, drag" in basis
        assert "Error bound\nthe rows' own" in basis
        for row, column in (cells[0], cells[-20], cells[-1]):
            abort, found = audit.grid.answer(row, column).abort or (), page.evaluate(PATH, [row, column])
            edges = [(burn["start_s"], burn["end_s"]) for burn in found["burns"]]
            np.testing.assert_allclose(edges, [(burn.start_s, burn.end_s) for burn in abort], atol=1e-9)
            turn = None if points else turns[row]
            path = catalog.abort_path(
                states[row], abort, found["times"], audit.anomaly_deg[row], attitude=turn
            )
            assert found["times"][-1] == pytest.approx(scenario.horizon.valid_until_s)
            # The nonlinear path flies each pulse, and Python their mean: they differ by the ripple.
            np.testing.assert_allclose(found["points"], path, atol=0.1 if model == "j2" else 2e-3)

        page.fill("#row", str(row))
        page.select_option("#mode", str(column))
        page.wait_for_selector("body[aria-busy=false]")
        text = page.inner_text("#evidence")
        assert f"{len(abort)} burns from" in text and " pulse" in text and len(text) < 1000
        assert "(0.1, 0.2, 0.3) m" in text and "yaw " in text
        shown = page.evaluate("plane.data.find(trace => trace.name === 'abort').x")
        np.testing.assert_allclose(shown, np.array(found["points"])[:, 1])
        page.click("#evidence summary")
        page.wait_for_selector("#evidence pre")
        assert len(page.inner_text("#evidence pre").splitlines()) == len(abort)


def test_a_day_of_pulses_takes_little_room():
    aborts = PackedAborts(load_scenario(EXAMPLES / "inspector.toml").chaser)
    aborts.add([Burn(10 * step + 4.123456789, 10 * step + 5.876543211, {"D1": 1.0}) for step in range(8640)])
    assert len(aborts.packed()) < 2000
