"""The one place where a user's file becomes text, however it was saved."""

import codecs
from os import PathLike
from pathlib import Path

from spcf.errors import SpcfError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | PathLike[str], limit: int | None = None) -> str:
    """The decoded contents of a file, which is refused if it holds more than `limit` bytes."""
    return decode(read_bytes(path, limit))


def read_bytes(path: str | PathLike[str], limit: int | None = None) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise SpcfError(f"cannot read {path}: {error.strerror or error}") from None
    if limit is not None and len(content) > limit:
        raise SpcfError(f"cannot read {path}: it is larger than the limit of {limit:,} bytes")
    return content


def is_unicode(content: bytes) -> bool:
    """If not, its encoding is a guess."""
    return bool(_wide_encoding(content)) or content.decode(errors="ignore").encode() == content


def decode(content: bytes) -> str:
    """Text with plain newlines and no byte-order mark. What is not Unicode is read as Windows-1252."""
    encoding = _wide_encoding(content)
    if encoding:
        text = content.decode(encoding, errors="replace")
    else:
        text = _narrow(content.removeprefix(codecs.BOM_UTF8))
    return plain_newlines(text.lstrip("\ufeff").removesuffix("\x1a"))


def plain_newlines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _narrow(content: bytes) -> str:
    """Line by line if need be, so that one pasted legacy comment does not garble the rest of a file."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        lines = content.splitlines(keepends=True)
        return content.decode("cp1252", errors="replace") if len(lines) == 1 else "".join(map(_narrow, lines))


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero byte beside every ASCII character.
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if 8 * abs(even - odd) > len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
