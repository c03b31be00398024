"""Results of data types: their shapes in the summary and the verdict, and their values in files."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import spcf
from spcf.data import bind_data
from spcf.results.values import flattened
from tests.grammar.helpers import check
from tests.results.runs import batch, result_of

TYPES = (
    "type tree a = Leaf | Node(tree a, a, tree a) in type mark = Plain | Mark {on: boolean, xs: vector} in "
)
TREE = check(TYPES + "Node(Leaf, 1, Leaf)").result_type
MIXED = check(TYPES + "{trees: [Node(Leaf, (1, Plain), Leaf)], mark: Plain, x: 1}").result_type


def node(x, left="Leaf", right="Leaf"):
    return {"Node": (left, x, right)}


def result(chains, type_=TREE, log_weight=None, **options):
    def numbers(value):
        return () if value is None else tuple(flattened(type_, value))

    return result_of([batch(list(map(numbers, chain)), log_weight) for chain in chains], type_, **options)


def mixed_chains(shares, seed=0):
    """In each chain, that share of the draws is a node with a number near 5, and the rest are leaves."""
    random = np.random.default_rng(seed)
    return [[node(random.normal(5)) if random.random() < p else "Leaf" for _ in range(1000)] for p in shares]


def test_the_summary_has_the_most_probable_shapes():
    found = result([[node(1), "Leaf", node(3), node(2), node(7, node(8))]])
    shapes = found.summary().shapes["value"]
    assert [(one.label, one.probability, one.medians) for one in shapes] == [
        ("shape1", pytest.approx(0.6), (2,)),
        ("Leaf", pytest.approx(0.2), ()),
        ("shape3", pytest.approx(0.2), (8, 7)),
    ]
    assert "Node(Node(Leaf, 8, Leaf), 7, Leaf)" in repr(found.summary())
    assert "Node(Leaf, 2, Leaf)" in found._repr_html_()
    assert json.loads(found.summary().to_json())["shapes"]["value"][0]["text"] == "Node(Leaf, …, Leaf)"
    assert found["value.size"].tolist() == [3, 1, 3, 3, 5]
    assert found["value"].tolist() == found.to_list()
    assert found.summary()["value.shape1[0]"].mean == 2


def test_shapes_are_weighed():
    found = result(
        [["Leaf", node(1), node(9), None]], log_weight=[0, 0, math.log(2), -math.inf], algo="importance"
    )
    first, second = found.summary().shapes["value"]
    assert (first.probability, first.medians, second.probability) == (
        pytest.approx(0.75),
        (9,),
        pytest.approx(0.25),
    )


def test_the_verdict_compares_the_shapes_of_chains_and_the_numbers_in_them():
    assert result(mixed_chains([0.7] * 4)).trusted
    assert "value.is_" in result(mixed_chains([0.9, 0.9, 0.2, 0.2])).warnings[0]
    *chains, last = mixed_chains([0.7] * 4)
    shifted = [one if one == "Leaf" else node(one["Node"][1] + 3) for one in last]
    assert "value.shape1[0]" in result([*chains, shifted]).warnings[0]


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".nc"])
def test_files_keep_the_values_and_the_inputs(tmp_path, suffix):
    mark = {"Mark": {"on": True, "xs": [0.1, -math.inf]}}
    values = [
        {"trees": [], "mark": "Plain", "x": 1},
        {"trees": ["Leaf", node((1e-300, mark), node((1 / 3, "Plain")))], "mark": mark, "x": 2},
        {"trees": ["Leaf"], "mark": {"Mark": {"on": False, "xs": []}}, "x": 3},
        None,
    ]
    found = result([values], MIXED, [0, 0, 0, -math.inf], algo="importance")
    data = bind_data(check(TYPES + "let t = input (tree real) in 0"), {"t": node(4)})
    found.record = replace(found.record, data=data)
    found.save(path := tmp_path / f"draws{suffix}")
    loaded = spcf.load(path)
    assert loaded.to_list() == values
    assert loaded["trees"][2].tolist() == ["Leaf", None]
    assert (loaded.record.data["t"].type, loaded.record.data["t"].numbers.tolist()) == (TREE, [4, 1, 0, 4, 0])


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".nc"])
def test_a_deep_value_overflows_no_stack(tmp_path, suffix):
    deep = "Leaf"
    for number in range(12_000):
        deep = node(number, right=deep)
    found = result([[deep, "Leaf"]])
    found.save(path := tmp_path / f"draws{suffix}")
    assert flattened(TREE, spcf.load(path).to_list()[0]) == flattened(TREE, deep)


def test_inference_finds_the_posterior_of_shapes():
    """A tree of n nodes has the mass 0.4ⁿ 0.6ⁿ⁺¹, and each node's score has the mean 1 / √2."""
    text = (
        "letrec grow () = if flip 0.4 then Node(grow (), (let x = normal in factor(-x * x / 2); x), grow ()) "
    )
    summary = spcf.infer(
        TYPES + text + "else Leaf in grow ()", samples=1000, seed=1, progress=False
    ).summary()
    ratio = 0.4 * 0.6 / math.sqrt(2)
    leaf = 2 * ratio / (1 - math.sqrt(1 - 4 * ratio))  # one over the generating function of Catalan's numbers
    for name, truth in [("is_Leaf", leaf), ("is_shape2", leaf * ratio), ("shape2[0]", 0)]:
        found = summary[f"value.{name}"]
        assert abs(found.mean - truth) < 4 * found.mcse
    assert summary.trusted


def test_cases_of_reals_keep_their_names():
    noise = check("type noise = Off | Even(real) | Heavy {scale: real, df: real} in Off").result_type
    found = result([[{"Even": 2}] * 18 + ["Off", {"Heavy": {"scale": 3, "df": 4}}]], noise).summary()
    assert {name.removeprefix("value."): one.mean for name, one in found.variables.items()} == pytest.approx(
        {"is_Even": 0.9, "is_Off": 0.05, "is_Heavy": 0.05, "Even": 2, "Heavy.scale": 3, "Heavy.df": 4}
    )


def test_a_table_of_cases_needs_its_sidecar(tmp_path):
    result([["Leaf", node(1)]]).save(path := tmp_path / "draws.csv")
    path.with_suffix(".csv.json").unlink()
    with pytest.raises(spcf.SpcfError, match="the column value holds values of a data type"):
        spcf.load(path)
