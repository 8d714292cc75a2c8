"""A table of thrusters, read into the entries that a scenario would list."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..units import column_scale, convert
from .delimited import Table, name_and_unit, read_table

_COLUMNS = "name, thrust_N, dir_x, dir_y, dir_z and optionally x_m, y_m, z_m"
_DIRECTION = re.compile(r"d(?:ir(?:ection)?)?[\s_-]*([xyz])", re.IGNORECASE)
_POSITION = re.compile(
    r"^pos(?:ition)?[\s_-]*(?=[xyz])|(?<=^[xyz])[\s_-]*pos(?:ition)?(?![a-z])", re.IGNORECASE
)
_LEVER = re.compile(
    r"(?<![a-z])(pos|loc|arm|lever|offset|radius|torque|moment|r?[xyz](?![a-z]))", re.IGNORECASE
)
_SUMMARY = re.compile(r"(sub|grand)?[ _-]?(totals?|sum|mean|average):?", re.IGNORECASE)
# A header's case is often changed, so millinewtons count only as "mN".
_FORCE_UNITS = {"n": "N", "kn": "kN", "lbf": "lbf", "mN": "mN"}


def read_thrusters(path: Path) -> tuple[Table, list[dict[str, Any]]]:
    """Return the table, for its line numbers, and one entry a row."""
    table = read_table(path, lambda heading: bool(_meaning(heading)[0]), _COLUMNS)
    meanings = [_meaning(heading) for heading in table.header]

    def column(key: str) -> int:
        index = table.only(key, [at for at, (found, _) in enumerate(meanings) if found == key])
        if index is None:
            shown = {"thrust": "thrust_N"}.get(key, f"{key}_m" if len(key) == 1 else key)
            raise table.error(None, f"the column {shown} is missing; give {_COLUMNS}")
        if meanings[index][1] is None:
            usual = "N, kN, mN or lbf, as in thrust_N" if key == "thrust" else f"m, mm or in, as in {key}_m"
            problem = f'the column "{table.header[index]}" needs a unit straight after its name: {usual}'
            raise table.error(None, problem)
        return index

    keys = ["thrust", "dir_x", "dir_y", "dir_z"]
    unknown = [
        heading for heading, (key, _) in zip(table.header, meanings, strict=True) if heading and not key
    ]
    if any(key in ("x", "y", "z") for key, _ in meanings):
        keys += ["x", "y", "z"]
    names, columns = table.filled(column("name"), "name the thruster"), [*map(column, keys)]
    doubtful = unknown if len(unknown) >= 3 else [*filter(_LEVER.search, unknown)]
    if len(keys) == 4 and doubtful:  # passing over positions would pass over torque
        cure = "name positions x_m, y_m, z_m, or remove these columns"
        raise table.error(None, f"{', '.join(doubtful)} may be positions; {cure}")
    for row, name in enumerate(names):
        if _SUMMARY.fullmatch(name):  # it would pass for one very strong thruster
            raise table.error(row, f'"{name}" looks like a summary of the other rows; remove or rename it')
    entries, scales = [], np.array([meanings[at][1] for at in columns])
    for name, row in zip(names, table.numbers(columns) * scales, strict=True):
        thrust, *numbers = row.tolist()
        entry = {"name": name, "thrust": f"{thrust!r} N", "direction": numbers[:3]}
        entries.append(entry | ({"position": [f"{part!r} m" for part in numbers[3:]]} if numbers[3:] else {}))
    return table, entries


def _meaning(heading: str) -> tuple[str, float | None]:
    """Return what a column holds, or "", and the factor to SI, or None for want of a known unit."""
    if match := _DIRECTION.fullmatch(heading):
        return f"dir_{match[1].lower()}", 1.0
    name, unit = name_and_unit(_POSITION.sub("", heading))
    if name == "thrust":
        known = _FORCE_UNITS.get(unit) or _FORCE_UNITS.get(unit.lower())
        return name, convert(f"1 {known}", "N") if known else None
    if name in ("x", "y", "z"):
        return name, column_scale(unit, "m")
    return ("name", 1.0) if name in ("name", "thruster") and not unit else ("", None)
