"""Results to standard output; messages and progress to standard error. No text is read as markup."""

import json
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

from .time_left import Forecast, LogLines, Status

_TICK_S = 0.2


def say(line: str) -> None:
    """Print one line of a result."""
    print(_one_line(line))


def say_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def say_fields(fields: Iterable[tuple[str, str]]) -> None:
    """Print labels and values in two columns."""
    rows = list(fields)
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        say(f"{label:{width}}  {value}")


def say_written(*paths: Path | None) -> None:
    for path in filter(None, paths):
        say(f"Wrote {path}.")


def tell(message: str) -> None:
    """Print a message as one line. Having nobody to hear it is no failure."""
    if sys.stderr is not None:
        with suppress(OSError):
            line = f"abortsafe: {_one_line(' '.join(message.splitlines()))}\n"
            print(line, end="", file=sys.stderr, flush=True)  # in one piece, since threads tell too


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield `report(done, total)`. A terminal shows a bar with the time left.

    A log gets a line at each quarter, and from a long command a line with the time left now and then.
    """
    from ..base.pace import watching

    forecast, on_terminal = Forecast(label), sys.stderr is not None and sys.stderr.isatty()
    quarters, left = 0, threading.Event()

    def report(done: int, total: int) -> None:
        nonlocal quarters
        forecast.report(done, total)
        if not on_terminal and total and 4 * done // total > quarters:
            quarters = 4 * done // total
            tell(f"{label}: {done / total:.0%}")

    def tick(show: Callable[[Status], None]) -> None:
        while not left.wait(_TICK_S):
            show(forecast.status())

    with _bar(label) if on_terminal else nullcontext(partial(_log, LogLines())) as show:
        ticker = threading.Thread(target=tick, args=(show,), daemon=True)
        ticker.start()
        try:
            with watching(forecast.gauges):
                yield report
        finally:
            left.set()
            ticker.join()


def _log(lines: LogLines, status: Status) -> None:
    if lines.is_due(status):
        tell(str(status))


@contextmanager
def _bar(label: str) -> Iterator[Callable[[Status], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda status: bar.update(
            task, description=str(status), completed=status.share, total=None if status.share is None else 1
        )


def _one_line(text: str) -> str:
    """Spell out control characters, so that a name cannot forge a line or drive the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
