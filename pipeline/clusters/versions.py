"""Name a scheduler or a worker whose software is not this process's, before any work is sent to it."""

import asyncio
import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distributed import Security, rpc
from distributed.versions import get_versions

from ...base import InputError

_NAMES = {"python": "Python", "dask": "Dask", "distributed": "distributed", "abortsafe": "abortsafe"}
_MOST_NAMED = 4
Report = Mapping[str, Any]  # as Dask gives it
Versions = dict[str, str | None]


def check_versions(client: Any, address: str | None = None) -> None:
    """Raise `InputError` unless the scheduler and the workers that it has now can run this process's graphs.

    Dask answers this question in plain data, which passes even between Pythons that share no pickles.
    """
    found = client.get_versions(packages=["abortsafe"])
    _compare(address or client.scheduler.address, found["client"], found["scheduler"], found["workers"])
    numpys = {report["packages"].get("numpy") for report in found["workers"].values()}
    if others := sorted(map(str, numpys - {own := found["client"]["packages"].get("numpy")})):
        warnings.warn(f"workers have NumPy {', '.join(others)}, and this process has {own}", stacklevel=1)


def check_scheduler(address: str) -> None:
    """Do likewise for a scheduler that no client can join, as happens with a Dask that is much older."""

    async def ask() -> Any:
        async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
            return await scheduler.versions(packages=["abortsafe"])

    with ThreadPoolExecutor(1) as apart:  # this thread may run a notebook's loop
        asked = apart.submit(asyncio.run, ask())
    if asked.exception() is None:
        _compare(address, get_versions(["abortsafe"]), asked.result(), {})


def _compare(address: str, own: Report, scheduler: Report, workers: Mapping[str, Report]) -> None:
    ours, alike = _versions(own), dict[tuple[str | None, ...], list[str]]()
    for worker, report in sorted(workers.items()):
        alike.setdefault(tuple(_versions(report).values()), []).append(worker)
    parties = {"the scheduler has": _versions(scheduler)} | {
        _subject(addresses): dict(zip(_NAMES, values, strict=True)) for values, addresses in alike.items()
    }
    faults = [(who, theirs, names) for who, theirs in parties.items() if (names := _differing(theirs, ours))]
    if faults:
        named = "; ".join(f"{who} {_listed(theirs, names)}" for who, theirs, names in faults[:_MOST_NAMED])
        wanted = [name for name in _NAMES if any(name in names for *_, names in faults)]
        raise InputError(
            f"{address}: {named}; this process has {_listed(ours, wanted)}, "
            "so install the same there and start them again"
        )


def _versions(report: Report) -> Versions:
    """Python's patch releases run each other's code."""
    found = {name: report["packages"].get(name) for name in _NAMES}
    return found | {"python": ".".join(str(found["python"]).split(".")[:2])}


def _differing(theirs: Versions, ours: Versions) -> list[str]:
    names = [name for name in _NAMES if theirs[name] != ours[name]]
    return [name for name in names if name != "distributed" or "dask" not in names]  # one release has both


def _listed(versions: Versions, names: list[str]) -> str:
    *most, last = (f"{_NAMES[name]} {versions[name]}" if versions[name] else f"no {name}" for name in names)
    return f"{', '.join(most)} and {last}" if most else last


def _subject(workers: list[str]) -> str:
    first, *others = workers
    return f"the worker {first} and {len(others):,} more have" if others else f"the worker {first} has"
