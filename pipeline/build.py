"""Build a catalog, or a sweep's family of them, as one Dask graph over blocks of phases and modes."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from dask.delayed import Delayed

from ..catalogs import ElementScenario, StoredCatalog, StoredElements
from ..catalogs.buckets.addresses import Address, Place
from .build_request import BuildRequest, Source, read_memory_job, read_request
from .bundles import Bundle, bundle_blocks, compute_blocks
from .clusters.run import Cluster, Progress, Session, choose_cluster, run_blocks
from .in_memory import build_image
from .jobs import ElementJob, Task
from .storing.destination import Outline
from .storing.hdf5_assembly import Hdf5Assembly
from .storing.ownership import Owner
from .storing.pointer import Claim
from .storing.spool import open_spool
from .storing.zarr_assembly import FolderDraft, ZarrAssembly

if TYPE_CHECKING:
    from ..online import Catalog, ElementCatalog


@overload
def build_catalog(
    scenario: Source,
    path: Path,
    *,
    cluster: Cluster | None = None,
    progress: Progress = None,
    restart: bool = False,
) -> Path: ...
@overload
def build_catalog(
    scenario: Source,
    path: str | Place,
    *,
    cluster: Cluster | None = None,
    progress: Progress = None,
    restart: bool = False,
) -> Place: ...
@overload
def build_catalog(  # pyright: ignore[reportOverlappingOverload]
    scenario: ElementScenario, path: None = None, *, cluster: Cluster | None = None, progress: Progress = None
) -> "ElementCatalog": ...
@overload
def build_catalog(
    scenario: Source, path: None = None, *, cluster: Cluster | None = None, progress: Progress = None
) -> "Catalog": ...
def build_catalog(
    scenario: Source,
    path: str | Place | None = None,
    *,
    cluster: Cluster | None = None,
    progress: Progress = None,
    restart: bool = False,
) -> "Place | Catalog | ElementCatalog":
    """Build the catalog of a scenario, or of its file or dict, at `path`, which ends in .zarr or .h5.

    `path` may be an address such as "s3://bucket/name.zarr". Without one, the catalog lives in memory and is
    returned open; its `save` writes it to disk.

    `cluster` defaults to what `dask_config.yaml` says. `progress(done, total)` is told of each block stored,
    and first of those that a stopped build left, which are not computed again unless `restart` is given.
    An old catalog at `path` stays until the new one is whole. A `chained_sets` problem file gives its net.
    A file with a `[sweep]` gives a folder of catalogs, named as `path` without its ending, and returns that.
    """
    if path is None:
        return _in_memory(scenario, cluster or choose_cluster(), progress)
    return run_build(read_request(scenario, path), cluster or choose_cluster(), progress, restart)


def run_build(request: BuildRequest, cluster: Cluster, progress: Progress, restart: bool) -> Place:
    """Build all of a request's catalogs in one graph."""
    release = version("abortsafe")
    request.destination.check()
    with _assembling(request, cluster, release, restart) as (assembly, session):
        _compute(request, assembly, session, release, progress or (lambda *_: None))
        assembly.publish()
    return request.destination.path


@contextmanager
def _assembling(
    request: BuildRequest, cluster: Cluster, release: str, restart: bool
) -> Iterator[tuple[Hdf5Assembly | ZarrAssembly, Session]]:
    """Plan, and claim the destination with any work that a stopped build left there."""
    destination, path = request.destination, request.destination.path

    def plan(session: Session) -> tuple[list[Outline], Owner]:
        # Planning can take long, so a cluster that will not do is named first.
        if cluster.kind == "scheduler":
            session.client()
        outlines = request.outlines(session, release)
        fingerprints = "".join(outline.fingerprint() for outline in outlines)
        return outlines, Owner(release, hashlib.sha256(fingerprints.encode()).hexdigest())

    if isinstance(path, Address):
        with Session(cluster) as session:
            outlines, owner = plan(session)
            yield ZarrAssembly(destination, outlines, Claim(path, owner, restart), session), session
        return
    with open_spool(path) as spool, Session(cluster) as session:
        outlines, owner = plan(session)
        spool.claim(path, owner, restart)
        if destination.container == "zarr":
            yield ZarrAssembly(destination, outlines, FolderDraft(spool, path), session), session
        else:
            with Hdf5Assembly(destination, outlines, spool) as assembly:
                yield assembly, session


def _in_memory(scenario: Source, cluster: Cluster, progress: Progress) -> "Catalog | ElementCatalog":
    from ..online import Catalog, ElementCatalog  # a build on disk does not wait for the lookup

    image = build_image(job := read_memory_job(scenario), cluster, progress)
    return (
        ElementCatalog(StoredElements(image))
        if isinstance(job, ElementJob)
        else Catalog(StoredCatalog(image))
    )


def _compute(
    request: BuildRequest,
    assembly: Hdf5Assembly | ZarrAssembly,
    session: Session,
    release: str,
    progress: Callable[[int, int], None],
) -> None:
    jobs, missing = request.jobs, assembly.missing
    total = sum(len(job.blocks) for job in jobs)
    done = total - len(missing)
    progress(done, total)
    assembly.start()
    if not missing:
        return
    threads = session.threads()
    # Only receipts are small enough to wait for each other, and only a scheduler is dear enough to spare.
    several = isinstance(assembly, ZarrAssembly) and session.cluster.kind != "embedded"
    bundles = [*bundle_blocks(jobs, missing, threads)] if several else [(job, [at]) for job, at in missing]

    def graph(shared: Any, bundle: Bundle) -> Delayed:
        (at, blocks), recipes = bundle, []
        job, task = jobs[at], Task(shared, at)
        for block in blocks:
            rows = job.blocks[block]
            recipe = job.spread(task, release, rows) if len(missing) < threads else job.recipe(release, rows)
            recipes.append([*assembly.storing(at, block, recipe)])
        return task(compute_blocks, recipes)

    def store(at: int, results: list[Any]) -> None:
        nonlocal done
        job, blocks = bundles[at]
        for block, result in zip(blocks, results, strict=True):
            assembly.put(job, block, result)
            progress(done := done + 1, total)

    run_blocks(session, tuple(job.shared for job in jobs), bundles, graph, store)
