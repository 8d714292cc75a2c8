"""The cost of slots as JSON and as a table."""

import csv
import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...base import format_utc, replacing
from ...inputs.tabular.fleets import text_cell
from .cost import CASES, SlotCost

_FIGURES = ("decay_mps", "inside_s", "between_burns_s", "burn_mps", "yearly_mps")


def cost_rows(cost: SlotCost) -> Iterator[dict[str, Any]]:
    """Yield one record for each slot. A time that never ends, and what is unknown, is None."""
    for row, name in enumerate(cost.fleet.names):
        record: dict[str, Any] = {"name": name}
        for figure in _FIGURES:
            for case, value in zip(CASES, getattr(cost, figure)[row].tolist(), strict=True):
                record[f"{case}_{figure}"] = value if math.isfinite(value) else None
        if loss := cost.loss:
            neighbour = loss.neighbour[row]
            record["safe_for_s"] = float(loss.safe_for_s[row])
            record["neighbour"] = cost.fleet.names[neighbour] if neighbour >= 0 else None
        yield record


def cost_json(cost: SlotCost) -> dict[str, Any]:
    """Return the whole result."""
    fleet, loss = cost.fleet, cost.loss
    return {
        "epoch_utc": format_utc(fleet.epoch, "microseconds") if fleet.epoch else None,
        "tolerance": asdict(cost.tolerance),
        "drag": cost.drag and asdict(cost.drag),
        "separation_m": loss and loss.separation_m,
        "horizon_s": loss and loss.horizon_s,
        "safe_for_s": loss and float(loss.safe_for_s.min()),
        "assumptions": list(cost.assumptions),
        "skipped": [{"name": name, "reason": reason} for name, reason in fleet.skipped],
        "stale_at_start": list(fleet.stale()),
        "slots": list(cost_rows(cost)),
    }


def write_costs(cost: SlotCost, path: str | Path) -> None:
    """Write one row for each slot as CSV."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for index, row in enumerate(cost_rows(cost)):
            if not index:
                writer.writerow(row)
            writer.writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in row.values())
