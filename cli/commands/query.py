"""`abortsafe query`."""

import gc
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..answers import Reply, say_rows
from ..element_commands import holds_elements, query_elements
from ..options import (
    CatalogArgument,
    ExactOption,
    FailedOption,
    Frame,
    FrameOption,
    JsonOption,
    Prefer,
    PreferOption,
    Six,
    parse_anomaly,
    parse_date,
    parse_one_mode,
    parse_time_limit,
    placed,
)
from ..output import say, say_json
from ..row_options import AttitudeOption, CovarianceOption, ErrorBoundOption, RowFlags, SigmaOption

if TYPE_CHECKING:
    from ...inputs import StateTable
    from ...inputs.row_values import RowValues
    from ...online import Catalog

_VERDICTS_A_BATCH = 2**16


def query(
    context: typer.Context,
    catalog: CatalogArgument,
    state: Annotated[
        Six | None, typer.Option(metavar="X Y Z VX VY VZ", help="A relative state, in m and m/s.")
    ] = None,
    states: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="A table of states.")] = None,
    anomaly: Annotated[
        str | None,
        typer.Option(metavar="DEG", help="The target's true anomaly; on a halo orbit, its mean anomaly."),
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="UTC", help="The date, in place of --anomaly.")] = None,
    failed: FailedOption = None,
    frame: FrameOption = Frame.hill,
    attitude: AttitudeOption = None,
    error_bound: ErrorBoundOption = None,
    sigma: SigmaOption = None,
    covariance: CovarianceOption = None,
    exact: ExactOption = False,
    time_limit: Annotated[
        str, typer.Option(metavar="TIME", help="Of --exact, for each undecided mode.")
    ] = "10s",
    prefer: PreferOption = None,
    json: JsonOption = False,
    differences: Annotated[
        Six | None,
        typer.Option(metavar="DA DL DEX DEY DIX DIY", help="Element sets: mean differences times a, in m."),
    ] = None,
    ellipse: Annotated[
        bool, typer.Option("--ellipse", help="Element sets: judge every along-track offset at once.")
    ] = False,
) -> int:
    """Judge a state, or a table of them. The status is 0 only if all are safe."""
    gc.set_threshold(100_000)  # a tenth of the start-up goes on collections while Numba loads
    import numpy as np

    from ...base import InputError
    from ...dynamics import lvlh_to_hill
    from ...inputs import read_states
    from ...inputs.tabular.states import own_values
    from ...online import open_catalog

    flags = RowFlags.of(context, attitude, error_bound, sigma, covariance)
    others = {"--failed": failed, **flags.given, "--exact": exact, "--prefer": prefer}
    if holds_elements(catalog, {"--differences": differences, "--ellipse": ellipse}, others):
        return query_elements(
            catalog,
            state=state,
            states=states,
            differences=differences,
            anomaly=anomaly,
            time=time,
            frame=frame,
            flags=flags,
            ellipse=ellipse,
            json=json,
        )
    if (state is None) == (states is None):
        raise InputError("give either --state X Y Z VX VY VZ or --states FILE.csv")
    if states is not None and (anomaly is not None or time is not None):
        raise InputError("--states: each row has its own anomaly_deg or utc; leave out --anomaly and --time")
    if state is not None and (anomaly is None) == (time is None):
        raise InputError("--state: give the phase too, as either --anomaly DEG or --time UTC")
    if state is not None and not np.isfinite(state).all():
        raise InputError(f"--state: found {' '.join(map(str, state))}; give six finite numbers")
    names = parse_one_mode(failed)
    search: dict[str, Any] = {"exact": exact, "time_limit_s": parse_time_limit(time_limit)}
    search["prefer"] = (prefer or Prefer.fuel).value
    to_hill = lvlh_to_hill if frame is Frame.lvlh else np.asarray

    opened = open_catalog(catalog)
    for_all = flags.values(opened)
    if names is not None:
        placed("--failed", opened.mode_index, names)
    if states is not None:
        table = read_states(states, frame.value)
        flags.check_frame(states, table.frame)
        values = own_values(table, table.states, opened.scenario).joined(for_all, str(states))
        values = values.for_catalog(opened.scenario, table.states, str(states), table.lines)
        replies = _check_table(opened, states, table, names, search, values)
        return say_rows(table.lines.tolist(), replies, Reply.briefly, json)
    date = parse_date(time, "--time")
    if date is not None:
        placed("--time", opened.anomaly_at, date)
    phase, in_hill = parse_anomaly(anomaly), to_hill(np.array(state))
    search |= for_all.for_catalog(opened.scenario, in_hill[None], "--state", None).keywords(0)
    answer = opened.check(in_hill, phase, time=date, failed=names, **search)
    reply = Reply(answer, _pointed(opened, in_hill, phase, date))
    if json:
        say_json(reply.to_json())
    else:
        for line in reply.lines():
            say(line)
    return int(reply.verdict != "safe")


def _pointed(catalog: "Catalog", state: Any, anomaly_deg: float | None, date: Any) -> list[float] | None:
    """Return the attitude that the catalog itself chooses, if it does."""
    if catalog.scenario.chaser.pointing_axis is None:
        return None
    return catalog.attitude_at(state, anomaly_deg, time=date).tolist()


def _check_table(
    catalog: "Catalog",
    path: Path,
    table: "StateTable",
    names: tuple[str, ...] | None,
    search: dict[str, Any],
    values: "RowValues",
) -> Iterator[Reply]:
    """Check every row's mode and date before the first answer, so that bad input prints no result."""
    import numpy as np

    from ...base import InputError
    from ...inputs.tabular.states import check_anomalies

    states = table.states
    if names is not None and table.failed is not None:
        raise InputError(f"--failed: {path} has its own column of failed thrusters; leave out one of the two")
    failed = table.failed if names is None else [names] * len(states)
    dated = table.anomaly_deg is None or catalog.scenario.target.start is not None
    dates, anomalies = (table.utc, None) if dated and table.utc is not None else (None, table.anomaly_deg)
    for column, check in ((table.failed, catalog.mode_index), (dates, catalog.anomaly_at)):
        first_lines: dict[Any, int] = {}
        for value, line in zip(column or (), table.lines.tolist(), strict=False):
            first_lines.setdefault(value, line)
        for value, line in first_lines.items():
            placed(f"{path}: line {line}", check, value)
    if dates is not None and table.anomaly_deg is not None:
        check_anomalies(
            table.anomaly_deg, np.array([*map(catalog.anomaly_at, dates)]), str(path), table.lines
        )

    # A search may take seconds a row, so each of its answers is printed as it comes.
    size = (
        1 if search["exact"] else max(1, _VERDICTS_A_BATCH // (1 if failed else len(catalog.scenario.modes)))
    )
    for start in range(0, len(states), size):
        rows = slice(start, start + size)
        answers = catalog.check_many(
            states[rows],
            None if anomalies is None else anomalies[rows],
            time=None if dates is None else dates[rows],
            failed=None if failed is None else failed[rows],
            **search,
            **values.keywords(rows),
        )
        for row, answer in enumerate(answers, start):
            anomaly_deg = None if anomalies is None else anomalies[row]
            yield Reply(answer, _pointed(catalog, states[row], anomaly_deg, dates[row] if dates else None))
