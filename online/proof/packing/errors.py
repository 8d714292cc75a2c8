"""Turn a scenario's model of errors into the kernel's."""

from ....catalogs import Scenario
from ....catalogs.error_model import ErrorModel
from ....dynamics import Target
from ....dynamics.constants import J2_EARTH, R_EARTH
from ..drift.forces import NEAR_CIRCLE
from ..packed import Execution, Forces

# On any bound orbit, the tide and the change of the frame's rate differ from a circle's by less than this.
_MOST_MIXING = 5.0


def pack_execution(scenario: Scenario) -> Execution:
    errors, chaser, target = ErrorModel.of(scenario), scenario.chaser, scenario.target
    mixing, roll = _MOST_MIXING, 1.0
    if isinstance(target, Target):
        oblate = J2_EARTH * (R_EARTH / target.least_radius_m) ** 2
        mixing, roll = 3 * target.orbit.e + 40 * oblate, 2 * oblate
    return Execution(
        imperfect=errors.imperfect_thrust or chaser.pointing_axis is not None,
        force_share=float(errors.force_share),
        pointing_rad=float(errors.uncertainty.pointing_bound_rad),
        lagging=bool(errors.delay_spread_s or chaser.least_pulses_s.any()),
        delay_spread_s=float(errors.delay_spread_s),
        rate=1.01 * target.peak_rate_radps,
        mixing=mixing,
        roll=roll,
    )


def pack_forces(scenario: Scenario) -> Forces:
    bounds, target = ErrorModel.of(scenario).environment, scenario.target
    signed = isinstance(target, Target) and target.orbit.e <= NEAR_CIRCLE
    return Forces(bool(scenario.environment), bounds, bounds.unsigned, bounds.drag_bias if signed else 0.0)
