"""The text of the C files. Users' names enter only as escaped string literals."""

import re
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ..base import InputError, format_utc
from ..online.proof.packed import OBSTACLES
from .layout import Layout
from .operations import plane_limit, stage_operations, worst_operations
from .tables import Table

_STAGES = ("geometry", "paths", "nonlinear", "clearance", "witness", "doom")
_TEMPLATES = ("lookup.h", "lookup.c", *(f"{stage}.inc" for stage in _STAGES))
PARTS = (*_TEMPLATES, "tables.inc")
_LONGEST_STRING = 4095  # bytes; C99 promises no more
_A_LINE = 6  # numbers


def check_prefix(prefix: str) -> None:
    # Sixteen characters keep the external names distinct in their first 31, which is all that C99 promises.
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,15}", prefix):
        raise InputError(
            f'prefix: found "{prefix}"; write a lower-case letter, then up to 15 more, digits or underscores'
        )
    words = set(re.findall(r"\w+", "".join(map(_template, _TEMPLATES))))
    public = {word for word in words if word.lower().startswith("abortsafe_")}
    if taken := sorted({_renamed(word, prefix) for word in public} & (words - public)):
        raise InputError(
            f'prefix: "{prefix}" would give a name that the lookup uses, {taken[0]}; choose another'
        )


def name_bytes(layout: Layout) -> int:
    """Return the size of the names and of the pointers to them."""
    return sum(len(_encoded(layout, name)) + 40 for names in _names(layout).values() for name in names)


def write_source(
    folder: Path, prefix: str, layout: Layout, constants: dict[str, Any], tables: dict[str, Table]
) -> None:
    """Write the files into a folder that exists."""
    stages = {f"OPERATIONS_{name}": f"{count}LL" for name, count in stage_operations(layout).items()}
    header = Template(_template("lookup.h")).substitute(
        real="float" if layout.single else "double",
        sizes=_defines(_sizes(layout), "ABORTSAFE_"),
        operations=_defines(stages, "ABORTSAFE_"),
        worst=f"{worst_operations(layout):,}",
    )
    for part in _TEMPLATES:
        text = _renamed(header if part == "lookup.h" else _template(part), prefix)
        (folder / f"{prefix}_{part}").write_bytes(text.encode("ascii"))
    with (folder / f"{prefix}_tables.inc").open("w", encoding="ascii", newline="\n") as file:
        file.write("/* The tables. Numbers are in hexadecimal, so that no compiler rounds them again. */\n\n")
        file.write(f"typedef {'float' if layout.widened else 'double'} bound;\n\n{_defines(constants)}\n")
        for array, names in _names(layout).items():
            rows = "".join(f"    {_string(_encoded(layout, name))},\n" for name in names)
            file.write(f"\nconst char *const {prefix}_{array}[{len(names)}] = {{\n{rows}}};\n")
        for name, table in tables.items():
            shape = "".join(f"[{size}]" for size in table.values.shape)
            file.write(f"\nstatic const {_renamed(table.kind, prefix)} {name}{shape} = ")
            file.writelines(_initializer(table.values))
            file.write(";\n")


def _template(part: str) -> str:
    return files(f"{__package__}.templates").joinpath(part).read_text(encoding="ascii")


def _renamed(text: str, prefix: str) -> str:
    return text.replace("abortsafe_", f"{prefix}_").replace("ABORTSAFE_", f"{prefix.upper()}_")


def _sizes(layout: Layout) -> dict[str, Any]:
    setup, scenario = layout.setup, layout.stored.scenario
    track = scenario.target.track
    sizes = {
        "SINGLE": int(layout.single),
        "DATED": int(track is not None),
        "VALID_UNTIL_S": np.float64(scenario.horizon.valid_until_s),
    }
    if track is not None:
        # In single precision, stop short of any number that a time outside the window could round to.
        last = np.float32(track.duration_s)
        sizes["WINDOW_START"] = f'"{format_utc(track.start)}"'
        sizes["WINDOW_S"] = (
            np.nextafter(last, np.float32(0)) if layout.single else np.float64(track.duration_s)
        )
    return sizes | {
        "THRUSTERS": len(setup.thrusters),
        "PARTIAL_THROTTLES": int(layout.partial_throttles is not None),
        "ZONES": len(setup.zones),
        "MODES": len(layout.modes),
        "ABORTS": len(layout.aborts),
        "LENGTHS": len(setup.length_end),
        "CELLS": layout.cells,
        "SAMPLES": layout.samples,
        "IMPULSES": layout.impulses,
        "ROW": layout.row,
        "PUSHES": layout.pushes,
        "MOST_FACES": int(np.diff(setup.face_start).max()),
        "OBSTACLES": OBSTACLES,
        "PLANE_LIMIT": plane_limit(layout),
    }


def _defines(values: dict[str, Any], prefix: str = "") -> str:
    def text(value: Any) -> str:
        if not isinstance(value, np.number):
            return str(value)
        literal = _literals(np.array([value]))[0]
        return f"({literal}) /* {value:.9g} */" if value.dtype.kind == "f" else literal

    return "\n".join(f"#define {prefix}{name} {text(value)}" for name, value in values.items())


def _names(layout: Layout) -> dict[str, list[str]]:
    scenario = layout.stored.scenario
    return {"thruster_names": [*scenario.chaser.names], "zone_names": [zone.name for zone in scenario.zones]}


def _encoded(layout: Layout, name: str) -> bytes:
    encoded = name.encode("utf-8", errors="replace")
    if len(encoded) > _LONGEST_STRING:
        raise InputError(
            f'{layout.stored.path}: the name "{name[:20]}..." has {len(encoded):,} bytes, '
            f"and a C string at most {_LONGEST_STRING:,}; shorten it in the scenario and build again"
        )
    return encoded


def _string(text: bytes) -> str:
    """Return a literal. Three octal digits end an escape, whatever follows."""
    return '"' + re.sub(rb"[^A-Za-z0-9 _.+-]", lambda found: b"\\%03o" % found[0][0], text).decode() + '"'


def _literals(values: Any) -> list[str]:
    if values.dtype.kind != "f":
        return [
            f"UINT64_C({value:#x})" if values.dtype == np.uint64 else str(value) for value in values.tolist()
        ]
    suffix = "f" if values.dtype == np.float32 else ""
    parts = (value.hex().partition("p") for value in values.tolist())
    return [f"{digits.rstrip('0').rstrip('.')}p{power}{suffix}" for digits, _, power in parts]


def _initializer(values: Any) -> Iterator[str]:
    """Yield an array, a structure or a number, with every brace."""
    if values.ndim == 0 and not values.dtype.names:
        yield _literals(values.reshape(1))[0]
    elif values.ndim == 1 and not values.dtype.names:
        words = _literals(values)
        yield (
            "{"
            + ",\n ".join(", ".join(words[at : at + _A_LINE]) for at in range(0, len(words), _A_LINE))
            + "}"
        )
    else:
        yield "{\n"
        for member in values if values.ndim else (values[name] for name in values.dtype.names):
            yield from _initializer(member)
            yield ",\n"
        yield "}"
