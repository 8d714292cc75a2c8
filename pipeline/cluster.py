"""Where graphs run: in this process, on a cluster started here, or on a scheduler that already runs."""

import logging
import os
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from copy import deepcopy
from dataclasses import dataclass, field
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any, Literal, TypeVar

import dask.config
import dask.threaded
import yaml
from dask.base import compute
from dask.delayed import Delayed, delayed
from dask.system import CPU_COUNT
from dask.utils import parse_timedelta

from ..base import InputError, suggest
from ..inputs.text import read_text

T = TypeVar("T")
CONFIG_NAME = "dask_config.yaml"
_KEYS = {"embedded": {"workers"}, "local": {"workers"}, "scheduler": {"address"}}
_PATIENCE = "distributed.comm.timeouts.connect"
_POLL_S = 0.5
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

    The file is `config`, or the one that $ABORTSAFE_DASK_CONFIG names, or `dask_config.yaml` if it is here.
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


class _Loader(yaml.SafeLoader):
    """PyYAML lets the last of two equal keys win, which would silently choose a cluster."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        names = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in names[:index]:
                raise yaml.MarkedYAMLError(None, None, f'"{key.value}" is given twice', key.start_mark)
        return super().construct_mapping(node, deep)


def _read_config(path: Path, profile: str | None) -> Cluster:
    def table(value: Any, place: str, known: set[str] | None = None) -> dict[str, Any]:
        if not isinstance(value, dict | None):
            raise InputError(f"{path}: {place}: expected `key: value` lines, found {value!r}")
        entries = {str(key): item for key, item in (value or {}).items()}
        for key in entries:
            if known is not None and key not in known:
                raise InputError(f'{path}: {place}: unknown key "{key}"; {suggest(key, sorted(known))}')
        return entries

    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        loaded = yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        if mark and text[mark.index : mark.index + 1] == "\t":
            raise InputError(f"{path}: line {mark.line + 1}: YAML allows no tab here; use spaces") from None
        place, problem = f"line {mark.line + 1}: " if mark else "", problem or str(error).splitlines()[0]
        raise InputError(f"{path}: {place}{problem}; write valid YAML") from None
    top = table(loaded, "top level", {"profile", "profiles", "dask"})
    profiles, settings = table(top.get("profiles"), "profiles"), table(top.get("dask"), "dask")
    _check_settings(settings, path)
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
    kind = table(profiles[str(name)], place, {"kind"}.union(*_KEYS.values())).get("kind")
    if kind is None:
        raise InputError(f"{path}: {place}.kind: missing; choose from {', '.join(_KEYS)}")
    if str(kind) not in _KEYS:
        raise InputError(f'{path}: {place}.kind: unknown kind "{kind}"; {suggest(str(kind), _KEYS)}')
    entry = table(profiles[str(name)], place, _KEYS[kind] | {"kind"})
    workers, address = entry.get("workers"), entry.get("address")
    if isinstance(workers, str) and workers.isdecimal():
        workers = int(workers)
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"{path}: {place}.workers: found {workers!r}; give a whole number from 1 up")
    if kind == "scheduler" and not (isinstance(address, str) and address):
        found = "missing" if address is None else f"found {address!r}"
        raise InputError(f"{path}: {place}.address: {found}; give one such as tcp://127.0.0.1:8786")
    return Cluster(kind, workers, address, settings)


def _check_settings(settings: dict[str, Any], path: Path) -> None:
    """Dask has no list of its valid settings. This checks the one that a build itself relies on."""
    patience = dask.config.get(_PATIENCE, "30s", config=_nested(settings))
    try:
        valid = parse_timedelta(patience) > 0
    except (KeyError, ValueError, TypeError, IndexError):
        valid = False
    if not valid:
        raise InputError(f"{path}: dask.{_PATIENCE}: found {patience!r}; give a time such as 30s")


def _nested(settings: dict[str, Any]) -> dict[str, Any]:
    """Dask's documentation writes a setting as `a.b.c`, but its merging understands only nested keys."""
    tree: dict[str, Any] = {}
    for key, value in settings.items():
        branch: Any = _nested(value) if isinstance(value, dict) else value
        for part in reversed(str(key).split(".")):
            branch = {part: branch}
        dask.config.update(tree, branch)
    return tree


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
    if cluster.kind == "embedded":
        _run_embedded(cluster, shared, blocks, graph, keep)
    else:
        with closing(_run_distributed(cluster, shared, blocks, graph)) as results:
            for index, result in results:
                keep(index, result)


