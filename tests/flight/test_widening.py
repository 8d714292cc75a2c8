"""An image's error tables hold the catalog's own box, at every phase and time."""

from dataclasses import replace

import numpy as np
import pytest
from abortsafe.flight.coarsening import kept_samples
from abortsafe.flight.contents import Contents
from abortsafe.flight.image import round_up
from abortsafe.flight.widening import phase_rounding
from abortsafe.online.lookup.catalog import engine_of
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation


def flown(cells, cell, weight, times, state, accels, kind):
    """Fly accelerations (intervals with thrust, 3) through a blend, with all arithmetic in `kind`."""
    pairs = (each[cell : cell + 2].astype(kind) for each in (cells.transition, cells.impulse))
    transition, impulse = (np.moveaxis(a + kind(weight) * (b - a), -1, 0) for a, b in pairs)
    kicks = np.einsum("kia,ka->ki", np.diff(impulse, axis=0), accels.astype(kind))
    equivalent = state.astype(kind) + np.cumsum(
        np.pad(kicks, [(1, len(times) - len(impulse)), (0, 0)]), axis=0
    )
    states = (transition @ equivalent[..., None])[..., 0].astype(float)
    return CubicHermiteSpline(times, states[:, :3], states[:, 3:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "single", "stride", "sample_stride"),
    [
        ("shapes", True, 1, 1),
        ("shapes", False, 2, 1),
        ("shapes", True, 7, 1),
        ("shapes", False, 40, 1),
        ("day", False, 1, 4),
        ("day", True, 5, 4),
    ],
)
def test_the_added_error_covers_the_distance_to_the_catalogs_path(
    name, single, stride, sample_stride, catalogs
):
    engine, rng, nearest = engine_of(catalogs(name)), np.random.default_rng(0), 0.0
    contents = Contents(engine, np.arange(1), sample_stride)
    vars(contents)["samples"] = kept_samples([engine.setup], 0, sample_stride)  # within the burns too
    thinning = replace(contents.thinning(stride, 2.0**-24 if single else 2.0**-40), late_burns=True)
    motion, kept, times = contents.motion(thinning), contents.samples, engine.setup.times
    assert (len(kept) < len(times) / 2) == (sample_stride > 1)
    edges = kept[kept <= engine.setup.steps[-1]]
    instants = (times[:-1, None] + np.diff(times)[:, None] * np.linspace(0, 1, 7)).ravel()
    fine_interval = np.repeat(np.arange(len(times) - 1), 7)
    interval = np.searchsorted(kept, fine_interval, side="right") - 1
    for _ in range(600):
        # One component at a time, or one kick, since a mix of them would hide a short entry.
        inputs = np.zeros(6 + 3 * (len(edges) - 1))
        inputs[rng.integers(6) if rng.random() < 0.5 else rng.integers(6, len(inputs))] = 0.7
        state, accels = inputs[:6], inputs[6:].reshape(-1, 3)
        spent = np.cumsum(
            np.pad(accels, [(0, len(kept) - len(edges)), (0, 0)]) * motion.setup.gaps[:, None], axis=0
        )
        phase = rng.uniform(0, thinning.phases) if rng.random() < 0.7 else rng.integers(thinning.phases)
        slipped = (phase + rng.uniform(-1, 1) * phase_rounding(thinning)) % thinning.phases
        (own, cell, weight), merged = engine.locate(phase), int(slipped) // stride
        share = (slipped - merged * stride) / min(stride, thinning.phases - merged * stride)
        fine = flown(own, cell, weight, times, state, np.repeat(accels, np.diff(edges), axis=0), np.float64)
        coarse = flown(
            motion.cells, merged, share, times[kept], state, accels, np.float32 if single else np.float64
        )
        added = {
            name: getattr(motion.cells, name)[merged][..., interval]
            - getattr(own, name)[cell][..., fine_interval]
            for name in ("state_error", "thrust_error", "guard", "disturbance_guard", "gains")
        }
        room = np.einsum("imt,m->ti", added["state_error"], state) + np.einsum(
            "iat,ta->ti", added["thrust_error"], spent[interval]
        )
        distance = np.abs(fine(instants) - coarse(instants))
        assert np.all(distance <= room)
        assert min(each.min() for each in added.values()) >= 0
        nearest = max(nearest, (distance / (room + 1e-300)).max())
    assert stride == sample_stride == 1 or nearest > 0.8


@pytest.mark.slow
def test_the_added_error_covers_rounding_that_a_turn_brings_to_another_axis(catalogs):
    """A burn across the orbit's plane is stored in body axes, so its rounding acts within the plane."""
    engine = engine_of(catalogs("given"))
    contents, times, last = Contents(engine, np.arange(1), 1), engine.setup.times, engine.setup.steps[-1]
    motion, (own, cell, weight) = contents.motion(contents.thinning(1, 2.0**-24)), engine.locate(0.0)
    added = motion.cells.thrust_error[0] - own.thrust_error[cell]
    for axes in Rotation.random(20, 0).as_matrix():
        push = np.array([0.0, 0.0, 0.7])
        rounded = axes.T @ (axes @ push).astype(np.float32)
        moved = flown(own, cell, weight, times, np.zeros(6), np.tile(rounded - push, (last, 1)), np.float64)
        assert np.all(added[:, 2] * 0.7 * np.minimum(times[1:], times[last]) >= np.abs(moved(times[1:])).T)


def test_bounds_round_up_by_less_than_one_place():
    values = np.r_[0.0, 1.0, 1e-50, np.random.default_rng(0).lognormal(0, 10, 1000)]
    rounded = round_up(values, np.float32)
    assert rounded.dtype == np.float32
    assert np.all(rounded >= values)
    assert np.all(np.nextafter(rounded, np.float32(-1)) < values)
