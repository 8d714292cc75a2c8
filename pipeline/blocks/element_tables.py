"""The arrays of a catalog of element sets."""

import math

import numpy as np

from ...base import Floats
from ...catalogs.element_scenario import ElementScenario
from ...dynamics.elements.differences import position_map
from ...dynamics.elements.secular import secular_rates
from ...sets.faces import zone_faces

BLOCK_PHASES = 64


def fixed_element_arrays(scenario: ElementScenario) -> dict[str, Floats]:
    orbit, faces, step = scenario.orbit, zone_faces(scenario.zones), 1e-5
    centre = np.array([orbit.a_m, orbit.e, 0, orbit.i_rad, 0, 0])
    steps = step * np.diag([orbit.a_m, 1, 1, 1, 1, 1])[[0, 1, 3]]
    change = secular_rates(centre + steps, scenario.j2) - secular_rates(centre - steps, scenario.j2)
    return {
        **faces.arrays(),
        "secular_rate_radps": secular_rates(centre, scenario.j2),
        "rate_gradient_radps": change.T / (2 * step),
    }


def tabulate_arcs(scenario: ElementScenario, phases: range) -> dict[str, Floats]:
    """Return one block of the arrays that run over phases."""
    ends, e = (np.array(phases)[:, None] + np.arange(2)) * math.tau / scenario.phases, scenario.orbit.e
    return {"mean_anomaly_rad": ends - e * np.sin(ends), "position_map": position_map(ends, e)}
