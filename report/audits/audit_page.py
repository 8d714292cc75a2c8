"""The HTML report of an audit."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base import Floats, InputError, format_utc
from ...catalogs import StoredCatalog
from ...dynamics import Course, mean_anomaly
from ...dynamics.clock import Clock
from ...dynamics.constants import J2_EARTH, MU_EARTH, R_EARTH
from ..page import Html, asset, pack_integers, pack_smooth, tag, write_page
from ..record import catalog_entry, record, trajectory_entries
from ..scene import scene_data
from ..view import Frame
from .aborts import PackedAborts
from .basis import basis
from .findings import counted, modes_not_safe, navigation, own_errors, rows_text
from .histories import Stretch, histories
from .mission_page import write_mission_report

if TYPE_CHECKING:  # plots of sets should not wait for Numba
    from ...audit import Audit, MissionAudit


def write_audit_report(
    audit: "Audit | MissionAudit",
    path: str | Path,
    *,
    frame: Frame = "hill",
    campaign: str | Path | None = None,
) -> None:
    """Write one self-contained page, with its views in `frame`. The audit's catalogs must still be open.

    That of a mission is for a review board: it opens with a line for each rule. It also gives the result of
    any `campaign`: a file of what `abortsafe simulate --json` printed for the same mission.
    """
    from ...audit import MissionAudit

    if isinstance(audit, MissionAudit):
        return write_mission_report(audit, path, frame, campaign)
    if campaign is not None:
        raise InputError("campaign: only the audit of a mission takes one; leave it out")
    scenario, trajectory = audit.catalog.scenario, audit.trajectory
    data = {
        "scene": scene_data(scenario.zones, frame),
        "step_s": scenario.horizon.step_s,
        "times_s": trajectory.times_s.tolist(),
        "states": trajectory.states.round(9).tolist(),
        "anomaly_deg": audit.anomaly_deg.round(2).tolist(),
        "tolerated": audit.failures_tolerated.tolist(),
        "modes": audit.grid.modes,
        "first_mode": next(iter(audit.columns_not_safe()), 0),
        "cells": _cells(audit),
        "between": _between(audit),
        "attitudes": None if audit.attitudes is None else audit.attitudes.round(12).tolist(),
        "navigation": navigation(trajectory),
        "motion": _orbits(audit) or _motion(audit.catalog.stored, audit.anomaly_deg),
    }
    grounds = basis(scenario, _subject(audit), float(audit.catalog.stored.fixed["time_s"][-1]))
    body = [
        _headline(audit),
        grounds,
        asset("audit.html"),
        *histories([Stretch("", trajectory.times_s.item(0), trajectory.times_s.item(-1), audit)]),
        *modes_not_safe(audit),
        record([*trajectory_entries(trajectory), catalog_entry(audit.catalog.stored)]),
    ]
    scripts = ("scene.js", "orbits.js", "motion.js", "aborts.js", "timeline.js", "audit.js")
    write_page(path, f"Abort safety audit: {scenario.name}", body, data, scripts)


def _headline(audit: "Audit") -> Html:
    modes, bad, times = audit.grid.modes, audit.columns_not_safe(), audit.trajectory.times_s
    if audit.between:
        which = f"{len(bad):,} of " * bool(bad) + counted(len(modes), "failure mode")
        finding = f"Safe at every instant from t = {times[0]:.12g} s to {times[-1]:.12g} s, in {which}."
        finding = f"Not safe in {which}, first at t = {audit.first_not_safe_s():.12g} s." if bad else finding
    elif bad:
        rows = np.count_nonzero(audit.grid.codes.any(axis=1))
        finding = (
            f"Not safe in {len(bad):,} of {counted(len(modes), 'failure mode')} and at {rows:,} of "
            f"{counted(len(times), 'row')}, first at t = {audit.first_not_safe_s():.12g} s."
        )
    else:
        finding = f"Safe at {counted(len(times), 'row')} in {counted(len(modes), 'failure mode')}."
    least, row = int(audit.failures_tolerated.min()), int(audit.failures_tolerated.argmin())
    when, every = f"At t = {times[row]:.12g} s", "Every instant" if audit.between else "Every row"
    if audit.between and row + 1 < len(times):
        when = f"Between t = {times[row]:.12g} s and {times[row + 1]:.12g} s"
    if () not in modes:
        tolerance = "The healthy vehicle was not audited, so no count of tolerated failures is proved."
    elif least < 0:
        tolerance = f"{when} even the healthy vehicle is not safe."
    elif least == 0:
        tolerance = f"{when} not every single failure is proved safe."
    elif audit.catalog.scenario.chaser.groups:
        tolerance = f"{every} tolerates any {counted(least, 'failure')}, of a thruster or a group."
    else:
        tolerance = f"{every} tolerates any {counted(least, 'failed thruster')}."
    cautions = list(audit.warnings)
    if len(modes) < len(set(audit.catalog.scenario.modes)):
        cautions.append(
            f"only {len(modes):,} of the catalog's {len(audit.catalog.scenario.modes):,} modes were audited"
        )
    return tag(
        "section",
        tag("strong", audit.verdict, css=f"chip {audit.verdict}"),
        tag(
            "div",
            tag("p", f"{finding} {tolerance}", css="finding"),
            tag("p", audit.coverage),
            *(tag("p", f"Warning: {caution}.", css="warning") for caution in cautions),
        ),
        css="headline",
    )


def _subject(audit: "Audit") -> Iterator[tuple[str, str]]:
    trajectory = audit.trajectory
    yield "Trajectory", rows_text(trajectory)
    date = f"{format_utc(trajectory.start)}, " if trajectory.start else ""
    yield "First row", f"{date}anomaly {audit.anomaly_deg[0]:.2f}°"
    yield from own_errors(trajectory)
    yield "Catalog", audit.catalog.stored.path.name


def _cells(audit: "Audit") -> dict[str, Any]:
    """Each cell as its place among the distinct answers, and its one number in hundredths, or -1."""
    grid, aborts, answers = audit.grid, PackedAborts(audit.catalog.scenario.chaser), []
    labels, firsts, places = np.unique(grid.evidence.ravel(), return_index=True, return_inverse=True)
    for label, first in zip(labels.tolist(), firsts.tolist(), strict=True):
        answer = grid.answer(*divmod(first, len(grid.modes)))
        shown: dict[str, Any] = {"verdict": answer.verdict}
        if answer.verdict == "safe":
            shown |= {"abort": aborts.add(answer.abort or ()), "valid_until_s": answer.valid_until_s}
        elif answer.verdict == "unsafe":
            shown["zone"] = answer.zone
        else:  # its detail is that of one cell alone
            shown["reason"] = audit.headlines.get(label) or (answer.reason or "").partition(": ")[0]
        answers.append(shown)
    # A clearance is a lower bound, so it is rounded down.
    numbers = np.fmax(np.floor(100 * grid.clearance_m), np.rint(100 * grid.time_s))
    hundredths = np.minimum(np.nan_to_num(numbers, nan=-1), 2**31 - 1)
    return {
        "answers": answers,
        "aborts": aborts.packed(),
        "places": pack_integers(places),
        "hundredths": pack_integers(hundredths),
        "reasons": {row * len(grid.modes) + column: text for (row, column), text in audit.details.items()},
    }


def _between(audit: "Audit") -> dict[str, Any] | None:
    """For each gap and mode: its times in thousandths of the gap, its reason and its clearance, or -1."""
    if not (between := audit.between):
        return None
    times = audit.trajectory.times_s[:, None]
    first, last, unsafe = (
        1000 * (each - times[:-1]) / np.maximum(np.diff(times, axis=0), 1e-300)
        for each in (between.first_s, between.last_s, between.unsafe_s)
    )
    numbers = (
        np.floor(first + 1e-6),
        np.ceil(last - 1e-6),
        np.rint(unsafe),
        np.floor(100 * between.clearance_m),
    )
    packed = (np.minimum(np.nan_to_num(each, nan=-1), 2**31 - 1) for each in (*numbers, between.why))
    return {"texts": between.texts, "numbers": [*map(pack_integers, packed)]}


def _orbits(audit: "Audit") -> dict[str, Any] | None:
    """The target's inertial state at each row, if the proofs are of the nonlinear path about the Earth.

    A day's path for every row and abort would take hundreds of megabytes, so the page forms the chosen one.
    """
    from ...online.proof.packing.drift_model import pack_drift
    from ...online.proof.packing.errors import pack_forces

    scenario, target = audit.catalog.scenario, audit.catalog.scenario.target
    if scenario.model != "j2" or isinstance(target, Course) or not (drift := pack_drift(scenario)).usable:
        return None
    found = {
        "earth": {"mu": MU_EARTH, "radius": R_EARTH, "j2": J2_EARTH},
        "peak_rate": drift.peak_rate,
        "drag_mps2": pack_forces(scenario).decay,
        "thrust_until_s": scenario.horizon.duration_s,
        "until_s": scenario.horizon.valid_until_s,
    }
    if audit.dates and (track := target.track):
        seconds = [(date - track.start).total_seconds() for date in audit.dates]
        return found | {"targets": track.states_at(np.array(seconds)).round(9).tolist()}
    phases = mean_anomaly(np.radians(audit.anomaly_deg), target.orbit.e) / math.tau % 1
    return found | {
        "nominal": {"elements": drift.elements, "rates": drift.rates, "j2": drift.elements_j2},
        "phases": (phases * scenario.horizon.phases).round(10).tolist(),
    }


def _motion(stored: StoredCatalog, anomaly_deg: Floats) -> dict[str, Any]:
    """The catalog's tables at the two stored phases round each row, from which the page forms any path."""
    count = stored.scenario.horizon.phases
    if isinstance(target := stored.scenario.target, Course):
        phases = Clock(target, count).labelled(anomaly_deg)
    else:
        phases = mean_anomaly(np.radians(anomaly_deg), target.orbit.e) / math.tau * count
    cells = np.minimum(phases.astype(np.int64), count - 1)
    needed, places = np.unique(np.append(cells, (cells + 1) % count), return_inverse=True)
    blocks, within = np.divmod(needed, stored.block_phases)

    def series(name: str) -> dict[str, Any]:
        tables = np.concatenate(
            [stored.read(name, b)[within[blocks == b]] for b in np.unique(blocks).tolist()]
        )
        return pack_smooth(tables.reshape(len(needed), -1).T)

    return {
        "times_s": stored.fixed["time_s"].tolist(),
        "phases": len(needed),
        "ends": places.reshape(2, -1).tolist(),
        "weights": (phases - cells).round(9).tolist(),
        "transition": series("transition"),
        "impulse": series("impulse"),
    }
