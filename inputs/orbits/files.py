"""Orbit files of every supported format, told apart by their content."""

import re
from pathlib import Path

from ...base import InputError
from ..text import read_text
from .ccsds import Block, looks_like_kvn, read_kvn, read_xml
from .omm import looks_like_csv, omm_record, read_csv, read_json
from .record import OrbitRecord
from .state_messages import oem_records, opm_record
from .tle import looks_like_tle, read_tle

_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[\]{"]|$))')


def read_orbits(path: str | Path) -> list[OrbitRecord]:
    """Read a TLE, OMM (KVN, XML, JSON, CSV), OEM or OPM (KVN, XML) file. The list is never empty.

    Each element set and each OPM is one record; so are all the OEM segments of one object. One damaged
    entry refuses the whole file with an `InputError`, so that no object is lost unnoticed.
    """
    text, file = read_text(path), str(path)
    if text.lstrip().startswith("<"):
        records = _records(read_xml(text, file))
    elif _JSON_START.match(text):
        records = _records(read_json(text, file))
    elif looks_like_kvn(text):
        records = _records(read_kvn(text, file))
    elif looks_like_csv(text):
        records = _records(read_csv(text, file))
    elif looks_like_tle(text):
        records = read_tle(text, file)
    elif text.strip():
        raise InputError(
            f'{file}: this is not an orbit file (it starts "{text.split(maxsplit=1)[0][:40]}"); '
            "expected a TLE, an OMM in JSON or CSV, or a CCSDS OMM, OEM or OPM, "
            "which starts like CCSDS_OEM_VERS = 2.0"
        )
    else:
        records = []
    if not records:
        raise InputError(f"{file}: the file holds no orbit; export or download it again")
    return records


def _records(blocks: list[Block]) -> list[OrbitRecord]:
    readers = {"OMM": omm_record, "OPM": opm_record}
    singles = [readers[block.kind](block) for block in blocks if block.kind in readers]
    return singles + oem_records([block for block in blocks if block.kind == "OEM"])
