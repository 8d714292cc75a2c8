"""What `query`, `plot` and `export` do with a catalog of element sets."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .answers import say_rows
from .options import (
    Frame,
    Six,
    parse_anomalies,
    parse_anomaly,
    parse_number,
    placed,
)
from .output import counted, progress_bar, say, say_json, say_written
from .places import Place
from .row_options import RowFlags

if TYPE_CHECKING:
    from ..catalogs.export.catalog import Format
    from ..online.elements.catalog import ElementAnswer


def holds_elements(catalog: Place, own: Mapping[str, Any], others: Mapping[str, Any]) -> bool:
    """Say whether a catalog is of element sets, and refuse any given flag that its kind has no use for.

    `own` are the flags of element sets alone, and `others` those that they lack.
    """
    from ..base import InputError
    from ..catalogs.store.kinds import ELEMENTS_FORMAT
    from ..catalogs.store.opening import stored_format

    found = stored_format(catalog)
    if elements := found == ELEMENTS_FORMAT:
        for flag in (flag for flag, value in others.items() if value):
            raise InputError(f"{flag}: {catalog} holds element sets, which have no such option; leave it out")
    elif flags := [flag for flag, value in own.items() if value]:
        from ..catalogs import open_stored

        open_stored(catalog).close()  # a missing or damaged catalog is the greater fault
        raise InputError(f"{flags[0]}: {catalog} holds no element sets; build it from an [elements] table")
    return elements


def query_elements(
    catalog: Place,
    *,
    state: Six | None,
    states: Path | None,
    differences: Six | None,
    anomaly: str | None,
    time: str | None,
    frame: Frame,
    flags: RowFlags,
    ellipse: bool,
    json: bool,
) -> int:
    import numpy as np

    from ..base import InputError
    from ..dynamics import lvlh_to_hill, true_anomaly
    from ..inputs import read_states
    from ..inputs.tabular.states import check_anomalies
    from ..online import open_element_catalog

    if sum(given is not None for given in (state, states, differences)) != 1:
        raise InputError("give one of --state X Y Z VX VY VZ, --states FILE.csv and --differences")
    if states is not None and (anomaly is not None or time is not None):
        raise InputError("--states: each row has its own anomaly_deg or utc; leave out --anomaly and --time")
    if states is None and (anomaly is None) == (time is None):
        raise InputError("give the phase too, as either --anomaly DEG or --time UTC")
    if differences is not None and frame is Frame.lvlh:
        raise InputError("--frame: element differences are in no such frame; leave it out")
    to_hill = lvlh_to_hill if frame is Frame.lvlh else np.asarray

    with open_element_catalog(catalog) as opened:
        if states is None:
            phase = parse_anomaly(anomaly)
            placed("--time", lambda date: opened.scenario.chief(phase, date), time)
            if differences is not None:
                answer = opened.check_differences(differences, phase, time=time, ellipse=ellipse)
            else:
                with np.errstate(invalid="ignore"):
                    answer = opened.check(to_hill(np.array(state)), phase, time=time, ellipse=ellipse)
            if json:
                say_json(answer.to_json())
            else:
                say(_describe(answer, ellipse))
            return int(answer.verdict != "safe")

        table = read_states(states, frame.value)
        flags.check_frame(states, table.frame)
        if table.navigation is not None:
            raise InputError(f"{states}: element sets take no navigation error by row; remove its columns")
        if table.failed is not None:
            raise InputError(f'{states}: element sets are of drift alone; remove the column "failed"')
        phases: list[Any] = [(None, date) for date in table.utc or ()]
        if table.anomaly_deg is not None and not (phases and opened.scenario.start):
            phases = [(degrees, None) for degrees in table.anomaly_deg.tolist()]
        for line, pair in zip(table.lines.tolist(), phases, strict=True):
            placed(f"{states}: line {line}", lambda pair: opened.scenario.chief(*pair), pair)
        if table.anomaly_deg is not None and table.utc and opened.scenario.start:
            _, ex, ey, _, _, u = np.array([opened.scenario.chief(None, date) for date in table.utc]).T
            found = true_anomaly(u - np.arctan2(ey, ex), opened.scenario.orbit.e)
            check_anomalies(table.anomaly_deg, np.degrees(found) % 360, str(states), table.lines)
        answers = (
            opened.check(row, phase, time=date, ellipse=ellipse)
            for row, (phase, date) in zip(table.states, phases, strict=True)
        )
        return say_rows(table.lines.tolist(), answers, lambda answer: _describe(answer, ellipse), json)


def _describe(answer: "ElementAnswer", ellipse: bool) -> str:
    if answer.verdict == "unsafe":
        return f'unsafe: the drift is inside "{answer.zone}" at {answer.time_s:.1f} s'
    if answer.clearance_m is None or answer.valid_until_s is None:
        return f"undecided: {answer.reason}"
    span = "all time" if math.isinf(answer.valid_until_s) else f"{answer.valid_until_s:.9g} s"
    claim = f"safe: drifting clears every zone by at least {math.floor(answer.clearance_m * 100) / 100:.2f} m"
    return f"{claim}, for {span}" + ", from any along-track offset" * ellipse


def plot_elements(catalog: Place, output: Path, anomalies: list[str] | None, through: Six | None) -> None:
    from ..catalogs import StoredElements
    from ..report import plot_element_sets

    with StoredElements(catalog) as stored:
        plot_element_sets(stored, output, anomaly_deg=_one_anomaly(anomalies), through_m=through)
    say_written(output)


def export_elements(
    catalog: Place,
    output: Path,
    format: "Format",
    anomalies: list[str] | None,
    between: str | None,
    ellipse: bool,
) -> None:
    from ..base import InputError
    from ..catalogs import ElementSets, StoredElements, export_element_sets

    times = [parse_number(part, "s", "--between") for part in between.split(",")] if between else None
    if times is not None and len(times) != 2:
        raise InputError(f'--between: found "{between}"; write two times, such as 0,2day')
    with StoredElements(catalog) as stored, progress_bar("exporting") as progress:
        sets = ElementSets(stored, stored.scenario.chief(_one_anomaly(anomalies)), ellipse=ellipse)
        count = export_element_sets(sets, output, format, (times[0], times[1]) if times else None, progress)
    say(f"Wrote {counted(count, 'element set')} to {output}.")


def _one_anomaly(texts: list[str] | None) -> float:
    from ..base import InputError

    first, *more = parse_anomalies(texts) or [0.0]
    if more:
        raise InputError("--anomaly: element sets are formed from one anomaly at a time; give it once")
    return first
