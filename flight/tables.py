"""The constants and arrays that the C templates name, each rounded to its safe side."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import Floats, InputError
from ..dynamics.constants import CUBIC_REMAINDER, J2_EARTH, MU_EARTH, OBLATE_REMAINDER, R_EARTH, RANGE
from ..online.proof.packed import BOX, CENTER, DRIFT_ONLY, ELLIPSOID, HULL, MARGIN, REACH, SHAPE, SIZE, SPHERE
from .cells import ROUNDINGS, Cells
from .layout import Layout

# The limits of the iterations in online/, which the C repeats and its proofs of agreement rely on.
DEEPEST, HALVINGS, GUESSES, HULL_STEPS, NEWTON_STEPS = 14, 20, 8, 48, 12
_TIGHT = 0.97
# Inputs beyond these are not judged, so that no sum or square can overflow.
_FARTHEST_M, _FASTEST_MPS = 1e9, 1e5


@dataclass(frozen=True, eq=False)
class Table:
    """A constant array of C. `kind` is the type of its elements."""

    kind: str
    values: NDArray[Any]


def round_up(values: ArrayLike, kind: Any) -> Any:
    """Return the least numbers of a type that are not below the values."""
    near = np.asarray(values).astype(kind)
    return np.where(near < np.asarray(values, dtype=float), np.nextafter(near, kind(np.inf)), near)


def constants(layout: Layout, cells: Cells) -> dict[str, Any]:
    """Return the private macros: Python integers, and NumPy numbers of the export's precision."""
    setup, unit, real, widened = layout.setup, layout.unit, layout.real, layout.widened
    target = layout.stored.scenario.target
    e = target.orbit.e
    extent = (
        np.abs(setup.zones[:, CENTER:SIZE]) + setup.zones[:, SIZE:REACH] + setup.zones[:, [MARGIN]]
    ).max()
    numbers = {
        "TIGHT": _TIGHT,
        "FARTHEST": _FARTHEST_M,
        "FASTEST": _FASTEST_MPS,
        "RANGE": RANGE * (1 - 16 * unit),
        "RANGE_M": setup.range_m * (1 - 16 * unit),
        "START_ROUNDING": ROUNDINGS * unit * extent,
        "FLOOR": 1e-7 + ROUNDINGS * unit * extent,
        "GROWTH": 1 + 64 * unit,
        # The nonlinear bound is two running sums of positive terms, so its rounding is relative.
        "PULL": MU_EARTH * (1 + (4 * layout.samples + 128) * unit),
        "CUBIC": CUBIC_REMAINDER,
        "OBLATE": OBLATE_REMAINDER * J2_EARTH * R_EARTH**2,
        "CONTRACTION": 1.25 * cells.slope_over_gain,
        "DEGREE": math.pi / 180,
        "ECCENTRICITY": e,
        "BETA": e / (1 + math.sqrt(1 - e * e)),
        "PHASES_A_RADIAN": layout.phases / math.tau,
    }
    if target.track is not None:
        numbers["OPENING_PHASE"] = target.track.mean_anomaly_rad / math.tau % 1 * layout.phases
        numbers["PHASES_A_SECOND"] = target.track.mean_rate_radps / math.tau * layout.phases
    counts = {
        "WIDENED": widened,
        "WITH_J2": setup.with_j2,
        "MUST_DRIFT": setup.zones[:, DRIFT_ONLY].any(),
        "PHASES": layout.phases,
        "STRIDE": layout.stride,
        "STEPS": len(setup.steps) - 1,
        "FIRST_THRUST": setup.steps[0],
        "LAST_THRUST": setup.steps[-1],
        "BOX": BOX,
        "SPHERE": SPHERE,
        "ELLIPSOID": ELLIPSOID,
        "HULL": HULL,
        "DEEPEST": DEEPEST,
        "HALVINGS": HALVINGS,
        "GUESSES": GUESSES,
        "HULL_STEPS": HULL_STEPS,
        "NEWTON_STEPS": NEWTON_STEPS,
    }
    return (
        {name: int(value) for name, value in counts.items()}
        | {name: real(value) for name, value in numbers.items()}
        | {"EVERY_THRUSTER": np.uint64(2 ** len(setup.thrusters) - 1)}
    )


