"""Users' text files, however they were saved or packed."""

import codecs
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO

from ..base import InputError
from ..base.files import local_path
from .digests import note_read

MAX_TEXT_BYTES = 1_000_000_000
# Settings, as in TOML and YAML, parse some hundred times more slowly than they are read.
MAX_SETTINGS_BYTES = 10_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "a spreadsheet or another Office document"),
    (b"\xfd7zXZ\x00", "an xz archive"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"\x28\xb5\x2f\xfd", "a Zstandard archive"),
    *((b"BZh%d1AY&SY" % level, "a bzip2 archive") for level in range(1, 10)),
    (b"\x89HDF", "an HDF5 file"),
    (b"%PDF-", "a PDF document"),
)
_GZIP = b"\x1f\x8b"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin"}
_DAMAGE = (OSError, EOFError, ValueError, OverflowError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Which of each four bytes are zero where ASCII is written in a wide encoding.
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
# From the stand-in for each byte that is not UTF-8 to its character in Windows-1252.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']((?!utf)[\w-]+)""", re.IGNORECASE)
_CONTROLS = [chr(code) for code in range(32) if chr(code) not in "\t\n\f\r"]


def read_text(path: str | Path, most_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text, without byte-order marks and with every line end as "\\n".

    UTF-8, UTF-16 and UTF-32 are recognised with or without a mark, and XML may declare a code page. Other
    bytes are read as Windows-1252, with a warning: digits and keywords are the same in every code page, so
    only a name can come out wrong. gzip, and a zip of one file, are unpacked. More than `most_bytes` is
    refused.
    """
    return decode_text(read_bytes(path, most_bytes), path)


def read_bytes(path: str | Path, most_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """Return a file's content, unpacked if it is gzip or a zip of one file. A workbook is left whole.

    `most_bytes` limits the unpacked size too, and that of a workbook's parts together.
    """
    if (data := _read_bytes(path, most_bytes)) is not None:
        note_read(path, data)
    if data is not None and data.startswith((_GZIP, *_ZIP)):
        data = _unpack(data, path, most_bytes)
    if data is not None and data.startswith((_GZIP, *_ZIP)):
        if not is_workbook(data):
            raise InputError(f"{path}: this is an archive inside an archive; unpack it")
        data = _unpack(data, path, most_bytes)  # only measures it
    if data is None:
        raise InputError(
            f"{path}: the file is larger than the limit for its kind, {most_bytes / 1e6:,g} MB unpacked; "
            "check that it is the right file, or cut it down"
        )
    return data


def is_workbook(data: bytes) -> bool:
    """Tell an Excel workbook from any other zip archive, by its parts."""
    if data.startswith(_ZIP):
        with suppress(*_DAMAGE, RuntimeError), zipfile.ZipFile(io.BytesIO(data)) as archive:
            return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())
    return False


def decode_text(data: bytes, path: str | Path) -> str:
    """Do what `read_text` does, on what `read_bytes` returned."""
    if is_workbook(data):
        raise InputError(f"{path}: this is a spreadsheet, not text; save it as CSV or plain text")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError(f"{path}: this is a tar archive, not text; unpack it and give one of its files")
    for magic, kind in _BINARY_FORMATS:
        if data.startswith(magic):
            raise InputError(f"{path}: this is {kind}, not text; unpack it or save it as plain text")
    # DOS tools end a file with Ctrl-Z, and files joined by `cat` keep their marks at the joints.
    text = _decode(data, path).removesuffix("\x1a").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").replace("\n\ufeff", "\n")
    found = [at for control in _CONTROLS if (at := text.find(control)) >= 0]
    if found:
        line = text.count("\n", 0, min(found)) + 1
        raise InputError(
            f"{path}: line {line} holds binary data or a control code; expected a plain text file"
        )
    return text


def _read_bytes(path: str | Path, most_bytes: int) -> bytes | None:
    """Return None for a file that is too large."""
    place = local_path(path)
    try:
        with place.open("rb") as file:
            if os.fstat(file.fileno()).st_size > most_bytes:
                return None
            return _read_limited(file, most_bytes)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        if isinstance(error, OSError) and os.path.isdir(path):
            raise InputError(f"{path}: this is a folder; expected a file") from None
        raise InputError(f"{path}: cannot read it ({getattr(error, 'strerror', error)})") from None


def _read_limited(file: IO[bytes] | gzip.GzipFile, most_bytes: int) -> bytes | None:
    """A pipe has no size to ask for, and an archive may misstate its own."""
    pieces, size = [], 0
    while size <= most_bytes and (piece := file.read(1 << 20)):
        pieces.append(piece)
        size += len(piece)
    return b"".join(pieces) if size <= most_bytes else None


def _unpack(data: bytes, path: str | Path, most_bytes: int) -> bytes | None:
    """Return None for content that is too large."""
    kind = "gzip" if data.startswith(_GZIP) else "zip"
    try:
        if kind == "gzip":
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
                return _read_limited(file, most_bytes)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if is_workbook(data):
                return data if sum(part.file_size for part in archive.infolist()) <= most_bytes else None
            member = _only_member(archive, path)
            if member.file_size > most_bytes:
                return None
            with archive.open(member) as file:
                return _read_limited(file, most_bytes)
    except InputError:
        raise
    except RuntimeError:  # zipfile's word for a password, or a method that it lacks
        raise InputError(
            f"{path}: this zip archive is encrypted, or packed in a way that is not read; unpack it"
        ) from None
    except _DAMAGE:
        raise InputError(
            f"{path}: this {kind} archive is damaged or cut short; download or pack it again"
        ) from None


def _only_member(archive: zipfile.ZipFile, path: str | Path) -> zipfile.ZipInfo:
    """macOS adds files of its own to an archive, which do not count."""
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith(("/", ".DS_Store")) and not member.filename.startswith("__MACOSX/")
    ]
    names = [member.filename for member in members]
    if {"mimetype", "[Content_Types].xml"} & set(names):
        raise InputError(f"{path}: this is an office document but no .xlsx; save it as CSV or plain text")
    if len(members) != 1:
        listed = f" ({', '.join(repr(name[:40]) for name in names[:4])}{', ...' * (len(names) > 4)})"
        raise InputError(
            f"{path}: this zip archive holds {len(names)} files{listed * bool(names)}; "
            "give one file, or an archive of one"
        )
    return members[0]


def _decode(data: bytes, path: str | Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: this starts as {encoding.upper()} text but is damaged or cut short; save it again"
            ) from None
        # UTF-8 goes first, since an editor may have saved the file so and left the declaration.
        if declared := _XML_ENCODING.match(data):
            with suppress(LookupError, UnicodeError):
                if (text := data.decode(declared[1].decode())).lstrip().startswith("<?"):
                    return text
        if b"\0" not in data:  # otherwise it is about to be refused as binary
            line = data.count(b"\n", 0, error.start) + 1
            cure = "if a name looks wrong, save the file as UTF-8"
            warnings.warn(
                f"{path}: line {line} is not UTF-8 and is read as Windows-1252; {cure}", stacklevel=3
            )
    return data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)


def _wide_encoding(data: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where the zero bytes of their ASCII characters fall."""
    columns = [data[offset:4096:4] for offset in range(4)]
    return _ZERO_PATTERNS.get(tuple(2 * column.count(0) > len(column) for column in columns))
