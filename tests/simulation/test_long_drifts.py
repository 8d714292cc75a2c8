"""Missions whose aborts must stay clear for a day."""

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.inputs import load_mission
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.simulation import Simulator, make_world
from support.small_missions import ELEMENTS, write_mission

DAY = ('duration = "10 min"', 'duration = "10 min"\ndrift_duration = "24 h"')
ECCENTRIC = 'elements = { a = "7420 km", e = 0.1, i = "51.6 deg", raan = "20 deg", argp = "60 deg" }'


@pytest.mark.slow
@pytest.mark.parametrize("elements", [ELEMENTS, ECCENTRIC], ids=["circular", "eccentric"])
def test_a_proved_abort_is_flown_for_the_whole_day_and_stays_out(elements, tmp_path):
    changes = [DAY, (ELEMENTS, elements), ('"0 m", "30 m"', '"0 m", "60 m"')]
    world = make_world(load_mission(write_mission(tmp_path, "failure = { share = 1.0 }\n", changes)))
    with open_catalog(build_catalog(world.scenarios[0], tmp_path / "day.h5", cluster=Cluster())) as catalog:
        assert catalog.stored.version == 3
        simulator = Simulator(world, [catalog])
        flights = [simulator.fly(run) for run in range(8)]
    for flight in flights:
        outcome = flight.outcome
        assert (outcome.failure.response, outcome.violated) == ("proved", False)
        assert outcome.duration_s == pytest.approx(outcome.failure.time_s + 86_400)
        assert outcome.clearance_m == pytest.approx(np.nanmin(flight.clearance_m), abs=0.5)
    assert max(np.nanmax(flight.clearance_m) for flight in flights) > 10_000


def test_a_coast_beyond_the_tables_is_refused_when_the_file_is_read(tmp_path):
    def mission(arrival):
        goal = f'"30 m", "0 m"], box = ["9 m", "9 m", "9 m"], arrival = "{arrival}" }}'
        changes = [DAY, ('"30 m", "0 m"] }', goal), ('"40 min"', '"4 h"')]
        return load_mission(write_mission(tmp_path, changes=changes))

    assert mission("2 h").phases[0].goal.arrival_s == 7200
    with pytest.raises(InputError, match=r"goal\.arrival: 10800 s is beyond the 8350 s .* at most 6 orbits"):
        mission("3 h")
