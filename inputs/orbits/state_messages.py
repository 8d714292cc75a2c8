"""The CCSDS messages that give states: OEM (a table of them) and OPM (one)."""

import math
import re
import warnings
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from ...base import Floats, InputError, format_utc
from ...dynamics.constants import R_EARTH
from ...dynamics.ephemerides.earth_frames import FRAMES, frame_named, to_teme
from ...dynamics.ephemerides.ephemeris import TIME_SLACK_S, Break, CoastEphemeris
from ...dynamics.ephemerides.tabulated import Segment, TableEphemeris
from ...dynamics.time_scales import after, clock_to_utc, elapsed_s
from .ccsds import LEAP_SECOND, Block, clock_reading, state_km
from .record import OrbitRecord, catalog_number, changes_meaning

_RADII_KM = (0.99 * R_EARTH / 1e3, 2e6)  # from the ground at the poles to beyond the Earth's Hill sphere
_FASTEST_KMPS = 200.0  # as seen from the turning Earth, at the greatest radius
_USUAL_DRAG_COEFFICIENT = 2.2
_DESIGNATOR = re.compile(r"(\d{4}-\d{3})-?([A-Z]{1,3})")
_COMMON_KEYS = (
    "CREATION_DATE|ORIGINATOR|MESSAGE_ID|CLASSIFICATION|OBJECT_NAME|OBJECT_ID|CENTER_NAME|REF_FRAME"
    "|REF_FRAME_EPOCH|TIME_SYSTEM|USER_DEFINED.*"
)
_STANDARD_KEYS = {
    "OEM": re.compile(rf"{_COMMON_KEYS}|(?:USEABLE_)?(?:START|STOP)_TIME|INTERPOLATION(?:_DEGREE)?"),
    "OPM": re.compile(
        rf"{_COMMON_KEYS}|EPOCH|[XYZ](?:_DOT)?|SEMI_MAJOR_AXIS|ECCENTRICITY|INCLINATION|RA_OF_ASC_NODE|GM"
        r"|ARG_OF_PERICENTER|(?:TRUE|MEAN)_ANOMALY|MASS|(?:SOLAR_RAD|DRAG)_(?:AREA|COEFF)|COV_REF_FRAME"
        r"|C[XYZ](?:_DOT)?_[XYZ](?:_DOT)?"
    ),
}


def check_keys(block: Block) -> None:
    """Refuse a key outside the standard that may change the meaning, as a misspelt one may. Name others."""
    others = [key for key in block.values if not _STANDARD_KEYS[block.kind].fullmatch(key)]
    for key in others:
        if changes_meaning(key) or re.search("TIME|EPOCH|UNIT|BURN|THRUST|DELTA_?V", key):
            raise InputError(
                f"{block.where(key)}: {key[:40]} is no key of an {block.kind}, and may change its meaning; "
                "correct its spelling, or start the line with COMMENT"
            )
    if others:
        names = ", ".join(key[:40] for key in others[:6])
        warnings.warn(f"{block.where(others[0])}: not in an {block.kind}, and ignored: {names}", stacklevel=2)


def opm_record(block: Block) -> OrbitRecord:
    """Read an OPM's state vector and the times of its manoeuvres. Its Keplerian elements repeat the state."""
    block.require_earth()
    system = block.time_system()
    epoch = block.instant("EPOCH", system)
    state = _teme_states(block, epoch, np.zeros(1), np.array([state_km(block)]), [block.values["X"][1]])[0]
    if stray := next((key for key in block.values if key.startswith("MAN_")), None):
        raise InputError(f"{block.where(stray)}: {stray} has no MAN_EPOCH_IGNITION above it; add one")
    check_keys(block)
    burns = []
    for burn in block.manoeuvres:
        ignition, duration_s = burn.instant("MAN_EPOCH_IGNITION", system), burn.number("MAN_DURATION", "s")
        if not 0 <= duration_s < 1e9:
            raise InputError(f"{burn.where('MAN_DURATION')}: MAN_DURATION must be from 0 to 1e9 s")
        burns.append(
            Break(ignition, ignition + timedelta(seconds=duration_s), f"the manoeuvre of {burn.place}")
        )
    name, number, designator = object_identity(block)
    burns.sort(key=lambda burn: burn.start)
    ephemeris = CoastEphemeris(f"{block.file} ({name})", epoch, state, tuple(burns))
    return OrbitRecord(
        name, number, designator, ephemeris, _warn_if_earth_fixed([block]), _drag_m2_per_kg(block)
    )


