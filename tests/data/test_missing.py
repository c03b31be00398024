"""Missing values are declared, and never reach a program as numbers. And arrays of three dimensions."""

import warnings

import numpy as np
import pandas as pd
import pytest

import spcf
from spcf.data import DataNote, bind_arguments, bind_data
from spcf.errors import DataError, ProgramError
from tests.data.inputs import XY, plain, program

pytestmark = pytest.mark.filterwarnings("error::spcf.data.DataNote")
BACKENDS = pytest.mark.parametrize("backend", ["native", "interpreter"])
PARTIAL = {"values": [1.5, 4], "rows": [0, 3], "missing": [1, 2]}


def read(tmp_path, text, name="t.csv", **inputs):
    (tmp_path / name).write_text(text)
    return bind_arguments(program(**inputs), [str(tmp_path / name)])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.csv", "x,y\n1.5,1\n,2\nNA,3\n4,4\n"),
        ("t.csv", "y;x\n1;1,5\n2;#N/A\n3;\n4;4\n"),
        ("t.csv", 'x\n1.5\n""\nnan\n4\n'),
        ("t.json", '{"x": [1.5, null, NaN, 4]}'),
        ("t.json", '[{"x": 1.5}, {"y": 2}, {"x": "NA"}, {"x": 4}]'),
    ],
)
def test_gaps_in_files(tmp_path, name, text):
    assert plain(read(tmp_path, text, name, x="with_missing vector")["x"]) == PARTIAL
    with pytest.raises(DataError, match=r"missing.*`skip_missing` or `with_missing`"):
        read(tmp_path, text, name, x="vector")


@pytest.mark.parametrize(
    "column",
    [
        [1.5, None, float("nan"), 4],
        np.ma.array([1.5, 2, 3, 4], mask=[0, 1, 1, 0]),
        pd.array([1.5, None, None, 4], "Float64"),
    ],
)
def test_gaps_in_python(column):
    assert plain(bind_data(program(x="with_missing vector"), {"x": column})["x"]) == PARTIAL


def test_a_blank_line_in_a_single_column_keeps_its_place(tmp_path):
    with pytest.warns(DataNote, match="2 blank rows as missing"):
        assert plain(read(tmp_path, "x\n1.5\n\n\n4\n", x="with_missing vector")["x"]) == PARTIAL


def test_an_empty_column_of_a_matrix_keeps_its_place(tmp_path):
    cells = read(tmp_path, "1.5,,3\n4,,6\n", m="with_missing matrix")["m"]
    assert plain(cells["columns"]) == [0, 2, 0, 2]


def test_rows_are_skipped_whole(tmp_path):
    text = "g,x,y,unused\nb,1,,\nc,,2,\nNA,3,3,\na,4,4,\n"
    with pytest.warns(DataNote, match="skipped 2 of 4 rows.*1 in t.g, 1 in t.x"):
        table = read(tmp_path, text, t="skip_missing {g: factor, x: vector, y: with_missing vector}")["t"]
    assert table["g"].levels == ("a", "b")
    assert plain(table) == {
        "g": {"codes": [1, 0], "count": 2},
        "x": [1, 4],
        "y": {"values": [4], "rows": [1], "missing": [0]},
    }


@pytest.mark.parametrize(
    ("inputs", "data", "error"),
    [
        (dict.fromkeys("xy", "skip_missing vector"), {"x": [1, None], "y": [None, 2]}, "out of step"),
        ({"x": "skip_missing vector", "y": "vector"}, {"x": [1, None], "y": [1, 2]}, "out of step"),
        ({"t": f"skip_missing {XY}"}, {"x": [1, None], "y": [None, 2]}, "none would be left"),
        ({"t": f"skip_missing {XY}"}, {"x": [1, None], "y": [2]}, "equally long"),
        ({"t": "skip_missing {x: vector, n: real}"}, {"x": [1], "n": None}, "t.n is missing"),
        ({"t": "{x: with_missing vector, y: vector}"}, {"x": [1], "y": [None]}, "value is missing"),
        ({"x": "with_missing vector"}, {"x": [1, "two"]}, "not a number"),
    ],
)
def test_refusals(inputs, data, error):
    with pytest.raises(DataError, match=error), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        bind_data(program(**inputs), data)


def test_a_column_with_gaps_is_not_a_vector():
    with pytest.raises(ProgramError):
        spcf.compile("let x = input with_missing vector in sum(x)", {"x": [1, None]})


@BACKENDS
def test_imputation(backend):
    text = r"""let x = input with_missing vector in let m = input with_missing matrix in
    (impute (\row. sample normal(row, 1)) x, impute_matrix (\row column. 10 * row + column) m)"""
    data = {"x": [None, 7, None, None, 8], "m": [[1, None, 2], [None, 3, None]]}
    whole, matrix = spcf.compile(text, data, backend=backend).value([0.5, 0.25, -1])
    assert (whole, matrix) == ([0.5, 7, 2.25, 2, 8], [[1, 1, 2], [10, 3, 12]])


@BACKENDS
def test_arrays_of_three_dimensions(tmp_path, backend):
    cube = np.arange(24.0).reshape(2, 3, 4)
    (tmp_path / "t.json").write_text(f'{{"a": {cube.tolist()}}}')
    text = r"let a = input list matrix in let q = normal in (a, map (\m. dot(m, [q, 0, 0, 1])) a, a[1, 2, 3])"
    found = spcf.compile(text, tmp_path / "t.json", backend=backend).value([2])
    assert found == (cube.tolist(), (cube @ [2, 0, 0, 1]).tolist(), 23)
    with pytest.raises(DataError, match=r"a 2 by 3 by 4 array\. Declare it as `list matrix`"):
        bind_data(program(a="matrix"), tmp_path / "t.json")
