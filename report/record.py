"""The record of a report: the hashes of its inputs, the release and the date."""

import os
from collections.abc import Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from ..base import format_utc
from ..catalogs import StoredCatalog
from .page import Html, section, table, tag

if TYPE_CHECKING:
    from ..inputs import Mission, Trajectory

Entry = tuple[str, str, str | None]  # what a file is, its name, and its SHA-256
_NO_FILE = "given in Python, not as a file"


def record(entries: Iterable[Entry]) -> Html:
    """Return the section that ties a report to its inputs."""
    rows = ((role, name, tag("code", sha256) if sha256 else "none") for role, name, sha256 in entries)
    written = format_utc(datetime.now(UTC), "seconds")
    return section(
        "Record",
        tag("p", f"Written on {written} by abortsafe {version('abortsafe')}."),
        table(("Input", "File", "SHA-256"), rows),
    )


def mission_entries(mission: "Mission") -> list[Entry]:
    """Return the mission's file, and those that it includes or names. Their paths count from its folder."""
    home = os.path.abspath(mission.file) if mission.file else None
    folder = Path(home).parent if home else Path.cwd()
    entries: list[Entry] = [] if home else [("mission", _NO_FILE, None)]
    for path, sha256 in mission.inputs:
        name = Path(os.path.relpath(path, folder) if Path(path).anchor == folder.anchor else path).as_posix()
        entries.append(("mission" if path == home else "read by the mission", name, sha256))
    return entries


def trajectory_entries(trajectory: "Trajectory") -> list[Entry]:
    """Return the trajectory's file, and then any that gave values for its rows."""
    return [
        ("with the trajectory", Path(path).name, sha256)
        if at
        else ("trajectory", Path(trajectory.source).name, sha256)
        for at, (path, sha256) in enumerate(trajectory.inputs)
    ] or [("trajectory", _NO_FILE, None)]


def catalog_entry(stored: StoredCatalog, role: str = "catalog") -> Entry:
    if not isinstance(stored.path, Path):
        return role, f'{stored.path} (its attribute "checksum")', stored.sha256()
    return role, stored.path.name, stored.sha256()
