"""`abortsafe plot`."""

from pathlib import Path
from typing import Annotated

import typer

from ..element_commands import holds_elements, plot_elements
from ..options import (
    AnomaliesOption,
    CatalogArgument,
    CoverOption,
    Frame,
    FrameOption,
    Kind,
    KindOption,
    ModesOption,
    Six,
    VelocityBoundOption,
    parse_anomalies,
    parse_cover,
    parse_modes,
    parse_speed,
)
from ..output import say_written
from ..set_options import MaxRangeOption, SetAttitudeOption, parse_range


def plot(
    catalog: CatalogArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Ends in .png, .svg or .pdf.")
    ],
    kind: KindOption = None,
    anomaly: AnomaliesOption = None,
    failed: ModesOption = None,
    plane: Annotated[
        str | None, typer.Option(metavar="H,V", help="Two of x y z vx vy vz. The default is the orbit plane.")
    ] = None,
    through: Annotated[
        Six | None,
        typer.Option(
            "--slice",
            metavar="X Y Z VX VY VZ",
            help="Slice through this state, in m and m/s, or these element differences.",
        ),
    ] = None,
    max_speed: Annotated[
        str | None, typer.Option(metavar="SPEED", help="Project the states up to this speed, such as 0.5m/s.")
    ] = None,
    extent: Annotated[
        str | None, typer.Option(metavar="SIZE", help="How far both axes reach from zero, such as 2km.")
    ] = None,
    frame: FrameOption = Frame.hill,
    velocity_bound: VelocityBoundOption = None,
    cover: CoverOption = None,
    attitude: SetAttitudeOption = None,
    max_range: MaxRangeOption = None,
) -> None:
    """Draw a projection or a slice of the unsafe region, by failure mode and phase."""
    from dataclasses import replace

    from ...base import InputError
    from ...catalogs import StoredCatalog
    from ...inputs import parse_quantity
    from ...report import View, plot_sets

    others = {
        "--kind": kind,
        "--failed": failed,
        "--plane": plane,
        "--max-speed": max_speed,
        "--extent": extent,
        "--frame": frame is Frame.lvlh,
        "--velocity-bound": velocity_bound,
        "--cover": cover,
        "--attitude": attitude,
        "--max-range": max_range,
    }
    if holds_elements(catalog, {}, others):
        plot_elements(catalog, output, anomaly, through)
        return
    names = None if plane is None else plane.lower().replace(",", " ").split()
    view = View(names, frame.value, through, parse_speed(max_speed, "--max-speed"))
    if extent is not None:
        if view.units[0] != view.units[1]:
            raise InputError("--extent: the plane mixes a position with a velocity; leave out --extent")
        view = replace(view, extent=parse_quantity(extent, view.units[0], "--extent"))
    with StoredCatalog(catalog) as stored:
        plot_sets(
            stored,
            output,
            kind=(kind or Kind.unsafe).value,
            anomalies_deg=parse_anomalies(anomaly),
            failed=parse_modes(failed),
            view=view,
            velocity_bound_mps=parse_speed(velocity_bound, "--velocity-bound"),
            cover=parse_cover(cover),
            attitude=attitude,
            max_range_m=parse_range(max_range),
        )
    say_written(output)
