"""Write ephemerides/, the plans of two synthetic spacecraft. Run: python examples/make_ephemerides.py

TUG raises its orbit with one burn, and so comes to pass 400 m from SHELL-03-05 of fleet.tle. SCOUT circles
TUG until that burn. Both are flown with J2, backwards from the pass.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from abortsafe.dynamics.gravity import coast
from abortsafe.inputs import read_orbits

HERE, EPOCH = Path(__file__).parent, datetime(2026, 1, 1, tzinfo=UTC)
BURN_S, PASS_S, END_S, STEP_S, BURN_MPS = 7200.0, 15000.0, 21600.0, 180.0, 2.0


def utc(seconds: float) -> str:
    return (EPOCH + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%S")


def segment(name: str, identifier: str, state: np.ndarray, at_s: float, first_s: float, last_s: float) -> str:
    times = np.arange(first_s, last_s + 1, STEP_S)
    rows = (
        f"{utc(t)} " + "{:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f}\n".format(*row)
        for t, row in zip(times, coast(state, times - at_s) / 1e3, strict=True)
    )
    return (
        f"\nMETA_START\nOBJECT_NAME = {name}\nOBJECT_ID = {identifier}\nCENTER_NAME = EARTH\n"
        f"REF_FRAME = TEME\nTIME_SYSTEM = UTC\nSTART_TIME = {utc(first_s)}\nSTOP_TIME = {utc(last_s)}\n"
        "META_STOP\n\n"
    ) + "".join(rows)


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)


def main() -> None:
    other = next(record for record in read_orbits(HERE / "fleet.tle") if record.name == "SHELL-03-05")
    position, velocity = other.ephemeris.states(EPOCH, PASS_S).reshape(2, 3)
    at_pass = np.append(position - 400 * unit(position), np.cross(unit(position), velocity))
    after = coast(at_pass, BURN_S - PASS_S)[0]
    before = after - np.append([0, 0, 0], BURN_MPS * unit(after[3:]))
    start = coast(before, -BURN_S)[0]
    # From 1.5 km above, with the speed that keeps the period, it flies an ellipse of 1.5 km by 3 km.
    rate = np.linalg.norm(start[3:]) / np.linalg.norm(start[:3])
    scout = start + 1500 * np.append(unit(start[:3]), -rate * unit(start[3:]))
    plans = {
        "tug": segment("TUG", "90201", before, BURN_S, 0, BURN_S)
        + segment("TUG", "90201", after, BURN_S, BURN_S, END_S),
        "scout": segment("SCOUT", "UNKNOWN", scout, 0, 0, END_S),
    }
    head = "CCSDS_OEM_VERS = 2.0\nCOMMENT Synthetic, written by make_ephemerides.py.\n"
    head += f"CREATION_DATE = {utc(0)}\nORIGINATOR = ABORTSAFE\n"
    (HERE / "ephemerides").mkdir(exist_ok=True)
    for name, segments in plans.items():
        (HERE / "ephemerides" / f"{name}.oem").write_text(head + segments)


if __name__ == "__main__":
    main()
