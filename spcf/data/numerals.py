"""Numbers as people write them, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable

POINT, COMMA = ".", ","

_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: -math.inf if sign == "-" else math.inf
    for sign in ("", "+", "-")
    for word in ("inf", "infinity", "∞")
}
_ANSWERS = {"yes": 1.0, "no": 0.0}
_MISSING = re.compile(r"|<?n[./]?a[.>]?|#n/a|-?nan|nat|null|none|nil|missing|--?|[.?]")
# A number with something stuck to it, a decimal among words, or a spreadsheet's error.
_MISTYPED = re.compile(r"[-+(<>~≈$€£¥'.= ]*\d|.* -?\d+[.,]\d+$|#[a-z/0]+[!?]$")
_PLAIN_FORMS = str.maketrans("−–—’＋－．，０１２３４５６７８９", "---'+-.,0123456789")


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<group>[{grouping} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?", re.ASCII)


_PATTERNS = {POINT: _pattern(POINT, COMMA), COMMA: _pattern(COMMA, POINT)}


def _tidy(text: str) -> str:
    if not text.isascii():
        # Every kind of space and minus becomes the plain one, and invisible marks go.
        kept = (" " if one.isspace() else one for one in text if unicodedata.category(one) != "Cf")
        text = "".join(kept).translate(_PLAIN_FORMS)
    return text.strip().lower()


def parse(text: str, mark: str = POINT) -> float | None:
    """The number that `text` spells if `mark` is the decimal mark, and `None` if it spells none."""
    text = _tidy(text)
    match = _PATTERNS[mark].fullmatch(text)
    if not match:
        return _WORDS.get(text)
    number = float((text.replace(match["group"], "") if match["group"] else text).replace(mark, "."))
    return number if math.isfinite(number) else None


def is_grouped(text: str, mark: str) -> bool:
    """Whether `text` is a number with thousands separators."""
    match = _PATTERNS[mark].fullmatch(_tidy(text))
    return bool(match and match["group"])


def is_number(text: str) -> bool:
    return parse(text, POINT) is not None or parse(text, COMMA) is not None


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(_tidy(text)))


def answer(text: str) -> float | None:
    """1 for yes and 0 for no. They are not numbers everywhere, since `No` is a heading too."""
    return _ANSWERS.get(_tidy(text))


def are_answers(cells: Iterable[object]) -> bool:
    """Whether all the cells that are not missing say yes or no, and some do."""
    found = False
    for cell in cells:
        if isinstance(cell, str) and answer(cell) is not None:
            found = True
        elif not is_missing(str(cell)):
            return False
    return found


def is_word(text: str) -> bool:
    """Whether `text` could be a heading: it is not a number, a mistyped number or a missing value."""
    return not (is_number(text) or is_missing(text) or _MISTYPED.match(_tidy(text)))


def complaint(text: str) -> str:
    """Why `text` is refused."""
    if is_missing(text):
        return (
            f"the value is missing{f' ({text})' if text else ''}. Fill it in, remove its row, "
            "or declare the input `skip_missing` or `with_missing`."
        )
    return f"{text[:50]!r} is not a number.{' Declare a column of names as a `factor`.' * is_word(text)}"
