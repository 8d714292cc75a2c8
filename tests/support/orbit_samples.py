"""Small orbit files for tests, written as text from the formats' definitions."""

from datetime import UTC, datetime, timedelta

import numpy as np
from abortsafe.dynamics import Orbit
from abortsafe.dynamics.gravity import coast

LINE_1 = "1 25544U 98067A   26150.51748228  .00011776  00000+0  21767-3 0  9998"
LINE_2 = "2 25544  51.6337  27.5746 0007245 114.7080 245.4664 15.49496548569014"
TLE = f"ISS (ZARYA)\n{LINE_1}\n{LINE_2}\n"
TLE_EPOCH = datetime(2026, 5, 30, 12, 25, 10, 468992, tzinfo=UTC)
OMM = {
    "OBJECT_NAME": "ISS (ZARYA)",
    "OBJECT_ID": "1998-067A",
    "EPOCH": "2026-05-30T12:25:10.468992",
    "MEAN_MOTION": "15.49496548",
    "ECCENTRICITY": ".0007245",
    "INCLINATION": "51.6337",
    "RA_OF_ASC_NODE": "27.5746",
    "ARG_OF_PERICENTER": "114.7080",
    "MEAN_ANOMALY": "245.4664",
    "EPHEMERIS_TYPE": "0",
    "NORAD_CAT_ID": "25544",
    "BSTAR": ".21767E-3",
}
START = datetime(2025, 3, 1, tzinfo=UTC)
STATE = Orbit(6.9e6, 0.01, 0.9, 0.4, 1.1).states(0.3)
META = {
    "OBJECT_NAME": "DEPOT",
    "OBJECT_ID": "2024-001A",
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
}
STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def edited_tle(*changes):
    """The sample element set with each (old, new) replaced and the checksums made right again."""
    text = TLE
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    name, *lines = text.splitlines()
    sums = [sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10 for line in lines]
    return f"{name}\n" + "".join(f"{line[:68]}{total}\n" for line, total in zip(lines, sums, strict=True))


def keys(values):
    return "".join(f"{key} = {value}\n" for key, value in values.items())


def tags(values):
    return "".join(f"<{key}>{value}</{key}>\n" for key, value in values.items())


def kvn(kind, body):
    return f"CCSDS_{kind}_VERS = 2.0\nCREATION_DATE =\nORIGINATOR =\n{body}"


def xml(kind, metadata, data):
    segment = f"<segment><metadata>\n{tags(metadata)}</metadata><data>\n{data}</data></segment>"
    return f'<?xml version="1.0"?>\n<{kind}><header><ORIGINATOR/></header><body>{segment}</body></{kind}>\n'


def stamp(seconds, start=START):
    return (start + timedelta(seconds=float(seconds))).strftime("%Y-%m-%dT%H:%M:%S.%f")


def vector(seconds=0.0, state=STATE):
    return {"EPOCH": stamp(seconds)} | {
        key: f"{x / 1e3:.10f}" for key, x in zip(STATE_KEYS, state, strict=True)
    }


def opm(state=STATE, **changes):
    return kvn("OPM", keys(META | vector(0.0, state) | changes))


def segment(times, states=None, decimals=9, start=START, **changes):
    """An OEM segment in KVN; by default the drift from `STATE`."""
    states = coast(STATE, times) if states is None else states
    rows = (
        " ".join([stamp(t, start), *(f"{x / 1e3:.{decimals}f}" for x in row)])
        for t, row in zip(times, states, strict=True)
    )
    return f"META_START\n{keys(META | changes)}META_STOP\n" + "\n".join(rows) + "\n"


def oem(*segments):
    return kvn("OEM", "".join(segments))


def burned(times, at_s, delta_mps):
    """The states at `times` on the path that follows an along-track impulse at `at_s`."""
    state = coast(STATE, at_s)[0]
    state[3:] *= 1 + delta_mps / np.linalg.norm(state[3:])
    return coast(state, np.asarray(times) - at_s)


def saved(folder, text):
    """Write a file whose name says nothing of its format."""
    path = folder / "orbit.dat"
    path.write_bytes(text.encode())
    return path
