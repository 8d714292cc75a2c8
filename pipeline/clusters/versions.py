"""Name a scheduler or a worker whose software is not this process's, before any work is sent to it."""

from collections.abc import Mapping
from typing import Any

from ...base import InputError

_PACKAGES = {"python": "Python", "dask": "Dask", "distributed": "distributed", "abortsafe": "abortsafe"}


def check_versions(client: Any, address: str | None = None) -> None:
    """Raise `InputError` unless the scheduler and the workers that it has now can run this process's graphs.

    Dask answers this question in plain data, which passes even between Pythons that share no pickles.
    """
    found = client.get_versions(packages=["abortsafe"])
    ours, faults = _versions(found["client"]), dict[tuple[str, str], list[str]]()
    for worker, report in sorted(found["workers"].items()):
        if fault := _fault(_versions(report), ours):
            faults.setdefault(fault, []).append(worker)
    named = [(_workers(workers), *fault) for fault, workers in faults.items()]
    if fault := _fault(_versions(found["scheduler"]), ours):
        named.insert(0, ("the scheduler has", *fault))
    if named:
        wanted = ", ".join(dict.fromkeys(part for *_, cure in named for part in cure.split(", ")))
        raise InputError(
            f"{address or client.scheduler.address}: {'; '.join(f'{who} {what}' for who, what, _ in named)}; "
            f"this process has {wanted}, so install the same there and start them again"
        )


def _versions(report: Mapping[str, Any]) -> dict[str, str | None]:
    """Python's patch releases run each other's code."""
    found = {name: report["packages"].get(name) for name in _PACKAGES}
    return found | {"python": ".".join(str(found["python"]).split(".")[:2])}


def _fault(theirs: Mapping[str, str | None], ours: Mapping[str, str | None]) -> tuple[str, str] | None:
    """Return what the other side has, and what this one has in its place."""
    names = [name for name in _PACKAGES if theirs[name] != ours[name]]
    if "dask" in names and "distributed" in names:  # they are released together
        names.remove("distributed")
    has = [f"{_PACKAGES[name]} {theirs[name]}" if theirs[name] else f"no {_PACKAGES[name]}" for name in names]
    return (
        (" and ".join(has), ", ".join(f"{_PACKAGES[name]} {ours[name]}" for name in names)) if names else None
    )


def _workers(addresses: list[str]) -> str:
    first, *others = addresses
    return f"the worker {first} and {len(others):,} more have" if others else f"the worker {first} has"
