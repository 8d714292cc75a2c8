"""The stored aborts of a mode, in the order in which they are tried."""

from typing import Any, NamedTuple

import numpy as np

from ....base import Bools, Floats, Ints
from ....catalogs import StoredCatalog
from ....catalogs import corridor_aborts as corridor
from ....catalogs.authority import Authority
from . import pulses

_ROOM = 1e-6  # of the budget, for throttles that a flight computer rounds to single precision


class Library(NamedTuple):
    """Aborts, least fuel first. Each holds `throttle` for one of the catalog's lengths.

    Some then hold `second_throttle` between two later steps. With a stuck thruster, `before` is held through
    the reaction delay, and `after` whenever no burn is. Otherwise both are zero. `after` is None if the burn
    must last to the end. A ripple is as `pulses.ripple` gives it.
    """

    throttle: Floats  # (aborts, thrusters)
    length: Ints
    ripple: Floats  # (aborts, 2)
    second_throttle: Floats
    second_steps: Ints  # (aborts, 2), both zero without a second burn
    second_ripple: Floats
    before: Floats
    after: Floats | None
    levels: Floats  # (thrusters,): the throttle of each that is fully on
    before_ripple: tuple[float, float] = (0.0, 0.0)
    after_ripple: tuple[float, float] = (0.0, 0.0)

    @property
    def rest(self) -> Floats:
        return 0 * self.before if self.after is None else self.after

    def pick(self, aborts: Ints | Bools) -> "Library":
        return self._replace(**{name: getattr(self, name)[aborts] for name in _BY_ABORT})


_BY_ABORT = Library._fields[:6]


class _Clock(NamedTuple):
    edges_s: Floats  # of the steps
    lengths: Ints  # of the first burns, in steps
    until_s: float

    def pieces_s(self, library: Library) -> tuple[Floats, Floats, Floats, Floats]:
        """Return how long (aborts,) each abort burns, waits, burns again, and rests to the horizon's end."""
        first = self.lengths[library.length]
        start, end = np.maximum(library.second_steps, first[:, None]).T
        times_s = self.edges_s[0], *self.edges_s[[first, start, end]], self.until_s
        burn, wait, again, rest = np.diff(np.broadcast_arrays(*times_s), axis=0).round(9)
        return burn, wait, again, rest


def order_library(stored: StoredCatalog, mode: int | None = None) -> Library:
    """Sort the aborts by the fuel that they take, and hold them to the budget and to what the valves can do.

    Without a mode, it is the library that all share whose failed thrusters are just off.
    """
    fixed, chaser = stored.fixed, stored.scenario.chaser
    edges_s = fixed["time_s"][fixed["step_sample"]]
    clock = _Clock(edges_s, fixed["abort_steps"], stored.scenario.horizon.valid_until_s)
    flow = np.linalg.norm(fixed["acceleration_mps2"], axis=1)
    limits = chaser.limits(() if mode is None else stored.scenario.modes[mode])
    library = _single_burns(stored, mode, clock, flow, limits[1])
    if "corridor_abort" in fixed and library.after is not None:
        library = _with_corridor_aborts(library, fixed, corridor.SHARED if mode is None else mode)
        fuel = _fuel(library, clock, flow)
        order = _in_order(fuel)
        library = library.pick(order[fuel[order] <= (chaser.abort_budget_mps or np.inf)])
    if chaser.least_pulses_s.any():
        library = _in_pulses(stored, library, clock, limits[0] == 0)
        library = library.pick(_fuel(library, clock, flow) <= (chaser.abort_budget_mps or np.inf))
    return library


def most_corridor_aborts(stored: StoredCatalog) -> Ints:
    """Return how many (modes,) each mode has of its own."""
    owners = stored.fixed.get("corridor_abort", np.empty((0, 6), np.int64))[:, corridor.OWNER]
    return np.bincount(owners[owners != corridor.SHARED], minlength=len(stored.scenario.modes))


def _in_order(fuel: Floats) -> Ints:
    # Rounded, so that equal costs keep the stored order on every machine.
    return np.argsort(np.round(fuel / np.abs(fuel).max(initial=1e-300), 12), axis=None, kind="stable")


def _fuel(library: Library, clock: _Clock, flow: Floats) -> Floats:
    burn_s, wait_s, again_s, rest_s = clock.pieces_s(library)
    holding = library.before @ flow * clock.edges_s[0] + library.rest @ flow * (wait_s + rest_s)
    return holding + library.throttle @ flow * burn_s + library.second_throttle @ flow * again_s


