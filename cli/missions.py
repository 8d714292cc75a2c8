"""What `audit`, `build` and `export` do with a mission's file."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeGuard

import typer

from .output import counted, progress_bar, say, say_fields, say_json
from .places import ADDRESS_TOO, Place

if TYPE_CHECKING:
    from ..audit import MissionAudit
    from ..audit.rules import Rule
    from ..inputs import Mission
    from ..online import Catalog
    from ..pipeline import Cluster

CatalogOrMissionArgument = Annotated[
    Place,
    typer.Argument(metavar="CATALOG", help="A catalog (.zarr, .h5 or s3://...) or a mission's .toml."),
    ADDRESS_TOO,
]
CatalogsOption = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Where a mission's catalogs are kept; by default, beside its file."),
]


def is_mission(path: Place, catalogs: Path | None) -> TypeGuard[Path]:
    """Say whether a command's first argument is a mission's file, and not a catalog."""
    from ..base import InputError
    from ..base.files import local_path
    from ..inputs.scenarios.documents import read_toml

    if path.suffix.lower() == ".toml" and not (path := local_path(path)).is_dir():
        if "mission" in read_toml(path):
            return True
        raise InputError(
            f"{path}: this is not a catalog, and has no [mission]; add one, or make its catalog with "
            "`abortsafe build`"
        )
    if catalogs is not None:
        raise InputError(f"--catalogs: only a mission's file takes this, and {path} is none; leave it out")
    return False


@contextmanager
def opened_catalogs(mission: "Mission", folder: Path | None) -> Iterator[tuple["Catalog", ...]]:
    """Yield each phase's catalog, and show the progress of any that must first be built."""
    from ..pipeline import open_mission_catalogs

    with ExitStack() as stack:
        with progress_bar("building") as progress:
            catalogs = stack.enter_context(open_mission_catalogs(mission, folder, progress=progress))
        yield catalogs


def describe_rules(result: "MissionAudit") -> Iterator[str]:
    """Yield the verdict, and a line for each rule."""
    from ..audit.rules import RESULTS

    rules, first_s = result.rules, result.first_not_safe_s()
    first = "" if first_s is None else f", first not safe at {first_s:.12g} s"
    if unreached := sum(rule.verdict == "not reached" for rule in rules):
        first = f", {unreached} not reached{first}"
    yield f"{result.verdict}: {sum(rule.met for rule in rules)} of {counted(len(rules), 'rule')} met{first}"
    width = max((len(RESULTS[rule.verdict]) for rule in rules), default=0)
    for phase in result.phases:
        span = f"from {phase.start_s:.12g} s to {phase.end_s:.12g} s" if phase.rows else "not reached"
        free = not any(rule.kind == "zone" for rule in phase.rules)
        yield f"{phase.name}, {span}{'; no zone counts' * free}"
        for rule in phase.rules:
            yield f"  {RESULTS[rule.verdict]:{width}}  {rule.text}{_finding(rule)}"


def _finding(rule: "Rule") -> str:
    parts = [] if rule.first_broken_s is None else [f"first at {rule.first_broken_s:.6g} s"]
    if rule.margin is not None:
        size = f"{rule.margin:,.0f}" if abs(rule.margin) >= 100 else f"{rule.margin:.3g}"
        parts.append(f"{'nominal ' * rule.nominal}margin {size} {rule.unit} at {rule.least_at_s:.6g} s")
        parts[-1] += " (of the rows)" * rule.at_rows
    if rule.reason and rule.kind != "zone":  # a zone's reasons follow, by mode
        parts.append(rule.reason)
    return f": {'; '.join(parts)}" if parts else ""


def builds_phases(path: Path, output: Place | None) -> bool:
    """A catalog's name still asks for the catalog of the file's own scenario."""
    from ..base import InputError
    from ..catalogs.store.containers import container_of
    from ..inputs.scenarios.documents import read_toml

    try:
        if output is not None and container_of(output):
            return False
    except InputError:
        pass
    tables = read_toml(path)
    return "mission" in tables and tables.keys().isdisjoint({"sweep", "planner", "elements"})


def build_phases(path: Path, output: Place | None, cluster: "Cluster", restart: bool, json: bool) -> None:
    from ..base.files import local_path
    from ..inputs import load_mission
    from ..pipeline import mission_catalogs

    folder = output and local_path(output)
    start, mission, blocks = time.monotonic(), load_mission(path), 0
    with progress_bar("building") as progress:

        def report(done: int, total: int) -> None:
            nonlocal blocks
            blocks = total
            progress(done, total)

        paths = mission_catalogs(mission, folder, cluster=cluster, progress=report, restart=restart)
    seconds, files = time.monotonic() - start, [*map(str, dict.fromkeys(paths))]
    phases = {phase.name: each for phase, each in zip(mission.phases, paths, strict=True)}
    if json:
        entries = [{"name": name, "catalog": str(each)} for name, each in phases.items()]
        where = {"path": str(paths[0].parent), "catalogs": files, "phases": entries}
        return say_json(where | {"blocks": blocks, "time_s": seconds})
    held = f"{counted(len(files), 'catalog')} for {counted(len(paths), 'phase')}"
    say(
        f"Built {paths[0].parent}: {held}, in {seconds:.1f} s."
        if blocks
        else f"{paths[0].parent} has {held} already."
    )
    say_fields((name, each.name) for name, each in phases.items())


def catalogs_to_export(path: Path, folder: Path | None, output: Path) -> list[tuple[str, Path | None]]:
    """Return the name of each phase, and its catalog if it has zones. Build those that are missing."""
    from ..base import InputError
    from ..inputs import load_mission
    from ..pipeline import mission_catalogs

    mission = load_mission(path)
    if output.is_file():
        raise InputError(
            f"{output}: a mission's phases go into a folder, and this is a file; choose another path"
        )
    if not any(phase.zones for phase in mission.phases):
        raise InputError(f'{path}: every phase has safety = "none", so there is nothing to export')
    with progress_bar("building") as progress:
        catalogs = mission_catalogs(mission, folder, progress=progress)
    return [
        (each.name, own if each.zones else None) for each, own in zip(mission.phases, catalogs, strict=True)
    ]


def export_phases(
    path: Path, folder: Path | None, output: Path, format: str, export: Callable[[Path, Path], Any]
) -> None:
    """Call `export(catalog, destination)` for each phase with zones."""
    from ..base import InputError

    phases, ending = catalogs_to_export(path, folder, output), f".{format}" * (format != "ine")
    for (name, catalog), label in zip(phases, _labels([name for name, _ in phases]), strict=True):
        if catalog is None:
            say(f'Phase "{name}" has no zones, and so no export.')
            continue
        try:
            export(catalog, output / f"{label}{ending}")
        except InputError as error:
            problem = str(error).replace(f"{catalog}: ", "").replace(str(catalog), "its catalog")
            raise InputError(f'{path}: phase "{name}": {problem}') from None


def _labels(names: Sequence[str]) -> list[str]:
    """Return names fit for files. Phases that these do not tell apart get their numbers."""
    words = ["_".join(re.findall(r"[a-z0-9]+", name.lower()))[:40].rstrip("_") for name in names]
    return (
        words
        if all(words) and len(set(words)) == len(words)
        else [f"phase{at + 1}" for at in range(len(names))]
    )
