"""The names that a program may use without defining them, and help with those that it may not."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from spcf.grammar import prelude, syntax
from spcf.grammar.mistakes import Mistake, did_you_mean
from spcf.grammar.scanning import KEYWORDS
from spcf.grammar.syntax_errors import FOREIGN_WORDS
from spcf.grammar.vocabulary import CONSTANTS, FORMS, OVERRIDES

_KNOWN_ELSEWHERE = {
    "len": "length",
    "size": "length",
    "ln": "log",
    "gaussian": "normal",
    "reduce": "fold",
    "foldl": "fold",
    "prod": "product",
    "inv_logit": "sigmoid",
    "expit": "sigmoid",
    "infinity": "inf",
    "iter": "for_each",
}


@cache
def builtin_names() -> frozenset[str]:
    """Every one of them can be shadowed."""
    return frozenset({*CONSTANTS, *FORMS, *OVERRIDES, *prelude.sources(), "input"})


def unknown_name(node: syntax.Name, bound: Iterable[str], being_defined: Iterable[str]) -> Mistake:
    name = node.name
    if name in being_defined:
        hint = "Only `letrec` lets a function call itself."
    elif "rec" in bound:
        hint = FOREIGN_WORDS["rec"]
    elif name in _KNOWN_ELSEWHERE:
        hint = f"Did you mean `{_KNOWN_ELSEWHERE[name]}`?"
    else:
        hint = FOREIGN_WORDS.get(name) or did_you_mean(name, {*bound, *builtin_names(), *KEYWORDS})
    return Mistake(f"`{name}` is not defined", node.position, hint)
