"""What an image holds of a catalog: the chosen modes, their aborts, and the cells that are kept."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base import Floats, InputError, Ints, format_utc
from ..catalogs import StoredCatalog
from ..dynamics import Course
from ..online.lookup.available_thrusters import AvailableThrusters
from ..online.lookup.engine import Engine
from ..online.proof.gaussian.covariance import NoiseModel
from ..online.proof.packed import FIXED, Cells, Setup
from ..online.proof.packing.axes import allocate
from ..online.proof.packing.pulses import pulse_counts
from ..online.proof.packing.tables import cells_without_sets, set_ends, work_sizes
from ..online.proof.unsafe_by_authority import UsableForces
from .coarsening import coarse_cells, coarse_setup, kept_samples
from .entry import Calendar, Labels, Modes, Tables, Valves
from .software import Proofs
from .widening import Thinning, merge_cells, widen_setup

FASTEST_MPS = 1e5  # a query beyond it is not judged, so that no sum or square can overflow
_LONGEST_NAME = 4095  # bytes; C99 promises no longer string


class Motion(NamedTuple):
    """A catalog's tables as an image has them: thinned in phase and in time, and widened for that."""

    thinning: Thinning
    setup: Setup
    cells: Cells
    knots: Floats


@dataclass(frozen=True, eq=False)
class Contents:
    """`modes` are places in the catalog, in the image's order. Without a track, a time is only a phase."""

    engine: Engine
    modes: Ints
    sample_stride: int
    with_track: bool = True

    @property
    def stored(self) -> StoredCatalog:
        return self.engine.stored

    @property
    def proofs(self) -> Proofs:
        engine = self.engine
        return Proofs(engine.setup.in_elements, engine.gaussian is not None, engine.authority is not None)

    @cached_property
    def packings(self) -> list[AvailableThrusters]:
        """The thrusters that the modes share, and then those of each mode that has its own."""
        by_mode = self.engine.by_mode
        return [by_mode.shared, *(by_mode.of_mode(mode) for mode in self.modes.tolist() if by_mode.own[mode])]

    @cached_property
    def shared_aborts(self) -> Ints:
        """The places in the shared library of the aborts that some kept mode can fly."""
        setup, sharing = self.engine.setup, self.modes[~self.engine.by_mode.own[self.modes]]
        masks, places = np.unique(setup.abort_mask, return_inverse=True)
        broken = ~setup.mode_mask[sharing]
        return np.flatnonzero(np.array([np.any(mask & broken == 0) for mask in masks], dtype=bool)[places])

    @cached_property
    def set_ends(self) -> Ints:
        """`Cells.set_end` for each of the catalog's cells."""
        nonempty = self.stored.read_whole("nonempty")
        return set_ends(np.concatenate([nonempty, nonempty[:1]]))

    @cached_property
    def samples(self) -> Ints:
        """Those that are kept. A risk needs all, and a proof of `unsafe` each step that it uses."""
        engine, setup = self.engine, self.engine.setup
        thrusting = self.modes[setup.mode_mask[self.modes] != 0]
        every_step = engine.authority is not None or setup.attitude != FIXED
        all_until = setup.steps[-1] if every_step else self.set_ends[..., thrusting].max(initial=0)
        stride = 1 if engine.gaussian else self.sample_stride
        return kept_samples([each.setup for each in self.packings], int(all_until), stride)

    @property
    def sizes(self) -> dict[str, int]:
        """The lengths that the code must have room for."""
        aborts = max([len(self.shared_aborts), *(len(each.setup.abort_mask) for each in self.packings[1:])])
        knots = len(self.stored.fixed["knot_time_s"]) if self.engine.gaussian else 0
        return work_sizes(coarse_setup(self.engine.setup, self.samples)) | {
            "aborts": aborts,
            "modes": len(self.modes),
            "knots": knots,
        }

    @property
    def track(self) -> Floats:
        track = self.stored.scenario.target.track
        return (
            track.states if track and self.with_track and self.engine.setup.in_elements else np.empty((0, 6))
        )

    def thinning(self, stride: int, unit: float) -> Thinning:
        late_burns = any(each.setup.stuck or each.setup.second_steps.any() for each in self.packings)
        # A turn mixes the roundings of a stored push, and a rounded throttle upsets thrusters that cancel.
        is_partial = (self.engine.setup.abort_throttle % 1).any()
        mixes_axes = bool(self.stored.scenario.chaser.turns or is_partial)
        return Thinning(self.stored, stride, unit, late_burns, mixes_axes)

    def motion(self, thinning: Thinning) -> Motion:
        """Return the tables that are kept, for all of the catalog's modes."""
        arrays, setup = merge_cells(thinning), self.engine.setup
        ends = np.maximum.reduceat(self.set_ends[: thinning.spans], thinning.starts[:-1], axis=0)
        cells = coarse_cells(cells_without_sets(self.stored, arrays, ends), setup.times, self.samples)
        setup = coarse_setup(widen_setup(thinning, setup, arrays["supports"]), self.samples)
        return Motion(thinning, setup, cells, arrays.get("knot_impulse", np.empty((0, 0, 6, 3))))

    def tables(self, motion: Motion) -> list[Tables]:
        """Return the tables of each packing."""
        gaussian, thinning = self.engine.gaussian, motion.thinning
        nothing: dict[str, int] = dict.fromkeys(("intervals", "samples", "draws", "levels"), 0)
        shared = {
            "cells": motion.cells._replace(set_end=motion.cells.set_end[..., self.modes]),
            "has_noise": gaussian is not None,
            "noise": gaussian.model if gaussian else allocate(NoiseModel, nothing),
            "knots": motion.knots,
            "has_forces": self.engine.authority is not None,
            "forces": self._forces(),
            "calendar": self._calendar(thinning),
            "modes": self._modes(),
            "labels": self._labels(),
        }
        found = []
        for at, each in enumerate(self.packings):
            aborts = np.arange(len(each.setup.abort_mask)) if at else self.shared_aborts
            setup = each.setup._replace(mode_mask=each.setup.mode_mask[self.modes])
            setup = setup._replace(**{name: getattr(setup, name)[aborts] for name in _BY_ABORT})
            setup = setup._replace(**{name: getattr(motion.setup, name) for name in _WIDENED})
            found.append(Tables(setup=setup, valves=self._valves(setup, each.library.levels), **shared))
        return found

    def _forces(self) -> UsableForces:
        authority, thrusters = self.engine.authority, len(self.engine.setup.thrusters)
        if authority is None:
            return allocate(UsableForces, {"corners": 0, "modes": 0, "thrusters": thrusters})
        corners = [authority.vertices(mode) for mode in self.modes.tolist()]
        starts, trim = np.cumsum([0, *map(len, corners)]), authority.trim_throttle[self.modes]
        return UsableForces(np.vstack(corners), starts, trim, self.engine.by_mode.forces.budget_mps)

    def _calendar(self, thinning: Thinning) -> Calendar:
        target, phases, clock = self.stored.scenario.target, thinning.phases, self.engine.clock
        counts, clock_s = (phases, thinning.spans, thinning.stride), clock.times_s if clock else np.empty(0)
        if isinstance(target, Course):
            return Calendar(
                *counts, 0.0, target.start is not None, target.span_s, 0.0, 0.0, clock_s, self.track
            )
        if (track := target.track) is None:
            return Calendar(*counts, target.orbit.e, False, 0.0, 0.0, 0.0, clock_s, self.track)
        opening, rate = (
            track.mean_anomaly_rad / math.tau % 1 * phases,
            track.mean_rate_radps / math.tau * phases,
        )
        return Calendar(*counts, target.orbit.e, True, track.duration_s, opening, rate, clock_s, self.track)

    def _modes(self) -> Modes:
        off, on, shares = faults(self.stored, self.modes)
        rows, places = np.unique(shares, axis=0, return_inverse=True)
        own = self.engine.by_mode.own[self.modes]
        return Modes(off, on, places.ravel(), rows, own * np.cumsum(own))

    def _valves(self, setup: Setup, levels: Floats) -> Valves:
        scenario, count = self.stored.scenario, len(setup.abort_mask)
        if not scenario.chaser.least_pulses_s.any():
            return Valves(levels, np.empty((0, 5, len(levels)), np.int64))
        first_end = setup.length_end[setup.abort_length, None]
        samples = np.hstack([first_end, np.maximum(setup.steps[setup.second_steps], first_end)])
        edges_s = np.broadcast_arrays(
            0.0, setup.times[setup.steps[0]], *setup.times[samples].T, setup.until_s
        )
        lead, rest = (np.tile(each.throttle, (count, 1)) for each in (setup.lead, setup.rest))
        held = np.stack([lead, setup.abort_throttle, rest, setup.second_throttle, rest], axis=1)
        durations_s = np.diff(edges_s, axis=0).T
        return Valves(
            levels, pulse_counts(scenario.chaser, levels, held, durations_s, scenario.horizon.step_s)
        )

    def _labels(self) -> Labels:
        scenario, start = self.stored.scenario, self.stored.scenario.target.start
        names = scenario.name, format_utc(start) if start else "", *(zone.name for zone in scenario.zones)
        texts = [encoded(self.stored, name) + b"\0" for name in names]
        return Labels(np.cumsum([0, *map(len, texts[:-1])]), np.frombuffer(b"".join(texts), np.int8))


