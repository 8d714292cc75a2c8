"""The page of a screening."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..base import format_utc
from ..constellation.screening.minima import AXES
from ..constellation.screening.results import STALE_DAYS, Screening, dated
from .figures import picture
from .fleet_plots import histogram, length_text, separation_histogram, worst_pairs_table
from .page import Html, fields, section, table, tag, write_static_page

_MOST_ROWS = 500
_CAUTION = (
    "Element sets are flown with SGP4. Public ones are wrong by about a kilometre at "
    "their epoch and by more each day, and know of no later manoeuvre. A row is a reason to look closer; "
    "it is no probability of collision, and the lack of one is no proof of safety."
)
_TABLE_CAUTION = (
    "Each ephemeris is taken as given, with its manoeuvres and without its covariance. A row is no "
    "probability of collision, and the lack of one holds only if the objects fly these paths."
)


def write_screening_report(screening: Screening, path: str | Path) -> None:
    """Write one self-contained page: the separations, the worst pairs and the listed objects."""
    window, objects, edges = screening.window, screening.objects, screening.miss_edges_m
    label, count = objects.label, screening.approaches
    limit = f"under {length_text(window.distance_m)}" if window.box_m is None else "in the box"
    finding, tables = f"{count:,} approach{'es' * (count != 1)} {limit}", objects.tables
    if count:
        finding += f"; the closest is {length_text(screening.worst['miss_m'][0])}"
    facts = [
        ("objects", f"{len(objects.ids):,}" + f", {len(tables):,} from ephemerides" * bool(tables)),
        ("pairs", "one fleet against another" if objects.two_fleets else "all against all"),
        ("window", f"{format_utc(window.start)} to {format_utc(window.instant(window.duration_s))}"),
    ]
    if window.box_m is not None:
        sizes = map(length_text, window.box_m)
        facts.append(("box", "±{} radial, ±{} along-track, ±{} cross-track".format(*sizes)))
    warnings = [_CAUTION] * (len(tables) < len(objects.ids)) + [_TABLE_CAUTION] * bool(tables)
    if failures := screening.failures:
        warnings.append(f"{len(failures):,} of the objects could not be screened for the whole window.")
    warnings += [f"Incomplete: {each.name} is left out. {each.reason}" for each in objects.left_out[:5]]
    if len(objects.left_out) > 5:
        warnings.append(f"{len(objects.left_out) - 5:,} more are left out.")
    if not all(each.by_ephemeris for each in objects.repeats):
        warnings.append(
            "Catalog numbers are repeated, and only one element set of each is used. "
            "If the sets are of different objects, give each its own number."
        )
    if stale := screening.stale:
        warnings.append(
            f"The window reaches more than {STALE_DAYS} days from the epoch of {len(stale):,} of the objects."
        )
    notes = (tag("p", text, css="warning") for text in warnings)
    body = [tag("section", tag("p", finding, css="finding"), fields(facts), *notes)]
    if count:
        misses = separation_histogram(
            (edges[:-1] + edges[1:]) / 2,
            counts=screening.miss_counts,
            edges_m=edges,
            quantity="miss distance",
            counted="approaches",
        )
        places = screening.worst_with_axes[[*AXES, "axes_of"]].tolist()
        worst = (
            (label(a), label(b), miss, (utc, f"{speed:,.2f}", *(f"{part:z,.1f}" for part in place), str(own)))
            for (a, b, utc, miss, speed), (*place, own) in zip(
                dated(screening.worst, window.start), places, strict=True
            )
        )
        columns = "time", "speed (m/s)", "radial (m)", "along (m)", "cross (m)", "axes of"
        pictures = (
            section("Separations", picture(misses, "Histogram of the miss distances")),
            section("Times", picture(_times(screening), "Histogram of the approaches' times")),
        )
        body += [
            tag("div", *pictures, css="pair"),
            section(
                "Worst pairs",
                tag("div", worst_pairs_table(worst, columns, quantity="miss"), css="scroll"),
            ),
        ]
    body += _listing(
        "Close at an end of the window",
        "These are within the limit at the first or last instant. Their minimum may lie outside the window.",
        ("object", "other object", "distance (m)", "time"),
        [
            (label(a), label(b), f"{distance:,.1f}", utc)
            for a, b, utc, distance, _ in dated(screening.at_window_ends, window.start)
        ],
    )
    body += _listing(
        "Decayed, failing or not covered",
        "These are screened only where they have a usable position.",
        ("object", "first failure", "last failure", "reason"),
        [
            (label(each.id), format_utc(each.first, "seconds"), format_utc(each.last, "seconds"), each.reason)
            for each in failures
        ],
    )
    body += _listing(
        "Co-located",
        "A group has identical elements. Its members are screened against all others, but not each other.",
        ("objects",),
        [(", ".join(map(label, group)),) for group in screening.co_located],
    )
    body += _listing(
        "Repeated catalog numbers",
        "One orbit of each is used: an ephemeris if there is one, or else an element set.",
        ("object", "sets", "epoch used", "from"),
        [
            (label(each.id), str(each.sets), format_utc(each.used.epoch, "seconds"), each.used.source)
            for each in objects.repeats
        ],
    )
    epochs = (objects.elements[index].epoch for index in np.searchsorted(objects.ids, stale))
    body += _listing(
        "Stale element sets",
        f"The window reaches more than {STALE_DAYS} days from these epochs. "
        "Positions there may be wrong by hundreds of kilometres.",
        ("object", "epoch"),
        [(label(number), format_utc(epoch, "seconds")) for number, epoch in zip(stale, epochs, strict=True)],
    )
    body += _listing(
        "Ephemerides",
        "A number below zero stands in for a catalog number that the file does not give.",
        ("object", "from", "to", "file"),
        [
            (label(int(objects.ids[index])), *(format_utc(end, "seconds") for end in each.span), each.source)
            for index, each in tables.items()
        ],
    )
    write_static_page(path, "Close approaches", body)


def _listing(heading: str, hint: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Html]:
    if not rows:
        return []
    if len(rows) > _MOST_ROWS:
        hint += f" The first {_MOST_ROWS} are shown; the JSON has all."
    shown = tag("div", table(header, rows[:_MOST_ROWS]), css="scroll")
    return [section(f"{heading} ({len(rows):,})", tag("p", hint, css="hint"), shown)]


def _times(screening: Screening) -> Figure:
    unit, seconds = ("days", 86400) if screening.window.duration_s > 3 * 86400 else ("hours", 3600)
    edges = screening.time_edges_s / seconds
    figure = histogram(edges, screening.time_counts, f"time after the start ({unit})", "approaches")
    figure.axes[0].set_xlim(0, edges[-1])
    return figure
