"""Orbit mean-elements messages (OMM), and the JSON and CSV forms in which catalogues publish them."""

import json
import re
from dataclasses import replace

from ...base import InputError
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from ..tabular.delimited import parse_table
from .ccsds import Block
from .record import OrbitRecord, catalog_number, changes_meaning, check_elements, check_ephemeris_type

_THEORIES = ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE")
_NUMBER_KEYS = (
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
)
_TEXT_KEYS = (
    "OBJECT_NAME",
    "OBJECT_ID",
    "NORAD_CAT_ID",
    "EPOCH",
    "EPHEMERIS_TYPE",
    "CENTER_NAME",
    "REF_FRAME",
    "TIME_SYSTEM",
    "MEAN_ELEMENT_THEORY",
)
_NUMERAL = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\s]*(?:[eEdD][-+\u2212]?\d{1,2})?")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\ud800-\udfff]")
_BETWEEN_VALUES = re.compile(r"\s*")


def omm_record(block: Block) -> OrbitRecord:
    """Read one OMM. Catalogues leave out the centre, frame, time system and theory, which SGP4 implies."""
    block.require_earth(default="EARTH")
    theory = block.get("MEAN_ELEMENT_THEORY") or "SGP4"
    if theory.upper() not in _THEORIES:
        raise InputError(
            f"{block.where('MEAN_ELEMENT_THEORY')}: MEAN_ELEMENT_THEORY is {theory}, and only SGP4 elements "
            "can be propagated; use an SGP4 element set, an OEM or an OPM"
        )
    check_ephemeris_type(_whole(block.get("EPHEMERIS_TYPE")), block.where("EPHEMERIS_TYPE"))
    if (block.get("REF_FRAME") or "TEME").upper() != "TEME":
        raise InputError(
            f"{block.where('REF_FRAME')}: REF_FRAME is {block.get('REF_FRAME')}, but SGP4 elements are in "
            "TEME; use an OMM in TEME, an OEM or an OPM"
        )
    for key in block.values:
        known = key in (*_TEXT_KEYS, "COV_REF_FRAME") or key.startswith("USER_DEFINED")
        its_own = key == "REF_FRAME_EPOCH" and block.get(key) == block.get("EPOCH")
        if block.get(key) and not known and not its_own and changes_meaning(key):
            raise InputError(
                f"{block.where(key)}: {key[:40]} is not read in an OMM, and may change its meaning; "
                "remove it, or state it as REF_FRAME, TIME_SYSTEM or CENTER_NAME"
            )
    number = catalog_number(_whole(block.get("NORAD_CAT_ID")))
    if number is None and block.get("NORAD_CAT_ID"):
        raise InputError(
            f'{block.where("NORAD_CAT_ID")}: NORAD_CAT_ID is "{block.get("NORAD_CAT_ID")[:40]}"; '
            "expected a catalog number such as 25544"
        )
    designator = block.get("OBJECT_ID")
    name = block.get("OBJECT_NAME") or block.get("NORAD_CAT_ID") or designator or "UNKNOWN"
    elements = Sgp4Ephemeris(
        source=f"{block.where()} ({name})",
        epoch=block.instant("EPOCH", block.time_system(default="UTC")),
        revs_per_day=block.number("MEAN_MOTION", "rev/day"),
        e=block.number("ECCENTRICITY"),
        i_deg=block.number("INCLINATION", "deg"),
        raan_deg=block.number("RA_OF_ASC_NODE", "deg"),
        argp_deg=block.number("ARG_OF_PERICENTER", "deg"),
        mean_anomaly_deg=block.number("MEAN_ANOMALY", "deg"),
        bstar=block.number("BSTAR"),
    )
    check_elements(elements, elements.source)
    return OrbitRecord(name, number, "" if designator.upper() == "UNKNOWN" else designator, elements)


def _whole(text: str) -> str:
    return text.removesuffix(".0")  # as a data frame writes the integers of a column with blanks


