"""A scenario that builds in a fraction of a second, and ways to read a catalog without the product."""

from dataclasses import replace

import h5py
import numpy as np
import zarr
from abortsafe.catalogs import Horizon, Scenario
from abortsafe.dynamics import Orbit, Target, Thruster, Vehicle
from abortsafe.sets import Zone

# Unequal and lopsided, so that a swapped axis or sign changes every set.
THRUSTERS = (
    Thruster("A", (9.0, 4.0, -2.0)),
    Thruster("B", (-5.0, 11.0, 3.0)),
    Thruster("C", (1.0, -6.0, 8.0)),
)


def small_scenario(phases=20, **changes):
    """Twenty phases make two blocks, the second a short one."""
    scenario = Scenario(
        name="small",
        model="linear",
        target=Target("target", Orbit(7420e3, 0.1, 0.5, 0.0, 0.0)),
        chaser=Vehicle(4000.0, THRUSTERS),
        modes=((), ("A",), ("B", "C"), ("A", "B", "C")),
        zones=(Zone("station", "box", (20.0, 30.0, 25.0)),),
        horizon=Horizon(60.0, 240.0, 360.0, phases),
    )
    return replace(scenario, **changes)


def plain_arrays(path):
    """Every array of a catalog but the coordinates that are added for xarray, by plain zarr or h5py."""

    def values(arrays):
        return {name: each[...] for name, each in arrays if "units" in each.attrs and name != "thrust_time_s"}

    if path.is_dir():
        return values(zarr.open_group(path, mode="r").arrays())
    with h5py.File(path) as file:
        return values(file.items())


def assert_same_arrays(found, expected):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name, strict=True)


def bytes_under(folder):
    """Everything in a folder, hidden entries included: each file's bytes, and None for a folder."""
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}
