"""The reports of `slots check`, `slots pack` and `slots find`."""

import math
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from ..base import Floats, format_utc
from ..constellation.design.find import FreeSlots
from ..constellation.fleet import Fleet
from ..constellation.slots.result import SlotCheck
from ..dynamics.elements.secular import radius_range_m
from .figures import picture
from .fleet_plots import BLUE, RED, length_text, separation_histogram
from .page import Html, bullets, fields, section, table, tag, write_static_page
from .slots_maps import Layer, formation_plot, slot_map

_MOST_ROWS = 25
_AMBER, _PALE = "#e69f00", "#a9d3ee"
_MAP = "Slot map: phase against node"
_MAP_HINT = "Mean elements at the start. The phase is the mean argument of latitude."

Facts = Sequence[tuple[str, str]]


def write_slots_report(check: SlotCheck, path: str | Path, *, finding: str = "", facts: Facts = ()) -> None:
    """Write a check as one page: the slot map, the separations and the worst pairs."""
    unsafe = int(np.sum(check.verdicts == "unsafe"))
    finding = finding or (
        f"{unsafe:,} unsafe and {len(check.first) - unsafe:,} undecided, of {check.pairs:,} pairs"
        if len(check.first)
        else f"{check.pairs:,} pairs are proved apart, but some objects were left out"
        if check.skipped
        else f"Every pair is proved apart, {check.pairs:,} in all"
    )
    fleets = [check.fleet] if check.against is None else [check.fleet, check.against]
    elements = np.vstack([fleet.elements for fleet in fleets])
    seconds, level = check.second + len(elements) - len(fleets[-1]), np.zeros(len(elements), dtype=int)
    for worst, pairs in enumerate((check.verdicts != "unsafe", check.verdicts == "unsafe"), 1):
        level[check.first[pairs]] = level[seconds[pairs]] = worst
    clear = "safe from those checked" if check.skipped else "safe"
    styles = (clear, BLUE, "o"), ("in an undecided pair", _AMBER, "s"), ("in an unsafe pair", RED, "^")
    layers = [Layer(label, elements[level == k], *style) for k, (label, *style) in enumerate(styles)]

    counts = [("objects", " against ".join(f"{len(fleet):,}" for fleet in fleets))]
    body = [
        _headline(check.verdict, check.verdict, finding),
        tag(
            "div",
            section(
                "What was checked", fields([*counts, *_terms(check), *facts]), *_assumed(check.assumptions)
            ),
            _separations(check.nearest_m, check.separation_m, check.refined_to_m, "any other"),
            css="pair",
        ),
    ]
    names = [name for fleet in fleets for name in fleet.names]
    if (relative := formation_plot(elements, names, check.j2)) is not None:
        hint = tag("p", "The first orbit, about the centre. Dots mark the start.", css="hint")
        body.append(section("Relative orbits", picture(relative, "Relative orbits"), hint))
    else:
        body.append(section("Slot map", picture(slot_map(layers), _MAP), tag("p", _MAP_HINT, css="hint")))
    body.append(_worst_pairs(check) if len(check.first) else _tightest(check.fleet, check.nearest_m))
    write_static_page(path, "Slots", [*body, *_left_out(fleets)])


def write_free_report(found: FreeSlots, path: str | Path, *, finding: str = "", facts: Facts = ()) -> None:
    """Write a search for free slots as one page."""
    fleet, count = found.fleet, len(found.together)
    low, high = radius_range_m(found.shell.elements(np.zeros(1), np.zeros(1)), found.j2)[0]
    radii = radius_range_m(fleet.elements, found.j2)
    near = (radii[:, 0] < high + found.separation_m) & (radii[:, 1] > low - found.separation_m)
    layers = [
        Layer("free", found.free.elements, _PALE, "s"),
        Layer("fit together", found.together.elements, BLUE, "o"),
        Layer("the fleet at this altitude", fleet.elements[near], RED, "^"),
    ]
    hint = (
        f"{_MAP_HINT} Free slots are safe against the fleet; those that fit together, among themselves too."
    )
    terms = fields([("objects", f"{len(fleet):,}"), *_terms(found), *facts])
    chip = ("undecided", "undecided") if fleet.skipped or fleet.stale() else ("safe", "room")
    body = [
        _headline(*(chip if count else ("undecided", "none")), finding or f"{count:,} more fit"),
        tag(
            "div",
            section("What was searched", terms, *_assumed(found.assumptions)),
            _separations(found.nearest_m, found.separation_m, found.refined_to_m, "the fleet"),
            css="pair",
        ),
        section("Slot map", picture(slot_map(layers, split=False), _MAP), tag("p", hint, css="hint")),
        *([_tightest(found.together, found.nearest_m)] if count else []),
    ]
    write_static_page(path, "Free slots", [*body, *_left_out([fleet])])


