"""Craft flown with J2 through exponential air that turns with the Earth. No code is the product's."""

import numpy as np

from oracles.motion import pull

_STEP_S = 30.0


def fly(states, times, kg_per_m2, density, radius_m, scale_m):
    """Return the states (times, craft, 6), by Runge and Kutta. The air has `density` at `radius_m`.

    The ballistic coefficient and the density may be one for each craft.
    """

    def rates(now):
        place, velocity = now[:3], now[3:]
        wind = velocity - 7.292115e-5 * np.array([-place[1], place[0], 0 * place[2]])
        air = np.exp((radius_m - np.sqrt((place**2).sum(axis=0))) / scale_m) * density / kg_per_m2
        return np.concatenate([velocity, pull(place) - air / 2 * np.sqrt((wind**2).sum(axis=0)) * wind])

    path = [np.transpose(states)]
    for span_s in np.diff(times):
        now, steps = path[-1], int(np.ceil(span_s / _STEP_S))
        for _ in range(steps):
            first = rates(now)
            second = rates(now + span_s / steps / 2 * first)
            third = rates(now + span_s / steps / 2 * second)
            now = now + span_s / steps / 6 * (
                first + 2 * (second + third) + rates(now + span_s / steps * third)
            )
        path.append(now)
    return np.transpose(path, (0, 2, 1))
