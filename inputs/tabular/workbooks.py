"""An Excel workbook's sheets, as the comma-separated text that saving them would give."""

import csv
import io
import re
import zipfile
from datetime import date, time, timedelta

from ...base import InputError

MAX_WORKBOOK_BYTES = 200_000_000  # unpacked
MAX_CELLS = 5_000_000

_CELL = re.compile(rb"<(?:\w{1,40}:)?c(\s[^<>]*)?>")
_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{1,9})([0-9]{1,12})["']""")
_ROW = re.compile(rb"""<(?:\w{1,40}:)?row r=["']([0-9]{1,12})""")
_ERROR = re.compile(rb"""\bt\s*=\s*["']e["']""")
_UNCOMPUTED = re.compile(
    rb"\s*<(?:\w{1,40}:)?f\b(?:[^<>]*/>|[^<>]*>[^<]*</[\w:]+>)\s*(?:<[\w:]*v\s*/>|<[\w:]*v></[\w:]*v>)?\s*</"
)


def sheet_texts(data: bytes, path: str) -> dict[str, str]:
    """Return the text of each sheet that is not empty. A row's number is its line's.

    A formula gives the value that was saved with it, and a date is written as ISO 8601.
    """
    try:
        from python_calamine import CalamineWorkbook, SheetTypeEnum
    except ImportError:
        raise InputError(
            f'{path}: this is an Excel workbook; run pip install "abortsafe[xlsx]" to read it, '
            "or save the sheet as CSV"
        ) from None
    try:
        _check_parts(data, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        rows = {
            name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items() if sheet.height
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the library is no Exception
        raise InputError(f"{path}: this workbook is damaged; save it again, or save it as CSV") from None
    texts = {}
    for name, cells in rows.items():
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in cells)
        texts[name] = text.getvalue()
    return texts


def _check_parts(data: bytes, path: str) -> None:
    """The library fills the rectangle up to the farthest cell, and reads a cell without a value as empty."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path}: this is a binary workbook; save it as .xlsx or CSV")
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            limit = f"{MAX_WORKBOOK_BYTES / 1e6:g} MB unpacked"
            raise InputError(f"{path}: the workbook is larger than the limit, {limit}; save the sheet as CSV")
        area = 0
        for part in archive.infolist():
            if b"sheetData" in (xml := archive.read(part)):
                area += _checked_area(xml, path)
    if area > MAX_CELLS:
        raise InputError(
            f"{path}: the sheets span {area:,} cells and the limit is {MAX_CELLS:,}; "
            "clear the cells far from the table, or save the sheet as CSV"
        )


def _checked_area(xml: bytes, path: str) -> int:
    rows, columns = max(map(int, _ROW.findall(xml)), default=0), set()
    for cell in _CELL.finditer(xml):
        attributes, name = cell[1] or b"", "a cell"
        if attributes.endswith(b"/"):
            continue
        if place := _PLACE.search(attributes):  # a writer may leave it to be counted
            rows, name = max(rows, int(place[2])), f"cell {(place[1] + place[2]).decode()}"
            columns.add(place[1].upper())
        if _ERROR.search(attributes):
            problem = "holds an error, such as #N/A; correct or clear it"
        elif b'"str"' not in attributes and _UNCOMPUTED.match(xml, cell.end()):
            problem = "is a formula with no saved value; open the workbook in a spreadsheet and save it"
        else:
            continue
        raise InputError(f"{path}: {name} {problem}")
    widths = (sum((letter - 64) * 26**at for at, letter in enumerate(name[::-1])) for name in columns)
    return rows * max(widths, default=1)


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        seconds = value.seconds + value.microseconds / 1e6
        return f"{value.days} days {seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:09.6f}"
    return " ".join(str(value).split())
