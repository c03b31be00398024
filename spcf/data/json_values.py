"""JSON as Stan reads it, in which infinity and NaN may be bare words or strings."""

import json
import re
from collections import Counter
from itertools import accumulate
from typing import Any

from spcf.errors import DataError

_STRING_OR_WORD = re.compile(r'"(?:[^"\\]|\\.)*"|([+-]?\b(?:inf|infinity|nan|na)\b)', re.IGNORECASE)
_NOT_A_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*"|[^"[\]{}]+')
DEEPEST = 20_000  # lists and objects, one inside another


def parse_json(text: str, origin: str) -> Any:
    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise DataError(f"{origin}: the key {key} appears twice in one object. Keep only one.")
        return members

    def number(digits: str) -> float | str:
        value = float(digits)
        return digits if abs(value) == float("inf") else value  # an overflow is refused where it is used

    if not text.strip():
        raise DataError(f"{origin}: the file is empty.")
    if text.count("[") + text.count("{") > DEEPEST and _depth(text) > DEEPEST:
        raise DataError(f"{origin}: the JSON is nested too deeply: the limit is {DEEPEST:,} levels.")
    text = _STRING_OR_WORD.sub(lambda match: f'"{match[1]}"' if match[1] else match[0], text)
    try:
        return json.loads(text, object_pairs_hook=without_duplicates, parse_float=number, parse_int=number)
    except json.JSONDecodeError as error:
        raise DataError(
            f"{origin}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}."
        ) from None
    except RecursionError:
        raise DataError(f"{origin}: the JSON is nested too deeply.") from None


def _depth(text: str) -> int:
    return max(
        accumulate((mark in "[{") - (mark in "]}") for mark in _NOT_A_BRACKET.sub("", text)), default=0
    )
