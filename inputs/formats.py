"""The format of a user's file, told by its structure. Every command asks here."""

import re
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from ..base import InputError
from .text import MAX_TEXT_BYTES, decode_text, is_workbook, read_bytes


class Format(Enum):
    """A value is the name that messages use."""

    TLE = "a list of two-line element sets"
    TLE_JSON = "JSON with two-line element sets"
    TLE_CSV = "a table with two-line element sets"
    OMM_KVN = "a CCSDS OMM"
    OMM_XML = "a CCSDS OMM in XML"
    OMM_JSON = "an OMM in JSON"
    OMM_CSV = "an OMM table"
    OEM_KVN = "a CCSDS OEM"
    OEM_XML = "a CCSDS OEM in XML"
    OPM_KVN = "a CCSDS OPM"
    OPM_XML = "a CCSDS OPM in XML"
    STK = "an STK ephemeris"
    SPACEX = "a SpaceX ephemeris"
    HORIZONS = "a Horizons table"
    CDM = "a conjunction data message (CDM)"
    OTHER_KVN = "a CCSDS message of another kind"
    XML = "XML"
    JSON = "JSON"
    WORKBOOK = "an Excel workbook"
    TABLE = "a table"
    TOML = "a TOML file"
    EMPTY = "an empty file"
    UNKNOWN = "text of no known format"

    @property
    def is_ephemeris(self) -> bool:
        """Whether it lists one object's states over time, as an OEM does."""
        return self.name in ("OEM_KVN", "OEM_XML", "STK", "SPACEX", "HORIZONS")

    @property
    def is_orbit(self) -> bool:
        """Whether `read_orbits` reads it."""
        return self.is_ephemeris or self.name.startswith(("TLE", "OMM", "OPM"))

    @property
    def may_be_table(self) -> bool:
        """Whether a reader of tables should try it. That reader says best what a damaged table lacks."""
        return self in (Format.TABLE, Format.WORKBOOK, Format.UNKNOWN, Format.EMPTY)


@dataclass(frozen=True)
class Source:
    """A file, read once, as a pipe must be. A workbook has its bytes in `data`; all else has `text`."""

    file: str
    format: Format
    text: str = ""
    data: bytes = b""

    def refusal(self, expected: str) -> InputError:
        """Return the error for a format that the caller does not take."""
        return InputError(f"{self.file}: this is {self.format.value}; expected {expected}")


