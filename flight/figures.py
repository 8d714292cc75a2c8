"""The figures that the C header states."""

import numpy as np

from ..base import format_utc
from ..dynamics import Course
from ..online.proof.packed import OBSTACLES
from . import footprint
from .contents import Contents
from .software import Software


def header_figures(software: Software, contents: Contents, cells: int) -> dict[str, object]:
    """Return those of the code, and of its first image."""
    scenario, setup, target = contents.stored.scenario, contents.engine.setup, contents.stored.scenario.target
    figures: dict[str, object] = {
        "SINGLE": int(software.single),
        "RAM_BYTES": footprint.ram_bytes(software),
        "STACK_BYTES": footprint.stack_bytes(software),
        "DATED": int(target.start is not None),
        "VALID_UNTIL_S": np.float64(scenario.horizon.valid_until_s),
    }
    if target.start is not None:
        window_s = target.span_s if isinstance(target, Course) else target.track and target.track.duration_s
        # In single precision, stop short of any number that a time outside the window could round to.
        last = np.nextafter(np.float32(window_s), np.float32(0)) if software.single else np.float64(window_s)
        figures |= {"WINDOW_START": f'"{format_utc(target.start)}"', "WINDOW_S": last}
    return figures | {
        "PARTIAL_THROTTLES": int((setup.abort_throttle[contents.shared_aborts] % 1).any()),
        "ZONES": len(setup.zones),
        "MODES": len(contents.modes),
        "ABORTS": len(contents.shared_aborts),
        "LENGTHS": len(setup.length_end),
        "CELLS": cells,
        "SAMPLES": len(contents.samples),
        "OBSTACLES": OBSTACLES,
    }


def work_figures(contents: Contents, budget: int, beyond: int) -> dict[str, object]:
    """Return the bounds on a query's work. Only the budget bounds that of one path's proof."""
    costs = contents.engine.setup.costs
    return {
        "BUDGET": budget,
        "OPERATIONS_ONCE": f"{beyond}LL",
        "WORST_OPERATIONS": "(ABORTSAFE_BUDGET + ABORTSAFE_OPERATIONS_ONCE)",
        "OPERATIONS_EACH_ABORT": f"{OBSTACLES * (530 + costs.touch)}LL",
        "OPERATIONS_EACH_PLANE": f"{1400 + costs.plane}LL",
        "OPERATIONS_EACH_PROOF": f"{budget}LL",
        "OPERATIONS_NOT_SAFE": f"{budget}LL",
        "PLANE_LIMIT": budget // costs.plane + 1,
    }
