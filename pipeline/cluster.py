"""Where graphs run: in this process, on a cluster started here, or on a scheduler that already runs."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, Literal, TypeVar

import dask.config
import yaml
from dask.base import compute
from dask.delayed import Delayed, delayed
from dask.system import CPU_COUNT

from ..base import InputError, suggest
from ..inputs.text import read_text

T = TypeVar("T")
CONFIG_NAME = "dask_config.yaml"
_KEYS = {"embedded": {"workers"}, "local": {"workers"}, "scheduler": {"address"}}
_WAVE = 16  # blocks for each thread in one embedded graph; it bounds the graph's size


@dataclass(frozen=True)
class Cluster:
    """`workers` counts threads when embedded and processes when local; the default is one a core."""

    kind: Literal["embedded", "local", "scheduler"] = "embedded"
    workers: int | None = None
    address: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # passed to Dask's own configuration


def choose_cluster(
    scheduler: str | None = None,
    workers: int | None = None,
    config: str | Path | None = None,
    profile: str | None = None,
) -> Cluster:
    """Return the cluster that the arguments ask for, or else the configuration file, or else the default.

    The file is `config`, or that which $ABORTSAFE_DASK_CONFIG names, or `dask_config.yaml` if there is one here.
    """
    if workers is not None and workers < 1:
        raise InputError(f"--workers: {workers} is too few; give 1 or more")
    if scheduler and workers:
        raise InputError("--workers: a scheduler brings its own workers; leave out --workers or --scheduler")
    path = (
        config
        or os.environ.get("ABORTSAFE_DASK_CONFIG")
        or (CONFIG_NAME if Path(CONFIG_NAME).exists() else None)
    )
    if path is None and profile is not None:
        raise InputError(
            f'--profile: there is no {CONFIG_NAME} here to hold "{profile}"; name one with --config'
        )
    chosen = Cluster() if path is None else _read_config(Path(path), profile)
    if scheduler:
        return Cluster("scheduler", None, scheduler, chosen.settings)
    if workers and chosen.kind == "scheduler":
        raise InputError(
            f"--workers: {path} chooses a scheduler, which brings its own; choose another --profile"
        )
    return Cluster(chosen.kind, workers or chosen.workers, chosen.address, chosen.settings)


def _read_config(path: Path, profile: str | None) -> Cluster:
    def table(value: Any, place: str, known: set[str] | None = None) -> dict[str, Any]:
        if not isinstance(value, dict | None):
            raise InputError(f"{path}: {place}: expected `key: value` lines, found {value!r}")
        entries = {str(key): item for key, item in (value or {}).items()}
        for key in entries:
            if known is not None and key not in known:
                raise InputError(f'{path}: {place}: unknown key "{key}"; {suggest(key, sorted(known))}')
        return entries

    try:
        loaded = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "bad characters")
        raise InputError(
            f"{path}: line {mark.line + 1 if mark else 1}: {problem}; write valid YAML"
        ) from None
    top = table(loaded, "top level", {"profile", "profiles", "dask"})
    profiles, settings = table(top.get("profiles"), "profiles"), table(top.get("dask"), "dask")
    name = profile or top.get("profile")
    if name is None and not profiles:
        return Cluster(settings=settings)
    if name is None:
        raise InputError(
            f"{path}: no profile is chosen; add a line such as `profile: {next(iter(profiles))}`"
        )
    if str(name) not in profiles:
        cure = suggest(str(name), profiles) if profiles else "add it under `profiles:`"
        raise InputError(f'{path}: unknown profile "{name}"; {cure}')
    place = f"profiles.{name}"
    kind: Any = str(table(profiles[str(name)], place).get("kind"))
    if kind not in _KEYS:
        raise InputError(f'{path}: {place}.kind: unknown kind "{kind}"; {suggest(kind, _KEYS)}')
    entry = table(profiles[str(name)], place, _KEYS[kind] | {"kind"})
    workers, address = entry.get("workers"), entry.get("address")
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"{path}: {place}.workers: found {workers!r}; give a whole number from 1 up")
    if kind == "scheduler" and not isinstance(address, str):
        raise InputError(f"{path}: {place}.address: missing; give one such as tcp://127.0.0.1:8786")
    return Cluster(kind, workers, address, settings)


def run_blocks(
    cluster: Cluster,
    shared: Any,
    blocks: Sequence[T],
    graph: Callable[[Any, T], Delayed],
    store: Callable[[int, Any], None],
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Compute `graph(shared, block)` for each block, and hand each result to `store` in this process.

    Only a few blocks are under way at once, so memory does not grow with their number. Workers need no
    access to the place where results are stored.
    """
    done, lock = 0, threading.Lock()

    def keep(index: int, result: Any) -> None:
        nonlocal done
        with lock:
            store(index, result)
            done += 1
            if progress:
                progress(done, len(blocks))

    if progress:
        progress(0, len(blocks))
    with dask.config.set(dask.config.merge(dask.config.config, cluster.settings)):
        if cluster.kind == "embedded":
            threads, handle = cluster.workers or CPU_COUNT, delayed(shared, traverse=False)
            numbered = enumerate(blocks)
            while wave := list(islice(numbered, _WAVE * threads)):
                tasks = [delayed(keep)(index, graph(handle, block)) for index, block in wave]
                compute(*tasks, scheduler="threads", num_workers=threads)
        else:
            with _client(cluster) as client:
                _stream(client, shared, blocks, graph, keep)


def _stream(
    client: Any,
    shared: Any,
    blocks: Sequence[T],
    graph: Callable[[Any, T], Delayed],
    keep: Callable[..., None],
) -> None:
    from distributed import as_completed

    # A task, unlike scattered data, is computed again if its worker dies.
    handle = client.compute(delayed(shared, traverse=False))
    waiting, running, finished = enumerate(blocks), {}, as_completed(loop=client.loop)

    def top_up() -> None:
        room = 2 * max(1, sum(client.nthreads().values())) - len(running)
        for index, block in islice(waiting, max(0, room)):
            future = client.compute(graph(handle, block))
            running[future] = index
            finished.add(future)

    top_up()
    for future in finished:
        keep(running.pop(future), future.result())
        future.release()
        top_up()


@contextmanager
def _client(cluster: Cluster) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    if cluster.kind == "local":
        options: dict[str, Any] = {
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "threads_per_worker": 1,
        }
        with (
            LocalCluster(n_workers=cluster.workers or CPU_COUNT, **options) as local,
            Client(local, set_as_default=False) as client,
        ):
            yield client
        return
    try:
        client = Client(cluster.address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{cluster.address}: no Dask scheduler answers there ({str(error).splitlines()[0]}); "
            "start one with `dask scheduler`, or correct the address"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=dask.config.get("distributed.comm.timeouts.connect"))
        except TimeoutError:
            raise InputError(
                f"{cluster.address}: the scheduler has no workers; start one with `dask worker {cluster.address}`"
            ) from None
        yield client
