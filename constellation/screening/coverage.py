"""Whether the ephemerides cover a window, and what to do if they do not."""

from datetime import timedelta

from ...base import InputError, format_utc
from ...dynamics.time_scales import elapsed_s
from .blocks import Window
from .motion import Paths
from .objects import Objects
from .row_checks import check_rows


def screened_paths(objects: Objects, window: Window, partial: bool) -> Paths:
    """Return the objects' paths. Unless `partial`, an ephemeris that lacks any of the window is refused."""
    for table in objects.tables.values():
        check_rows(table, window.start, window.duration_s)
    paths = Paths.of(objects.elements, window.start, window.duration_s)
    start, end = window.start, window.instant(window.duration_s)
    if paths.tabulated.any() and abs(elapsed_s(start, end) - window.duration_s) > 0.5:
        raise InputError(
            f"the window from {format_utc(start)} holds a leap second, which an ephemeris counts and the "
            "rows' times do not; screen the times before it and after it separately"
        )
    if paths.gaps and not partial:
        raise InputError(_shortfall(objects, window, paths.gaps))
    return paths


def _shortfall(objects: Objects, window: Window, gaps: dict[int, list[tuple[float, float]]]) -> str:
    index = min(gaps)
    ephemeris, (first, last) = objects.elements[index], (window.instant(round(t, 3)) for t in gaps[index][0])
    begins, ends = ephemeris.span
    if first >= begins - timedelta(milliseconds=1) and last <= ends + timedelta(milliseconds=1):
        cause = "it has a gap there, between segments or between rows too far apart"
    else:
        cause = f"it runs from {format_utc(begins)} to {format_utc(ends)}"
    others = f" ({len(gaps):,} ephemerides fall short)" * (len(gaps) > 1)
    return (
        f"{ephemeris.source}: the ephemeris does not cover the window from {format_utc(first)} to "
        f"{format_utc(last)}, as {cause}{others}; choose another --start or --duration, or add "
        "--partial to screen each object where it is covered"
    )
