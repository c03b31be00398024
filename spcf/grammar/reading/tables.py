"""Lark's LALR parser for `spcf.lark`. Its tables take a tenth of a second to make, so they are cached."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import lark
from lark.grammar import Rule
from lark.lexer import TerminalDef

from spcf.cache import Cache
from spcf.grammar.reading.tree_building import TreeBuilder


@cache
def lalr_parser() -> lark.Lark:
    """It is fed the tokens of `scanning.py`, so its own lexer never runs."""
    grammar = Path(__file__).with_name("spcf.lark").read_bytes()
    store = Cache("grammar", [grammar, lark.__version__.encode(), Path(__file__).read_bytes()])
    stored = store.read("tables")
    if stored is None:
        store.write("tables", stored := _make_tables(grammar.decode()))
    tables = json.loads(stored, object_hook=_with_whole_keys)
    tables["data"]["options"]["transformer"] = TreeBuilder()
    return lark.Lark.load(tables)


def _make_tables(grammar: str) -> bytes:
    """What `Lark.save` would write, but as JSON, since nothing is read with pickle."""
    parser = lark.Lark(grammar, parser="lalr", lexer="basic", keep_all_tokens=True)
    data, memo = parser.memo_serialize([TerminalDef, Rule])
    return json.dumps({"data": data, "memo": memo}).encode()


def _with_whole_keys(mapping: dict[str, Any]) -> dict[str | int, Any]:
    return {int(key) if key.isdigit() else key: value for key, value in mapping.items()}
