"""From a problem file to its plan."""

from ..base import InputError
from ..catalogs.buckets.addresses import Place
from ..inputs import Mission, load_mission
from ..inputs.scenarios.documents import read_toml
from ..inputs.scenarios.sources import Settings, path_of
from ..planning import Plan
from ..planning.planners import load_problem, planner_of, solve
from .clusters.run import Cluster, Progress


def names_mission(path: Settings) -> bool:
    """Say whether a file, or a dict of its tables, is a mission and not one planner's problem."""
    tables = read_toml(path)
    return "mission" in tables and "planner" not in tables


def make_plan(
    path: Settings | Mission,
    *,
    net: str | Place | None = None,
    cluster: Cluster | None = None,
    progress: Progress = None,
) -> Plan:
    """Solve a problem or a mission, from a file or a dict. Raise `NoPlan` if none is found, or `InputError`.

    A mission gives a `MissionPlan`, and its catalogs are built on `cluster`. So is the net of `chained_sets`,
    unless `net` is a catalog built from the problem.
    """
    if isinstance(path, Mission) or names_mission(path):
        from .mission_plans import plan_mission
        from .missions import open_mission_catalogs

        if net is not None:
            raise InputError(
                f'{net}: only "chained_sets" plans on a net, and this is a mission; leave it out'
            )
        mission = path if isinstance(path, Mission) else load_mission(path)
        with open_mission_catalogs(mission, cluster=cluster, progress=progress) as catalogs:
            return plan_mission(mission, catalogs, progress=progress)
    planner = planner_of(path)
    problem = load_problem(planner, path)
    if planner == "chained_sets":
        from .nets import plan_on_net

        return plan_on_net(problem, net, cluster or Cluster(), progress)
    if net is not None:
        raise InputError(
            f'{net}: only "chained_sets" plans on a net, and {path_of(path)} names "{planner}"; leave it out'
        )
    return solve(planner, problem)
