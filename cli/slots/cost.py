"""`abortsafe slots cost`."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import (
    ConfigOption,
    JsonOption,
    ProfileOption,
    SchedulerOption,
    WorkersOption,
    check_outputs,
)
from ..output import counted, say_fields, say_json, say_written
from .air import ApOption, BallisticOption, DensityOption, FluxOption, ModelErrorOption, parse_air
from .drag import DecayFactorOption, DecayOption, parse_drag
from .options import (
    AltitudeOption,
    AxisOption,
    EpochOption,
    FleetArgument,
    Model,
    ObjectsOption,
    StarOption,
    ToleranceOption,
    WalkerOption,
    load_fleet,
    parse_axis,
    parse_horizon,
    parse_length,
    parse_tolerance,
)
from .search import cluster_checker, parse_angle

if TYPE_CHECKING:
    from ...base import Floats
    from ...constellation.fleet import Fleet
    from ...constellation.keeping.cost import SlotCost
    from ...constellation.keeping.loss import ControlLoss

_MOST_LINES = 5
_TIMES = ((365.25 * 86400, "years"), (86400, "d"), (3600, "h"), (60, "min"), (1, "s"))


def cost(
    fleet: FleetArgument = None,
    walker: WalkerOption = None,
    star: StarOption = False,
    altitude: AltitudeOption = None,
    semi_major_axis: AxisOption = None,
    inclination: Annotated[
        str | None, typer.Option(metavar="DEG", help="Of one circular slot, in place of a fleet.")
    ] = None,
    objects: ObjectsOption = None,
    epoch: EpochOption = None,
    tolerance: ToleranceOption = None,
    ballistic: BallisticOption = None,
    density: DensityOption = None,
    f107: FluxOption = None,
    ap: ApOption = None,
    model_error: ModelErrorOption = None,
    decay: DecayOption = None,
    decay_factor: DecayFactorOption = None,
    separation: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="What a slot with no control must keep; 5km by default."),
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(metavar="TIME", help="How long to follow it; 7d by default.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.csv", help="One row for each slot.")
    ] = None,
    json: JsonOption = False,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
) -> int:
    """Say what a slot costs to keep against drag, and how long it stays safe once its control is lost."""
    from ...base import InputError
    from ...constellation.keeping.cost import slot_cost
    from ...constellation.keeping.output import cost_json, write_costs

    box, drag = parse_tolerance(tolerance, True), parse_air(ballistic, density, f107, ap, model_error)
    if not (box.a_m and box.phase_rad):
        raise InputError(
            "--tolerance: against drag no craft can hold its height or its phase exactly; "
            "give both a tolerance, such as --tolerance a=50m,phase=0.02deg"
        )
    given = parse_drag(decay, decay_factor, False, False, Model.j2)
    if drag is not None and (decay, decay_factor) != (None, None):
        flag = "--decay-factor" if decay is None else "--decay"
        raise InputError(f"--ballistic with the air, and {flag}, each give the decay; leave one of them out")
    separation_m = parse_length("5km" if separation is None else separation, "--separation")
    horizon_s = parse_horizon("7d" if horizon is None else horizon)
    checker = cluster_checker(scheduler, workers, config, profile)
    check_outputs(None, {"--output": output}, [fleet])
    if inclination is None and (fleet or walker):
        own = load_fleet(
            fleet, walker, star, altitude, semi_major_axis, objects, epoch, decay_factor=given.factor
        )
    elif inclination is None or fleet or walker:
        raise InputError("give one of: a file, a --walker pattern, or --altitude 550km --inclination 53")
    elif star or objects or epoch is not None:
        raise InputError("--star, --object and --epoch need a fleet; for a date, give the slot in a table")
    else:
        own = _one_slot(parse_axis(altitude, semi_major_axis), parse_angle(inclination, "--inclination"))
    own = own.with_decay(given.range_mps) if given.range_mps else own
    given.require_use(own)
    if len(own) == 1 and not own.skipped and (separation, horizon) != (None, None):
        raise InputError("--separation and --horizon need neighbours, and there is one slot; leave them out")
    if drag is None and own.decay_mps is None:
        raise InputError(
            "these slots have no decay of their own; add --ballistic 100kg/m^2 with --f107 150 --ap 15 "
            "or a --density, or give --decay"
        )
    result = slot_cost(
        own,
        box,
        drag,
        separation_m=separation_m if len(own) > 1 else None,
        horizon_s=horizon_s,
        checker=checker,
    )
    # The result comes first, so that a file that cannot be written does not lose it.
    if json:
        say_json(cost_json(result))
    else:
        say_fields(_describe(result))
    if output is not None:
        write_costs(result, output)
    if not json:
        say_written(output)
    loss = result.loss
    return int(bool(own.skipped or (loss is not None and ((loss.neighbour >= 0).any() or own.stale()))))


def _one_slot(a_m: float, i_rad: float) -> "Fleet":
    import numpy as np

    from ...constellation.fleet import Fleet

    return Fleet(("the slot",), np.array([[a_m, 0, 0, i_rad, 0, 0]]))


def _describe(result: "SlotCost") -> Iterator[tuple[str, str]]:
    fleet, yearly = result.fleet, result.yearly_mps
    row = int(yearly[:, 0].argmax())
    if len(fleet) > 1 or fleet.skipped:
        alike = yearly[:, 0].min() >= 0.99 * yearly[row, 0]
        left_out = f"; {len(fleet.skipped):,} left out, and not checked" * bool(fleet.skipped)
        shown = "all at one cost" if alike else f"of which {fleet.names[row]} costs most, as below"
        yield "slots", f"{len(fleet):,}, {shown}{left_out}"
    yield "decay", _cases(result.decay_mps[row] * 86400, lambda rate: f"{_figure(rate)} m/d")
    yield "in the box for", _cases(result.inside_s[row], _time) + ", from its centre with no control"
    yield "between burns", _cases(result.between_burns_s[row], _time)
    yield "each burn", _cases(result.burn_mps[row], _speed)
    yield "delta-V a year", _cases(yearly[row], _speed)
    if len(fleet) > 1:
        yield "whole fleet", _cases(yearly.sum(axis=0), _speed)
    if result.loss:
        yield from _describe_loss(fleet, result.loss)
    for assumption in result.assumptions:
        yield "assumed", assumption


def _describe_loss(fleet: "Fleet", loss: "ControlLoss") -> Iterator[tuple[str, str]]:
    from ...base import format_utc

    start = f" from {format_utc(fleet.epoch, 'seconds')}" if fleet.epoch else ""
    ended = [int(row) for row in loss.safe_for_s.argsort(kind="stable") if loss.neighbour[row] >= 0]
    yield "required", f"{loss.separation_m:,.10g} m between a slot with no control{start} and the others"
    yield (
        "safe for",
        f"at least {_time(loss.safe_for_s.min(), math.floor)}; {len(fleet) - len(ended):,} of {len(fleet):,} "
        f"slots for all of {loss.horizon_s / 86400:.6g} d" + ", if stale orbits hold" * bool(fleet.stale()),
    )
    for row in ended[:_MOST_LINES]:
        proved, other = _time(loss.safe_for_s[row], math.floor), fleet.names[loss.neighbour[row]]
        yield "", f"{fleet.names[row]}: {proved}, ended by {other}"
    if len(ended) > _MOST_LINES:
        yield "", f"and {counted(len(ended) - _MOST_LINES, 'more slot')}; --json or -o lists all"


def _cases(values: "Floats", show: Callable[[float], str]) -> str:
    typical, best, worst = map(show, values.tolist())
    return typical if best == worst else f"{typical} ({best} at the least drag, {worst} at the most)"


def _figure(value: float, direction: Callable[[float], int] = round) -> str:
    """Keep three digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2) if value else 1.0
    return f"{direction(value / unit) * unit:,.10g}"


def _speed(speed_mps: float) -> str:
    return f"{_figure(speed_mps)} m/s" if speed_mps >= 0.1 else f"{_figure(speed_mps * 1e3)} mm/s"


def _time(time_s: float, direction: Callable[[float], int] = round) -> str:
    if math.isinf(time_s):
        return "no limit"
    size, unit = next((each for each in _TIMES if time_s >= each[0]), _TIMES[-1])
    return f"{_figure(time_s / size, direction)} {unit}"
