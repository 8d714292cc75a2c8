"""Users' text files, however they were saved."""

import codecs
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path

from ..base import InputError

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
    (b"PK\x03\x04", "a zip archive or a spreadsheet"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet or another Office document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"\x89HDF", "an HDF5 file"),
    (b"%PDF-", "a PDF document"),
)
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
    only a name can come out wrong. A file of more than `most_bytes` is refused.
    """
    data = _read_bytes(path, most_bytes)
    if data is None:
        raise InputError(
            f"{path}: the file is larger than the limit for its kind, {most_bytes / 1e6:,g} MB; "
            "check that it is the right file, or cut it down"
        )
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
    try:
        with Path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size > most_bytes:
                return None
            pieces, size = [], 0
            while size <= most_bytes and (piece := file.read(1 << 20)):  # a pipe has no size to ask for
                pieces.append(piece)
                size += len(piece)
        return b"".join(pieces) if size <= most_bytes else None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        if isinstance(error, OSError) and Path(path).is_dir():
            raise InputError(f"{path}: this is a folder; expected a file") from None
        raise InputError(f"{path}: cannot read it ({getattr(error, 'strerror', error)})") from None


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
