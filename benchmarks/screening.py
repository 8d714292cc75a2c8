"""Screening real fleets: speed, memory and rows, beside other programs.

python benchmarks/screening.py [speed STARLINK.tle --start 2026-05-30T12:00]
python benchmarks/screening.py fleet STARLINK.tle --start 2026-05-30T12:00
python benchmarks/screening.py catalog ACTIVE.tle --start 2026-03-19T12:00
python benchmarks/screening.py ephemerides ACTIVE.tle --start 2026-03-19T12:00

Start near the element sets' epochs. The targets are set for CelesTrak's groups of some 10,000 objects, with
which each part takes a few minutes at most. `speed` needs astroz, from the `bench` extra.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from abortsafe.inputs import read_orbits
from abortsafe.pipeline import screen_fleet
from measure import ROOT, print_hardware, report
from oracles.screen_baseline import plain_screen, read_satrecs, unmatched
from released import CURRENT, RELEASE, Installation, released
from support.screen_enclosures import pad_use
from support.written_ephemerides import sgp4_oem

DAY_S = 86400.0
STARLINK, STARLINK_START = ROOT.parent / "shared/data/tle/starlink_2026-05-30.tle", "2026-05-30T12:00"
# The command's own peak: sampling it from outside would miss the top, and a fork would count this process.
COMMAND = """
import sys, time
from pathlib import Path
from abortsafe.cli.run import run
status = run(sys.argv[1:])
peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
print([time.process_time(), int(peak.split()[1]) * 1024e-6])
sys.exit(status)
"""
# It gets the file's text, since it would download any name that is not a file.
ASTROZ = """
import sys, datetime, pathlib, astroz
text, start = pathlib.Path(sys.argv[1]).read_text(), datetime.datetime.fromisoformat(sys.argv[2])
assert "1 " in text and "2 " in text and not text.startswith("http")
print(len(astroz.screen(text, 1440, threshold=5.0, start_time=start).i))
"""


class Run(NamedTuple):
    seconds: float
    cpu_s: float
    peak_mb: float
    summary: dict
    rows: list[tuple]


def command(path: Path, start: datetime, duration: str, *more: object, by: Installation = CURRENT) -> Run:
    """Screen at 5 km in a new process, outside the checkout."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "rows.csv"
        flags = ["--start", start.isoformat(), "--duration", duration, "--distance", "5km", "--json", *more]
        seconds, printed = timed(by.python, COMMAND, "screen", path, *flags, "-o", output, folder=folder)
        summary, (cpu_s, peak_mb) = map(json.loads, printed.splitlines())
        rows = [
            (int(a), int(b), (datetime.fromisoformat(utc) - start).total_seconds(), float(miss), float(speed))
            for a, b, utc, miss, speed, *_ in csv.reader(output.read_text("utf-8").splitlines()[1:])
        ]
    return Run(seconds, cpu_s, peak_mb, summary, rows)


def timed(python: Path, code: str, *arguments: object, folder: str | None = None) -> tuple[float, str]:
    words, began = [python, "-c", code, *map(str, arguments)], time.perf_counter()
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(words, check=True, capture_output=True, text=True, cwd=folder, env=clean)
    return time.perf_counter() - began, done.stdout


def compare(rows: list[tuple], expected: list[tuple], time_s: float, miss_m: float = 0.1) -> list[bool]:
    missed, added = unmatched(expected, rows, time_s, miss_m), unmatched(rows, expected, time_s, miss_m)
    return [
        report("  approaches", len(rows), "", baseline=f"{len(expected):,}"),
        report(f"  missed, to {time_s:g} s and {miss_m:g} m", len(missed), "", at_most=0),
        report("  added", len(added), "", at_most=0),
    ]


def speed(path: Path, start: datetime) -> list[bool]:
    """The three programs take turns, each in a new process that reads the file, and the medians count."""
    if find_spec("astroz") is None:
        sys.exit('astroz is not installed; run pip install -e ".[bench]"')
    old = released()
    for program in (CURRENT, old):
        command(path, start, "1min", by=program)  # compiles
    ours, theirs, peers = [], [], []
    for _ in range(3):
        ours.append(command(path, start, "24h"))
        theirs.append(command(path, start, "24h", by=old))
        peers.append(timed(CURRENT.python, ASTROZ, path, start.isoformat()))
    (ours_s, ours_cpu_s), (old_s, old_cpu_s) = (
        np.median([run[:2] for run in runs], axis=0) for runs in (ours, theirs)
    )
    peer_s, peer_rows = np.median([seconds for seconds, _ in peers]), int(peers[0][1])
    return [
        report(f"{path.name}, 24 h, 5 km, in a new process", ours_s, "s"),
        report("  processor time, over all threads", ours_cpu_s, "s", baseline=f"{old_cpu_s:.1f} s"),
        report(f"  times faster than {RELEASE}", old_s / ours_s, "", at_least=2, baseline=f"{old_s:.1f} s"),
        report(
            "  times faster than astroz",
            peer_s / ours_s,
            "",
            at_least=2,
            baseline=f"{peer_s:.1f} s, {peer_rows:,} rows",
        ),
        *compare(ours[0].rows, theirs[0].rows, 0.1, 0.01),
        report("  peak memory", max(run.peak_mb for run in ours), "MB", at_most=500),
    ]


