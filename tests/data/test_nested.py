"""Nested JSON and Python objects as inputs of data types."""

import json
import re

import numpy as np
import pytest

from spcf.data import bind_arguments, bind_data
from spcf.errors import DataError
from spcf.grammar.flattening import as_python
from tests.grammar.helpers import check

TYPES = """type tree = Leaf | Node(tree, real, tree) in
type clade = Tip {age: real} | Split {age: real, left: clade, right: clade} in
type newick = Value(real) | Flag(boolean) | Branches(list newick) in
type twin = One {x: real} | Other {x: real} | Sunny | Rainy in
"""
NODE = {"Node": ("Leaf", 1.5, "Leaf")}
TIP = {"Tip": {"age": 0}}
SPLIT = {"Split": {"age": 2, "left": TIP, "right": TIP}}


def program(declared):
    return check(f"{TYPES} let t = input {declared} in 0")


def read(declared, value):
    return bind_data(program(declared), {"t": value})["t"].assembled(as_python)


@pytest.mark.parametrize(
    ("declared", "given", "expected"),
    [
        ("tree", "Leaf", "Leaf"),
        ("tree", NODE, NODE),
        ("tree", {"node": [{"Leaf": None}, "1.5", "leaf"]}, NODE),
        ("tree", [None, [1.5], None], NODE),
        ("tree", (None, np.float32(1.5), None), NODE),
        ("clade", SPLIT, SPLIT),
        ("clade", {"age": 2, "right": {"age": 0, "name": "Alcedo"}, "left": {"age": 0, "id": 7}}, SPLIT),
        ("clade", {"age": 0, "left": None, "right": None}, TIP),
        ("clade", {"type": "split", "age": 2, "left": {"type": "tip", "age": 0}, "right": TIP}, SPLIT),
        ("newick", [[1], True], {"Branches": [{"Branches": [{"Value": 1}]}, {"Flag": True}]}),
        ("twin", {"kind": "Other", "x": 1}, {"Other": {"x": 1}}),
        ("list twin", np.array(["Sunny", "Rainy"]), ["Sunny", "Rainy"]),
        ("list {w: real, t: tree}", [{"w": 1, "t": None, "note": "a"}], [{"w": 1, "t": "Leaf"}]),
        ("(list (real, tree))", [[1, None]], [(1, "Leaf")]),
    ],
)
def test_the_ways_to_write_a_value(declared, given, expected):
    assert read(declared, given) == expected


@pytest.mark.parametrize(
    ("declared", "given", "message"),
    [
        ("tree", "Laef", "t is 'Laef', which is no case of tree: those are Leaf, Node. Did you mean Leaf?"),
        ("tree", "Node", "Node lacks its fields"),
        ("tree", {"Leaf": 3}, "Leaf has no fields, but is given 3"),
        ("tree", {"Node": [None, 1]}, "t.Node must be a list of 3 items, but is a list of 2 items"),
        ("tree", [None, 1, [None, "x", None]], "t[2][1]: 'x' is not a number"),
        ("tree", [None, None, None], "t[1]: the value is missing (null)"),
        ("tree", [None, float("nan"), None], "t[1]: the value is missing (nan)"),
        ("clade", {"age": None}, "Its age is null."),
        ("tree", [None, [1, 2], None], "t[1] must be one number"),
        ("clade", {"age": 2, "left": {"age": 0}}, "no case of clade"),
        (
            "clade",
            {"age": 2, "Left": {"age": 0}, "Right": {"age": 0}},
            "read as Tip, which has no field Left",
        ),
        ("clade", {"age": 2, "children": [{"age": 0}]}, "read as Tip, which has no field children"),
        ("clade", {"type": "Tip", "age": 2, "left": TIP, "right": TIP}, "which has no field left"),
        (
            "clade",
            {"Split": {"age": 2, "left": TIP, "rigth": TIP}},
            "lacks the field right. Did you mean rigth?",
        ),
        ("twin", {"x": 1}, "could be One or Other"),
        ("list twin", [None], "t[0] could be Sunny or Rainy"),
        ("newick", {"Flag": 2}, "must be true or false"),
    ],
)
def test_what_is_refused(declared, given, message):
    with pytest.raises(DataError, match=re.escape(message)):
        read(declared, given)


@pytest.mark.parametrize("content", [NODE, {"t": NODE, "other": 1}, [None, 1.5, None]])
@pytest.mark.parametrize("prefix", ["", "t="])
def test_a_file_is_the_value_or_has_it_under_its_name(tmp_path, content, prefix):
    (path := tmp_path / "tree.json").write_text(json.dumps(content))
    assert bind_arguments(program("tree"), [f"{prefix}{path}"])["t"].assembled(as_python) == NODE


def test_an_input_named_like_a_field_takes_the_whole_file(tmp_path):
    (path := tmp_path / "tree.json").write_text(json.dumps(SPLIT["Split"]))
    bound = bind_arguments(check(f"{TYPES} let left = input clade in 0"), [str(path)])
    assert bound["left"].assembled(as_python) == SPLIT


def test_a_table_is_refused(tmp_path):
    (path := tmp_path / "tree.csv").write_text("t\n1\n")
    with pytest.raises(DataError, match="Give it as JSON"):
        bind_arguments(program("tree"), [str(path)])


def test_the_limit_on_nesting():
    def nested(depth):
        return bind_arguments(program("tree"), ["t=" + "[null, 1, " * depth + "null" + "]" * depth])["t"]

    assert len(nested(20_000).numbers) == 3 * 20_000 + 2
    with pytest.raises(DataError, match="the limit is 20,000 levels"):
        nested(20_001)
    endless = [None, 1, None]
    endless[2] = endless
    with pytest.raises(DataError, match="nested more than 20,000 deep, or holds itself"):
        read("tree", endless)
