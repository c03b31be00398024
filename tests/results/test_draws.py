"""Flattened values come back as arrays and as Python objects."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spcf.errors import SpcfError
from spcf.grammar.types import BOOLEAN, MATRIX, REAL, VECTOR, ListType, RecordType, TupleType
from spcf.results import load
from spcf.results.names import Place, parse_place
from tests.results.runs import NESTED_VALUES, awkward, mixture, result_of

NAMES = st.sampled_from(
    ["a", "b'", "value", "chain", "chain_", "draw", "=1+1", "x[0]", 'a,"b', "λ", "", "0", "a\nb"]
)
TYPES = st.recursive(
    st.sampled_from([REAL, BOOLEAN]),
    lambda inner: (
        inner.map(ListType)
        | st.lists(inner, min_size=2, max_size=3).map(lambda items: TupleType(tuple(items)))
        | st.dictionaries(NAMES, inner, min_size=1, max_size=3).map(
            lambda fields: RecordType(tuple(fields), tuple(fields.values()))
        )
    ),
    max_leaves=5,
)


def values_of(type_):
    match type_:
        case ListType(item):
            return st.lists(values_of(item), max_size=3)
        case TupleType(items):
            return st.tuples(*map(values_of, items))
        case RecordType(names, items):
            return st.tuples(*map(values_of, items)).map(lambda values: dict(zip(names, values, strict=True)))
    return st.booleans() if type_ == BOOLEAN else st.floats(allow_nan=False)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.data())
def test_any_result_survives_text_files(tmp_path_factory, data):
    type_ = data.draw(TYPES)
    values = data.draw(st.lists(values_of(type_), max_size=4))
    result, folder = result_of([values], type_), tmp_path_factory.mktemp("any")
    assert result.to_list() == values
    for name in ("r.jsonl", "r.csv"):
        result.save(folder / name)
        assert load(folder / name).to_list() == values
    (folder / "r.csv.json").unlink()
    alone = load(folder / "r.csv")
    if values:
        assert alone.names == result.names
        for name in result.names:
            np.testing.assert_array_equal(alone[name], result[name])


def test_nested_results_are_named_by_their_paths():
    result = awkward()
    assert result.to_list() == [*NESTED_VALUES, NESTED_VALUES[0]]
    assert result.names == (
        "chain",
        "pair.0",
        "pair.1",
        "length(parts)",
        "parts.w",
        "length(parts.xs)",
        "parts.xs",
    )
    assert result["pair.1"].dtype == bool
    assert result["length(parts)"].tolist() == [0, 2, 1, 0]
    np.testing.assert_array_equal(result["parts.xs"][1], [[np.nan, np.nan], [3, 4]])
    np.testing.assert_array_equal(result["parts[1].xs"][1], [3, 4])
    np.testing.assert_array_equal(result["parts[1].w"], [np.nan, 2, np.nan, np.nan])


def test_unequal_chains_lose_nothing():
    result = awkward()
    assert (result.chain.tolist(), result.draw.tolist()) == ([0, 0, 0, 2], [0, 1, 2, 0])
    expected = [[0.1, -np.inf, 2.5], [np.nan] * 3, [0.1, np.nan, np.nan]]
    np.testing.assert_array_equal(result.by_chain("chain"), expected)


def test_a_ragged_matrix_is_padded():
    result = mixture(50)
    assert result.by_chain("means").shape == (4, 50, 3, 2)
    np.testing.assert_array_equal((~np.isnan(result["means"][:, :, 0])).sum(axis=1), result["k"])
    with pytest.raises(KeyError, match="did you mean means"):
        result["mean"]


def test_the_lengths_of_a_list_and_of_its_items_are_kept_apart():
    result = result_of([[[[1], [2, 3]], [[]]]], MATRIX)
    assert result["length(value)"].tolist() == [2, 1]
    np.testing.assert_array_equal(result["length(value[])"], [[1, 2], [0, np.nan]])


def test_a_list_that_is_always_empty():
    assert result_of([[[], []]], VECTOR)["value"].shape == (2, 0)


def test_padding_that_would_exhaust_memory_is_refused(monkeypatch):
    monkeypatch.setattr("spcf.results.values.MOST_PADDED_CELLS", 100)
    result = result_of([[[1.0] * 50] + [[]] * 50], VECTOR)
    with pytest.raises(SpcfError, match="to_list"):
        result["value"]
    assert result.to_arviz().posterior.attrs["left_out"] == "value"


@settings(derandomize=True, deadline=None)
@given(st.text(), st.lists(st.text() | st.integers(0, 99) | st.tuples(st.integers(0, 9))), st.booleans())
def test_a_name_can_be_read_back(field, steps, is_length):
    place = Place((field, *steps), is_length)
    assert parse_place(place.name) == place
