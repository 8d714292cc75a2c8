"""The flags that state the air and a ballistic coefficient, and their parsing."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ...constellation.keeping.air import SlotDrag

BallisticOption = Annotated[
    str | None, typer.Option(metavar="RANGE", help="m/(C_D A), such as 100kg/m^2 or 80kg/m^2,120kg/m^2.")
]
DensityOption = Annotated[
    str | None, typer.Option(metavar="RANGE", help="Of the air, such as 1e-13kg/m^3,5e-13kg/m^3.")
]
FluxOption = Annotated[
    str | None,
    typer.Option("--f107", metavar="RANGE", help="Solar flux, such as 150, in place of --density."),
]
ApOption = Annotated[
    str | None, typer.Option(metavar="RANGE", help="The daily Ap, such as 4,40, with --f107.")
]
ModelErrorOption = Annotated[
    float | None,
    typer.Option(metavar="FACTOR", help="How wrong NRLMSISE-00 may be, either way; 2 by default."),
]


def parse_air(
    ballistic: str | None, density: str | None, f107: str | None, ap: str | None, model_error: float | None
) -> "SlotDrag | None":
    """Return the drag that the flags state, or None if there are none."""
    from ...base import InputError
    from ...base.checks import BadField
    from ...constellation.keeping.air import SlotDrag
    from ...dynamics.density import MODEL_ERROR, SolarActivity

    solar = any(each is not None for each in (f107, ap, model_error))
    if ballistic is None and density is None and not solar:
        return None
    if ballistic is None:
        raise InputError("the air needs a ballistic coefficient; add one like --ballistic 100kg/m^2")
    if density is not None and solar:
        raise InputError("--f107, --ap and --model-error stand in place of --density; give one or the other")
    try:
        if density is not None:
            air = _range(density, "kg/m^3", "--density")
        elif f107 is not None and ap is not None:
            factor = MODEL_ERROR if model_error is None else model_error
            air = SolarActivity(_range(f107, "", "--f107"), _range(ap, "", "--ap"), factor)
        else:
            raise InputError("give the air as --density 3e-13kg/m^3, or with both of --f107 150 --ap 15")
        return SlotDrag(_range(ballistic, "kg/m^2", "--ballistic"), air)
    except BadField as error:
        flag = str(error.key[0]).removesuffix("_kg_per_m2").replace("_", "-")
        raise InputError(f"--{flag}: {error.problem}") from None


def _range(text: str, unit: str, flag: str) -> tuple[float, float]:
    from ...base import InputError
    from ...inputs import parse_quantity

    if len(parts := text.split(",")) > 2:
        raise InputError(f'{flag}: found "{text}"; give one value, or the least and the most')
    if unit:
        return parse_quantity(parts[0], unit, flag), parse_quantity(parts[-1], unit, flag)
    try:
        return float(parts[0]), float(parts[-1])
    except ValueError:
        raise InputError(f'{flag}: found "{text}"; give a bare number, or two with a comma between') from None