def _drag_m2_per_kg(block: Block) -> float:
    """Return C_D A / m, or zero. Exporters write a mass of zero for one that they do not know."""
    if not (block.get("MASS") and block.get("DRAG_AREA")):
        return 0.0
    try:
        coefficient = block.number("DRAG_COEFF") if block.get("DRAG_COEFF") else _USUAL_DRAG_COEFFICIENT
        mass_kg, area_m2 = block.number("MASS", "kg"), block.number("DRAG_AREA", "m**2")
    except InputError as error:  # most uses of an OPM need only its state
        warnings.warn(f"{error}; its mass and drag area are not used", stacklevel=2)
        return 0.0
    return max(coefficient * area_m2 / mass_kg, 0.0) if mass_kg > 0 else 0.0


def oem_records(blocks: list[Block]) -> list[OrbitRecord]:
    """Join the segments of each object into one record."""
    objects: dict[tuple[str, str], list[Block]] = {}
    for block in blocks:
        block.require_earth()
        objects.setdefault((block.get("OBJECT_NAME").casefold(), block.get("OBJECT_ID")), []).append(block)
    return [_oem_record(group) for group in objects.values()]


def _oem_record(blocks: list[Block]) -> OrbitRecord:
    pieces = [(block, *piece) for block in blocks for piece in _segments(block)]
    epoch = min(after(origin, segment.first_s) for _, origin, segment in pieces)
    placed = [(block, segment.shifted(elapsed_s(epoch, origin))) for block, origin, segment in pieces]
    placed.sort(key=lambda pair: (pair[1].first_s, pair[1].last_s))
    for (above, earlier), (block, later) in pairwise(placed):
        if later.first_s < earlier.last_s - TIME_SLACK_S:
            raise InputError(
                f"{block.where()}: this segment overlaps the one at {above.place}; "
                "set USEABLE_START_TIME and USEABLE_STOP_TIME so that they at most touch"
            )
    name, number, designator = object_identity(blocks[0])
    ephemeris = TableEphemeris(f"{blocks[0].file} ({name})", epoch, tuple(segment for _, segment in placed))
    return OrbitRecord(name, number, designator, ephemeris, _warn_if_earth_fixed(blocks))


def _segments(block: Block) -> list[tuple[datetime, Segment]]:
    """Return a block's rows, with the instant their times count from. Two states at one time split it."""
    check_keys(block)
    written, system = rows_km(block), block.time_system()
    lines = [line for line, _ in block.rows]
    origin, times = row_times(block, system)
    states = _teme_states(block, origin, times, written, lines)
    first_s, last_s = usable_span(block, system, origin, times)
    digits = last_digits(written)

    fresh = np.append(True, (np.diff(times) > 0) | np.diff(written, axis=0).any(axis=1))
    times, states = times[fresh], states[fresh]
    cuts = np.flatnonzero(np.diff(times) == 0) + 1
    return [
        (origin, Segment(run, rows, max(first_s, run[0]), min(last_s, run[-1]), *digits))
        for run, rows in zip(np.split(times, cuts), np.split(states, cuts), strict=True)
        if run[0] <= last_s and run[-1] >= first_s
    ]


def rows_km(block: Block) -> Floats:
    """Return an OEM segment's states (rows, 6) as they are written."""
    if not block.rows:
        raise InputError(f"{block.where()}: this OEM segment has no states; add its rows, or remove it")
    return np.array([_row_km(words, f"{block.file}: line {line}") for line, words in block.rows])


def _row_km(words: list[str], where: str) -> list[float]:
    if len(words) not in (7, 10):
        raise InputError(
            f"{where}: the row has {len(words)} fields; expected a time, then position and velocity "
            "(and optionally acceleration), separated by spaces"
        )
    numbers = []
    for word in words[1:]:
        try:
            numbers.append(math.nan if "_" in word else float(word))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f'{where}: "{word[:40]}" is not a number; write it as -4991.195')
    return numbers[:6]


def row_times(block: Block, system: str) -> tuple[datetime, Floats]:
    readings, leaps = [], []
    for line, words in block.rows:
        text, leap = LEAP_SECOND.subn("59", words[0]) if system == "UTC" else (words[0], 0)
        readings.append(clock_reading(text, f"{block.file}: line {line}"))
        leaps.append(leap)
    origin, times = clock_to_utc(readings, system)
    times = times + leaps
    if (backward := np.flatnonzero(np.diff(times) < 0)).size:
        line, words = block.rows[backward[0] + 1]
        raise InputError(
            f"{block.file}: line {line}: {words[0]} is before the row above; sort the rows by time"
        )
    return origin, times


