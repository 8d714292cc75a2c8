"""The truth that all of a mission's runs share, and the scenarios whose catalogs hold for it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..catalogs import Scenario
from ..dynamics import Target, Track, mean_anomaly
from ..dynamics.mean_elements import averaged_elements
from ..dynamics.truth import Truth
from ..inputs.mission import Mission, Phase
from ..online import Cone, Guidance


@dataclass(frozen=True, eq=False)
class World:
    """`scenarios` has one a phase: build a catalog of each. Their target is dated by the truth's flight."""

    mission: Mission
    truth: Truth
    scenarios: tuple[Scenario, ...]


def make_world(mission: Mission) -> World:
    """Fly the target for as long as any run can need it."""
    start, given, phases = mission.start, mission.scenario.target, mission.phases
    if given.track is None:
        state, mean = given.orbit.states(start.anomaly_rad), mean_anomaly(start.anomaly_rad, given.orbit.e)
        orbit, mean_rad, rate = given.orbit, float(mean), given.orbit.mean_motion_radps
    else:
        offset_s = (start.time - given.track.start).total_seconds()
        state, orbit, rate = given.track.states_at(offset_s)[0], given.orbit, given.track.mean_rate_radps
        mean_rad = (given.track.mean_anomaly_rad + rate * offset_s) % math.tau
    if mission.scenario.model == "j2":
        elements = averaged_elements(state)
        orbit, mean_rad, rate = elements.orbit, elements.mean_anomaly_rad, elements.mean_rate_radps

    # The last step can end after the time limit, and the controller looks a whole horizon beyond that.
    ahead_s = max((guidance_of(phase).horizon_steps + 2) * phase.scenario.horizon.step_s for phase in phases)
    window_s = start.time_spread_s + mission.time_limit_s + ahead_s
    after_s = max(phase.scenario.horizon.valid_until_s for phase in phases)
    truth = Truth(mission.forces, start.time, state, window_s + after_s)
    kept = slice(max(8, int(np.searchsorted(truth.times_s, window_s)) + 1))
    target = Target(
        given.name, orbit, Track(start.time, truth.times_s[kept], truth.states[kept], mean_rad, rate)
    )
    return World(mission, truth, tuple(replace(phase.scenario, target=target) for phase in phases))


def guidance_of(phase: Phase) -> Guidance:
    """Return a phase's settings as the controller takes them."""
    settings = {**phase.guidance, "goal": phase.goal.state, "constraint": phase.constraint}
    if isinstance(cone := settings.get("cone"), dict):
        settings["cone"] = Cone(**cone)
    return Guidance(**settings)
