"""A check of slots, in Dask blocks."""

from dask.delayed import Delayed, delayed

from ..constellation.fleet import Fleet, Tolerance
from ..constellation.slots.check import Found, SlotCheck, check_block, gather
from ..constellation.slots.job import SlotJob, prepare_job
from ..dynamics.constants import J2_EARTH
from .clusters.run import Cluster, Progress, choose_cluster, run_blocks

__all__ = ["run_slot_check"]


def run_slot_check(
    fleet: Fleet,
    separation_m: float,
    horizon_s: float,
    tolerance: Tolerance | None = None,
    *,
    against: Fleet | None = None,
    j2: float = J2_EARTH,
    cluster: Cluster | None = None,
    progress: Progress = None,
    lost_control: bool = False,
) -> SlotCheck:
    """Do what `check_slots` does, with the same result on any cluster."""
    job = prepare_job(fleet, separation_m, horizon_s, tolerance or Tolerance(), against, j2, lost_control)
    parts: dict[int, Found] = {}
    run_blocks(cluster or choose_cluster(), job, job.blocks(), _graph, parts.__setitem__, progress)
    return gather(job, fleet, against, [parts[index] for index in sorted(parts)])


def _graph(job: SlotJob, rows: range) -> Delayed:
    return delayed(check_block)(job, rows)
