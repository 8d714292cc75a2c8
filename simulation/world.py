"""The truth that all of a mission's runs share, and the scenarios whose catalogs hold for it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base import InputError
from ..catalogs import Scenario
from ..dynamics import Course, Target, Track, mean_anomaly
from ..dynamics.elements.averaging import averaged_elements
from ..dynamics.time_scales import elapsed_s
from ..dynamics.truth.earth import Truth
from ..dynamics.truth.moon import CourseTruth, cut_window
from ..inputs.scenarios.mission import Mission, Phase
from ..online import Coast, Cone, Guidance


@dataclass(frozen=True, eq=False)
class World:
    """`scenarios` has one a phase: build a catalog of each. Their target is dated by the truth's flight."""

    mission: Mission
    truth: Truth | CourseTruth
    scenarios: tuple[Scenario, ...]


def make_world(mission: Mission) -> World:
    """Fly the target for as long as any run can need it."""
    start, given, phases = mission.start, mission.scenario.target, mission.phases
    # The last step can end after the time limit, and the controller looks a whole horizon beyond that.
    ahead_s = max((guidance_of(phase).horizon_steps + 2) * phase.scenario.horizon.step_s for phase in phases)
    window_s = start.time_spread_s + mission.time_limit_s + ahead_s
    after_s = max(phase.scenario.horizon.valid_until_s for phase in phases)
    if isinstance(given, Course):
        return _lunar_world(mission, given, window_s, after_s)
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

    truth = Truth(mission.forces, start.time, state, window_s + after_s)
    kept = slice(max(8, int(np.searchsorted(truth.times_s, window_s)) + 1))
    target = Target(
        given.name, orbit, Track(start.time, truth.times_s[kept], truth.states[kept], mean_rad, rate)
    )
    return World(mission, truth, tuple(replace(phase.scenario, target=target) for phase in phases))


def _lunar_world(mission: Mission, course: Course, window_s: float, after_s: float) -> World:
    """The catalogs cover only the stretch that the mission can fly, indexed by time."""
    start = mission.start
    if course.start is None:
        first_s = start.anomaly_rad / math.tau % 1 * course.span_s
    else:
        first_s = elapsed_s(course.start, start.time)
        if (short_s := first_s + window_s + after_s - course.times_s[-1]) > 0:
            raise InputError(
                f"{mission.scenario.name}: mission.time_limit: the mission and the horizon after it run past "
                f"the target's window; lengthen target.valid_for by {math.ceil(short_s)} s"
            )
    target = cut_window(course, first_s, window_s, after_s, start.time)
    scenarios = (
        replace(flown, target=target, horizon=replace(flown.horizon, phases=target.default_phases))
        for flown in (phase.scenario for phase in mission.phases)
    )
    return World(mission, CourseTruth(target, start.time), tuple(scenarios))


def guidance_of(phase: Phase) -> Guidance:
    """Return a phase's settings as the controller takes them."""
    settings = {**phase.guidance, "goal": phase.goal.state, "constraint": phase.constraint}
    if isinstance(cone := settings.get("cone"), dict):
        settings["cone"] = Cone(**cone)
    if (goal := phase.goal).box_m and goal.arrival_s:
        settings["coast"] = Coast(goal.box_m, goal.arrival_s, goal.free, goal.velocity_box_mps)
    return Guidance(**settings)
