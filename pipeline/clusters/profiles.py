"""What a cluster is, and the values that a profile may hold."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from dask.utils import parse_bytes, parse_timedelta

from ...base import InputError

LOOPBACK = "127.0.0.1"
PATIENCE = "distributed.comm.timeouts.connect"


@dataclass(frozen=True)
class SlurmJobs:
    """What each SLURM job asks for. Without `interface`, all listens on loopback, which serves one node."""

    workers_per_job: int = 1
    memory: str = "2 GiB"  # for each worker
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    worker_interface: str | None = None  # where the nodes' name for it differs
    python: str | None = None
    prologue: tuple[str, ...] = ()
    directives: tuple[str, ...] = ()
    logs: str = "slurm-logs"
    wait: str = "10 minutes"  # for the first worker


@dataclass(frozen=True)
class Cluster:
    """`workers` counts threads when embedded, and else processes. The default is one a core, or one job."""

    kind: Literal["embedded", "local", "scheduler", "slurm"] = "embedded"
    workers: int | None = None
    address: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # passed to Dask's own configuration
    jobs: SlurmJobs = SlurmJobs()


def _count(value: Any) -> int | None:
    value = int(value) if isinstance(value, str) and value.isdecimal() else value
    return value if type(value) is int and value >= 1 else None


def _line(value: Any) -> str | None:
    return value.strip() if isinstance(value, str) and len(value.strip().splitlines()) == 1 else None


def _matching(pattern: str) -> Callable[[Any], str | None]:
    return lambda value: (
        str(value) if type(value) in (str, int) and re.fullmatch(pattern, str(value)) else None
    )


def _memory(value: Any) -> str | None:
    # A bare number is bytes to Dask and megabytes to SLURM.
    return value if isinstance(value, str) and parse_bytes(value) >= 1e8 and value[-1].isalpha() else None


def _duration(value: Any) -> str | None:
    return str(value) if type(value) in (str, int, float) and parse_timedelta(str(value)) > 0 else None


def _lines(value: Any) -> tuple[str, ...] | None:
    lines = value.splitlines() if isinstance(value, str) else value
    return tuple(lines) if isinstance(lines, list) and all(isinstance(line, str) for line in lines) else None


def _directives(value: Any) -> tuple[str, ...] | None:
    lines = tuple(line.strip().removeprefix("#SBATCH").strip() for line in _lines(value) or ())
    return lines if (lines or value == []) and all(re.fullmatch("-.+", line) for line in lines) else None


_NAME, _TIME = _matching(r"[\w.,:+@/-]+"), (_duration, "give a time such as 30s")
_COUNT, _INTERFACE = (_count, "give a whole number from 1 up"), (_NAME, "give a name such as ib0")
# Each key's reader, which gives None for a wrong value, and the cure.
_VALUES: dict[str, tuple[Callable[[Any], Any], str]] = {
    "workers": _COUNT,
    "address": (_line, "give one such as tcp://127.0.0.1:8786"),
    "workers_per_job": _COUNT,
    "memory": (_memory, "give 100 MB or more, with its unit, such as 2 GiB"),
    "walltime": (_matching(r"(\d+-)?\d+(:\d+){0,2}"), "give minutes, or [days-]hours:minutes:seconds"),
    "queue": (_NAME, "give a partition that `sinfo` lists"),
    "account": (_NAME, "give an account's name"),
    "interface": _INTERFACE,
    "worker_interface": _INTERFACE,
    "python": (_line, "give the path of a Python that has abortsafe"),
    "prologue": (_lines, "give a list of shell commands"),
    "directives": (_directives, "give a list of sbatch options, such as [--qos=long]"),
    "logs": (_matching(r"[^%\\\n]+"), "give a folder, with no % or backslash in its name"),
    "wait": _TIME,
    PATIENCE: _TIME,
}


def checked(key: str, value: Any, place: str) -> Any:
    """Return a key's value in its plain form, or raise `InputError`."""
    read, cure = _VALUES[key]
    with suppress(KeyError, ValueError, TypeError, IndexError, OverflowError):  # from Dask's parsers
        if (plain := read(value)) is not None:
            return plain
    raise InputError(f"{place}.{key}: {'missing' if value is None else f'found {value!r}'}; {cure}")
