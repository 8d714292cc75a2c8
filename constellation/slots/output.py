"""A check of slots as JSON and as a table."""

import csv
import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import Any

from ...base import format_utc, replacing
from ...inputs.tabular.fleets import text_cell
from .result import SlotCheck

__all__ = ["conflict_rows", "json_pieces", "write_conflicts"]

_COLUMNS = ("first", "second", "verdict", "time_s", "time_utc", "distance_m", "safe_until_s", "test")


def conflict_rows(check: SlotCheck, pairs: range | None = None) -> Iterator[dict[str, Any]]:
    """Yield one record for each pair that is not safe, or for some of them. What is unknown is None."""
    epoch = check.fleet.epoch
    for pair in range(len(check.first)) if pairs is None else pairs:
        time_s = _finite(check.time_s[pair])
        values = (
            *check.names(pair),
            str(check.verdicts[pair]),
            time_s,
            format_utc(epoch + timedelta(seconds=time_s)) if epoch and time_s is not None else None,
            _finite(check.distance_m[pair]),
            _finite(check.safe_until_s[pair]),
            str(check.test[pair]),
        )
        yield dict(zip(_COLUMNS, values, strict=True))


def json_pieces(check: SlotCheck) -> Iterator[str]:
    """Yield the whole result as one JSON object, in pieces, as millions of pairs would fill the memory."""
    summary = {
        "verdict": check.verdict,
        "slots": len(check.fleet),
        "pairs": check.pairs,
        "epoch_utc": format_utc(check.fleet.epoch, "microseconds") if check.fleet.epoch else None,
        "separation_m": check.separation_m,
        "horizon_s": _finite(check.horizon_s),
        "model": "j2" if check.j2 else "kepler",
        "drag": check.drag,
        "tolerance": asdict(check.tolerance),
        "nearest_m": float(check.nearest_m.min()),
        "proved_by": check.cleared,
        "assumptions": list(check.assumptions),
        "skipped": [{"name": name, "reason": reason} for name, reason in check.skipped],
        "stale": list(check.stale),
        "stale_at_start": list(check.stale_at_start),
        "renamed": [list(names) for names in check.renamed],
    }
    yield json.dumps(summary, allow_nan=False)[:-1] + ', "conflicts": ['
    for index, row in enumerate(conflict_rows(check)):
        yield ", " * (index > 0) + json.dumps(row, allow_nan=False)
    yield "]}\n"


def write_conflicts(check: SlotCheck, path: str | Path) -> None:
    """Write the pairs that are not safe as CSV."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for row in conflict_rows(check):
            writer.writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in row.values())


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