def ephemerides(path: Path, start: datetime) -> list[bool]:
    """Write 300 element sets as OEMs: the most eccentric, the slowest pairs' and others."""
    sets, records = (
        command(path, start, "24h"),
        {record.catalog_number: record for record in read_orbits(path)},
    )
    busy = {number for row in sets.rows for number in row[:2]} - {
        each["id"] for each in sets.summary["failed"]
    }
    eccentric = sorted(busy, key=lambda number: -records[number].ephemeris.e)[:30]
    slow = list(dict.fromkeys(row[0] for row in sorted(sets.rows, key=lambda row: row[4]) if row[0] in busy))[
        :70
    ]
    drawn = np.random.default_rng(0).permutation(sorted(busy)).tolist()
    chosen = set(list(dict.fromkeys(eccentric + slow + drawn))[:300])
    with tempfile.TemporaryDirectory() as folder:
        for number in chosen:
            Path(folder, f"{number}.oem").write_text(sgp4_oem(records[number], 0.0, DAY_S, epoch=start))
        run = command(Path(folder), start, "24h", "--against", path)
    docked = [set(group) for group in sets.summary["co_located"]]
    rows = [row for row in run.rows if not any({*row[:2]} <= group for group in docked)]
    return [
        report(f"{len(chosen)} OEMs with a row a minute, against {path.name}", run.seconds, "s"),
        report("  processor time, over all threads", run.cpu_s, "s"),
        *compare(rows, [row for row in sets.rows if chosen & {*row[:2]}], 0.1, 1.0),
        report("  peak memory", run.peak_mb, "MB"),
    ]


def fleet(path: Path, start: datetime) -> list[bool]:
    command(path, start, "1min")  # compiles
    days = [command(path, start, "24h") for _ in range(3)]
    day_s, day_cpu_s = np.median([(day.seconds, day.cpu_s) for day in days], axis=0).tolist()
    day_mb = max(day.peak_mb for day in days)
    long = command(path, start, "240h")
    began, began_cpu = time.perf_counter(), time.process_time()
    expected = plain_screen(read_satrecs(path), start, DAY_S, 5e3)
    plain_s, plain_cpu_s = time.perf_counter() - began, time.process_time() - began_cpu
    return [
        report(f"{path.name}, 24 h, 5 km, in a new process", day_s, "s", baseline=f"{plain_s:.0f} s"),
        report("  processor time, over all threads", day_cpu_s, "s", baseline=f"{plain_cpu_s:.0f} s"),
        report("  times faster", plain_s / day_s, "", at_least=10),
        report("  times less processor time", plain_cpu_s / day_cpu_s, ""),
        *compare(days[0].rows, expected, 0.1),
        report("  peak memory", day_mb, "MB", at_most=2000),
        report("  ten times the window: time", long.seconds / day_s, "times", at_most=11),
        report("  ten times the window: processor time", long.cpu_s / day_cpu_s, "times", at_most=11),
        # The peak moves by a few percent with how the threads' blocks overlap.
        report("  ten times the window: memory", long.peak_mb, "MB", at_most=round(1.05 * day_mb)),
    ]


def catalog(path: Path, start: datetime) -> list[bool]:
    seconds, cpu_s, peak_mb, summary, rows = command(path, start, "24h")
    met = [
        report(f"{path.name}, {summary['objects']:,} objects, 24 h, 5 km", seconds, "s"),
        report("  processor time, over all threads", cpu_s, "s"),
        report("  approaches", len(rows), ""),
        report("  objects that fail", len(summary["failed"]), ""),
        report("  peak memory", peak_mb, "MB", at_most=2000),
    ]
    records, satrecs = read_orbits(path), read_satrecs(path)
    odd = {n for n, satrec in satrecs.items() if satrec.method == "d" or satrec.ecco > 0.01}
    slow = {row[key] for row in summary["at_window_ends"] for key in ("id_a", "id_b")}
    drawn = np.random.default_rng(0).choice(sorted(satrecs), min(600, len(satrecs)), replace=False).tolist()
    sample = odd | slow | set(drawn)
    found: list[tuple] = []
    chosen = [record for record in records if record.catalog_number in sample]
    screen_fleet(chosen, start, DAY_S, 100e3, receive=lambda block: found.extend(block.tolist()))
    expected = plain_screen({n: satrecs[n] for n in sample}, start, DAY_S, 100e3, fastest_mps=23e3)
    print(
        f"{len(sample):,} of them at 100 km: all {len(odd):,} deep-space or eccentric, formations, and others"
    )
    met += compare(found, expected, 5.0)  # a geostationary pair's distance changes by microns in that time
    inside = [row for row in rows if {row[0], row[1]} <= sample]
    missed = unmatched([row for row in expected if row[3] < 5e3], inside, 5.0, 0.1)
    met.append(
        report(f"  missed by the whole run, which has {len(inside)} of theirs", len(missed), "", at_most=0)
    )
    elements = [record.ephemeris for record in records]
    for name, date in (("", start), (", 60 days on", start + timedelta(days=60))):
        share = max(pad_use(elements, date, first, first + 45, 1)[0] for first in range(0, 360, 45))
        met.append(report(f"Largest share of a pad used{name}", share, "", at_most=1))
    return met


def main() -> int:
    parts = {"speed": speed, "fleet": fleet, "catalog": catalog, "ephemerides": ephemerides}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    about = "speed: beside the release and astroz; fleet: beside a k-d tree; catalog: unusual orbits"
    parser.add_argument("part", nargs="?", choices=parts, default="speed", help=about)
    parser.add_argument("orbits", nargs="?", type=Path, default=STARLINK, help="a TLE file")
    parser.add_argument(
        "--start", type=datetime.fromisoformat, default=STARLINK_START, help="UTC, if it has no zone"
    )
    options = parser.parse_args()
    if not options.orbits.is_file():
        parser.error(f"there is no file {options.orbits}")
    start = options.start.replace(tzinfo=options.start.tzinfo or UTC).astimezone(UTC)
    print_hardware()
    return 0 if all(parts[options.part](options.orbits.resolve(), start)) else 1


if __name__ == "__main__":
    sys.exit(main())
