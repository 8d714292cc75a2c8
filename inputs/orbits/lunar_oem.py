"""An OEM whose centre is the Moon."""

import erfa
import numpy as np

from ...base import InputError
from ...dynamics.ephemerides.earth_frames import frame_named
from ...dynamics.ephemerides.ephemeris import TIME_SLACK_S
from ...dynamics.lunar.sky import R_MOON
from ...dynamics.lunar.tabulated import LunarEphemeris
from ...dynamics.time_scales import J2000_JD, after, elapsed_s
from .ccsds import Block
from .state_messages import check_keys, last_digits, object_identity, row_times, rows_km, usable_span

_RADII_KM = (0.99 * R_MOON / 1e3, 150e3)  # from the lowest ground to well beyond L1 and L2
_FASTEST_KMPS = 10.0


def is_lunar(blocks: list[Block]) -> bool:
    return any(block.kind == "OEM" and block.get("CENTER_NAME").upper() == "MOON" for block in blocks)


def read_lunar_oem(blocks: list[Block], object: str | None = None) -> tuple[str, LunarEphemeris]:
    """Return the name and the rows of `object`, which is optional if the file has only one."""
    file, wanted = blocks[0].file, " ".join((object or "").casefold().split())
    objects: dict[tuple[str, ...], list[Block]] = {}
    for block in blocks:
        objects.setdefault(tuple(str(part).casefold() for part in object_identity(block)), []).append(block)
    found = [group for identity, group in objects.items() if not wanted or wanted in identity]
    if len(found) != 1:
        names = ", ".join(f'"{object_identity(group[0])[0]}"' for group in [*objects.values()][:6])
        problem = f"there are {len(found)} objects" if found else f'there is no object "{object}"'
        raise InputError(f"{file}: {problem}; keep one of {names}, or name the target's in target.object")

    name, pieces = object_identity(found[0][0])[0], [(_rows(block), block) for block in found[0]]
    pieces.sort(key=lambda piece: piece[0].epoch)
    epoch, times = pieces[0][0].epoch, []
    for piece, block in pieces:
        shifted = piece.times_s + elapsed_s(epoch, piece.epoch)
        if times and shifted[0] < times[-1][-1] - TIME_SLACK_S:
            raise InputError(
                f"{block.where()}: this segment overlaps the one before it; "
                "set USEABLE_START_TIME and USEABLE_STOP_TIME so that they at most touch"
            )
        times.append(shifted)
    digit_m, digit_mps = np.max([piece.digits for piece, _ in pieces], axis=0).tolist()
    return name, LunarEphemeris(
        f"{file} ({name})",
        epoch,
        np.maximum.accumulate(np.concatenate(times)),
        np.vstack([piece.states for piece, _ in pieces]),
        np.repeat(np.arange(len(times)), [len(each) for each in times]),
        (digit_m, digit_mps),
    )


def _rows(block: Block) -> LunarEphemeris:
    if block.kind != "OEM" or block.text("CENTER_NAME").upper() != "MOON":
        raise InputError(
            f"{block.where()}: this is not an OEM segment about the Moon, as others in the file are; "
            "export them all with CENTER_NAME = MOON"
        )
    frame = frame_named(block.text("REF_FRAME"))
    if frame not in ("ICRF", "GCRF", "EME2000"):
        raise InputError(
            f"{block.where('REF_FRAME')}: REF_FRAME {block.get('REF_FRAME')} is not supported about the "
            "Moon; export the orbit in ICRF or EME2000"
        )
    check_keys(block)
    written = rows_km(block)
    radius, speed = np.hypot.reduce(written[:, :3], axis=1), np.hypot.reduce(written[:, 3:], axis=1)
    for row in np.flatnonzero((radius < _RADII_KM[0]) | (radius > _RADII_KM[1]) | (speed > _FASTEST_KMPS))[
        :1
    ]:
        raise InputError(
            f"{block.file}: line {block.rows[row][0]}: a state {radius[row]:.6g} km from the Moon's centre "
            f"at {speed[row]:.6g} km/s is not in orbit about it; give states in km and km/s, "
            f"above the ground and within {_RADII_KM[1]:,.0f} km"
        )
    for row in np.flatnonzero(~np.cross(written[:, :3], written[:, 3:]).any(axis=1))[:1]:
        raise InputError(
            f"{block.file}: line {block.rows[row][0]}: the velocity is along the radius, "
            "so there is no Hill frame; check the state"
        )
    system = block.time_system()
    origin, times = row_times(block, system)
    first_s, last_s = usable_span(block, system, origin, times)
    keep = (times >= first_s - TIME_SLACK_S) & (times <= last_s + TIME_SLACK_S)
    if not keep.any():
        raise InputError(
            f"{block.where()}: no row is from USEABLE_START_TIME to USEABLE_STOP_TIME; widen them"
        )
    axes = erfa.bp00(J2000_JD, 0.0)[0] if frame == "EME2000" else np.eye(3)
    times, states = times[keep], 1e3 * written[keep] @ np.kron(np.eye(2), axes)
    digits = last_digits(written)
    start = after(origin, float(times[0]))
    return LunarEphemeris(block.file, start, times - times[0], states, np.zeros(len(times), np.int64), digits)
