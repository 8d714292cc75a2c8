"""Give one task several blocks while many are left, since a scheduler's time goes by tasks."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby, islice
from typing import Any

from .clusters.following import holding_block
from .jobs import Job

Bundle = tuple[int, list[int]]  # a job, and some of its blocks

_MOST_BLOCKS = 8
_MOST_BYTES = 64e6  # a worker that cannot reach the store holds them all


def bundle_blocks(jobs: Sequence[Job], missing: Sequence[tuple[int, int]], threads: int) -> Iterator[Bundle]:
    """No bundle has over half of a thread's share of what is left, so that all threads end together."""
    left = len(missing)
    for job, places in groupby(missing, lambda place: place[0]):
        most = min(_MOST_BLOCKS, int(_MOST_BYTES // (jobs[job].block_rows * jobs[job].row_bytes)))
        while blocks := [block for _, block in islice(places, max(1, min(most, left // (2 * threads))))]:
            left -= len(blocks)
            yield job, blocks


def compute_blocks(shared: Any, recipes: Sequence[Sequence[Any]]) -> list[Any]:
    """Follow each recipe in turn."""
    results = []
    with ExitStack() as finished:
        for function, *arguments in recipes:
            if results:
                finished.enter_context(holding_block())
            results.append(function(shared, *arguments))
    return results
