"""A course in a catalog: its JSON, its arrays, and the words that describe it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ..base import format_utc, parse_utc
from ..dynamics import Course
from ..dynamics.clock import Clock
from ..dynamics.course import Field


def course_to_json(course: Course) -> dict[str, Any]:
    return {
        "name": course.name,
        "source": course.source,
        **asdict(course.field),
        "span_s": course.span_s,
        "valid_from": course.start and format_utc(course.start, "microseconds"),
        "valid_to": course.end and format_utc(course.end, "microseconds"),
        "earth_fixed": course.earth_fixed,
    }


def course_arrays(clock: Clock) -> dict[str, Any]:
    course, times = clock.course, clock.times_s[: clock.count]
    return {
        "anomaly_deg": clock.anomalies_deg(times),
        "phase_time_s": times,
        "course_time_s": course.times_s,
        "course_state": course.states,
        "course_pace": course.pace,
    } | ({"course_bodies": course.bodies} if course.bodies.size else {})


def course_from_json(values: Mapping[str, Any], arrays: Mapping[str, Any]) -> Course:
    times = arrays["course_time_s"]
    return Course(
        values["name"],
        values["source"],
        Field(values["center"], values["mu"], values["body_mu"]),
        times,
        arrays["course_state"],
        arrays.get("course_bodies", np.empty((len(times), 0, 6))),
        arrays["course_pace"],
        values["span_s"],
        parse_utc(values["valid_from"]) if values["valid_from"] else None,
        values["earth_fixed"],
    )


def course_summary(course: Course) -> dict[str, Any]:
    """Return the target's part of `abortsafe info --json`."""
    return {
        "name": course.name,
        "source": course.source,
        "center": course.field.center,
        "least_radius_m": course.least_radius_m,
        "greatest_radius_m": float(course.radii_m.max()),
        "period_s": None if course.start else course.span_s,
        "description": describe_course(course),
    }


def describe_course(course: Course) -> str:
    radii = f"{course.least_radius_m / 1e3:,.0f} to {course.radii_m.max() / 1e3:,.0f} km"
    index = "indexed by time" if course.start else f"period {course.span_s / 86400:.3f} days"
    return f"{radii} from the {course.field.center}'s centre, {index}"


def course_assumptions(course: Course, nonlinear: bool) -> list[str]:
    """Return, as sentences, the truth for which verdicts hold, the frame and the phase."""
    center = course.field.center
    if course.source == "three_body":
        gravity, path = "the circular three-body problem of the Earth and the Moon", "the periodic halo orbit"
    else:
        places = "DE421" if course.source == "de421" else "ERFA's series"
        gravity = f"the pull of the Moon, the Earth and the Sun as point masses, placed by {places}"
        gravity = "the Earth's pull with J2" if center == "Earth" else gravity
        path = "its OEM" if course.source == "oem" else "the free flight that the catalog stores"
    return [
        f"The motion is {'nonlinear' if nonlinear else 'linearised'}, under {gravity}.",
        f"The target follows {path}; any other force acts on both craft alike.",
        f"States are in the Hill frame about the {center}; velocities are as seen in it, its roll included.",
        "The phase is the time, within the window."
        if course.start
        else "The anomaly runs evenly in time, from 0 at perilune through 180 deg at apolune.",
    ]
