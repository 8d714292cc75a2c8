"""What the benchmarks share: paths, timing, memory, and figures printed beside their targets.

Importing this also makes the tests' packages `oracles` and `support` importable.
"""

import os
import platform
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[1]
SCENARIOS = ROOT / "benchmarks" / "scenarios"
REFERENCE = SCENARIOS / "eccentric.toml"

sys.path.append(str(ROOT / "tests"))


def print_hardware() -> None:
    """Print the machine, and its load, since figures from a busy machine are too slow."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(": ")[2]
    print(
        f"{processor}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}, load {psutil.getloadavg()[0]:.1f}"
    )


def report(
    name: str,
    value: float,
    unit: str,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    baseline: str = "",
) -> bool:
    """Print one figure beside its target and baseline. Return whether it meets the target, if it has one."""
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    limits = [
        f"{sign} {limit:,g}" for sign, limit in (("<=", at_most), (">=", at_least)) if limit is not None
    ]
    notes = [f"target {' and '.join(limits)} {unit}: {'met' if met else 'MISSED'}"] if limits else []
    notes += [f"baseline {baseline}"] if baseline else []
    figure = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    print(f"{name:<50} {figure:>9} {unit:<6} {'; '.join(notes)}".rstrip(), flush=True)
    return met


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def in_new_process(action: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(action, *arguments).result()


def seconds_and_peak_mb(action: Callable[[], object]) -> tuple[float, float]:
    """Time an action, and sample the resident memory of this process and its children, added together."""
    own, peak, ended = psutil.Process(), 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while True:
            family = [own, *own.children(recursive=True)]  # reads every process, so only twice a second
            with suppress(psutil.NoSuchProcess):  # a child has ended: list them again at once
                for _ in range(10):
                    peak = max(peak, sum(each.memory_info().rss for each in family))
                    if ended.wait(0.05):
                        return

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        elapsed = seconds(action)
    finally:
        ended.set()
        watcher.join()
    return elapsed, peak / 1e6


def size_mb(path: Path) -> float:
    """Return the size of a file, or of the files in a folder."""
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files if file.is_file()) / 1e6
