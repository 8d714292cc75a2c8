"""`abortsafe query`."""

import gc
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .answers import describe, describe_briefly, say_rows
from .element_commands import holds_elements, query_elements
from .options import (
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
from .output import say, say_json

if TYPE_CHECKING:
    from ..inputs import StateTable
    from ..online import Answer, Catalog

_VERDICTS_A_BATCH = 2**16


def query(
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
    covariance: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A 6 x 6 table in SI, in place of the state's sigmas.")
    ] = None,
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

    from ..base import InputError
    from ..dynamics import lvlh_to_hill
    from ..inputs import read_states
    from ..online import open_catalog

    others = {"--failed": failed, "--covariance": covariance, "--exact": exact, "--prefer": prefer}
    if holds_elements(catalog, {"--differences": differences, "--ellipse": ellipse}, others):
        return query_elements(
            catalog,
            state=state,
            states=states,
            differences=differences,
            anomaly=anomaly,
            time=time,
            frame=frame,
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
    if covariance is not None:
        search["covariance"] = _covariance(opened, covariance, frame, to_hill)
    if names is not None:
        placed("--failed", opened.mode_index, names)
    if states is not None:
        table = read_states(states, frame.value)
        if covariance is not None and table.frame != frame:
            raise InputError(
                f"--covariance: {states} is in {table.frame}; give the covariance in that frame too, "
                f"and say so with --frame {table.frame}"
            )
        answers = _check_table(opened, states, table, names, search)
        return say_rows(table.lines.tolist(), answers, describe_briefly, json)
    date = parse_date(time, "--time")
    if date is not None:
        placed("--time", opened.anomaly_at, date)
    phase = parse_anomaly(anomaly)
    answer = opened.check(to_hill(np.array(state)), phase, time=date, failed=names, **search)
    if json:
        say_json(answer.to_json())
    else:
        for line in describe(answer):
            say(line)
    return int(answer.verdict != "safe")


def _covariance(catalog: "Catalog", path: Path, frame: Frame, to_hill: Any) -> Any:
    from ..catalogs.store.query_covariance import checked_covariance
    from ..inputs.tabular.covariances import read_covariance

    given = read_covariance(path, frame.value)
    placed(str(path), lambda matrix: checked_covariance(catalog.stored, matrix, 1), given)
    return to_hill(to_hill(given).T).T


def _check_table(
    catalog: "Catalog",
    path: Path,
    table: "StateTable",
    names: tuple[str, ...] | None,
    search: dict[str, Any],
) -> Iterator["Answer"]:
    """Check every row's mode and date before the first answer, so that bad input prints no result."""
    import numpy as np

    from ..base import InputError
    from ..inputs.tabular.states import check_anomalies

    states = table.states
    if table.chaser is not None:
        table.chaser.check(catalog.scenario.chaser)
    if names is not None and table.failed is not None:
        raise InputError(f"--failed: {path} has its own column of failed thrusters; leave out one of the two")
    failed = table.failed if names is None else [names] * len(states)
    dated = table.anomaly_deg is None or catalog.scenario.target.start is not None
    dates, anomalies = (table.utc, None) if dated and table.utc is not None else (None, table.anomaly_deg)
    for values, check in ((table.failed, catalog.mode_index), (dates, catalog.anomaly_at)):
        first_lines: dict[Any, int] = {}
        for value, line in zip(values or (), table.lines.tolist(), strict=False):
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
        yield from catalog.check_many(
            states[rows],
            None if anomalies is None else anomalies[rows],
            time=None if dates is None else dates[rows],
            failed=None if failed is None else failed[rows],
            **search,
        )
