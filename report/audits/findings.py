"""What the pages of a catalog's audit and of a mission's both say of the rows."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..page import Html, section, table, tag

if TYPE_CHECKING:
    from ...audit import Audit
    from ...inputs import Trajectory

_MOST_INTERVALS = 6


def rows_text(trajectory: "Trajectory") -> str:
    times = trajectory.times_s
    apart = f", at most {np.diff(times).max():g} s apart" if len(times) > 1 else ""
    span = f"{counted(len(times), 'row')} from {times[0]:.12g} s to {times[-1]:.12g} s{apart}"
    return f"{Path(trajectory.source).name}: {span}"


def own_errors(trajectory: "Trajectory") -> Iterator[tuple[str, str]]:
    for name in navigation(trajectory):
        yield name, "the rows' own, in place of the scenario's under Assumptions"


def navigation(trajectory: "Trajectory") -> dict[str, list[list[float]]]:
    """The sizes of the rows' own errors, to four digits; one row stands for all if they are the same."""
    bounds, covariances = trajectory.error_bound, trajectory.covariance
    sigmas = None if covariances is None else np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    return {
        name: [
            [float(f"{size:.4g}") for size in row]
            for row in (sizes if np.diff(sizes, axis=0).any() else sizes[:1])
        ]
        for name, sizes in (("Error bound", bounds), ("Sigma", sigmas))
        if sizes is not None
    }


def modes_not_safe(audit: "Audit", subject: str = "Modes") -> Iterator[Html]:
    """Yield a section with a line for each, if there are any."""
    from ...audit.between.findings import BESIDE_ROW
    from ...audit.intervals import troubles

    rows = []
    for column in audit.columns_not_safe():
        spans = [
            f"{verdict} {start:.12g}" + f" to {end:.12g}" * (end > start)
            for start, end, verdict in audit.intervals(column)
            if verdict != "safe"
        ]
        spans = [*map(str, troubles(audit.intervals(column)))] if audit.between else spans
        more = f"; and {len(spans) - _MOST_INTERVALS:,} more" * (len(spans) > _MOST_INTERVALS)
        names, first = ", ".join(audit.grid.modes[column]) or "none", audit.first_not_safe_s(column)
        whys = (f"At {time_s:.12g} s, {why}." for time_s, why in audit.reasons(column) if why != BESIDE_ROW)
        why = next(whys, "")
        rows.append((names, f"{first:.12g}", "; ".join(spans[:_MOST_INTERVALS]) + more, why))
    if rows:
        times = "When" if audit.between else "Rows that are not safe (s)"
        header = ("Failed thrusters", "First not safe (s)", times, "Why undecided")
        width = len(header) if any(row[-1] for row in rows) else -1
        listing = table(header[:width], (row[:width] for row in rows))
        yield section(
            f"{subject} that are not safe, fewest failures first", tag("div", listing, css="scroll")
        )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