def usable_span(block: Block, system: str, origin: datetime, times: Floats) -> tuple[float, float]:
    def seconds(key: str, default: float) -> float:
        text, leap = LEAP_SECOND.subn("59", block.get(key)) if system == "UTC" else (block.get(key), 0)
        if not text:
            return default
        reading = clock_reading(text, f"{block.where(key)}: {block.spelled(key)}")
        return elapsed_s(origin, clock_to_utc([reading], system)[0]) + leap

    if seconds("STOP_TIME", 0.0) - times[-1] > max(1.0, np.diff(times).max(initial=0.0)):
        warnings.warn(
            f"{block.where('STOP_TIME')}: the rows end at {format_utc(after(origin, times[-1]))}, before "
            f"{block.spelled('STOP_TIME')}; the file may have been cut short",
            stacklevel=2,
        )
    first_s = max(float(times[0]), seconds("USEABLE_START_TIME", -math.inf))
    last_s = min(float(times[-1]), seconds("USEABLE_STOP_TIME", math.inf))
    if first_s > last_s:
        raise InputError(
            f"{block.where()}: the rows do not reach into USEABLE_START_TIME to USEABLE_STOP_TIME; "
            "correct or remove those keys"
        )
    return first_s, last_s


def last_digits(written: Floats) -> tuple[float, float]:
    """Return the worth, in m and in m/s, of the last decimals of `rows_km`."""
    return 1e3 * _last_digit(written[:, :3]), 1e3 * _last_digit(written[:, 3:])


def _last_digit(values_km: Floats) -> float:
    """Return the worth of the last decimal that the numbers use, taking at least three to be written."""
    for decimals in range(3, 10):
        scaled = values_km * 10.0**decimals
        if np.abs(scaled - np.round(scaled)).max() < 1e-3:
            return 10.0**-decimals
    return 0.0


def _teme_states(block: Block, origin: datetime, times: Floats, written: Floats, lines: list[int]) -> Floats:
    frame = frame_named(block.text("REF_FRAME"))
    if frame is None:
        raise InputError(
            f"{block.where('REF_FRAME')}: REF_FRAME {block.get('REF_FRAME')} is not supported; "
            f"export the orbit in one of {', '.join(FRAMES)}"
        )
    radius, speed = np.hypot.reduce(written[:, :3], axis=1), np.hypot.reduce(written[:, 3:], axis=1)
    if (
        odd := np.flatnonzero((radius < _RADII_KM[0]) | (radius > _RADII_KM[1]) | (speed > _FASTEST_KMPS))
    ).size:
        raise InputError(
            f"{block.file}: line {lines[odd[0]]}: a state {radius[odd[0]]:.6g} km from the Earth's centre at "
            f"{speed[odd[0]]:.6g} km/s is not in orbit above the ground; give states in km and km/s"
        )
    frozen = block.instant("REF_FRAME_EPOCH", block.time_system()) if block.get("REF_FRAME_EPOCH") else None
    return to_teme(frame, origin, times, 1e3 * written, frozen)


def object_identity(block: Block) -> tuple[str, int | None, str]:
    """Return the name, catalog number and designator. OBJECT_ID holds either of the last two."""
    identifier = block.get("OBJECT_ID")
    number = catalog_number(identifier)
    launch = _DESIGNATOR.fullmatch(identifier)
    designator = launch[1] + launch[2] if launch else identifier if number is None else ""
    return block.get("OBJECT_NAME") or identifier or "UNKNOWN", number, designator


def _warn_if_earth_fixed(blocks: list[Block]) -> bool:
    fixed = [block for block in blocks if frame_named(block.get("REF_FRAME")) == "ITRF"]
    if 0 < len(fixed) < len(blocks):
        warnings.warn(
            f"{fixed[0].where('REF_FRAME')}: this segment is Earth-fixed and another is inertial, "
            "so in low orbit they may be 500 m off each other; export all in one frame",
            stacklevel=2,
        )
    if fixed:
        warnings.warn(
            f"{fixed[0].where('REF_FRAME')}: Earth-fixed states are converted without Earth orientation "
            "data, so in low orbit they may be 500 m off an inertial file or an element set; "
            "give target and chaser both Earth-fixed, or both inertial",
            stacklevel=2,
        )
    return bool(fixed)
