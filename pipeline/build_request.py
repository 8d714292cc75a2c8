"""What a build is asked for: its catalogs, checked against the limits, and where they go."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dask.delayed import Delayed, delayed

from ..base import InputError
from ..catalogs import Scenario
from ..catalogs.buckets.addresses import Address, Place, locate
from ..catalogs.element_scenario import ElementScenario
from ..catalogs.store.containers import Container, container_of
from ..catalogs.store.kinds import CATALOG_KINDS, load_class
from ..inputs.scenarios.fields import read_toml
from ..inputs.scenarios.sources import Settings, path_of
from .clusters.run import Session, run_blocks
from .jobs import AbortJob, ElementJob, Job, check_release
from .storing.destination import Destination, Outline

if TYPE_CHECKING:
    from ..inputs.scenarios.sweep import Member

Source = Scenario | ElementScenario | Settings

_MOST_BYTES_A_PHASE = 1e9
_MOST_BYTES = 1e12
_MOST_BYTES_IN_MEMORY = 4e9


@dataclass(frozen=True)
class BuildRequest:
    destination: Destination
    jobs: tuple[Job, ...]

    def outlines(self, session: Session, release: str) -> list[Outline]:
        """Plan every job: a sweep's on the workers, and one alone here, with help if it is long."""
        if len(self.jobs) == 1:
            if (job := self.jobs[0]).shares_planning:
                job.shared = job.prepare_on(session)
            return [job.outline()]
        outlines: dict[int, Outline] = {}

        def graph(_: Any, job: Job) -> Delayed:
            return delayed(_plan)(job, release)

        # A plan comes back, and is not made again where it is needed: another processor might round it apart.
        def keep(at: int, planned: tuple[Any, Outline]) -> None:
            self.jobs[at].shared, outlines[at] = planned

        run_blocks(session, None, self.jobs, graph, keep)
        return [outlines[at] for at in range(len(self.jobs))]


def _plan(job: Job, release: str) -> tuple[Any, Outline]:
    check_release(release)
    return job.shared, job.outline()


def read_request(source: Source, path: str | Place) -> BuildRequest:
    """Return what building a scenario, or a file of any kind, at `path` takes. Nothing here takes long."""
    place = locate(path)
    if isinstance(source, Scenario | ElementScenario):
        request, source = BuildRequest(Destination(place, _container(place)), (_job(source),)), source.name
    elif "sweep" in (document := read_toml(source)) and "planner" not in document:
        request, source = _sweep(source, place), path_of(source)
    else:
        job = _read_job(source, document)
        request, source = BuildRequest(Destination(place, _container(place)), (job,)), path_of(source)
    if (size := max(job.row_bytes for job in request.jobs)) > _MOST_BYTES_A_PHASE:
        raise InputError(
            f"{source}: one phase would take {size / 1e9:.1f} GB, and the limit is 1 GB; "
            "use a longer horizon.step, or fewer zones or failure modes"
        )
    if (size := sum(job.rows * job.row_bytes for job in request.jobs)) > _MOST_BYTES:
        raise InputError(
            f"{source}: the arrays would take {size / 1e12:,.2f} TB before compression, and the limit is "
            f"1 TB; use {'a shorter sweep, ' if request.destination.index else ''}fewer horizon.phases, "
            "a longer horizon.step, or fewer zones or failure modes"
        )
    for warning in dict.fromkeys(job.warning for job in request.jobs if job.warning):
        warnings.warn(f"{source}: {warning}", stacklevel=3)
    return request


def read_memory_job(source: Source) -> Job:
    """Return the job of a catalog that is to be held in memory."""
    if not isinstance(source, Scenario | ElementScenario):
        for key in sorted({"planner", "sweep"} & read_toml(source).keys())[:1]:
            raise InputError(
                f'{path_of(source)}: {key}: this is built only on disk; give a path, such as "out.h5"'
            )
    (job,) = read_request(source, "memory.h5").jobs
    if (size := job.rows * job.row_bytes) > _MOST_BYTES_IN_MEMORY:
        raise InputError(
            f"the arrays would take {size / 1e9:,.1f} GB before compression, and the limit in memory is "
            f'{_MOST_BYTES_IN_MEMORY / 1e9:g} GB; give a path, such as "out.h5"'
        )
    return job


def _job(scenario: Scenario | ElementScenario) -> Job:
    return AbortJob(scenario) if isinstance(scenario, Scenario) else ElementJob(scenario)


def _read_job(source: Settings, document: dict[str, Any]) -> Job:
    kind = next(kind for kind in CATALOG_KINDS.values() if kind.key is None or kind.key in document)
    return load_class(kind.job, __package__).read(source)


def _container(place: Place) -> Container:
    if isinstance(place, Address) and place.suffix.lower() != ".zarr":
        raise InputError(f"{place}: on an object store a catalog's or a sweep's name must end in .zarr")
    return container_of(str(place))


def _sweep(source: Settings, path: Place) -> BuildRequest:
    """The folder is `path` without its .zarr or .h5, which says how the catalogs are stored."""
    from ..inputs import load_sweep

    try:
        container, path = _container(path), path.parent / path.stem
    except InputError:
        if isinstance(path, Address):
            raise
        container = "h5"
    if isinstance(path, Path) and Path.cwd().is_relative_to(path.resolve()):
        raise InputError(
            f"{path}: a sweep replaces its whole folder; name a new one, such as {path / 'sweep'}"
        )
    members = load_sweep(source)
    digits = len(str(len(members)))
    index = (_entry(member, f"{at:0{digits}}", container) for at, member in enumerate(members, 1))
    jobs = tuple(_job(member.scenario) for member in members)
    return BuildRequest(Destination(path, container, tuple(index)), jobs)


def _entry(member: "Member", number: str, container: Container) -> dict[str, Any]:
    words = "-".join(re.findall(r"[a-z0-9]+(?:\.[0-9]+)?", f"{number} {member.label}".lower()))
    ranged = isinstance(member.scenario, Scenario) and member.scenario.chaser.mass_range_kg
    return {
        "file": f"{words[:80]}.{container}",
        "name": member.scenario.name,
        "target": member.target,
        "mass_kg": member.mass_kg,
        "risk": member.risk,
    } | ({"mass_range_kg": ranged} if ranged else {})
