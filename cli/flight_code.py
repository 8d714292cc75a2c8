"""`abortsafe export` with `--format c` or `--format image`."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .missions import catalogs_to_export, is_mission
from .output import counted, say, say_fields
from .places import Place

if TYPE_CHECKING:
    from ..flight import Export

_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_OF_THE_CODE = ("--prefix", "--single", "--work-budget", "--spare")


def export_flight_code(
    source: Place, catalogs: Path | None, output: Path, only_image: bool, flags: dict[str, Any]
) -> None:
    """`flags` has the value of each option for the C, or None."""
    from ..base import InputError
    from ..catalogs import StoredCatalog
    from ..flight import export_c, export_image

    given = {flag: value for flag, value in flags.items() if value is not None}
    if only_image != ("--code" in given):
        raise InputError(
            "--code: missing; give the folder of the C export that is to load the image"
            if only_image
            else "--code: only --format image has this option; leave it out"
        )
    if only_image and (fixed := [flag for flag in _OF_THE_CODE if flag in given]):
        raise InputError(f"{fixed[0]}: the code in {given['--code']} has settled this; leave it out")
    if "--max-bytes" in given:
        given["--max-bytes"] = _parse_bytes(given["--max-bytes"])
    options = {flag.removeprefix("--").replace("-", "_"): value for flag, value in given.items()}

    if is_mission(source, catalogs):
        if only_image:
            raise InputError(
                f"{source}: an image holds one phase; run `abortsafe build` on it, and give a phase's catalog"
            )
        return _export_mission(Path(str(source)), catalogs, output, options)
    with StoredCatalog(source) as stored:
        result = (export_image if only_image else export_c)(stored, output, **options)
    if only_image:
        say(f"Wrote {output}, an image for {result.prefix}_lookup.c.")
        size = ("size", f"{result.image_bytes:,} bytes")
        return say_fields([*_image_fields(result), size, _worst_case(result)])
    say(f"Wrote {result.prefix}_lookup.c and its tables to {output}.")
    say_fields([*_code_fields(result), *_image_fields(result)])


def _export_mission(path: Path, folder: Path | None, output: Path, options: dict[str, Any]) -> None:
    from ..catalogs import StoredCatalog
    from ..flight import export_mission_c

    phases = catalogs_to_export(path, folder, output)
    with ExitStack() as stack:
        opened = {
            each: stack.enter_context(StoredCatalog(each)) for each in {own for _, own in phases} if each
        }
        results = export_mission_c([(name, own and opened[own]) for name, own in phases], output, **options)
    say(f"Wrote {results[0].prefix}_lookup.c and the tables of {counted(len(results), 'phase')} to {output}.")
    say_fields(_code_fields(results[0]))
    for number, (name, own) in enumerate(phases):
        say(f'Image {number}, of the phase "{name}"' + (":" if own else ", is absent: it has no zones."))
        if own:
            say_fields(_image_fields(results.pop(0)))


def _code_fields(result: "Export") -> list[tuple[str, str]]:
    return [
        ("precision", "single" if result.single else "double"),
        ("ROM", f"{result.size_bytes:,} bytes, with an allowance for the code"),
        ("RAM", f"{result.ram_bytes:,} bytes for each workspace"),
        ("stack", f"at most {result.stack_bytes:,} bytes on a Cortex-M7"),
        _worst_case(result),
    ]


def _worst_case(result: "Export") -> tuple[str, str]:
    return "worst case", f"{result.worst_operations:,} floating-point operations a query"


def _image_fields(result: "Export") -> list[tuple[str, str]]:
    kept = "all" if result.phase_stride == 1 else f"one in {result.phase_stride}"
    fields = [("tables", f"{counted(result.modes, 'mode')} at {counted(result.phases, 'phase')} ({kept})")]
    if cost := result.cost:
        share = f" ({cost.safe_after / cost.safe_before:.1%})" if cost.safe_before else ""
        fields += [
            (
                "tried on",
                f"{counted(cost.states, 'seeded state')} whose drift enters a zone at 0.05 to 2 m/s",
            ),
            ("safe", f"{cost.safe_after:,}, of the catalog's {cost.safe_before:,}{share}"),
            ("undecided", f"{cost.undecided_after:,}, where the catalog has {cost.undecided_before:,}"),
        ]
    return fields


def _parse_bytes(text: str) -> int:
    from ..base import InputError

    found = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]+)?) *([a-z]*)", text.strip().lower())
    if not found or found[2] not in _BYTES:
        raise InputError(f'--max-bytes: found "{text}"; write a size such as 2MB, 512KiB or 2000000')
    return round(float(found[1]) * _BYTES[found[2]])
