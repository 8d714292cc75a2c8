"""Write iss_approach.csv: a co-elliptic drift, a transfer to the V-bar, a hop, and a straight closing.

The rows are one flight of the linearised motion about the orbit of iss.toml, from a true anomaly of 140°,
with thrust held between rows and within what the chaser has. Run it as `python make_iss_approach.py [FILE]`.
"""

import math
import sys
from pathlib import Path

import numpy as np
from abortsafe.base import Floats, replacing
from abortsafe.dynamics import input_matrix, mean_anomaly, transition_matrix, true_anomaly
from abortsafe.inputs import load_scenario

HERE = Path(__file__).parent
ORBIT = load_scenario(HERE / "iss.toml").target.orbit
FIRST_ANOMALY_DEG, STEP_S, DEPTH_M = 140.0, 20.0, 500.0
HOLD_M, END_M = -768.4, -250.0  # on the V-bar
BURN_STEPS, HALF_ORBIT_STEPS = 4, round(ORBIT.period_s / 2 / STEP_S)
CLOSING_MPS, BRAKING_MPS2 = 0.96, 0.008


class Flight:
    """The rows so far, and the manoeuvres that add to them."""

    def __init__(self, state: list[float]) -> None:
        self.states, self.legs = [np.array(state)], ["co-elliptic"]

    def matrices(self, ahead: int = 0) -> tuple[Floats, Floats]:
        """Return a coming step's transition matrix, and its response to a held acceleration."""
        turned = ORBIT.mean_motion_radps * STEP_S * (len(self.states) - 1 + ahead)
        anomaly = float(
            true_anomaly(mean_anomaly(math.radians(FIRST_ANOMALY_DEG), ORBIT.e) + turned, ORBIT.e)
        )
        return transition_matrix(ORBIT, anomaly, STEP_S), input_matrix(ORBIT, anomaly, STEP_S)

    def step(self, leg: str, acceleration: Floats) -> None:
        transition, response = self.matrices()
        self.states.append(transition @ self.states[-1] + response @ acceleration)
        self.legs.append(leg)

    def transfer(self, leg: str, y_m: float) -> None:
        """Burn, coast for half an orbit and burn again, to rest on the V-bar."""
        free, gains = self.states[-1], np.zeros((6, 3 * HALF_ORBIT_STEPS))
        for k in range(HALF_ORBIT_STEPS):
            transition, response = self.matrices(k)
            free, gains = transition @ free, transition @ gains
            if k < BURN_STEPS or k >= HALF_ORBIT_STEPS - BURN_STEPS:
                gains[:, 3 * k : 3 * k + 3] = response
        for acceleration in np.linalg.lstsq(gains, np.array([0, y_m, 0, 0, 0, 0]) - free)[0].reshape(-1, 3):
            self.step(leg, acceleration)

    def follow(self, leg: str, speeds_mps: Floats) -> None:
        """Stay on the V-bar, reaching each along-track speed in one step."""
        for speed in speeds_mps:
            transition, response = self.matrices()
            change = np.array([0, speed, 0]) - (transition @ self.states[-1])[3:]
            self.step(leg, np.linalg.solve(response[3:], change))


def fly() -> Flight:
    rate = ORBIT.mean_motion_radps
    # The cross-track swing has a node at the first burn, where it is cheapest to remove.
    flight = Flight([-DEPTH_M, -3800.0, 50.0, 0.0, 1.5 * rate * DEPTH_M, 0.036])
    while flight.states[-1][1] < -1100 - 0.75 * math.pi * DEPTH_M:
        flight.step("co-elliptic", np.zeros(3))
    flight.transfer("transfer", -1100.0)
    flight.follow("hold", np.zeros(15))
    flight.transfer("hop", HOLD_M)
    flight.follow("hold", np.zeros(15))
    ramp = np.arange(0, CLOSING_MPS - 1e-9, BRAKING_MPS2 * STEP_S)
    cruise = round((END_M - HOLD_M - 2 * STEP_S * ramp.sum()) / (CLOSING_MPS * STEP_S))
    flight.follow("closing", np.concatenate([ramp, np.full(cruise, CLOSING_MPS), ramp[::-1]]))
    flight.follow("hold", np.zeros(15))
    return flight


if __name__ == "__main__":
    flown = fly()
    lines = ["t_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps,leg"]
    for row, (state, name) in enumerate(zip(flown.states, flown.legs, strict=True)):
        numbers = [*(f"{value:z.3f}" for value in state[:3]), *(f"{value:z.6f}" for value in state[3:])]
        lines.append(",".join([f"{row * STEP_S:g}", *numbers, name]))
    with replacing(sys.argv[1] if len(sys.argv) > 1 else HERE / "iss_approach.csv") as path:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
