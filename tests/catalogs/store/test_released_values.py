"""A released catalog made in code opens with values that are now refused, unless its verdicts were wrong."""

import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import StoredCatalog
from abortsafe.dynamics import Orbit, Target
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from support.small_scenarios import small_scenario


def test_a_negative_inclination_is_refused_in_code_and_opens_from_a_catalog(tmp_path):
    orbit = Orbit(7420e3, 0.1, 0.5)
    scenario = small_scenario(phases=2, target=Target("target", orbit))
    object.__setattr__(orbit, "i_rad", -0.5)
    with StoredCatalog(build_catalog(scenario, tmp_path / "old.h5", cluster=Cluster())) as stored:
        assert stored.scenario.target.orbit.i_rad == -0.5
    with pytest.raises(InputError, match="0 to 180"):
        Orbit(7420e3, 0.1, -0.5)


def test_a_sphere_with_three_radii_does_not_open(tmp_path):
    zone = Zone("sphere", "sphere", (50.0, 50.0, 50.0))
    scenario = small_scenario(phases=2, zones=(zone,))
    object.__setattr__(zone, "size_m", (50.0, 20.0, 20.0))
    path = build_catalog(scenario, tmp_path / "old.h5", cluster=Cluster())
    with pytest.raises(InputError, match=r"radius three times.*build the catalog again"):
        StoredCatalog(path)
