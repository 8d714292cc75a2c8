"""Results to standard output; messages and progress to standard error. No text is read as markup."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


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
            print(f"abortsafe: {_one_line(' '.join(message.splitlines()))}", file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield `report(done, total)`. A terminal shows a bar, and a log gets a line at each quarter."""
    if sys.stderr is None or not sys.stderr.isatty():
        quarters = 0

        def log(done: int, total: int) -> None:
            nonlocal quarters
            if total and 4 * done // total > quarters:
                quarters = 4 * done // total
                tell(f"{label}: {done / total:.0%}")

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _one_line(text: str) -> str:
    """Spell out control characters, so that a name cannot forge a line or drive the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