def json_values(text: str, file: str) -> list[object]:
    """Return a file's JSON values, of which there may be one a line. An object is a tuple of pairs."""
    # Numbers stay text and objects stay pairs, so that they meet the checks of the other forms.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=tuple)
    entries: list[object] = []
    at = 0
    try:
        while (gap := _BETWEEN_VALUES.match(text, at)) and gap.end() < len(text):
            value, at = decoder.raw_decode(text, gap.end())
            entries.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}: line {error.lineno}, column {error.colno}: the JSON is damaged ({error.msg}); "
            "remove any comment, fence or last comma there, or export it again"
        ) from None
    except RecursionError:
        raise InputError(f"{file}: the JSON is nested too deeply; expected a list of OMM objects") from None
    return entries


def read_json(text: str, file: str) -> list[Block]:
    """Read a list of OMMs, a single one, or one a line."""
    entries = [entry for value in json_values(text, file) for entry in _entries(value)]
    blocks = []
    for index, entry in enumerate(entries, 1):
        blocks.append(block := Block("OMM", file, f"entry {index}"))
        for key, value in entry if isinstance(entry, tuple) else ():
            nested = isinstance(value, list | tuple)
            block.add(
                _key(printable(key)), "" if value is None else "[...]" if nested else printable(str(value))
            )
    return blocks


def printable(text: str) -> str:
    """JSON can spell control codes and half characters, which no name that is printed may hold."""
    return _UNPRINTABLE.sub(" ", text).strip()


def transposed(columns: tuple[tuple[str, object], ...]) -> list[object]:
    """Return the rows of a JSON table that is written by columns. A lone value holds for every row."""
    rows: dict[str, list[object]] = {}
    for key, column in columns:
        for row, cell in column if isinstance(column, tuple) else ():
            rows.setdefault(row, []).append((key, cell))
    shared = [pair for pair in columns if not isinstance(pair[1], tuple)]
    return [(*pairs, *shared) for pairs in rows.values()]


def _entries(value: object) -> list[object]:
    if not isinstance(value, tuple):
        return value if isinstance(value, list) else [value]
    epoch = next((item for key, item in value if _key(key) == "EPOCH"), None)
    if isinstance(epoch, tuple):  # by columns, as pandas writes by default
        return transposed(value)
    lists = [item for _, item in value if isinstance(item, list)]
    if (
        epoch is None and lists
    ):  # under a key such as "data", beside which a frame or time scale holds for all
        shared = tuple(pair for pair in value if changes_meaning(pair[0]))
        return [entry + shared if isinstance(entry, tuple) else entry for item in lists for entry in item]
    return [value]


def read_csv(text: str, file: str) -> list[Block]:
    """Read a table with one OMM a row and the keys as its header."""
    required = ("EPOCH", *_NUMBER_KEYS)
    table = parse_table(text, file, lambda name: _key(name) in _NUMBER_KEYS + _TEXT_KEYS, ", ".join(required))
    keys = [_key(name) for name in table.header]
    if missing := [key for key in required if key not in keys]:
        raise table.error(
            None, f"the header lacks {', '.join(missing)}; an OMM table needs {', '.join(required)}"
        )
    numeric = [column for column, key in enumerate(keys) if key in _NUMBER_KEYS]
    read = (
        column for column, key in enumerate(keys) if key in _NUMBER_KEYS + _TEXT_KEYS or changes_meaning(key)
    )
    cells = {column: table.cells(column) for column in read}
    # A row with a cell that is no number keeps its text, and so is refused alone.
    good = [row for row in range(len(table.rows)) if all(_NUMERAL.fullmatch(cells[c][row]) for c in numeric)]
    if good:
        numbers = replace(table, rows=[table.rows[row] for row in good], lines=table.lines[good]).numbers(
            numeric
        )
        for row, values in zip(good, numbers.tolist(), strict=True):
            for column, value in zip(numeric, values, strict=True):
                cells[column][row] = repr(value)
    blocks = [Block("OMM", file, f"line {line}") for line in table.lines]
    for column, texts in cells.items():
        for block, cell in zip(blocks, texts, strict=True):
            block.add(keys[column], cell)
    return blocks


def _key(name: str) -> str:
    return "_".join(name.upper().split())
