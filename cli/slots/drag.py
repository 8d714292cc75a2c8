"""The arguments that give the slots of `slots check` and `slots find` their ranges of decay."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from ..options import placed
from .options import Model

if TYPE_CHECKING:
    from ...constellation.fleet import Fleet

DecayOption = Annotated[
    str | None,
    typer.Option(
        metavar="LEAST,MOST",
        help="How fast drag lowers the orbits, such as 10m/d,50m/d, in place of their own.",
    ),
]
DecayFactorOption = Annotated[
    float | None,
    typer.Option(metavar="X", help="An element set's own decay is right to this factor; 1.5 by default."),
]
NoDragOption = Annotated[
    bool, typer.Option("--no-drag", help="Fly with J2 alone: no drag, higher harmonics, Sun or Moon.")
]


class DragChoice(NamedTuple):
    """`range_mps` is that of --decay, and `factor` that of --decay-factor, where given."""

    is_on: bool
    range_mps: tuple[float, float] | None = None
    factor: float | None = None

    def filled(self, fleet: "Fleet") -> "Fleet":
        """Give the range to a fleet that has none of its own."""
        return fleet.with_decay(self.range_mps) if self.range_mps and fleet.decay_mps is None else fleet

    def require_use(self, *fleets: "Fleet | None") -> None:
        from ...base import InputError

        if self.factor is not None and not any(each is not None and each.decay_is_own for each in fleets):
            raise InputError(
                "--decay-factor widens the decay that an orbit file gives, and none is used here; "
                "leave it out, and give the range itself with --decay"
            )


def parse_drag(
    decay: str | None, factor: float | None, no_drag: bool, kept: bool, model: Model
) -> DragChoice:
    from ...base import InputError
    from ...constellation.decay import checked_decay, require_factor
    from ...inputs import parse_quantity

    flag = "--decay" if decay is not None else "--decay-factor" if factor is not None else None
    off = "--no-drag" if no_drag else "--station-kept" if kept else "--model kepler" * (model is Model.kepler)
    if flag and off:
        raise InputError(
            f"{flag} is for flight with drag, and with {off} there is none; leave one of them out"
        )
    if factor is not None:
        placed("--decay-factor", require_factor, factor)
    if decay is None:
        return DragChoice(not no_drag, None, factor)
    if len(ends := decay.split(",")) != 2:
        raise InputError(f'--decay: found "{decay}"; give the least and the most rate, like 10m/d,50m/d')
    # The unit asked for is the one that a message suggests.
    least, most = (parse_quantity(end, "m/d", "--decay") / 86400 for end in ends)
    placed("--decay", lambda ends: checked_decay(ends, [""]), (least, most))
    return DragChoice(True, (least, most), factor)
