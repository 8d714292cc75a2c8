"""What each slot of a fleet costs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...base import Floats, InputError, format_utc
from ...dynamics.constants import MU_EARTH, R_EARTH
from ...dynamics.density import SolarActivity
from ..decay import MOST_DECAY_MPS
from ..fleet import Fleet, Tolerance
from ..slots.check import SlotCheck, check_slots
from .air import SlotDrag, decay_range_mps, typical_decay_mps
from .cycle import keeping_cycle
from .loss import ControlLoss, control_loss

CASES = ("typical", "best", "worst")
MOST_HORIZON_S = 366 * 86400.0
_THIN_AIR_M = 1000e3
_ONLY_DRAG = (
    "the costs are estimates for a steady decay, against the sides a, phase and raan; holding e and i, "
    "and what sunlight, the Sun, the Moon and the higher harmonics do, costs more"
)


@dataclass(frozen=True, eq=False)
class SlotCost:
    """The cost of keeping each slot against drag. These are estimates; only `loss` is proved.

    Attributes
    ----------
    decay_mps : (n, 3) the fall of the semi-major axis: typical, the least and the most. The other arrays
        have the same three cases, and a time is infinite where there is no decay.
    inside_s : how long a craft stays in its box with no control, from the centre
    between_burns_s : the longest cycle that stays in the box
    burn_mps, yearly_mps : the ΔV of one cycle, and of a year at that rate
    loss : how long each slot stays safe with no control; None unless a separation was given
    """

    fleet: Fleet
    tolerance: Tolerance
    drag: SlotDrag | None
    decay_mps: Floats
    inside_s: Floats
    between_burns_s: Floats
    burn_mps: Floats
    yearly_mps: Floats
    loss: ControlLoss | None
    assumptions: tuple[str, ...]


def slot_cost(
    fleet: Fleet,
    tolerance: Tolerance,
    drag: SlotDrag | None = None,
    *,
    separation_m: float | None = None,
    horizon_s: float = 7 * 86400.0,
    checker: Callable[..., SlotCheck] = check_slots,
) -> SlotCost:
    """Return what it costs to keep each slot in its box, against `drag` or else the fleet's own decay.

    With `separation_m`, also prove how long, up to `horizon_s`, each slot keeps that from all the others
    once its control is lost. `checker` may run those proofs elsewhere, as `run_slot_check` does.
    """
    if not len(fleet):
        raise InputError("the fleet is empty; give at least one slot")
    if not (tolerance.a_m and tolerance.phase_rad):
        raise InputError(
            "against drag no craft can hold its height or its phase exactly; "
            "give both a tolerance, such as a=50m,phase=0.02deg"
        )
    if not 0 < horizon_s <= MOST_HORIZON_S:
        raise InputError(f"the horizon is {horizon_s / 86400:g} d; give a time above zero, of at most 366 d")
    box, loss = replace(tolerance, kept=True), None
    if drag is None:
        decay_mps, rules = _own_decay_mps(fleet), [fleet.decay_rule]
    else:
        ranges = decay_range_mps(fleet, drag, box, 0.0 if separation_m is None else horizon_s)
        if ranges[fastest := ranges[:, 1].argmax(), 1] > MOST_DECAY_MPS:
            raise InputError(
                f"{fleet.names[fastest]} may sink by more than 1,000 km a day; "
                "check the height, the density and the ballistic coefficient, and their units"
            )
        decay_mps, rules = np.c_[typical_decay_mps(fleet, drag), ranges], _air_rules(fleet, drag)
        fleet = replace(fleet.with_decay(ranges), decay_rule=rules[0])
    if separation_m is not None:
        loss = control_loss(fleet, box, separation_m, horizon_s, checker)
    cycle = keeping_cycle(fleet.elements, box, decay_mps)
    limits = _limits(fleet, cycle.between_burns_s[:, 0])
    assumptions = dict.fromkeys((*rules, *limits, *(loss.assumptions if loss else ())))
    return SlotCost(fleet, box, drag, decay_mps, *cycle, loss, tuple(filter(None, assumptions)))


def _limits(fleet: Fleet, between_burns_s: Floats) -> Iterator[str]:
    yield _ONLY_DRAG
    a, e = fleet.elements[:, 0], np.hypot(fleet.elements[:, 1], fleet.elements[:, 2])
    if (a * (1 - e) > R_EARTH + _THIN_AIR_M).any():
        yield f"above {_THIN_AIR_M / 1e3:,.0f} km drag is the least of those forces, so this is not a budget"
    if (between_burns_s < math.tau * np.sqrt(a**3 / MU_EARTH)).any():
        yield "the decay is its mean over an orbit, though a cycle is shorter; such a box needs steady thrust"


def _own_decay_mps(fleet: Fleet) -> Floats:
    """A rise costs as much as a fall. The geometric mean of an element set's range is its own decay."""
    if fleet.decay_mps is None:
        raise InputError(
            "these slots have no decay of their own; give a `SlotDrag`, or use `Fleet.with_decay`"
        )
    least, most = np.maximum(fleet.decay_mps[:, 0], 0.0), np.abs(fleet.decay_mps).max(axis=1)
    return np.c_[np.where(least > 0, np.sqrt(least * most), most / 2), least, most]


def _air_rules(fleet: Fleet, drag: SlotDrag) -> list[str]:
    def span(ends: tuple[float, float]) -> str:
        return f"{ends[0]:g}" if math.isclose(*ends) else f"{ends[0]:g} to {ends[1]:g}"

    air, craft = drag.density, f"the ballistic coefficient is {span(drag.ballistic_kg_per_m2)} kg/m^2"
    if not isinstance(air, SolarActivity):
        return [f"{craft}, and the density {span(air)} kg/m^3 all along each orbit"]
    when = f"of {format_utc(fleet.epoch, 'seconds')[:10]}" if fleet.epoch else "over a year"
    return [
        f"{craft}, and the density is within a factor of {air.model_error:g} of NRLMSISE-00 "
        f"at F10.7 {span(air.f107)} and Ap {span(air.ap)}",
        f"the typical case has the model's mean air {when}; the range holds its thinnest and thickest",
    ]
