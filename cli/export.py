"""`abortsafe export`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .element_commands import export_elements, holds_elements
from .missions import CatalogOrMissionArgument, CatalogsOption, export_phases, is_mission
from .options import (
    AnomaliesOption,
    CoverOption,
    Kind,
    KindOption,
    ModesOption,
    VelocityBoundOption,
    parse_anomalies,
    parse_cover,
    parse_modes,
    parse_speed,
)
from .output import counted, progress_bar, say, say_fields
from .places import ADDRESS_TOO, Place
from .set_options import MaxRangeOption, SetAttitudeOption, parse_range

if TYPE_CHECKING:
    from ..flight import Export

_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}


class Format(StrEnum):
    zarr = "zarr"
    h5 = "h5"
    npz = "npz"
    ine = "ine"
    c = "c"


def export(
    catalog: CatalogOrMissionArgument,
    format: Annotated[
        Format,
        typer.Option(help="zarr and h5 copy the catalog; npz and ine hold plain sets; c is flight code."),
    ],
    output: Annotated[
        Place,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A folder for zarr, ine and c; s3://... for zarr."
        ),
        ADDRESS_TOO,
    ],
    plain: Annotated[bool, typer.Option("--plain", help="Write plain sets into zarr or h5.")] = False,
    kind: KindOption = None,
    anomaly: AnomaliesOption = None,
    failed: ModesOption = None,
    velocity_bound: VelocityBoundOption = None,
    cover: CoverOption = None,
    prefix: Annotated[
        str | None, typer.Option(metavar="NAME", help="c: the start of every name; abortsafe by default.")
    ] = None,
    single: Annotated[bool, typer.Option("--single", help="c: use float, rounded to the safe side.")] = False,
    max_failed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="c: keep the modes with at most N failures.")
    ] = None,
    phase_stride: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="c: keep every N-th phase.")
    ] = None,
    max_bytes: Annotated[
        str | None, typer.Option(metavar="SIZE", help="c: keep as many phases as fit in this, such as 2MB.")
    ] = None,
    between: Annotated[
        str | None, typer.Option(metavar="FROM,TO", help="Element sets: only these times, such as 0,2day.")
    ] = None,
    ellipse: Annotated[
        bool, typer.Option("--ellipse", help="Element sets: those for every along-track offset.")
    ] = False,
    attitude: SetAttitudeOption = None,
    max_range: MaxRangeOption = None,
    catalogs: CatalogsOption = None,
) -> None:
    """Copy a catalog, write plain A, b for each of its sets, or write its lookup in C.

    Given a mission's file, do so for each phase, into one folder.
    """
    from ..base import InputError
    from ..base.files import local_path
    from ..catalogs import StoredCatalog, copy_catalog, export_sets, open_stored

    chosen = {
        "--kind": kind,
        "--anomaly": anomaly,
        "--failed": failed,
        "--velocity-bound": velocity_bound,
        "--cover": cover,
        "--attitude": attitude,
        "--max-range": max_range,
    }
    for_c = {
        "--prefix": prefix,
        "--single": single or None,
        "--max-failed": max_failed,
        "--phase-stride": phase_stride,
        "--max-bytes": max_bytes,
    }
    for_elements = {"--between": between, "--ellipse": ellipse}

    def write(catalog: Place, output: Place, suffix: str = "") -> None:
        elements = holds_elements(catalog, for_elements, chosen | {"--anomaly": None})
        if format is Format.c:
            from ..flight import export_c

            if flags := [flag for flag, value in (chosen | {"--plain": plain}).items() if value]:
                raise InputError(
                    f"{flags[0]}: --format c holds no plain sets; thin it with --max-failed or --max-bytes"
                )
            budget = None if max_bytes is None else _parse_bytes(max_bytes)
            with StoredCatalog(catalog) as stored:
                result = export_c(
                    stored,
                    local_path(output),
                    prefix=("abortsafe" if prefix is None else prefix) + suffix,
                    single=single,
                    max_failed=max_failed,
                    phase_stride=phase_stride,
                    max_bytes=budget,
                )
            _say_c(result, local_path(output))
            return
        if flags := [flag for flag, value in for_c.items() if value is not None]:
            raise InputError(f"{flags[0]}: only --format c has this option; leave it out")

        if not plain and (format is Format.zarr or format is Format.h5):
            with open_stored(catalog) as whole, progress_bar("exporting") as progress:
                if flags := [flag for flag, value in (chosen | for_elements).items() if value]:
                    raise InputError(
                        f"{flags[0]}: a copy holds the whole catalog; add --plain to choose sets"
                    )
                if isinstance(output, Path) or format is Format.h5:
                    copy_catalog(whole, local_path(output), format.value, progress)
                else:
                    from ..pipeline import upload_catalog

                    upload_catalog(whole, output, progress)
            written = "the catalog"
        elif elements:
            export_elements(catalog, local_path(output), format.value, anomaly, between, ellipse)
            return
        else:
            with StoredCatalog(catalog) as stored, progress_bar("exporting") as progress:
                count = export_sets(
                    stored,
                    local_path(output),
                    format.value,
                    kind=(kind or Kind.unsafe).value,
                    anomalies_deg=parse_anomalies(anomaly),
                    failed=parse_modes(failed),
                    velocity_bound_mps=parse_speed(velocity_bound, "--velocity-bound"),
                    cover=parse_cover(cover),
                    progress=progress,
                    attitude=attitude,
                    max_range_m=parse_range(max_range),
                )
                written = counted(count, f"{kind or Kind.unsafe} {'cover' if cover else 'set'}")
        say(f"Wrote {written} to {output}.")

    if is_mission(catalog, catalogs):
        export_phases(catalog, catalogs, local_path(output), format.value, write)
    else:
        write(catalog, output)


def _parse_bytes(text: str) -> int:
    from ..base import InputError

    found = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]+)?) *([a-z]*)", text.strip().lower())
    if not found or found[2] not in _BYTES:
        raise InputError(f'--max-bytes: found "{text}"; write a size such as 2MB, 512KiB or 2000000')
    return round(float(found[1]) * _BYTES[found[2]])


def _say_c(result: "Export", output: Path) -> None:
    say(f"Wrote {result.prefix}_lookup.c and its tables to {output}.")
    kept = "all" if result.phase_stride == 1 else f"one in {result.phase_stride}"
    fields = [
        ("precision", "single" if result.single else "double"),
        ("tables", f"{counted(result.modes, 'mode')} at {counted(result.phases, 'phase')} ({kept})"),
        ("size", f"{result.size_bytes:,} bytes, with an allowance for the code"),
        ("worst case", f"{result.worst_operations:,} floating-point operations a query"),
    ]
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
    say_fields(fields)
