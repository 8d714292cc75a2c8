"""Write fleet.tle, a synthetic fleet. Run: python examples/make_fleet.py"""

from pathlib import Path

HEADING = """\
# A synthetic fleet, written by make_fleet.py. No object here is real. The epoch is 2026-01-01 00:00 UTC.
# 12 planes of 10 at 53 degrees and 550 km; 24 polar objects that cross them; a formation of two;
# a station with a docked vehicle; and one object that decays on the first day.
"""


def element_set(
    name: str,
    number: int,
    i: float,
    raan: float,
    e: float,
    argp: float,
    anomaly: float,
    revs: float,
    drag: str,
) -> str:
    lines = (
        f"1 {number:05d}U          26001.00000000  .00000000  00000+0  {drag} 0  999",
        f"2 {number:05d} {i:8.4f} {raan % 360:8.4f} {round(e * 1e7):07d} {argp:8.4f} {anomaly % 360:8.4f} "
        f"{revs:11.8f}    1",
    )
    sums = (sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines)
    return f"{name}\n" + "".join(f"{line}{total}\n" for line, total in zip(lines, sums, strict=True))


def main() -> None:
    calm = "00000+0"
    rows = [
        (
            f"SHELL-{plane + 1:02d}-{slot + 1:02d}",
            53,
            30 * plane,
            1e-3,
            90,
            36 * slot + 3 * plane,
            15.055,
            calm,
        )
        for plane in range(12)
        for slot in range(10)
    ]
    rows += [
        (f"POLAR-{k + 1:02d}", 97.6, 45 * (k % 8), 1e-3, 90, 137.5 * k, 15.04 + 0.001 * k, "50000-4")
        for k in range(24)
    ]
    rows += [
        ("FORMATION-A", 97.8, 10, 1.2e-3, 90, 0, 14.9, calm),
        ("FORMATION-B", 97.8, 10.004, 1.25e-3, 90, 0.001, 14.9, calm),
        ("STATION", 51.6, 200, 5e-4, 40, 100, 15.5, "20000-3"),
        ("DOCKED VEHICLE", 51.6, 200, 5e-4, 40, 100, 15.5, "20000-3"),
        ("DECAYING", 43, 80, 5e-4, 270, 20, 16.35, "20000-2"),
    ]
    sets = (element_set(name, 90001 + k, *elements) for k, (name, *elements) in enumerate(rows))
    Path(__file__).with_name("fleet.tle").write_text(HEADING + "".join(sets))


if __name__ == "__main__":
    main()
