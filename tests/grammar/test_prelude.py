"""The prelude's functions, run by the reference interpreter."""

import numpy as np
import pytest

import spcf
from spcf.grammar import terms
from spcf.grammar.lowering import prelude
from tests.grammar.helpers import ROOT, core


def evaluate(text, trace=()):
    return spcf.compile(f"\n{text}", backend="interpreter").evaluate(trace)


def plain(value):
    if isinstance(value, np.ndarray | list | tuple):
        return [plain(item) for item in value]
    return value


@pytest.mark.parametrize("name", prelude.sources())
def test_a_definition_is_a_value(name):
    assert terms.is_syntactic_value(core(name).definition)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(range 3, range 0, range (-1), range 1.5)", [[0, 1, 2], [], [], [0, 1]]),
        (r"(repeat 3 (\i. i * i), replicate 2 7)", [[0, 1, 4], [7, 7]]),
        ("(fold sub 10 [1, 2], scan sub 10 [1, 2])", [7, [9, 7]]),
        ("(map neg [1, 2], map2 sub [5, 7] [1, 2])", [[-1, -2], [4, 5]]),
        (r"(filter (\x. x > 1) [3, 1, 2], count (\x. x > 1) [3, 1, 2])", [[3, 2], 2]),
        (r"map (\l. (any (\x. x > 1) l, all (\x. x > 1) l)) [[], [1, 2], [2]]", [[0, 1], [1, 0], [1, 1]]),
        ("(reverse [1, 2], append [1, 2] [3], concat [[1], [], [2, 3]])", [[2, 1], [1, 2, 3], [1, 2, 3]]),
        ("(zip [1, 2] [3, 4], unzip [(1, 2), (3, 4)])", [[[1, 3], [2, 4]], [[1, 3], [2, 4]]]),
        ("(take 1 [1, 2], take 5 [1, 2], drop 1 [1, 2], drop 5 [1, 2])", [[1], [1, 2], [2], []]),
        ("(head [1, 2], tail [1, 2], last [1, 2], is_empty [1], column 1 [[1, 2]])", [1, [2], 2, False, [2]]),
        ("(sort [5, 3, 9, 1, 3, 7, 2], sort [])", [[1, 2, 3, 3, 5, 7, 9], []]),
        ("map snd (sort_by fst [(2, 0), (1, 1), (2, 2), (1, 3), (1, 4)])", [1, 3, 4, 0, 2]),
        ("(mean [1, 3], variance [1, 3], product [2, 3], cumsum [1, 2])", [2, 2, 6, [1, 3]]),
        ("(minimum [2, 1, 3], maximum [2, 3, 1], softmax [-inf, 5])", [1, 3, [0, 1]]),
        ("(argmin [2, 1, 3, 1], argmax [2, 3, 3], argmax [-inf])", [1, 1, 0]),
        ("(replace [1, 2, 3] 1 9, replace [(1, true)] 0 (2, false))", [[1, 9, 3], [[2, False]]]),
        ("matmul [[1, 2], [3, 4]] [[1, 0, 2], [0, 1, 1]]", [[1, 2, 4], [3, 4, 10]]),
    ],
)
def test_value(text, expected):
    assert plain(evaluate(text).value) == expected


def test_effects_happen_once_for_each_item_and_in_order():
    text = r"(repeat 2 (\_. normal), map (\x. x * normal) [1, 10], replicate 2 normal, flip 0.5)"
    assert plain(evaluate(text, [1, 2, 3, 4, 5, 6]).value) == [[1, 2], [3, 40], [5, 5], True]
    assert evaluate("for_each factor [1, 2]").log_weight == 3


@pytest.mark.parametrize(
    "text",
    [
        *("head []", "tail []", "last []", "zip [1] []", "zip [] [1]", "take (-1) [1]"),
        *("argmax []", "argmin [1, nan]", "replace [1] 1 0", "replace [1, 2] 0.5 0"),
    ],
)
def test_misuse_fails_where_the_function_is_used(text):
    assert ":2:" in evaluate(f"{text}; 0").failure


def test_the_reference_names_every_function():
    reference = (ROOT / "docs" / "language.md").read_text(encoding="utf-8")
    assert [name for name in prelude.sources() if f"`{name} " not in reference] == []
