"""Write apollo_jets.csv: the reaction control jets of the Apollo service module.

The dimensions are those that SCPToolbox.jl (University of Washington, Autonomous Controls Laboratory) models.
Body x is the long axis, forward. Positions count from the centre of mass.
"""

import csv
from pathlib import Path

import numpy as np

THRUST_N, RING_M, ROLL_DEG, CANT_DEG = 445, 2.122, -7.25, 10
AXIAL_OFFSET_M, ROLL_OFFSET_M = 0.171, 0.079
CENTRE_OF_MASS_M = np.array([-0.637, 0.127, 0.119])  # from the ring's centre

with Path(__file__).with_name("apollo_jets.csv").open("w", newline="") as file:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["name", "thrust_N", "dir_x", "dir_y", "dir_z", "x_m", "y_m", "z_m"])
    for place, quad in enumerate("ABCD"):
        angle, cant = np.radians([ROLL_DEG + 90 * place, CANT_DEG])
        forward, out = np.array([1.0, 0, 0]), np.array([0, np.cos(angle), np.sin(angle)])
        round_ring = np.cross(forward, out)
        for number, nozzle in enumerate([forward, -forward, round_ring, -round_ring], 1):
            position = RING_M * out + (AXIAL_OFFSET_M if number < 3 else ROLL_OFFSET_M) * nozzle
            force = -(np.cos(cant) * nozzle + np.sin(cant) * out)
            numbers = np.r_[force, position - CENTRE_OF_MASS_M].round(9) + 0.0
            writer.writerow([f"{quad}{number}", THRUST_N, *numbers.tolist()])
