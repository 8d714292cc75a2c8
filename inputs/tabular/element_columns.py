"""The columns of a fleet's mean elements, in the nonsingular form or the classical one."""

import math
import re

import numpy as np

from ...base import Floats
from ...dynamics import mean_anomaly
from ..units import column_scale
from .delimited import Table
from .headings import spellings, split_heading

EXPECTED = "name, a_m, ex, ey, i_rad, raan_rad, u_rad, or with e, argp_rad, M_rad for ex, ey, u_rad"

_UNITS = {"a": "m", "ex": "", "ey": "", "e": ""} | dict.fromkeys(("i", "raan", "u", "argp", "m", "nu"), "rad")
_NAMES = spellings(
    {
        "a": "sma semimajoraxis",
        "ex": "",
        "ey": "",
        "e": "ecc eccentricity",
        "i": "inc incl inclination",
        "raan": "raofascnode",
        "u": "",
        "argp": "aop w argperigee argofperigee argumentofperigee argofpericenter argumentofperiapsis",
        "m": "ma meananomaly",
        "nu": "ta trueanomaly",
    }
)
_GMAT = re.compile(r"\w+\.(?:\w+\.)?(SMA|ECC|INC|RAAN|AOP|TA|MA)")
_SAME = 1e-5  # in eccentricity and in radians: room for rounding to a thousandth of a degree


def element_in(heading: str) -> str:
    """Return the element that a heading names, or "". `a_sigma_m` names none."""
    if match := _GMAT.fullmatch(heading):
        return _NAMES[match[1].lower()]
    name, unit = split_heading(heading, _NAMES)
    # A wrong unit after one of the usual names is a fault; after another, such as `m_kg`, it is no element.
    usual = name in ("a", "ex", "ey", "i", "raan", "u") and not re.search(r"[\W_]", unit)
    return name if name and (usual or not unit or _scale(name, unit) is not None) else ""


def is_from_gmat(table: Table) -> bool:
    return any(map(_GMAT.fullmatch, table.header))


def read_elements(table: Table) -> tuple[Floats, list[int]]:
    """Return a, ex, ey, i, raan and u (n, 6) in SI, and their columns. What is given twice must agree."""
    columns: dict[str, int] = {}
    scales: dict[int, float] = {}
    for column, title in enumerate(table.header):
        if not (key := element_in(title)):
            continue
        if columns.setdefault(key, column) != column:
            raise table.error(None, f'"{title}" repeats "{table.header[columns[key]]}"; keep one of them')
        if (scale := _scale(key, split_heading(title, _NAMES)[1])) is None:
            wanted = f"{key}_{_UNITS[key]}".strip("_").replace("m_rad", "M_rad")
            raise table.error(None, f'"{title}" has no unit that fits; name the column like {wanted}')
        scales[column] = scale
    classical = not {"ex", "ey"} & set(columns) and "e" in columns
    needed = ["a", *(("e", "argp") if classical else ("ex", "ey")), "i", "raan"]
    for key in needed + ["M" if classical else "u"] * (not {"u", "m", "nu"} & set(columns)):
        if key not in columns:
            raise table.error(None, f"there is no column for {key}; expected {EXPECTED}")
    given = dict(zip(columns, table.quantities([*columns.values()], scales).T, strict=True))
    with np.errstate(all="ignore"):
        ex, ey, u = _nonsingular(table, given, columns)
    return np.column_stack([given["a"], ex, ey, given["i"], given["raan"], u]), [*columns.values()]


def _scale(name: str, unit: str) -> float | None:
    return column_scale(unit, _UNITS[name]) if _UNITS[name] else None if unit.strip("-") else 1.0


def _nonsingular(table: Table, given: dict[str, Floats], columns: dict[str, int]) -> tuple[Floats, ...]:
    def agree(key: str, gaps: Floats) -> None:
        for row in np.flatnonzero(~(np.abs(gaps) <= 3 * _SAME))[:1]:
            problem = f"{table.title(columns[key])} does not agree with the other elements"
            raise table.error(row, f"{problem}; correct it, or remove the column")

    def wrapped(angles: Floats) -> Floats:
        return (angles + math.pi) % math.tau - math.pi

    e = given["e"] if "e" in given else np.hypot(given["ex"], given["ey"])
    for row in np.flatnonzero((e < 0) | (e >= 1))[: int("e" in given or "nu" in given)]:
        raise table.error(row, f"the eccentricity is {e[row]:g}; give one from 0 to below 1")
    argp = given["argp"] if "argp" in given else np.arctan2(given["ey"], given["ex"])
    ex, ey = given.get("ex", e * np.cos(argp)), given.get("ey", e * np.sin(argp))
    if "e" in given:
        agree("e", e - np.hypot(ex, ey))
    if "argp" in given:
        agree("argp", np.hypot(ex - e * np.cos(argp), ey - e * np.sin(argp)))
    phases = {"u": given["u"]} if "u" in given else {}
    if "m" in given:
        phases["m"] = argp + given["m"]
    if "nu" in given:
        means = [mean_anomaly(nu % math.tau, each) for nu, each in zip(given["nu"], e, strict=True)]
        phases["nu"] = argp + np.array(means)
    first, *others = phases
    for key in others:
        agree(key, wrapped(phases[key] - phases[first]))
    return ex, ey, phases["u"] if first == "u" else phases[first] % math.tau