_WIDENED = "gravity", "widening", "times", "gaps", "remainder", "steps", "length_end"
_BY_ABORT = [name for name in Setup._fields if name.startswith(("abort_", "second_"))]


def faults(stored: StoredCatalog, modes: Ints) -> tuple[Any, Any, Floats]:
    """Return each mode's masks of thrusters that are off and stuck on, and the shares of degraded ones."""
    scenario = stored.scenario
    low, high = np.stack([scenario.chaser.limits(scenario.modes[mode]) for mode in modes.tolist()], axis=1)
    bits = np.uint64(1) << np.arange(low.shape[1], dtype=np.uint64)
    off, on = ((flags * bits).sum(axis=1, dtype=np.uint64) for flags in (high == 0, low > 0))
    return off, on, np.where(high < 1, high, 0.0)


def choose_modes(stored: StoredCatalog, max_failed: int | None) -> Ints:
    failures = np.array([len(mode) for mode in stored.scenario.modes])
    kept = np.flatnonzero(failures <= (failures.max() if max_failed is None else max_failed))
    if not len(kept):
        raise InputError(
            f"max failed: found {max_failed}, but every mode of {stored.path} has more; "
            f"give at least {failures.min()}"
        )
    off, on, _ = faults(stored, kept)
    return kept[np.lexsort((on, off))]


