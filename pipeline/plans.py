"""From a problem file to its plan."""

from pathlib import Path

from ..base import InputError
from ..inputs.scenarios.sources import Settings, path_of
from ..planning import Plan
from ..planning.planners import load_problem, planner_of, solve
from .clusters.run import Cluster, Progress


def make_plan(
    path: Settings,
    *,
    net: str | Path | None = None,
    cluster: Cluster | None = None,
    progress: Progress = None,
) -> Plan:
    """Solve a problem file, or a dict of its tables. Raise `NoPlan` if no plan exists, or `InputError`.

    Only `chained_sets` uses the rest: `net` is a catalog built from the problem, and without one the net is
    built on `cluster`.
    """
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
