"""The report of a mission's audit, for a review board: one page with no script, which prints."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...base import Floats, format_utc
from ...catalogs.store.summary import assumptions
from ..campaign import SavedCampaign, campaign_headline, read_campaign
from ..page import Html, bullets, fields, section, table, tag, write_static_page
from ..record import catalog_entry, mission_entries, record, trajectory_entries
from ..view import Frame
from .basis import describe_horizon, describe_zone, scenario_facts
from .findings import counted, modes_not_safe, own_errors, rows_text
from .histories import Stretch, at_least, histories, seconds
from .phase_views import phase_views

if TYPE_CHECKING:
    from ...audit import MissionAudit
    from ...audit.rules import Rule

_HEADINGS = {"safe": "rules met", "undecided": "not proved", "unsafe": "rule broken"}
_MEANINGS = {
    "safe": "Proved under the assumptions, for any error within the bounds. The margin is a lower bound on "
    "what is left beyond the rule, rounded down.",
    "undecided": "Neither was proved. It counts as not met.",
    "unsafe": "Proved to fail with nominal thrust, from the states as given: the path breaks its limit, or "
    "no throttles held for a step at a time stay out of the zone.",
}


def write_mission_report(
    audit: "MissionAudit", path: str | Path, frame: Frame, campaign: str | Path | None
) -> None:
    """Do what `write_audit_report` does for a mission."""
    flown = [] if campaign is None else [read_campaign(campaign, audit.mission)]
    stretches = [
        Stretch(phase.name, phase.start_s, phase.end_s, phase.audit)
        for phase in audit.phases
        if phase.start_s is not None and phase.end_s is not None
    ]
    audits = {each.name: each.audit for each in stretches if each.audit}
    entries = [
        *mission_entries(audit.mission),
        *trajectory_entries(audit.trajectory),
        *(catalog_entry(each.catalog.stored, f'catalog of "{name}"') for name, each in audits.items()),
        *(("campaign", Path(each.file.path).name, each.file.sha256) for each in flown),
    ]
    body = [
        _headline(audit),
        _rules(audit),
        *(_campaign(audit, each) for each in flown),
        *histories(stretches),
        _views(audit, frame),
        *(part for name, each in audits.items() for part in modes_not_safe(each, f'Modes of "{name}"')),
        section("What was judged", fields(_subject(audit)), _phases(audit)),
        record(entries),
        _assumptions(audit),
        section("What each result means", fields((_chip(key), text) for key, text in _MEANINGS.items())),
    ]
    write_static_page(path, f"Flight rules: {audit.mission.scenario.name}", body)


def _chip(outcome: str) -> Html:
    from ...audit.rules import RESULTS

    return tag("span", RESULTS[outcome], css=f"chip {outcome.replace(' ', '-')}")


def _headline(audit: "MissionAudit") -> Html:
    rules, first_s = audit.rules, audit.first_not_safe_s()
    word, css = _HEADINGS[audit.verdict], audit.verdict
    if audit.verdict == "safe" and not (rules and all(rule.met for rule in rules)):
        word, css = "incomplete" if rules else "no rules", "undecided"
    finding = f"{sum(rule.met for rule in rules)} of {counted(len(rules), 'rule')} met."
    if first_s is not None:
        finding += f" The first time that is not proved safe is {seconds(first_s)}."
    coverage = dict.fromkeys(phase.audit.coverage for phase in audit.phases if phase.audit)
    text = tag(
        "div",
        tag("p", finding, css="finding"),
        *(tag("p", each) for each in coverage),
        *(tag("p", f"Warning: {caution}.", css="warning") for caution in audit.warnings),
    )
    return tag("section", tag("strong", word, css=f"chip {css}"), text, css="headline")


def _rules(audit: "MissionAudit") -> Html:
    rules, notes = audit.rules, []
    header = ["Result", "Phase", "Rule", "Margin", "Least at", "Range then"]
    rows = [[_chip(rule.verdict), rule.phase, rule.text, *_margin(audit, rule)] for rule in rules]
    if any(rule.first_broken_s is not None for rule in rules):
        header.append("Not met")
        for row, rule in zip(rows, rules, strict=True):
            ends = (end for end in (rule.first_broken_s, rule.last_broken_s) if end is not None)
            row.append(" to ".join(dict.fromkeys(map(seconds, ends))))
    if any(rule.met and rule.kind == "zone" for rule in rules):
        notes.append(
            "A zone's margin is what one abort, or the drift, is proved to keep with every error at its "
            "worst. A small one need not be a near miss: another abort or a finer proof may show more."
        )
    if any(rule.at_rows and rule.margin is not None for rule in rules):
        notes.append("* This margin is the least at the rows.")
    if any(rule.nominal for rule in rules):
        notes.append(
            "† This margin is that of the drift or the best abort flown without errors, and no bound."
        )
    notes += [
        f'Not proved in "{rule.phase}", that {rule.text}: {rule.reason}.' for rule in rules if rule.reason
    ]
    listing = tag("div", table(header, rows), css="rules")
    return section("Rules", listing, *(tag("p", note, css="hint") for note in notes))


def _campaign(audit: "MissionAudit", flown: SavedCampaign) -> Html:
    follows = any(file.sha256 in flown.inputs for file in audit.trajectory.inputs[:1])
    what = "follow this trajectory" if follows else "fly the same mission, but do not follow this trajectory"
    about = f"The runs {what}. The seed is {flown.seed}, and {flown.tally.failures:,} had a failure."
    return section(
        "Campaign", tag("div", *campaign_headline(flown.tally, flown.cautions, about), css="headline minor")
    )


def _margin(audit: "MissionAudit", rule: "Rule") -> tuple[str, str, str]:
    if rule.margin is None or rule.least_at_s is None:
        return "", "", ""
    range_m = np.linalg.norm(_place(audit, rule.least_at_s))
    mark = " †" if rule.nominal else " *" * rule.at_rows
    return f"{at_least(rule.margin)} {rule.unit}{mark}", seconds(rule.least_at_s), f"{range_m:,.0f} m"


def _place(audit: "MissionAudit", time_s: float) -> Floats:
    rows = audit.trajectory
    return np.array([np.interp(time_s, rows.times_s, axis) for axis in rows.states[:, :3].T])


def _views(audit: "MissionAudit", frame: Frame) -> Html:
    figures = []
    for phase, found in zip(audit.mission.phases, audit.phases, strict=True):
        if found.rows:
            times = [rule.least_at_s for rule in found.rules if rule.least_at_s is not None]
            least = np.reshape([_place(audit, time_s) for time_s in times], (-1, 3))
            figures += phase_views(phase, audit.trajectory.states[found.rows, :3], found.audit, least, frame)
    note = (
        "Each view is a shadow: a path that crosses a zone's outline may pass beside the zone, and one "
        "within a corridor's outline may lie outside the corridor. Drifts and aborts are the nominal ones, "
        "from a few rows, each in the mode with the least clearance."
    )
    return section("The path among its zones", tag("div", *figures, css="views"), tag("p", note, css="hint"))


def _subject(audit: "MissionAudit") -> Iterator[tuple[str, str]]:
    rows, scenario = audit.trajectory, audit.mission.scenario
    yield "Trajectory", rows_text(rows)
    if rows.start:
        yield "First row", format_utc(rows.start)
    yield from own_errors(rows)
    yield from scenario_facts(scenario, dated=False)
    for zone in dict.fromkeys(describe_zone(zone) for phase in audit.mission.phases for zone in phase.zones):
        yield "Zone", zone


def _phases(audit: "MissionAudit") -> Html:
    rows = []
    for phase, found in zip(audit.mission.phases, audit.phases, strict=True):
        ends = [seconds(end) for end in (found.start_s, found.end_s) if end is not None]
        modes = found.audit.grid.modes if found.audit else phase.modes
        kept = (
            ", ".join(zone.name for zone in phase.zones),
            f"{len(modes):,}",
            describe_horizon(phase.scenario),
        )
        rows.append(
            (
                phase.name,
                " to ".join(ends) or "not reached",
                phase.safety,
                *(kept if phase.zones else [""] * 3),
            )
        )
    return table(("Phase", "Time", "Safety", "Zones", "Failure modes", "Horizon"), rows)


def _assumptions(audit: "MissionAudit") -> Html:
    """Those that all phases share come first, and then each phase's own."""
    stated = {
        phase.name: assumptions(catalog.scenario, float(catalog.stored.fixed["time_s"][-1]))
        for phase in audit.phases
        if phase.audit and (catalog := phase.audit.catalog)
    }
    shared = [text for text in next(iter(stated.values()), []) if all(text in own for own in stated.values())]
    own = {name: " ".join(text for text in texts if text not in shared) for name, texts in stated.items()}
    items = [*shared, *(f'In "{name}": {text}' for name, text in own.items() if text)]
    return section("Assumptions", bullets(items or ["No zone counts, so nothing is proved of a failure."]))
