"""Orbit files of every supported format."""

from pathlib import Path

from ...base import InputError
from ..formats import Format, Source, read_source
from .ccsds import Block, read_kvn, read_xml
from .embedded_tle import read_tle_json, read_tle_table
from .horizons import read_horizons
from .omm import omm_record, read_csv, read_json
from .record import LeftOut, Orbits, catalog_number
from .spacex import read_spacex
from .state_messages import oem_records, opm_record
from .stk import read_stk
from .tle import read_tle

_EXPECTED = (
    "element sets (TLE or OMM), a CCSDS OEM or OPM, which starts like CCSDS_OEM_VERS = 2.0, "
    "or an ephemeris of STK, SpaceX or Horizons"
)
_ELEMENT_READERS = {Format.TLE: read_tle, Format.TLE_JSON: read_tle_json, Format.TLE_CSV: read_tle_table}
_BLOCK_READERS = {
    **dict.fromkeys((Format.OMM_KVN, Format.OEM_KVN, Format.OPM_KVN, Format.OTHER_KVN), read_kvn),
    **dict.fromkeys((Format.OMM_XML, Format.OEM_XML, Format.OPM_XML, Format.XML), read_xml),
    Format.OMM_JSON: read_json,
    Format.OMM_CSV: read_csv,
    Format.STK: read_stk,
    Format.SPACEX: read_spacex,
    Format.HORIZONS: read_horizons,
}


def read_orbits(path: str | Path, *, skip_bad: bool = False) -> Orbits:
    """Read a TLE, OMM, OEM or OPM file, or an ephemeris of STK, SpaceX or Horizons. The list is never empty.

    Each element set and each OPM is one record; so are all the segments of one object's ephemeris. One bad
    element set raises `InputError`, so that no object is lost unnoticed. With `skip_bad` the good ones are
    returned, and the list's `left_out` has the others, each with its `name` and `reason`.
    """
    orbits = source_orbits(read_source(path))
    if orbits.left_out and not skip_bad:
        raise InputError(orbits.left_out[0].reason)
    return orbits


def source_orbits(source: Source) -> Orbits:
    """Do what `read_orbits` does with `skip_bad`, on a file that has been read."""
    if source.format in _ELEMENT_READERS:
        orbits = _ELEMENT_READERS[source.format](source.text, source.file)
    elif source.format in _BLOCK_READERS:
        orbits = block_orbits(orbit_blocks(source))
    else:
        raise _refusal(source)
    if not orbits:
        empty = f"{source.file}: the file holds no orbit; export or download it again"
        raise InputError(orbits.left_out[0].reason if orbits.left_out else empty)
    return orbits


def orbit_blocks(source: Source) -> list[Block]:
    """Return the blocks of a CCSDS message, or of another ephemeris as those of an OEM; else none.

    This is how a target and a chaser are read from any format whose `is_ephemeris` is true.
    """
    reader = _BLOCK_READERS.get(source.format)
    return reader(source.text, source.file) if reader else []


def block_orbits(blocks: list[Block]) -> Orbits:
    orbits = Orbits()
    for block in blocks:
        if block.kind == "OPM":
            orbits.append(opm_record(block))
        elif block.kind == "OMM":
            try:
                orbits.append(omm_record(block))
            except InputError as error:
                number = block.get("NORAD_CAT_ID").removesuffix(".0")
                name = block.get("OBJECT_NAME") or number or block.place
                orbits.left_out.append(
                    LeftOut(name, catalog_number(number), str(error), block.get("OBJECT_ID"))
                )
    orbits.extend(oem_records([block for block in blocks if block.kind == "OEM"]))
    return orbits


def _refusal(source: Source) -> InputError:
    file, text = source.file, source.text
    if source.format is Format.JSON:
        read_json(text, file)  # damage is the nearer cause
    if source.format is Format.EMPTY or "".join(text[:100].split()) == "[]":
        return InputError(f"{file}: the file holds no orbit; export or download it again")
    if source.format is Format.CDM:
        return InputError(
            f"{file}: this is a CCSDS CDM (a conjunction data message), which reports one close approach and "
            "is not read as an orbit; give the two objects' element sets or ephemerides"
        )
    if source.format is Format.UNKNOWN:
        start = text.lstrip().partition("\n")[0][:40]
        return InputError(f'{file}: this is not an orbit file (it starts "{start}"); expected {_EXPECTED}')
    return InputError(f"{file}: this is {source.format.value}, not an orbit file; expected {_EXPECTED}")
