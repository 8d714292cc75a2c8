import gzip

import pytest
from abortsafe.base import InputError
from abortsafe.inputs.text import read_text

TEXT = "name = Départ 5°\nx = 1\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "file.txt"
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_its_mark(saved, encoding, mark):
    assert read_text(saved((mark + TEXT).encode(encoding))) == TEXT


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends_become_newlines(saved, end):
    assert read_text(saved(TEXT.replace("\n", end).encode())) == TEXT


def test_a_code_page_is_read_with_a_warning_and_spares_the_utf8_around_it(saved):
    with pytest.warns(UserWarning, match="line 3 is not UTF-8"):
        assert read_text(saved(TEXT.encode() + TEXT.encode("cp1252"))) == TEXT * 2


def test_joined_files_lose_every_mark(saved):
    assert read_text(saved(TEXT.encode("utf-8-sig") * 2 + b"\x1a")) == TEXT * 2


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b"x", mtime=0)[:-4], "gzip archive is damaged"),
        (b"PK\x03\x04rest", "zip archive is damaged"),
        (b"x = 1\ny = \x00\x00\xff\n", "line 2 holds binary data"),
        (TEXT.encode("utf-16")[:-1], "UTF-16 text but is damaged"),
    ],
)
def test_what_is_not_text_is_refused(saved, data, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(data))


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
