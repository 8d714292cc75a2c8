"""A folder of orbit files, such as the ephemerides of a fleet, read as one."""

import os
from pathlib import Path
from typing import NoReturn

from ...base import InputError
from ..formats import Format, read_source
from .files import source_orbits
from .record import LeftOut, Orbits


def read_orbit_folder(folder: str | Path, *, skip_damaged: bool = False) -> Orbits:
    """Read every file in a folder and below it, but for hidden ones.

    A bad element set and a file that is no orbit file are in `left_out`. An orbit file that cannot be used,
    such as an OPM, raises `InputError`, or with `skip_damaged` is left out too.
    """
    orbits = Orbits()
    for path in _files(Path(folder)):
        is_orbit = True  # one that cannot be opened may be
        try:
            source = read_source(path)
            is_orbit = source.format.is_orbit
            if source.format in (Format.OPM_KVN, Format.OPM_XML):
                raise InputError(
                    f"{path}: this is a single state, and no element set or ephemeris; "
                    "move it out of the folder, or give a TLE, an OMM or an OEM in its place"
                )
            orbits.take(source_orbits(source))
        except InputError as error:
            if is_orbit and not skip_damaged:
                raise
            orbits.left_out.append(LeftOut(path.name, None, str(error)))
    if not orbits:
        cause = orbits.left_out[0].reason if orbits.left_out else "put ephemerides or element sets in it"
        raise InputError(f"{folder}: the folder holds no orbit; {cause}")
    return orbits


def _files(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> NoReturn:
        raise InputError(
            f"{error.filename}: cannot list this folder ({error.strerror}); check its permissions"
        )

    found, seen = [], set()
    for place, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        seen.add(os.path.realpath(place))
        shown = (name for name in sorted(folders) if not name.startswith("."))
        folders[:] = [name for name in shown if os.path.realpath(Path(place, name)) not in seen]
        found += [Path(place, name) for name in sorted(names) if not name.startswith(".")]
    return found
