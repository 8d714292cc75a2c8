"""The names, dimensions and units of a catalog's arrays. docs/reference/catalog-format.md explains them."""

from collections.abc import Mapping
from typing import NamedTuple

FORMAT = "abortsafe-catalog"
# A scenario is written in the oldest format that holds it. In format 3 the tables end before the horizon,
# and an older release would take their proof for the whole of it. In format 4 the scenario has errors or a
# vehicle that an older release would pass over.
VERSION = 4
KINDS = ("unsafe", "robust")  # along the dimension "kind"


class Entry(NamedTuple):
    dimensions: tuple[str, ...]
    units: str
    description: str

    @property
    def attributes(self) -> dict[str, str]:
        return {"units": self.units, "description": self.description} if self.units else {}


class Layout(NamedTuple):
    """The arrays that a kind of catalog may have. Those of `by_block` share their first dimension."""

    format: str
    version: int
    fixed: Mapping[str, Entry]
    by_block: Mapping[str, Entry]


def _entry(dimensions: str, units: str, description: str) -> Entry:
    return Entry(tuple(dimensions.split()), units, description)


FIXED = {
    "anomaly_deg": _entry("phase", "deg", "anomaly of each stored phase"),
    "time_s": _entry("sample", "s", "time since the query"),
    "step_sample": _entry("step_edge", "1", "the samples at which throttles may change"),
    "acceleration_mps2": _entry("thruster axis", "m/s^2", "acceleration at full throttle"),
    "working": _entry("mode thruster", "1", "1 where the thruster works"),
    "face_zone": _entry("face", "1", "the zone that the face belongs to"),
    "face_normal": _entry("face axis", "1", "unit outward normal"),
    "face_inner_m": _entry("face", "m", "offset of the polytope inside the zone"),
    "face_outer_m": _entry("face", "m", "offset of the polytope round the zone"),
    "abort_throttle": _entry("burn thruster", "1", "throttles of the stored aborts"),
    "abort_steps": _entry("burn_length", "1", "for how many steps a stored abort may hold them"),
    "cubic_remainder": _entry(
        "interval term", "1, s, s^2", "a path's distance from its cubic per |p|, |v|, |a|"
    ),
    "track_time_s": _entry("track_sample", "s", "time since valid_from; only for a dated target"),
    "track_state": _entry("track_sample state", "m, m/s", "the target in TEME; only for a dated target"),
    "phase_time_s": _entry("phase", "s", "time since perilune or valid_from; only for a course"),
    "course_time_s": _entry("course_knot", "s", "time since perilune or valid_from; only for a course"),
    "course_state": _entry("course_knot state", "m, m/s", "the target from the centre, in inertial axes"),
    "course_bodies": _entry("course_knot body state", "m, m/s", "the Earth and any Sun, from the Moon"),
    "course_pace": _entry("course_knot", "1", "the stored phases are evenly spaced in this"),
}

# These are cut into blocks of phases. One block of one array is one chunk, with one checksum.
BY_PHASE = {
    "transition": _entry("phase sample state first_state", "SI", "transition matrix from the query"),
    "impulse": _entry("phase thrust_sample state axis", "s^2, s", "first state equal to a held acceleration"),
    "push_m": _entry("phase thrust_sample face thruster", "m", "support of a thruster; 0 if no set needs it"),
    "spread_m": _entry("phase thrust_sample face", "m", "support of navigation error and disturbance"),
    "nonempty": _entry("phase kind zone thrust_sample mode", "1", "0 where the set is empty"),
    "state_error": _entry("phase interval axis first_state", "1, s", "table error per first state"),
    "thrust_error": _entry("phase interval axis thrust_axis", "s", "table error per delta-v"),
    "guard_m": _entry("phase interval axis", "m", "displacement by navigation error and disturbance"),
    "gain_s": _entry("phase interval axis thrust_axis", "s", "largest response to a unit delta-v"),
    "slope": _entry("phase interval axis thrust_axis", "1", "largest such response per second since"),
    "radius_m": _entry("phase interval", "m", "least distance of the target from the centre"),
}

# A scenario with Gaussian uncertainty adds these.
NOISE_FIXED = {
    "knot_time_s": _entry("knot", "s", "the samples, and the times at which the disturbance is drawn anew"),
    "draw_knot": _entry("draw_edge", "1", "the knots at which a draw starts, and the last"),
    "sample_knot": _entry("sample", "1", "each sample's knot"),
}
NOISE_BY_PHASE = {
    "knot_impulse": _entry("phase knot state axis", "s^2, s", "impulse, at every knot"),
    "tail_m": _entry(
        "phase form thrust_sample face", "m", "support of Gaussian navigation error and disturbance"
    ),
    "tail_nonempty": _entry("phase form zone thrust_sample mode", "1", "0 where the stochastic set is empty"),
}

# Format 2 adds these.
AUTHORITY = {
    "vertex_mps2": _entry("vertex axis", "m/s^2", "vertices of the usable accelerations, mode by mode"),
    "vertex_start": _entry("mode_edge", "1", "each mode's first vertex, and the end"),
    "own_throttle": _entry("own_burn thruster", "1", "aborts of the modes with a stuck or degraded thruster"),
    "own_start": _entry("mode_edge", "1", "each mode's first own abort, and the end"),
    "trim_throttle": _entry("mode thruster", "1", "least fuel that holds the attitude; -1 if none does"),
    "hold_throttle": _entry("mode thruster", "1", "least fuel that also gives no force; -1 if none does"),
}

# A zone with a corridor adds these.
CORRIDOR = {
    "corridor_throttle": _entry("corridor_burn thruster", "1", "throttles of the burns out of a corridor"),
    "corridor_abort": _entry(
        "corridor_abort column",
        "1",
        "own mode or -1; first burn, its length; second burn or -1, its two steps",
    ),
}

ARRAYS = FIXED | AUTHORITY | CORRIDOR | BY_PHASE | NOISE_FIXED | NOISE_BY_PHASE
ABORTS = Layout(FORMAT, VERSION, FIXED | NOISE_FIXED | AUTHORITY | CORRIDOR, BY_PHASE | NOISE_BY_PHASE)


def phase_arrays(with_noise: bool) -> tuple[str, ...]:
    """Return the names of a catalog's arrays that run over phases."""
    return (*BY_PHASE, *(NOISE_BY_PHASE if with_noise else ()))