# A name may start with "1 " or "2 " too, but not with a catalog number and a field after it.
ELEMENT_LINE = re.compile(r"[12] (?:.{38}|[ \dA-Z][ \d]{3}\d(?:[UCSucs]\b|\s+\d+\.|$))")
# What no row of numbers has: a catalog number, then a classification or a designator, then an epoch.
_LINE_1 = r"1\s{1,9}[\dA-Z]?\d{1,4}(?:[A-Z]\s{1,20}(?:\S{1,8}\s{1,9}){0,2}|\s{1,9}\d{5}[A-Z]{1,3}\s{1,9})"
_LINE_1 += r"\d[ \d]{3}\d\.\d"
_LINE_2 = r"2 [ \dA-Z][ \d]{3}\d [ \d]{3}\.\d{4} [ \d]{3}\.\d{4} [ \d]{7} "
_OWN_LINE = re.compile(
    rf'^[^\S\n]{{0,80}}"?(?:{_LINE_1}|{_LINE_2}|1 [ \dA-Z][ \d]{{3}}\d[UCS] )', re.MULTILINE | re.IGNORECASE
)
_IN_STRING = re.compile(rf'(?:"|\\n) ?{_LINE_1}')
_BESIDE_A_CELL = re.compile(rf'[^\s,;|]"?[,;|\t] ?"?(?:{_LINE_1}|{_LINE_2})')
_HEAD = 200_000
_KVN = re.compile(r"^[^\S\n]*CCSDS_([A-Z]{3})_VERS\s*=", re.MULTILINE | re.IGNORECASE)
_XML_MESSAGE = re.compile(r"<(?:\w{1,40}:)?(omm|oem|opm|cdm)[\s>]")
_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[\]{"]|$))')
_JSON_BELOW_A_NOTE = re.compile(r'(?:(?://|#|/\*|```).*\n){1,20}\s*(?:\[\s*)?\{\s*"')
_JSON_KEY = re.compile(r'"(\w[\w ]{0,40})"\s*:')
_TOML_LINE = re.compile(r"""\[\[?[\w. -]+\]\]?\s*(?:#.*)?$|[\w.-]+\s*=\s*(?:["'\[{\d+-]|true|false)""")
_STK = re.compile(r"stk\.v\.\d", re.IGNORECASE)
_STK_BLOCK = re.compile(r"^[^\S\n]*BEGIN[^\S\n]+Ephemeris[^\S\n]*$", re.MULTILINE | re.IGNORECASE)
_SPACEX = re.compile(r"^[^\S\n]*ephemeris_start: ?\d{4}-", re.MULTILINE | re.IGNORECASE)
_HORIZONS = re.compile(r"^[^\S\n]*\$\$SOE[\s,]*$", re.MULTILINE)
_CELL_GAP = re.compile(r"[,;|\t ]+")


def read_source(path: str | Path, most_bytes: int = MAX_TEXT_BYTES) -> Source:
    """Read a file, unpack it, and tell its format. The file's name plays no part."""
    data = read_bytes(path, most_bytes)
    if is_workbook(data):
        return Source(str(path), Format.WORKBOOK, data=data)
    text = decode_text(data, path)
    return Source(str(path), text_format(text), text)


def text_format(text: str) -> Format:
    """Tell the format of what `read_text` returned. A damaged file is still told by what is left of it."""
    head = text.lstrip()[:_HEAD].replace("\xa0", " ")
    if not head:
        return Format.EMPTY
    lines = [line for raw in head.split("\n", 400)[:400] if (line := raw.strip())]
    plain = [line for line in lines if not line.startswith("#")] or [""]
    if head.startswith("<"):
        found = _XML_MESSAGE.search(head)
        return Format.XML if not found else _ccsds(found[1], "XML")
    if _JSON_START.match(head) and not (head.startswith("[[") and _TOML_LINE.match(plain[0])):
        return _json_format(head)
    if _JSON_BELOW_A_NOTE.match(head):  # its reader then names the line that is no JSON
        return _json_format(head)
    if found := _KVN.search(head):
        return _ccsds(found[1], "KVN")
    if _STK.match(plain[0]) or _STK_BLOCK.search(head):
        return Format.STK
    if _SPACEX.search(head):
        return Format.SPACEX
    if _HORIZONS.search(head):
        return Format.HORIZONS
    if _TOML_LINE.match(plain[0]) and all(map(_TOML_LINE.match, plain[1:2])):
        return Format.TOML
    if any(map(_is_omm_header, lines[:200])):
        return Format.OMM_CSV
    if any(map(_BESIDE_A_CELL.search, plain)):
        return Format.TLE_CSV
    if _OWN_LINE.search(head):
        return Format.TLE
    if any({"TCA", "SAT_1_ID"} <= _cells(line) for line in plain[:5]):
        return Format.CDM
    if (
        _TOML_LINE.match(plain[0])
        and len(plain) > 1
        and sum(bool(_TOML_LINE.match(x)) for x in plain) > len(plain) / 4
    ):
        return Format.TOML
    rows = [line for line in plain if len(_CELL_GAP.findall(line, 0, 2000)) >= 2 and re.search(r"\d", line)]
    return Format.TABLE if rows and len(lines) > 1 else Format.UNKNOWN


def _ccsds(kind: str, spelling: str) -> Format:
    kind = kind.upper()
    return Format.CDM if kind == "CDM" else Format.__members__.get(f"{kind}_{spelling}", Format.OTHER_KVN)


def _json_format(head: str) -> Format:
    keys = {key.upper().replace(" ", "_") for key in _JSON_KEY.findall(head)}
    if "RESULT" in keys and "$$SOE" in head:
        return Format.HORIZONS
    if keys & {"CDM_ID", "CCSDS_CDM_VERS"} or {"TCA", "MISS_DISTANCE"} <= keys:
        return Format.CDM
    omm = len(keys & {"EPOCH", "MEAN_MOTION", "ECCENTRICITY", "RA_OF_ASC_NODE", "MEAN_ANOMALY", "BSTAR"})
    if omm < 6 and _IN_STRING.search(head):
        return Format.TLE_JSON
    return Format.OMM_JSON if omm else Format.JSON


def _cells(line: str) -> set[str]:
    """Return a line's cells in capitals, whether spaces part them or stand for underscores."""
    line = line[:5000].upper().lstrip("#%/ ").replace('"', "")
    return {"_".join(cell.split()) for cell in re.split(r"[,;|\t]", line)} | set(line.split())


def _is_omm_header(line: str) -> bool:
    """A fleet in classical elements has an epoch and an eccentricity too, but no mean motion or drag term."""
    cells = _cells(line)
    others = cells & {"EPOCH", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "MEAN_ANOMALY"}
    return bool(cells & {"MEAN_MOTION", "BSTAR"}) and len(others) >= 2
