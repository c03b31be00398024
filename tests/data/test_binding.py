"""Arguments, JSON and Python objects become a program's inputs."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spcf.data import DataNote, bind_arguments, bind_data
from spcf.errors import DataError
from tests.data.inputs import XY, plain, program

pytestmark = pytest.mark.filterwarnings("error::spcf.data.DataNote")

FRAME = pd.DataFrame({"x": [1, 2], "y": [3.5, 4]})
COLUMNS = {"x": [1, 2], "y": [3.5, 4]}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bind(model, *arguments, **files):
    for name, text in files.items():
        Path(name.replace("_", ".")).write_text(text)
    return plain(bind_arguments(model, arguments))


def refusal(function, *arguments, **options):
    with pytest.raises(DataError) as caught:
        function(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("type_", "text", "expected"),
    [
        ("real", "3", 3),
        ("real", "-2.5e-1", -0.25),
        ("real", "-inf", -np.inf),
        ("real", "true", 1),
        ("vector", "1,2, 3", [1, 2, 3]),
        ("vector", "3", [3]),
        ("vector", "[1, Inf]", [1, np.inf]),
        ("vector", "[]", []),
        ("matrix", "[[1,2],[3,4]]", [[1, 2], [3, 4]]),
        (XY, '{"x": [1, 2], "y": [3.5, 4]}', COLUMNS),
    ],
)
def test_values_on_the_command_line(type_, text, expected):
    assert bind(program(p=type_), f"p={text}") == {"p": expected}


@pytest.mark.parametrize(
    ("type_", "text", "words"),
    [
        ("real", "1,5", "p is one number"),
        ("real", "nan", "missing"),
        ("real", "", "give a value or a file"),
        ("vector", "1,000", "no thousands separators"),
        ("vector", "1,,2", "p[1]: the value is missing"),
        ("vector", "1,b", "p[1]: 'b' is not a number"),
        ("vector", "nowhere.csv", "there is no such file"),
        ("vector", "[1,2", "not valid JSON"),
        ("matrix", "1,2", "must be a matrix"),
        ("matrix", "[[1,2],[3]]", "p[1] has 1 item, but the first has 2 items"),
        ("vector", "[[1,2],[3,4]]", "but is a 2 by 2 array"),
        (XY, '{"x": [1]}', "lacks the field y"),
    ],
)
def test_bad_values_on_the_command_line(type_, text, words):
    assert words in refusal(bind, program(p=type_), f"p={text}")


def test_stans_json():
    text = '{"N": 2, "v": ["Inf", "-Infinity", -inf, Infinity, "+inf"], "m": [], "extra": ["a, Inf", null]}'
    found = bind_data(program(N="real", v="vector", m="matrix"), _written("d.json", text))
    assert (found["N"], found["m"].shape) == (2, (0, 0))
    assert found["v"].tolist() == [np.inf, -np.inf, -np.inf, np.inf, np.inf]


def _written(name, text):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"v": [1], "v": [2]}', "the key v appears twice"),
        ('{"v": [1, NaN]}', "d.json: v[1]: the value is missing"),
        ('{"v": [1, null]}', "v[1]: the value is missing"),
        ('{"v": ["1,234"]}', "'1,234' is not a number"),
        ('{"v": [1e999]}', "'1e999' is not a number"),
        ('{"v":\n [1 2]}', "d.json, line 2, column 5"),
        ('{"V": [1]}', "Is V meant to be v?"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_bad_json(text, words):
    assert words in refusal(bind, program(v="vector"), "d.json", d_json=text)


@pytest.mark.parametrize(
    "text",
    [FRAME.to_json(orient="records"), '{"x": [1, 2], "y": [3.5, 4]}', '{"t": {"x": [1, 2], "y": [3.5, 4]}}'],
)
@pytest.mark.parametrize("argument", ["t=d.json", "d.json"])
def test_a_record_from_json(text, argument):
    assert bind(program(t=XY), argument, d_json=text) == {"t": COLUMNS}


def test_a_table_binds_its_columns_by_header():
    model = program(x="vector", y="vector", n="real")
    assert bind(model, "d.csv", "n=2", d_csv="Y,who,x\n3.5,a,1\n4,b,2\n") == {**COLUMNS, "n": 2}


def test_a_table_goes_to_the_only_input():
    assert bind(program(points="matrix"), "d.csv", d_csv="x,y\n1,2\n") == {"points": [[1, 2]]}


def test_a_named_value_overrides_a_file_with_a_note():
    with pytest.warns(DataNote, match="n is taken from --data n=5"):
        assert bind(program(n="real", m="real"), "d.json", "n=5", d_json='{"n":1,"m":2}') == {"n": 5, "m": 2}


def test_names_are_checked():
    model = program(points="matrix", n="real")
    assert "Did you mean points?" in refusal(bind, model, "pionts=1")
    assert "given twice" in refusal(bind, model, "n=1", "n=2")
    assert "declares no input" in refusal(bind, program(), "n=1")
    assert "cannot read d.csv" in refusal(bind, model, "d.csv")
    assert "needs the input points, a matrix. Give it with --data points=FILE.csv" in refusal(
        bind, model, "n=1"
    )
    assert "unused point in data" in refusal(bind_data, model, {"n": 1, "point": [[1]]})


def test_default_files_lie_beside_the_program_and_yield_to_given_data():
    Path("models").mkdir()
    model = replace(
        program("models/m.spcf", ys="vector", n="real"), input_files={"ys": "d.csv", "n": "d.json"}
    )
    assert "models/d.csv, does not exist" in refusal(bind, model)
    _written("models/d.csv", "1\n2\n"), _written("models/d.json", '{"n": 7}')
    assert bind(model) == {"ys": [1, 2], "n": 7}
    assert bind(model, "ys=3,4") == {"ys": [3, 4], "n": 7}
    assert "Is yss meant to be ys?" in refusal(bind_data, model, {"yss": [3]})
    with pytest.warns(DataNote, match="is that meant to be ys"):
        bind_data(model, {"yss": [3], "n": 1})


@pytest.mark.parametrize(
    ("type_", "value", "expected"),
    [
        ("real", np.float32(0.5), 0.5),
        ("real", np.array(2), 2),
        ("vector", range(2), [0, 1]),
        ("vector", (True, 2.5), [1, 2.5]),
        ("vector", np.array([[1], [2]]), [1, 2]),
        ("vector", FRAME["y"], [3.5, 4]),
        ("vector", FRAME[["y"]], [3.5, 4]),
        ("vector", pd.Series([1, 2], dtype="Int64"), [1, 2]),
        ("matrix", FRAME, [[1, 3.5], [2, 4]]),
        ("matrix", [np.array([1, 2]), [3, 4]], [[1, 2], [3, 4]]),
        (XY, FRAME.assign(who=["a", None]), COLUMNS),
        (XY, FRAME.to_records(), COLUMNS),
        (XY, COLUMNS, COLUMNS),
    ],
)
def test_python_values(type_, value, expected):
    assert plain(bind_data(program(p=type_), {"p": value})) == {"p": expected}


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (np.array([1, np.nan]), "p[1]: the value is missing"),
        (np.ma.array([1, 2], mask=[0, 1]), "p[1]: the value is missing"),
        (pd.Series([1, None], dtype="Int64"), "p[1]: the value is missing"),
        (pd.Series(["1", "a"]), "p[1]: 'a' is not a number"),
        (pd.Series(pd.to_datetime(["2020-01-01"])), "not real numbers"),
        (np.array([1j]), "not real numbers"),
        ({1, 2}, "is not a number"),
        ([10**400], "too large"),
    ],
)
def test_bad_python_values(value, words):
    assert words in refusal(bind_data, program(p="vector"), {"p": value})


def test_a_frame_binds_its_columns():
    assert plain(bind_data(program(x="vector", y="vector"), FRAME)) == COLUMNS


def test_a_tensor_is_read_even_if_it_tracks_gradients():
    import torch

    found = bind_data(program(p="matrix"), {"p": torch.ones(2, 1, requires_grad=True)})
    assert plain(found) == {"p": [[1], [1]]}


def test_arrays_are_contiguous_copies():
    given = np.arange(6.0).reshape(2, 3).T
    found = bind_data(program(p="matrix"), {"p": given})["p"]
    assert found.flags.c_contiguous and not np.shares_memory(found, given)
    assert np.array_equal(found, given)


def test_no_heavy_library_is_imported():
    heavy = "{'pandas', 'torch', 'scipy', 'xarray', 'matplotlib', 'numba'}"
    code = f"import sys, spcf.data, spcf.results; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
