import codecs

import pytest

from spcf.errors import SpcfError
from spcf.text import decode, read_text

TEXT = "# café – naïve\nlet x = 1 in\nx\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_however_it_was_saved(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_a_legacy_line_leaves_the_others_as_utf8():
    assert decode("# café\n".encode("cp1252") + "λx. x".encode()) == "# café\nλx. x"


def test_a_big_endian_mark():
    assert decode(codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be")) == TEXT


def test_unreadable_files_are_named(tmp_path):
    with pytest.raises(SpcfError, match=r"cannot read .*absent"):
        read_text(tmp_path / "absent")
    (tmp_path / "large").write_text("12345")
    assert read_text(tmp_path / "large", limit=5) == "12345"
    with pytest.raises(SpcfError, match="larger than"):
        read_text(tmp_path / "large", limit=4)
