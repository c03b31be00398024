"""The functions of `prelude.spcf`. Each is parsed when it is first used."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

from spcf.grammar import syntax
from spcf.grammar.reading.parsing import parse_text


@cache
def sources() -> dict[str, str]:
    """The text of each definition, by name. A definition starts at the left margin."""
    text = Path(__file__).with_name("prelude.spcf").read_text(encoding="utf-8")
    return {found[1]: found[0] for found in re.finditer(r"^let(?:rec)? (\w+).*(?:\n .*)*", text, re.M)}


@cache
def definition(name: str) -> syntax.Function | syntax.Fix:
    tree = parse_text(sources()[name])
    assert isinstance(tree, syntax.Definition)
    assert isinstance(tree.bound, syntax.Function | syntax.Fix)
    return tree.bound
