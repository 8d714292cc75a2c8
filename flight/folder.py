"""The folder of a C export: what may be replaced, and what it says of its code."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..base import InputError, replacing
from ..catalogs import StoredCatalog
from .software import CAPACITIES, Proofs, Software

_FORMAT, _ABOUT = "abortsafe-c", "about.json"
# The files of an export whose about.json lists none.
_UNLISTED = (
    "lookup.h",
    "lookup.c",
    "tables.inc",
    *(f"{stage}.inc" for stage in ("geometry", "paths", "nonlinear", "clearance", "witness", "doom")),
)


class Code(NamedTuple):
    """What an earlier export says of its code."""

    software: Software
    fingerprint: int
    prefix: str
    thruster_names: tuple[str, ...]
    work_budget: int | None  # if one was given


def write_folder(
    folder: Path, catalogs: Iterable[StoredCatalog], files: Mapping[str, bytes], about: dict[str, Any]
) -> None:
    """Write the folder whole or not at all."""
    with replacing(folder) as scratch:
        scratch.mkdir()
        for name, content in files.items():
            (scratch / name).write_bytes(content)
        text = json.dumps({"format": _FORMAT, **about, "files": sorted(files)})
        (scratch / _ABOUT).write_text(text + "\n", encoding="utf-8")
        check_folder(catalogs, folder)  # again, for a file that was put there meanwhile


def check_outside(catalogs: Iterable[StoredCatalog], path: Path) -> None:
    for catalog in catalogs:
        source, target = catalog.path.resolve() if isinstance(catalog.path, Path) else None, path.resolve()
        if source == target or source in target.parents:
            raise InputError(
                f"{path}: writing there would change the catalog {catalog.path}; choose another path"
            )


def check_folder(catalogs: Iterable[StoredCatalog], folder: Path) -> None:
    """Refuse a place inside a catalog, a file, and a folder that holds anything but an earlier export."""
    check_outside(catalogs, folder)
    target = folder.resolve()
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError(f"{folder}: a file of that name is in the way; move it or choose another path")
    try:
        entries = sorted(target.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot look inside ({error.strerror}); choose another path") from None
    try:
        about = json.loads((target / _ABOUT).read_bytes())
        listed = about.get("files") or (f"{about['prefix']}_{part}" for part in _UNLISTED)
        ours = {_ABOUT, *listed} if about["format"] == _FORMAT else ()
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        ours = ()
    for entry in entries:
        if entry.name not in ours or not entry.is_file():
            raise InputError(
                f'{folder}: this folder holds "{entry.name}", which is not from an earlier C export; '
                "move it or choose another path"
            )


def read_code(folder: Path) -> Code:
    path = folder / _ABOUT
    try:
        about = json.loads(path.read_bytes())
        own = about["software"]
        capacities = {name: int(own["capacities"][name]) for name in CAPACITIES}
        flags = bool(own["single"]), bool(own["float_bounds"])
        software = Software(*flags, Proofs(*map(bool, own["proofs"])), int(own["thrusters"]), capacities)
        names, budget = tuple(map(str, about["thruster_names"])), about["work_budget"]
        return Code(software, int(about["code"]), str(about["prefix"]), names, budget and int(budget))
    except OSError as error:
        raise InputError(
            f"{path}: cannot read it ({error.strerror}); give the folder of a C export"
        ) from None
    except (ValueError, KeyError, TypeError, OverflowError):
        raise InputError(
            f"{path}: this does not describe code that loads images; export the code again with --format c"
        ) from None