def fixed_tables(layout: Layout) -> dict[str, Table]:
    """Return the arrays whose size does not depend on how many phases are kept."""
    setup, aborts, real = layout.setup, layout.aborts, layout.real
    zones, gaps = setup.zones, setup.gaps
    shapes, sizes = zones[:, SHAPE], zones[:, SIZE:REACH]
    flat, shortest = np.isin(shapes, (BOX, HULL)), sizes.min(axis=1)
    shrinks = np.where((shapes == ELLIPSOID)[:, None], shortest[:, None] / sizes, 1.0)
    per_size, per_speed, per_accel = setup.remainder
    if layout.widened:  # the most by which a piece at Python's last halving lies from its middle
        per_speed = per_speed + gaps / 2 ** (DEEPEST + 1) / shrinks.min()
    elapsed = np.maximum(setup.times - setup.times[setup.steps[0]], 0)
    # C has no empty arrays, so a library with no usable abort has one row that is never read.
    library = aborts if len(aborts) else np.zeros(1, dtype=np.int64)
    nearest = {
        "times": setup.times,
        "gaps": _padded(layout, gaps),
        "elapsed": np.pad(elapsed, (0, layout.row + 1 - len(elapsed)), mode="edge"),
        "thirds": _padded(layout, gaps / 3),
        "inverse_thirds": _padded(layout, 3 / gaps),
        "per_size": _padded(layout, per_size),
        "per_speed": _padded(layout, per_speed),
        "per_accel": _padded(layout, per_accel),
        "per_error": _padded(layout, per_size + 6 * per_speed / gaps),
        "centers": zones[:, CENTER:SIZE],
        "sizes": sizes,
        "flat_sizes": sizes * flat[:, None],
        "radii": shortest * ~flat,
        "shrinks": shrinks,
        "grown_inverses": 1 / (sizes + zones[:, [MARGIN]]),
        "normals": setup.normals,
        "offsets": setup.inner,
        "thrusts": setup.thrusters,
        "library_accels": setup.abort_accel[library],
    }
    indices = {
        "shapes": shapes,
        "drift_only": zones[:, DRIFT_ONLY],
        "first_face": setup.face_start,
        "step_edges": setup.steps,
        "burn_ends": setup.length_end,
    }
    if (throttles := layout.partial_throttles) is not None:
        nearest["library_throttles"] = throttles
    if not layout.widened:
        nearest["vertices"] = setup.vertices if len(setup.vertices) else np.zeros((1, 3))
        indices["first_vertex"] = setup.vertex_start
    every = np.uint64(2 ** len(setup.thrusters) - 1)
    return (
        {name: Table("real", values.astype(real)) for name, values in nearest.items()}
        | {name: Table("int32_t", values.astype(np.int32)) for name, values in indices.items()}
        | {
            "margins": Table("real", round_up(zones[:, MARGIN], real)),
            "peak": Table("real", round_up(setup.peak, real)),
            "burn_start_s": Table("double", np.array(setup.times[setup.steps[0]])),
            "burn_end_s": Table("double", setup.times[setup.length_end]),
            "library_lengths": Table("uint8_t", setup.abort_length[library].astype(np.uint8)),
            "library_masks": Table("uint64_t", setup.abort_mask[library]),
            "mode_masks": Table("uint64_t", ~setup.mode_mask[layout.modes] & every),
        }
    )


def cell_tables(layout: Layout, cells: Cells) -> dict[str, Table]:
    """Return the arrays that run over cells, and the bound on the rounding of their supports."""
    arrays, real = cells.arrays, layout.real
    _refuse_overflow(layout, cells)

    def time_last(name: str) -> Floats:
        return _padded(layout, np.moveaxis(arrays[name], 1, -1))

    fields = [("transition", real, (6, 6, layout.row)), ("impulse", real, (layout.impulses,))]
    motions = np.zeros(layout.cells, dtype=fields)
    motions["transition"] = time_last("transition")
    motions["impulse"][:, : 18 * layout.thrust_samples] = arrays["impulse"].reshape(layout.cells, -1)
    columns = [arrays["slope"], arrays["gain_s"], 1 / arrays["radius_m"]][: 3 if layout.setup.with_j2 else 1]
    gains = np.concatenate([part.reshape(*part.shape[:2], -1) for part in columns], axis=-1)
    bounds = {
        "state_errors": time_last("state_error"),
        "thrust_errors": time_last("thrust_error"),
        "guards": time_last("guard_m"),
        "gains": _padded(layout, gains.transpose(0, 2, 1)),
    }
    flags = np.packbits(cells.nonempty.transpose(0, 3, 1, 2), axis=-1, bitorder="little")
    return {name: Table("bound", round_up(values, layout.bound)) for name, values in bounds.items()} | {
        "motions": Table("abortsafe_motion", motions),
        "nonempty": Table("uint8_t", flags),
        "support_rounding": Table("real", round_up(cells.support_rounding, real)),
    }


def _padded(layout: Layout, values: Floats) -> Floats:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, layout.row - values.shape[-1])])


def _refuse_overflow(layout: Layout, cells: Cells) -> None:
    """The C relies on every path, error and square being finite."""
    arrays, setup = cells.arrays, layout.setup
    first = (
        np.repeat([setup.range_m, _FASTEST_MPS], 3) + np.abs(arrays["impulse"]).max(axis=(0, 1)) @ setup.peak
    )
    rows = np.abs(arrays["transition"]).max(axis=(0, 1))
    path = ((rows[:3] + setup.gaps.max() * rows[3:] + arrays["state_error"].max(axis=(0, 1))) @ first).max()
    thrust = arrays["thrust_error"].max() * setup.peak.sum() * setup.times[-1]
    if not 100 * (path + thrust + arrays["guard_m"].max()) < math.sqrt(np.finfo(layout.real).max):
        raise InputError(
            f"{layout.stored.path}: paths over this horizon could overflow the export's numbers; "
            "export in double precision, or build with a shorter horizon"
        )