def _single_burns(
    stored: StoredCatalog, mode: int | None, clock: _Clock, flow: Floats, levels: Floats
) -> Library:
    """Return every burn at every length."""
    budget, burns = stored.scenario.chaser.abort_budget_mps, stored.fixed["abort_throttle"]
    before = after = np.zeros(len(flow))
    if mode is not None and (authority := Authority.of(stored.fixed)):
        burns, before, after = authority.burns(mode), authority.trim_throttle[mode], authority.hold(mode)
        if authority.stuck[mode] and after is not None:
            burns = np.vstack([after, burns])
    rest = before if after is None else after
    extra = np.outer((burns - rest) @ flow, clock.edges_s[clock.lengths] - clock.edges_s[0])
    usable, share = np.ones(extra.shape, dtype=bool), np.ones(extra.shape)
    if after is None:
        usable[:, :-1], usable[:, -1] = False, clock.edges_s[-1] > clock.until_s - 1e-6
    elif after.any():
        usable[0, 1:] = False  # holding is the same at every length
    if budget is not None:
        left = budget * (1 - _ROOM) - clock.edges_s[0] * (before - rest) @ flow - clock.until_s * rest @ flow
        over = usable & (extra > left)
        # The shortest of each burn's lengths that costs too much is throttled back until it fits.
        trimmed = over & (over.cumsum(axis=1) == 1) & (left > 0)
        share[trimmed], usable = left / extra[trimmed], (usable & ~over) | trimmed
    order = _in_order(np.asarray(extra * share, dtype=float))
    burn, length = np.divmod(order[usable.ravel()[order]], extra.shape[1])
    share = share[burn, length, None]
    throttle = np.where(share == 1, burns[burn], rest + share * (burns[burn] - rest))
    smooth, no_steps = np.zeros((len(length), 2)), np.zeros((len(length), 2), np.int64)
    return Library(throttle, length, smooth, 0 * throttle, no_steps, smooth, before, after, levels)


def _with_corridor_aborts(library: Library, fixed: Any, owner: int) -> Library:
    rows = fixed["corridor_abort"][fixed["corridor_abort"][:, corridor.OWNER] == owner]
    burns = np.vstack([fixed["corridor_throttle"], 0 * library.before])  # the last is NO_BURN
    smooth = np.zeros((len(rows), 2))
    first = burns[rows[:, corridor.FIRST_BURN]], rows[:, corridor.FIRST_LENGTH], smooth
    second = burns[rows[:, corridor.SECOND_BURN]], rows[:, corridor.SECOND_START :], smooth
    pairs = zip(_BY_ABORT, (*first, *second), strict=True)
    return library._replace(**{name: np.concatenate([getattr(library, name), more]) for name, more in pairs})


def _in_pulses(stored: StoredCatalog, library: Library, clock: _Clock, commanded: Bools) -> Library:
    """Keep the aborts that on-off thrusters can fly, as they are or with a throttle put to off or on."""
    chaser, step_s, levels = stored.scenario.chaser, stored.scenario.horizon.step_s, library.levels
    delay_s, (burn_s, wait_s, again_s, rest_s) = float(clock.edges_s[0]), clock.pieces_s(library)
    before, first, second = (
        pulses.snapped(chaser, levels, held, duration_s, step_s) if np.any(duration_s) else held
        for held, duration_s in (
            (library.before, delay_s),
            (library.throttle, burn_s),
            (library.second_throttle, again_s),
        )
    )
    usable = chaser.each_balanced(first) & (chaser.each_balanced(second) | (again_s == 0))
    usable &= chaser.balanced(before)
    rests_s = np.stack([wait_s, rest_s])
    for held, duration_s in ((before, delay_s), (first, burn_s), (second, again_s)):
        usable &= pulses.flyable(chaser, levels, held * commanded, duration_s, step_s)
    usable &= pulses.flyable(chaser, levels, library.rest * commanded, rests_s, step_s).all(axis=0)
    leading = pulses.ripple(chaser, levels, before, delay_s, step_s).tolist()
    resting = pulses.ripple(chaser, levels, library.rest, rests_s[:, usable], step_s).max((0, 1), initial=0.0)
    return library._replace(
        throttle=first,
        ripple=pulses.ripple(chaser, levels, first, burn_s, step_s),
        second_throttle=second,
        second_ripple=pulses.ripple(chaser, levels, second, again_s, step_s),
        before=before,
        before_ripple=(leading[0], leading[1]),
        after_ripple=(float(resting[0]), float(resting[1])),
    ).pick(usable)