def _run_embedded(
    cluster: Cluster,
    shared: Any,
    blocks: Sequence[T],
    graph: Callable[[Any, T], Delayed],
    keep: Callable[[int, Any], None],
) -> None:
    threads = cluster.workers or CPU_COUNT
    handle, waiting = delayed(shared, traverse=False), enumerate(blocks)
    # After an error Dask's own pool goes on with its tasks, which would write to a store that is closed
    # and deleted. Leaving this one waits for them.
    with _configured(cluster), ThreadPoolExecutor(threads) as pool:
        while wave := list(islice(waiting, _WAVE * threads)):
            tasks = [delayed(keep)(index, graph(handle, block)) for index, block in wave]
            compute(*tasks, scheduler=dask.threaded.get, pool=pool)  # by name, Dask would load distributed


def _run_distributed(
    cluster: Cluster, shared: Any, blocks: Sequence[T], graph: Callable[[Any, T], Delayed]
) -> Generator[tuple[int, Any], None, None]:
    # Importing it adds its defaults to Dask's settings. Inside `_configured` that would be undone.
    from distributed import KilledWorker

    with _configured(cluster), _client(cluster) as client:
        try:
            yield from _stream(client, shared, blocks, graph)
        except (CancelledError, KilledWorker, OSError) as error:
            raise ConnectionError(
                f"{cluster.address or 'local cluster'}: the cluster failed ({_first_line(error)}); "
                "see its scheduler's and workers' logs, and run this again"
            ) from error


def _stream(
    client: Any, shared: Any, blocks: Sequence[T], graph: Callable[[Any, T], Delayed]
) -> Iterator[tuple[int, Any]]:
    # A task, unlike scattered data, is computed again if its worker dies.
    handle = client.compute(delayed(shared, traverse=False))
    waiting, running = enumerate(blocks), {}
    idle_s, limit_s, patience_s = 0.0, _POLL_S, parse_timedelta(dask.config.get(_PATIENCE))
    while True:
        threads = sum(client.nthreads().values())
        for index, block in islice(waiting, max(0, 2 * max(1, threads) - len(running))):
            running[client.compute(graph(handle, block))] = index
        if not running:
            return
        # Every wait has a limit: a finished block is pending again if its worker dies.
        future = next((future for future in running if future.done()), next(iter(running)))
        try:
            result = future.result(timeout=limit_s)
        except TimeoutError:
            # A scheduler would keep the tasks for ever, in the hope of new workers.
            idle_s = 0.0 if threads else idle_s + limit_s
            # The limit also covers the result's transfer, so it must grow until a large one fits.
            limit_s = 2 * limit_s if threads else _POLL_S
            if idle_s >= patience_s:
                raise ConnectionError(f"every worker left, and none came in {patience_s:g} s") from None
            continue
        yield running.pop(future), result
        future.release()


def _configured(cluster: Cluster) -> AbstractContextManager[Any]:
    if not cluster.settings:
        return nullcontext()
    # Its defaults must be in place first: loaded inside this setting, they would be undone with it.
    import_module("distributed")
    return dask.config.set(dask.config.update(deepcopy(dask.config.config), _nested(cluster.settings)))


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0] or type(error).__name__


@contextmanager
def _client(cluster: Cluster) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    if cluster.kind == "local":
        options: dict[str, Any] = {
            "host": "127.0.0.1",
            "silence_logs": logging.ERROR,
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
            f"{cluster.address}: no Dask scheduler answers there ({_first_line(error)}); "
            "start one with `dask scheduler`, or correct the address"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=dask.config.get(_PATIENCE))
        except TimeoutError:
            raise InputError(
                f"{cluster.address}: the scheduler has no workers; "
                f"start one with `dask worker {cluster.address}`"
            ) from None
        yield client
