"""`abortsafe export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .element_commands import export_elements, holds_elements
from .flight_code import export_flight_code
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
from .output import counted, progress_bar, say
from .places import ADDRESS_TOO, Place
from .set_options import MaxRangeOption, SetAttitudeOption, parse_range


class Format(StrEnum):
    zarr = "zarr"
    h5 = "h5"
    npz = "npz"
    ine = "ine"
    c = "c"
    image = "image"


def export(
    catalog: CatalogOrMissionArgument,
    format: Annotated[
        Format,
        typer.Option(
            help="zarr and h5 copy the catalog; npz and ine hold plain sets; c is flight code, "
            "and image new tables for such code."
        ),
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
    work_budget: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="c: the work after which a query is undecided.")
    ] = None,
    spare: Annotated[
        float | None, typer.Option(metavar="SHARE", help="c: room for the longer tables of later images.")
    ] = None,
    sample_stride: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="c: keep about every N-th time.")
    ] = None,
    code: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="image: the C export that is to load it.")
    ] = None,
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
        "--work-budget": work_budget,
        "--spare": spare,
        "--sample-stride": sample_stride,
        "--code": code,
    }
    for_elements = {"--between": between, "--ellipse": ellipse}

    def write(catalog: Place, output: Place) -> None:
        assert format is not Format.c and format is not Format.image
        elements = holds_elements(catalog, for_elements, chosen | {"--anomaly": None})
        if flags := [flag for flag, value in for_c.items() if value is not None]:
            own = "image" if flags[0] == "--code" else "c"
            raise InputError(f"{flags[0]}: only --format {own} has this option; leave it out")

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

    if format in (Format.c, Format.image):
        if flags := [flag for flag, value in (chosen | for_elements | {"--plain": plain}).items() if value]:
            raise InputError(
                f"{flags[0]}: --format {format} holds no plain sets; thin it with --max-failed or --max-bytes"
            )
        export_flight_code(catalog, catalogs, local_path(output), format is Format.image, for_c)
    elif is_mission(catalog, catalogs):
        export_phases(catalog, catalogs, local_path(output), format.value, write)
    else:
        write(catalog, output)
