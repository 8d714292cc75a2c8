"""A mission's catalogs, one a phase: built in one graph, and kept under a digest of all they follow from."""

import atexit
import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..base import InputError
from ..base.files import local_path, naming_unwritable, remove
from ..base.locks import LockHeld, locked
from ..base.sources import source_digest
from ..catalogs import Scenario, open_stored
from ..catalogs.serial import scenario_to_json
from ..inputs import Mission, load_mission
from ..inputs.scenarios.sources import Settings
from ..online import Catalog, open_catalog
from ..simulation import make_world
from .build import run_build
from .build_request import BuildRequest, read_request
from .clusters.run import Cluster, Progress, choose_cluster
from .storing.destination import Destination

_KEPT = re.compile(r"phase-[0-9a-f]{24}\.h5")
_STOPPED = re.compile(r"new-[0-9a-f]{12}|\.new-[0-9a-f]{12}\.build")
_MOST_KEPT = 32  # in a folder that the user did not name; a mission has at most 16


def mission_catalogs(
    mission: Mission | Settings,
    folder: str | Path | None = None,
    *,
    cluster: Cluster | None = None,
    progress: Progress = None,
    restart: bool = False,
) -> tuple[Path, ...]:
    """Return the path of each phase's catalog, and first build those that `folder` lacks.

    Their target is flown from the mission's start, so they take dates. Phases with equal scenarios share one.
    `folder` defaults to NAME.catalogs beside the mission's file, or if that cannot be written to the user's
    cache. Those of a mission without a file last as long as the process. The rest is as for `build_catalog`.
    """
    mission = mission if isinstance(mission, Mission) else load_mission(mission)
    return kept_catalogs(mission, make_world(mission).scenarios, folder, cluster, progress, restart)


@contextmanager
def open_mission_catalogs(
    mission: Mission | Settings,
    folder: str | Path | None = None,
    *,
    cluster: Cluster | None = None,
    progress: Progress = None,
) -> Generator[tuple[Catalog, ...], None, None]:
    """Yield the catalogs of `mission_catalogs`, open."""
    paths = mission_catalogs(mission, folder, cluster=cluster, progress=progress)
    with ExitStack() as stack:
        opened = {path: stack.enter_context(open_catalog(path)) for path in dict.fromkeys(paths)}
        yield tuple(opened[path] for path in paths)


def kept_catalogs(
    mission: Mission,
    scenarios: Sequence[Scenario],
    folder: str | Path | None,
    cluster: Cluster | None = None,
    progress: Progress = None,
    restart: bool = False,
) -> tuple[Path, ...]:
    """Do what `mission_catalogs` does, given the scenarios of the mission's world."""
    names = [*map(_name, scenarios)]
    wanted = dict(zip(names, scenarios, strict=True))
    places = iter([local_path(folder)]) if folder is not None else _default_folders(mission)
    place = next(places)
    while (missing := _missing(wanted, place)) and not _is_writable(place) and (other := next(places, None)):
        place = other
    if missing:
        _build(missing, place, cluster or choose_cluster(), progress, restart)
    if folder is None:
        _drop_unused(place, names)
    return tuple(place / name for name in names)


def mission_request(mission: Mission) -> BuildRequest:
    """Return what building all of a mission's catalogs takes."""
    return _request({_name(each): each for each in make_world(mission).scenarios}, Path())


def _request(scenarios: Mapping[str, Scenario], within: Path) -> BuildRequest:
    """They are built as a sweep's family is, in a folder whose name follows from theirs."""
    family = within / f"new-{hashlib.sha256(''.join(scenarios).encode()).hexdigest()[:12]}"
    jobs = tuple(read_request(scenario, name).jobs[0] for name, scenario in scenarios.items())
    return BuildRequest(Destination(family, "h5", tuple({"file": name} for name in scenarios)), jobs)


def _name(scenario: Scenario) -> str:
    """Cover the code that builds as well as the release, which does not change while the code is edited."""
    code = version("abortsafe"), source_digest(Path(__file__).with_name("jobs.py"))
    digest = hashlib.sha256(json.dumps([code, scenario_to_json(scenario)], sort_keys=True).encode())
    flown = scenario.target.track or scenario.target
    for values in (getattr(flown, each.name) for each in fields(flown)):
        if isinstance(values, np.ndarray):
            digest.update(values.tobytes())
    return f"phase-{digest.hexdigest()[:24]}.h5"


def _default_folders(mission: Mission) -> Iterator[Path]:
    if mission.file is not None:
        yield mission.file.with_suffix(".catalogs")
        with suppress(RuntimeError):  # there is no home
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "abortsafe" / "catalogs"
    yield _own_folder(os.getpid())


@cache
def _own_folder(_process: int) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="abortsafe-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _missing(wanted: Mapping[str, Scenario], folder: Path) -> dict[str, Scenario]:
    return {name: scenario for name, scenario in wanted.items() if not _is_whole(folder / name)}


def _is_whole(path: Path) -> bool:
    try:
        with open_stored(path) as stored:
            stored.verify()
    except (InputError, OSError):
        return False
    return True


def _build(
    scenarios: Mapping[str, Scenario], folder: Path, cluster: Cluster, progress: Progress, restart: bool
) -> None:
    with ExitStack() as stack:
        with naming_unwritable(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(locked(folder / ".lock" / "lock", ""))
                within = folder
            except LockHeld:  # another command builds here, perhaps the same: neither need wait
                within = Path(stack.enter_context(tempfile.TemporaryDirectory(".partial", ".", folder)))
        family = within / (request := _request(scenarios, within)).destination.path.name
        for left in within.iterdir():
            if _STOPPED.fullmatch(left.name) and left.name != f".{family.name}.build":
                remove(left)
        run_build(request, cluster, progress, restart)
        for name in scenarios:
            os.replace(family / name, folder / name)
        remove(family)


def _drop_unused(folder: Path, names: Sequence[str]) -> None:
    """Every edit of a mission leaves catalogs behind. Those that were used last stay."""
    with suppress(OSError):
        for name in names:
            os.utime(folder / name)
        kept = [path for path in folder.iterdir() if _KEPT.fullmatch(path.name)]
        for path in sorted(kept, key=lambda path: -path.stat().st_mtime)[_MOST_KEPT:]:
            path.unlink()
