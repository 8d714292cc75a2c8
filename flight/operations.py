"""The most floating-point operations that each stage of the C can take, from the tables' sizes.

An addition, subtraction, multiplication, division, comparison or call of math.h counts as one. The names
are those of the C functions. A test counts the operations of real queries against these figures.
"""

import numpy as np

from ..online.proof.packed import BOX, DRIFT_ONLY, ELLIPSOID, HULL, OBSTACLES, SHAPE
from .layout import Layout
from .tables import GUESSES, HALVINGS, HULL_STEPS, NEWTON_STEPS

_BLOSSOM, _A_FACE = 54, 17


def plane_limit(layout: Layout) -> int:
    """Return how many planes one query may try. The halving alone would allow 32,767 an interval."""
    return 32 * ((layout.samples - 1) * len(layout.setup.zones) + len(layout.aborts) + 1)


def stage_operations(layout: Layout) -> dict[str, int]:
    """Return the bound for each stage, by the name of its macro."""
    setup, row, exact = layout.setup, layout.row, not layout.widened
    intervals, zones, steps = layout.samples - 1, len(setup.zones), len(setup.steps) - 1
    shapes, counts = setup.zones[:, SHAPE], np.diff(setup.face_start)
    faces, hull_faces = int(counts.max()), int(counts[shapes == HULL].max(initial=0))
    farthest_vertex = 11 * int(np.diff(setup.vertex_start).max())

    may_touch = 12 + max(16, _A_FACE * hull_faces + 1)
    protrusion = max(18, _A_FACE * int(counts[np.isin(shapes, (BOX, HULL))].max(initial=0)))
    gilbert = HULL_STEPS * (farthest_vertex + 64) + farthest_vertex + 11 if exact and hull_faces else 0
    newton = 27 * NEWTON_STEPS if exact and ELLIPSOID in shapes else 0
    separating_plane = 12 + max(147, _A_FACE * hull_faces + gilbert, 46 + newton)

    trace = 121 * row + 36 * layout.thrust_samples + 36
    respond, check_guesses = 94 * row, 107 * row
    whole_path = respond + GUESSES * (10 * row + respond + check_guesses) + 3 * row
    bound_nonlinear = intervals * (24 + GUESSES * 92) if exact else whole_path
    bounds = 58 * row + 5 + (bound_nonlinear if setup.with_j2 else 0)
    box_squares = max(33 * row, 0 if exact else intervals * (18 + _A_FACE * hull_faces))
    clearance = zones * (box_squares + intervals + 10)  # but for the passes that try a plane
    refuted = zones * (24 * row + intervals + may_touch)
    add_obstacle = 187 + 216 * len(setup.length_end)
    begin = 141 * row + 3 * layout.impulses + 6
    must_drift = trace + bounds + clearance if setup.zones[:, DRIFT_ONLY].any() else 0

    find_entry = 12 + HALVINGS * (2 * (_BLOSSOM + protrusion) + 5)
    list_pushes, support = 36 + steps * (126 + 15 * len(setup.thrusters)), 8 * layout.pushes + 4
    held_at_sample = 4 + 2 * list_pushes + faces * (_A_FACE + 2 * support + 21)
    held_between = 70 + 4 * list_pushes + faces * (_A_FACE + 4 * support + 73) + HALVINGS * (8 * faces + 43)
    entries = zones * (box_squares + intervals * (find_entry + 3))
    sets = zones * int(setup.steps[-1] - setup.steps[0]) * (held_at_sample + held_between + 4)
    return {
        "ONCE": 80 + zones * (protrusion + may_touch + 1) + begin + must_drift,
        "EACH_ABORT": OBSTACLES * (18 + may_touch),
        "EACH_PROOF": trace + bounds + refuted + clearance + add_obstacle + 1,
        "EACH_PLANE": separating_plane + 5 * _BLOSSOM + 76 + 4 * intervals,
        "NOT_SAFE": 2 * trace + 3 * bounds + 2 * row + 39 * intervals + entries + sets + 2,
    }


def worst_operations(layout: Layout) -> int:
    stages, aborts = stage_operations(layout), len(layout.aborts)
    searches = aborts * stages["EACH_ABORT"] + (aborts + 1) * stages["EACH_PROOF"]
    return stages["ONCE"] + searches + plane_limit(layout) * stages["EACH_PLANE"] + stages["NOT_SAFE"]
