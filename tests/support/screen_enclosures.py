"""The sieve's assumption, measured: how far SGP4 strays from an object's arcs, as a share of their pads."""

import numpy as np
from abortsafe.constellation.screening.motion import KNOT_S, STEP_S, STEPS, Motion, Paths
from abortsafe.constellation.screening.sieve import WEIGHTS, enclose
from abortsafe.constellation.screening.sieve_kernel import SLACK_M
from sgp4.api import SatrecArray, jday


def pad_use(elements, start, first, stop, samples, seed=0):
    """Return the largest error over pad, at random times in each step, and the number of finer intervals."""
    paths = enclose(
        Motion(Paths.of(elements, start, KNOT_S * stop), (KNOT_S * first, KNOT_S * stop)), first, stop
    )
    array, rng, worst = SatrecArray([each.satrec() for each in elements]), np.random.default_rng(seed), 0.0
    day, fraction = jday(*start.timetuple()[:6])
    for k, part in np.ndindex(stop - first, STEPS):
        vectors = (WEIGHTS[part] @ paths.knots[k + 1 : k + 9]).reshape(3, -1, 3).transpose(1, 0, 2).copy()
        pads, finer = paths.pads[k].copy(), paths.patch_of[k] >= 0
        patches = paths.patches[paths.patch_of[k, finer], part]
        vectors[finer], pads[finer] = patches[:, :9].reshape(-1, 3, 3), patches[:, 9]
        s = rng.random(samples)
        times = KNOT_S * (first + k) + STEP_S * (part + s)
        codes, truth, _ = array.sgp4(np.full(samples, day), fraction + times / 86400)
        errors = np.linalg.norm(1e3 * truth - np.column_stack([s**0, s, 4 * s * (1 - s)]) @ vectors, axis=2)
        shares = (errors / (pads[:, None] + SLACK_M))[(codes == 0) & ~np.isnan(pads)[:, None]]
        worst = max(worst, shares.max(initial=0.0))
    return worst, len(paths.patches)
