"""The widened error tables hold the catalog's own box, and the C repeats Python's limits."""

import numpy as np
import pytest
from abortsafe.dynamics.constants import J2_EARTH, R_EARTH
from abortsafe.dynamics.linear.sampling import control_points
from abortsafe.flight import tables
from abortsafe.flight.cells import phase_rounding, tabulate
from abortsafe.flight.layout import Layout
from abortsafe.online.proof import clearance, error_box, unsafe_proof
from abortsafe.online.proof.packing.library import order_library
from abortsafe.online.proof.packing.tables import pack_setup


def layout_of(stored, single, stride):
    return Layout(stored, pack_setup(stored, order_library(stored)), np.arange(1), single, stride)


def bezier_points(arrays, cell, weight, state, accels, times, kind):
    """Fly accelerations (intervals with thrust, 3) through a blend, with all arithmetic in `kind`."""
    ends = [cell, (cell + 1) % len(arrays["impulse"])]
    pairs = (arrays[name][ends].astype(kind) for name in ("transition", "impulse"))
    transition, impulse = (a + kind(weight) * (b - a) for a, b in pairs)
    kicks = np.einsum("kia,ka->ki", np.diff(impulse, axis=0), accels.astype(kind))
    kicks = np.pad(kicks, [(1, len(times) - len(impulse)), (0, 0)])
    equivalent = state.astype(kind) + np.cumsum(kicks, axis=0)
    return control_points(transition @ equivalent[..., None], times.astype(kind))[..., 0]


@pytest.mark.slow
@pytest.mark.parametrize(("single", "stride"), [(True, 1), (False, 2), (True, 7), (False, 40)])
def test_the_added_error_covers_the_distance_to_the_catalogs_path(single, stride, catalogs):
    stored, rng = catalogs("shapes").stored, np.random.default_rng(0)
    layout = layout_of(stored, single, stride)
    names = ("transition", "impulse", "state_error", "thrust_error", "guard_m", "gain_s", "slope", "radius_m")
    fine = {name: np.concatenate([stored.read(name, at) for at in range(stored.blocks)]) for name in names}
    coarse, setup, nearest = tabulate(layout).arrays, layout.setup, 0.0
    for _ in range(600):
        # One component at a time, or one kick, since a mix of them would hide a short entry.
        inputs = np.zeros(6 + 3 * (layout.thrust_samples - 1))
        inputs[
            rng.integers(6) if rng.random() < 0.5 else rng.integers(6 + 3 * setup.steps[0], len(inputs))
        ] = 0.7
        state, accels = inputs[:6], inputs[6:].reshape(-1, 3)
        spent = np.cumsum(
            np.pad(accels, [(0, len(setup.gaps) - len(accels)), (0, 0)]) * setup.gaps[:, None], axis=0
        )
        phase = rng.uniform(0, layout.phases) if rng.random() < 0.7 else rng.integers(layout.phases)
        slipped = (phase + rng.uniform(-1, 1) * phase_rounding(layout)) % layout.phases
        cell, merged = int(phase), int(slipped) // stride
        weight = (slipped - merged * stride) / min(stride, layout.phases - merged * stride)
        distance = np.abs(
            bezier_points(fine, cell, phase - cell, state, accels, setup.times, np.float64)
            - bezier_points(coarse, merged, weight, state, accels, setup.times, layout.real)
        ).max(axis=0)
        added = {name: coarse[name][merged] - fine[name][cell] for name in names[2:]}
        room = added["state_error"] @ state + np.einsum("jia,ja->ji", added["thrust_error"], spent)
        assert np.all(distance <= room)
        assert min(added[name].min() for name in names[2:-1]) >= 0 >= added["radius_m"].max()
        nearest = max(nearest, (distance / (room + 1e-300)).max())
    assert stride == 1 or nearest > 0.8


def test_bounds_round_up_by_less_than_one_place():
    values = np.r_[0.0, 1.0, 1e-50, np.random.default_rng(0).lognormal(0, 10, 1000)]
    rounded = tables.round_up(values, np.float32)
    assert rounded.dtype == np.float32
    assert np.all(rounded >= values)
    assert np.all(np.nextafter(rounded, np.float32(-1)) < values)


def test_the_c_has_the_constants_of_the_python_lookup(catalogs):
    layout = layout_of(catalogs("box").stored, False, 1)
    found = tables.constants(layout, tabulate(layout))
    assert (found["DEEPEST"], found["TIGHT"]) == (clearance._DEEPEST, clearance._TIGHT)
    assert (found["HALVINGS"], found["CUBIC"], found["OBLATE"]) == (
        unsafe_proof._HALVINGS,
        error_box.CUBIC_REMAINDER,
        error_box.OBLATE_REMAINDER * J2_EARTH * R_EARTH**2,
    )