def _headline(style: str, word: str, finding: str) -> Html:
    text = tag("p", finding[:1].upper() + finding[1:], css="finding")
    return tag("section", tag("span", word, css=f"chip {style}"), text, css="headline")


def _terms(result: SlotCheck | FreeSlots) -> list[tuple[str, str]]:
    box, epoch = result.tolerance, result.fleet.epoch
    angles = np.degrees([box.i_rad, box.raan_rad, box.phase_rad])
    sizes = zip(
        ("a", "e", "i", "node", "phase"), (box.a_m, box.e, *angles), (" m", "", *[" deg"] * 3), strict=True
    )
    widths = ", ".join(f"{name} ±{size:g}{unit}" for name, size, unit in sizes if size)
    return [
        ("separation", length_text(result.separation_m)),
        ("horizon", _duration(result.horizon_s) + (f" from {format_utc(epoch)}" if epoch else "")),
        ("tolerance", f"{widths}, {'station-kept' if box.kept else 'drifting freely'}" if widths else "none"),
        ("motion", _motion(result)),
    ]


def _duration(seconds: float) -> str:
    if math.isinf(seconds):
        return "infinite"
    unit, size = next(
        each for each in (("d", 86400), ("h", 3600), ("s", 1)) if seconds >= 2 * each[1] or each[1] == 1
    )
    return f"{_down(seconds / size, 0 if size == 1 else 2):,.10g} {unit}"


def _down(value: float, digits: int) -> float:
    """Round down, so that no more is shown than was proved."""
    return math.floor(value * 10**digits + 1e-9) / 10**digits


def _assumed(assumptions: Sequence[str]) -> list[Html]:
    return [tag("p", f"Assumed: {text}", css="warning") for text in assumptions]


def _separations(nearest_m: Floats, separation_m: float, refined_to_m: float, others: str) -> Html:
    if not len(nearest_m):
        return section("Separations", tag("p", "None."))
    # The limit is an edge, so that no bar mixes objects that are safe with objects that are not.
    bins = 12 * math.ceil(refined_to_m / separation_m - 1e-9)
    edges_m = separation_m * (np.arange(bins + 1) / 12)
    figure = separation_histogram(
        np.clip(nearest_m, 0, edges_m[-1]),
        edges_m=edges_m,
        limit_m=separation_m,
        quantity=f"proved distance to {others}",
        counted="objects",
    )
    hint = f"Lower bounds over the horizon. The last bar includes all beyond {length_text(refined_to_m)}."
    return section("Separations", picture(figure, "Histogram of separations"), tag("p", hint, css="hint"))


def _worst_pairs(check: SlotCheck) -> Html:
    def when(time_s: float) -> str:
        if not math.isfinite(time_s):
            return "none found"
        if check.fleet.epoch is None or time_s > 1e10:
            return f"{time_s:,.0f} s"
        return format_utc(check.fleet.epoch + timedelta(seconds=time_s))

    rows = [
        (
            *check.names(k),
            tag("span", str(check.verdicts[k]), css=f"chip {check.verdicts[k]}"),
            f"{check.distance_m[k]:,.1f}" if np.isfinite(check.distance_m[k]) else "",
            when(float(check.time_s[k])),
            _duration(float(check.safe_until_s[k])),
            str(check.test[k]),
        )
        for k in range(min(len(check.first), _MOST_ROWS))
    ]
    header = "object", "other object", "verdict", "closest found (m)", "when", "proved apart for", "test"
    hint = tag("p", f"{len(rows)} of {len(check.first):,} pairs that are not safe.", css="hint")
    return section("Worst pairs", table(header, rows), hint)


def _tightest(fleet: Fleet, nearest_m: Floats) -> Html:
    rows = [
        (
            fleet.names[k],
            *(f"{round(angle, 4) % 360:.4f}" for angle in np.degrees(fleet.elements[k, 4:])),
            f"{_down(float(nearest_m[k]), 1):,.1f}",
        )
        for k in np.argsort(nearest_m, kind="stable")[:10]
    ]
    return section(
        "Tightest slots", table(("slot", "node (deg)", "phase (deg)", "proved distance (m)"), rows)
    )


def _left_out(fleets: Sequence[Fleet]) -> list[Html]:
    skipped = [f"{name}: {reason}" for fleet in fleets for name, reason in fleet.skipped]
    if not skipped:
        return []
    return [
        section(f"Left out, and not checked: {len(skipped):,}", tag("div", bullets(skipped), css="scroll"))
    ]


def _motion(result: SlotCheck | FreeSlots) -> str:
    if isinstance(result, SlotCheck):
        has_drag = result.drag
    else:
        has_drag = not result.tolerance.kept and (
            result.fleet.decay_mps is not None or result.free.decay_mps is not None
        )
    if not result.j2:
        return "Keplerian"
    return "drag and the whole field, with no manoeuvre" if has_drag else "J2, with no drag or manoeuvre"
