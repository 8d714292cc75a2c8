"""Every Dask graph."""

from typing import TYPE_CHECKING

from ..base.lazy import lazy_names
from .clusters.run import Cluster, SlurmJobs, choose_cluster

if TYPE_CHECKING:
    from .build import build_catalog
    from .campaign import open_simulator, run_campaign
    from .estimate import Estimate, estimate_build
    from .mission_plans import MissionPlan, plan_mission
    from .missions import mission_catalogs, open_mission_catalogs
    from .plans import make_plan
    from .screening import screen_fleet
    from .slots import run_slot_check
    from .storing.upload import upload_catalog

__all__ = [
    "Cluster",
    "Estimate",
    "MissionPlan",
    "SlurmJobs",
    "build_catalog",
    "choose_cluster",
    "estimate_build",
    "make_plan",
    "mission_catalogs",
    "open_mission_catalogs",
    "open_simulator",
    "plan_mission",
    "run_campaign",
    "run_slot_check",
    "screen_fleet",
    "upload_catalog",
]

# A command, and each of its workers, should not wait for the others' code to load.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "build": ["build_catalog"],
        "campaign": ["open_simulator", "run_campaign"],
        "estimate": ["Estimate", "estimate_build"],
        "mission_plans": ["MissionPlan", "plan_mission"],
        "missions": ["mission_catalogs", "open_mission_catalogs"],
        "plans": ["make_plan"],
        "screening": ["screen_fleet"],
        "slots": ["run_slot_check"],
        "storing.upload": ["upload_catalog"],
    },
)
