"""Build a catalog as the bytes of an HDF5 file, with nothing written to disk."""

import io
from importlib.metadata import version
from typing import Any

from dask.delayed import Delayed

from ..catalogs.store.containers import open_store
from ..catalogs.store.writer import fill_store
from .clusters.run import Cluster, Progress, Session, run_blocks
from .jobs import Job, Task


def build_image(job: Job, cluster: Cluster, progress: Progress) -> bytes:
    """Return the file's bytes. There is no spool, so a stopped build starts again."""
    image, release = io.BytesIO(), version("abortsafe")

    def graph(shared: Any, rows: range) -> Delayed:
        task = Task(shared, 0)
        return task(*(job.spread(task, release, rows) if spread else job.recipe(release, rows)))

    store = open_store(image, "h5", "w")
    with fill_store(store, job.layout, job.header, job.rows, job.block_rows, job.by_block) as writer:
        writer.put_fixed(job.fixed())
        with Session(cluster) as session:
            spread = len(job.blocks) < session.threads()
            run_blocks(session, (job.shared,), job.blocks, graph, writer.put_block, progress)
    return image.getvalue()