def encoded(stored: StoredCatalog, name: str) -> bytes:
    text = name.encode("utf-8", errors="replace")
    if len(text) > _LONGEST_NAME:
        raise InputError(
            f'{stored.path}: the name "{name[:20]}..." has {len(text):,} bytes, '
            f"and a C string at most {_LONGEST_NAME:,}; shorten it in the scenario and build again"
        )
    return text


def refuse_overflow(stored: StoredCatalog, setup: Setup, cells: Cells, real: Any) -> None:
    """The C relies on every path, error and square being finite, and on no power of 1/r underflowing."""
    push, limits = np.linalg.norm(setup.thrusters, axis=1).sum(), np.finfo(real)
    first = np.repeat([setup.query_range_m, FASTEST_MPS], 3) + push * np.abs(cells.impulse).max(
        axis=(0, 2, 3)
    )
    rows = np.abs(cells.transition).max(axis=(0, 3))
    path = ((rows[:3] + setup.gaps.max() * rows[3:] + cells.state_error.max(axis=(0, 3))) @ first).max()
    largest = path + cells.thrust_error.max() * push * setup.times[-1] + cells.guard.max()
    if not (100 * largest < math.sqrt(limits.max) and cells.gains[:, -1].min() ** 4 > limits.tiny):
        raise InputError(
            f"{stored.path}: paths over this horizon could overflow the export's numbers; "
            "export in double precision, or build with a shorter horizon"
        )
