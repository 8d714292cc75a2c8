"""The free slots in a shell of an existing fleet. Each is proved against the fleet by `check_slots`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base import Floats, InputError
from ...dynamics.constants import J2_EARTH
from ...dynamics.elements.secular import advance, theory_error_m
from ..fleet import Fleet, Tolerance
from ..slots.check import check_slots
from ..slots.free_flight import free_flights
from .barred_phases import barred_phases
from .pack import MOST_SLOTS, Checker, Shell, proved_spacing, require_count
from .phases import TURN, filled, fullest, uncovered

_GRID_SLOTS, _MOST_GRID_SLOTS = 6480, 200_000
_ROUNDS = 3
_YEAR_S = 366 * 86400.0  # beyond it, no estimate of drag is made; the proof still has it


@dataclass(frozen=True)
class FreeSlots:
    """What a search found. More may be free than it finds, never fewer."""

    fleet: Fleet
    shell: Shell
    separation_m: float
    horizon_s: float
    tolerance: Tolerance
    j2: float
    step_rad: float
    grid_size: int
    free_on_grid: int
    free: Fleet
    """Those on a grid of phases, and `together`. Each is safe against the fleet, but two may conflict."""
    together: Fleet
    """These are safe against each other too, so they can all be added."""
    nearest_m: Floats
    """For each of `together`, `SlotCheck.nearest_m` against the fleet."""
    refined_to_m: float
    capped: bool
    """The search for `together` stopped at `most`."""
    assumptions: tuple[str, ...]

    @property
    def open_planes(self) -> Floats:
        """The nodes of the planes that have a free slot."""
        return np.unique(self.free.elements[:, 4])


def find_slots(
    fleet: Fleet,
    shell: Shell,
    separation_m: float,
    horizon_s: float,
    tolerance: Tolerance = Tolerance(),  # noqa: B008
    *,
    step_rad: float | None = None,
    most: int = MOST_SLOTS,
    j2: float = J2_EARTH,
    checker: Checker = check_slots,
    decay_mps: tuple[float, float] | None = None,
) -> FreeSlots:
    """Return the slots in a shell's planes that are proved safe against a fleet, and how many fit together.

    The tolerance holds for the fleet and the new slots alike. The fleet's own conflicts are not looked for,
    and nothing is proved against the objects in its `skipped`.
    `step_rad` spaces the grid of `free`; the phases of `together` are on no grid.
    In free flight the fleet has its own ranges of decay, and the new slots `decay_mps`, or else J2 alone.
    """
    planes = len(shell.nodes_rad)
    require_count("most", most, 1, 1_000_000)
    step_rad = TURN / min(720, max(36, _GRID_SLOTS // planes)) if step_rad is None else step_rad
    if not TURN * planes / _MOST_GRID_SLOTS <= step_rad <= TURN:
        least = 360 * planes / _MOST_GRID_SLOTS
        raise InputError(f"found a step of {np.degrees(step_rad):g} deg; give {least:g} to 360 deg")

    def new_slots(phases: Sequence[Floats], *prefix: str) -> Fleet:
        slots = replace(shell.slots(phases, *prefix), epoch=fleet.epoch)
        return slots if decay_mps is None else slots.with_decay(decay_mps)

    flown_s = 0.0 if tolerance.kept or not j2 or not horizon_s < _YEAR_S else horizon_s
    box = tolerance
    if decay_mps is not None and flown_s:
        box = _covering(replace(new_slots([np.zeros(1)] * planes), epoch=None), tolerance, flown_s)
    spacing = proved_spacing(shell, separation_m, horizon_s, box, j2).widened(1.002)
    steps, assumptions, refined = np.arange(0, TURN - 1e-9, step_rad), set[str](), [separation_m]

    def proved(phases: Sequence[Floats], against: Fleet | None) -> tuple[list[Floats], Floats]:
        """Return the phases that are left once one slot of each pair not proved safe is dropped."""
        counts = [len(some) for some in phases]
        if not sum(counts):
            return list(phases), np.empty(0)
        check = checker(new_slots(phases), separation_m, horizon_s, tolerance, against=against, j2=j2)
        assumptions.update(check.assumptions)
        refined.append(check.refined_to_m)
        kept = ~np.isin(np.arange(sum(counts)), check.first)
        parts = zip(phases, np.split(kept, np.cumsum(counts)[:-1]), strict=True)
        return [some[keep] for some, keep in parts], check.nearest_m[kept]

    grid, _ = proved([steps] * planes, fleet)

    # The filling keeps well clear of what the estimate bars.
    across_m = theory_error_m(shell.elements(np.zeros(1), np.zeros(1)), horizon_s, j2)[0, 0]
    reach_m = separation_m + tolerance.a_m + box.a_m + shell.a_m * (tolerance.e + box.e) + 2 * across_m
    allowance = spacing.pitch - separation_m / shell.a_m
    roomy, straying = [], _straying(fleet, flown_s)
    for node in shell.nodes_rad:
        centres, halves = barred_phases(shell, node, fleet.elements, reach_m, horizon_s, j2, straying)
        halves = 1.02 * halves + 1.5 * allowance
        roomy.append(uncovered(centres - halves, centres + halves))

    # The estimate can be wrong either way. A proposal that fails is barred, and the space is filled again.
    together = [np.empty(0)] * planes
    nearest: dict[tuple[int, float], float] = {}
    proposed = fullest(spacing, roomy, most, shell.is_spread)
    for attempt in range(_ROUNDS + 1):
        new = [np.setdiff1d(*pair) for pair in zip(proposed, together, strict=True)]
        passed, distances = proved(new, fleet)
        nearest.update(zip(((p, u) for p, some in enumerate(passed) for u in some), distances, strict=True))
        together = [np.union1d(*pair) for pair in zip(together, passed, strict=True)]
        if attempt == _ROUNDS - 1:
            roomy = [np.column_stack([some, some + 1e-12]) for some in grid]
        elif attempt < _ROUNDS:
            roomy = [_without(*each, spacing.pitch) for each in zip(roomy, new, strict=True)]
        proposed = filled(
            spacing, roomy, together, most, max(1, int(min(TURN / spacing.pitch, most) / planes))
        )
    together, _ = proved(together, None)

    def named(phases: Sequence[Floats], prefix: str) -> Fleet:
        while any(name.startswith(f"{prefix}P") for name in fleet.names):
            prefix = "NEW-" + prefix
        return new_slots(phases, prefix)

    return FreeSlots(
        *(fleet, shell, separation_m, horizon_s, tolerance, j2, step_rad),
        len(steps) * planes,
        sum(map(len, grid)),
        named([np.union1d(*pair) for pair in zip(grid, together, strict=True)], "FREE-"),
        named(together, "NEW-"),
        np.array([nearest[p, u] for p, some in enumerate(together) for u in some]),
        max(refined),
        sum(map(len, together)) > max(most - planes, most // 2),
        tuple(sorted(assumptions)),
    )


def _covering(slots: Fleet, tolerance: Tolerance, horizon_s: float) -> Tolerance:
    """Return about the kept box that holds the slots' free flight, as they sink together."""
    flights = free_flights(slots.subset([0]), tolerance.widths, np.linspace(0, horizon_s, 17), None)
    a_m, e, i, raan, phase = flights.half[0].max(axis=0).tolist()
    lean = float(flights.lean.max())
    return Tolerance(
        min(a_m, 1e5),
        min(e, 0.01),
        min(i + lean, 0.08),
        *np.minimum([raan + lean, phase], np.pi).tolist(),
        kept=True,
    )


def _straying(fleet: Fleet, horizon_s: float) -> Floats:
    """Estimate how far (n, 2) each object leaves its J2 path by the horizon: in height and in phase."""
    if fleet.decay_mps is None or not horizon_s or not len(fleet):
        return np.zeros((len(fleet), 2))
    flights = free_flights(fleet, np.zeros(6), np.linspace(0, horizon_s, 9), fleet.epoch)
    off, half = (
        np.abs(flights.middle - advance(fleet.elements[:, None], np.linspace(0, horizon_s, 9))),
        flights.half,
    )
    height_m = (
        off[..., 0]
        + half[..., 0]
        + fleet.elements[:, :1] * (np.hypot(off[..., 1], off[..., 2]) + half[..., 1])
    )
    return np.column_stack([height_m.max(axis=1), (off[..., 5] + half[..., 4]).max(axis=1)])


def _without(arcs: Floats, phases: Floats, half: float) -> Floats:
    if not len(arcs):
        return arcs
    following = np.append(arcs[1:, 0], arcs[0, 0] + TURN)
    return uncovered(np.append(phases - half, arcs[:, 1]), np.append(phases + half, following))
