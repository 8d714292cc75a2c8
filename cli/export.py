"""`abortsafe export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .options import (
    AnomaliesOption,
    CatalogArgument,
    Kind,
    KindOption,
    ModesOption,
    VelocityBoundOption,
    parse_anomalies,
    parse_modes,
    parse_speed,
)
from .output import counted, progress_bar, say


class Format(StrEnum):
    zarr = "zarr"
    h5 = "h5"
    npz = "npz"
    ine = "ine"


def export(
    catalog: CatalogArgument,
    format: Annotated[
        Format, typer.Option(help="zarr and h5 copy the catalog; npz and ine hold plain sets.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PATH", help="A folder for zarr and ine.")
    ],
    plain: Annotated[bool, typer.Option("--plain", help="Write plain sets into zarr or h5.")] = False,
    kind: KindOption = None,
    anomaly: AnomaliesOption = None,
    failed: ModesOption = None,
    velocity_bound: VelocityBoundOption = None,
) -> None:
    """Copy a catalog to the other container, or write plain A, b for each of its sets."""
    from ..base import InputError
    from ..catalogs import StoredCatalog, copy_catalog, export_sets

    with StoredCatalog(catalog) as stored, progress_bar("exporting") as progress:
        if not plain and (format is Format.zarr or format is Format.h5):
            chosen = {
                "--kind": kind,
                "--anomaly": anomaly,
                "--failed": failed,
                "--velocity-bound": velocity_bound,
            }
            if flags := [flag for flag, value in chosen.items() if value]:
                raise InputError(f"{flags[0]}: a copy holds the whole catalog; add --plain to choose sets")
            copy_catalog(stored, output, format.value, progress)
            written = "the catalog"
        else:
            count = export_sets(
                stored,
                output,
                format.value,
                kind=(kind or Kind.unsafe).value,
                anomalies_deg=parse_anomalies(anomaly),
                failed=parse_modes(failed),
                velocity_bound_mps=parse_speed(velocity_bound, "--velocity-bound"),
                progress=progress,
            )
            written = counted(count, f"{kind or Kind.unsafe} set")
    say(f"Wrote {written} to {output}.")
