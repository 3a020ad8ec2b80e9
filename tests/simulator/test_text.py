import codecs

import pytest

from simulator.errors import InputError
from simulator.text import read_text

TEXT = "-- Ærø 20 °C € \nPORO\n 4*0.2 /\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "f") == TEXT


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
def test_a_stray_byte_leaves_the_rest_of_a_file_in_utf8(tmp_path, mark):
    (tmp_path / "f").write_bytes(mark + "'ÆRØ-1' / -- 20 ".encode() + b"\xb0C \x81\n" + TEXT.encode())
    assert read_text(tmp_path / "f") == f"'ÆRØ-1' / -- 20 °C \ufffd\n{TEXT}"


def test_marks_between_joined_files_and_the_dos_end_mark_are_dropped(tmp_path):
    (tmp_path / "f").write_bytes(2 * (codecs.BOM_UTF8 + b"OIL\n") + b"\x1a")
    assert read_text(tmp_path / "f") == "OIL\nOIL\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x00\x00\x08abcdefgh", "binary"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "damaged"),
        (b"x" * 101, "limit"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f", max_bytes=100)


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="not a file"):
        read_text(tmp_path)
