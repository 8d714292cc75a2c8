"""Campaigns on each kind of cluster."""

import tempfile

import pytest
from abortsafe.base import InputError
from abortsafe.pipeline import Cluster, open_simulator, run_campaign
from support.small_missions import write_mission


@pytest.mark.slow
def test_runs_depend_on_the_seed_alone_and_leave_no_files(tmp_path, monkeypatch):
    path, scratch = write_mission(tmp_path, "failure = { share = 0.5 }"), tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", None)
    threads = run_campaign(path, 4, 7, cluster=Cluster(workers=2))
    processes = run_campaign(path, 3, 7, cluster=Cluster("local", 1))
    assert processes.outcomes == threads.outcomes[:3]
    assert threads.worst.outcome.clearance_m == min(outcome.clearance_m for outcome in threads.outcomes)
    with open_simulator(path, cluster=Cluster()) as simulator:
        assert [simulator.fly(run, 7).outcome for run in (3, 2, 1, 0)] == [*reversed(threads.outcomes)]
        assert simulator.fly(0, 8).outcome != threads.outcomes[0]
    assert list(scratch.glob("abortsafe-*")) == []


def test_drag_beyond_the_scenarios_bound_is_warned_of(tmp_path):
    more = 'truth = { drag = { target = "130 kg/m^2", chaser = "50 kg/m^2" } }'
    with pytest.warns(UserWarning, match="beyond uncertainty.acceleration_bound"):
        run_campaign(write_mission(tmp_path, more, [("40 min", "1 min")]), cluster=Cluster())


def test_no_runs_are_refused(tmp_path):
    with pytest.raises(InputError, match="1 or more runs"):
        run_campaign(write_mission(tmp_path), 0)
