"""Columns of names, and columns of yes and no."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import spcf
from spcf import builder
from spcf.data import DataNote, bind_arguments, bind_data
from spcf.errors import DataError, ProgramError
from spcf.grammar import show
from tests.data.inputs import plain, program

pytestmark = pytest.mark.filterwarnings("error::spcf.data.DataNote")


@pytest.fixture
def read(tmp_path):
    def read(text, fitted=None, **inputs):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return bind_arguments(program(**inputs), [str(tmp_path / "t.csv")], fitted=fitted)

    return read


def names(factor):
    return [factor.levels[int(code)] for code in factor.codes]


def test_a_program_sees_codes_and_their_count(read):
    data = read("y,county\n1,Cook\n2,aitkin\n3,Cook\n4,St Louis\n", t="{county: factor, y: vector}")
    assert plain(data["t"]) == {"county": {"codes": [1, 0, 1, 2], "count": 3}, "y": [1, 2, 3, 4]}
    assert pickle.loads(pickle.dumps(data))["t"]["county"].levels == ("aitkin", "Cook", "St Louis")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("g\ncontrol\ng\ncontrol\n", ["control", "g", "control"]),
        ("g\nSite 1\nSite 2\n", ["Site 1", "Site 2"]),
        ("g\nNew g\nOld\n", ["New g", "Old"]),
        ("h,g\nA,Site 1\nB,Site 2\n", ["Site 1", "Site 2"]),
        ("g;h\nx, y;a\nz;b\n", ["x, y", "z"]),
        ("g y\na 1\nb 2\n", ["a", "b"]),
        ("g,y\n01,1\n1.10,2\n", ["01", "1.10"]),
        ("g\nBogota\u0301\nBogot\u00e1\u00a0\n", ["Bogot\u00e1"] * 2),
    ],
)
def test_no_name_is_taken_for_a_heading_or_split(read, text, expected):
    assert names(read(text, g="factor")["g"]) == expected


def test_levels_are_in_natural_order_unless_one_is_given():
    def levels(column, declared="factor"):
        return bind_data(program(g=declared), {"g": column})["g"].levels

    assert levels(["site 10", "Site 9", "b"]) == ("b", "Site 9", "site 10")
    assert levels(np.array([10.0, -2, 9.5])) == ("-2", "9.5", "10")
    assert levels(["high", "NA"], 'factor("low", "NA", "high")') == ("low", "NA", "high")
    assert levels(pd.Series(pd.Categorical(["high"], ["low", "high"]))) == ("low", "high")


def test_factors_share_levels_by_a_word(read):
    games = "home,away\nAjax,Celtic\nCeltic,Benfica\nBenfica,Celtic\n"
    data = read(games, home="factor(team)", away="factor(team)")
    assert plain(data) == {"home": {"codes": [0, 2, 1], "count": 3}, "away": {"codes": [2, 1, 2], "count": 3}}
    with pytest.warns(DataNote, match=r"different codes.*factor\(team\)"):
        read(games, home="factor", away="factor")
    with pytest.warns(DataNote, match="two different levels of team"):
        read("home,away\nAjax,ajax\n", home="factor(team)", away="factor(team)")


def test_new_data_are_coded_as_the_fit_was(read):
    fitted = read("g\na\nb\ncat\n", t="{g: factor}")
    assert plain(read("g\ncat\nb\n", fitted, t="{g: factor}")["t"]["g"]) == {"codes": [2, 1], "count": 3}
    with pytest.raises(DataError, match=r"row 3, column 1 \(g\): 'Cat' is not one.*mean 'cat'.*fit again"):
        read("g\na\nCat\n", fitted, t="{g: factor}")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("g\nmale\nMale\n", "two different levels"),
        ("g\nSt Malo\nSt. Maló\n", "two different levels"),
        ("g\nNone\ndrug\n", "'None' is read as a level"),
    ],
)
def test_doubtful_levels_are_noted(read, text, note):
    with pytest.warns(DataNote, match=note):
        assert read(text, g="factor")["g"]["count"] == 2


def test_a_guessed_encoding_is_noted(tmp_path):
    (tmp_path / "t.csv").write_bytes("g\nBogotá\n".encode("cp1252"))
    with pytest.warns(DataNote, match="Windows-1252"):
        assert bind_data(program(g="factor"), tmp_path / "t.csv")["g"].levels == ("Bogotá",)


@pytest.mark.parametrize(
    ("text", "declared", "error"),
    [
        ("g,y\na,1\nNA,2\n", "factor", r"row 3, column 1 \(g\): the value is missing"),
        ("g,y\na,1\n,2\n", "factor", "the value is missing"),
        ("a\nb\na\n", "factor", "could be a heading or a level"),
        ("g,h\na,b\ng,h\nb,a\n", "factor", "row 3: this repeats the header"),
        ("g\nlow\nmid\n", 'factor("low", "high")', "row 3.*'mid' is not one of the levels"),
        ("g,y\na,1\n", "vector", "Declare a column of names as a `factor`"),
        ("g,y\n3,1\nno,2\n", "vector", "'no' is not a number"),
    ],
)
def test_refusals(read, text, declared, error):
    with pytest.raises(DataError, match=error):
        read(text, g=declared)


@pytest.mark.parametrize("text", ["ok\nYes\nno\nYES\n", "yes\nno\nyes\n", "No,ok\na,yes\nb,no\nc,yes\n"])
def test_yes_and_no(read, text):
    assert plain(read(text, ok="vector")) == {"ok": [1, 0, 1]}


def test_yes_and_no_are_still_headings(read):
    assert plain(read("yes,no\n3,4\n", t="{yes: vector, no: vector}")) == {"t": {"yes": [3], "no": [4]}}


def test_on_the_command_line():
    data = bind_arguments(program(g="factor", ok="real"), ["g=b,a,b", "ok=yes"])
    assert (names(data["g"]), data["ok"]) == (["b", "a", "b"], 1)
    with pytest.raises(DataError, match="no such file"):
        bind_arguments(program(g="factor"), ["g=groups.csv"])


@pytest.mark.parametrize(
    "declared",
    [
        'factor("a b", “c"d”)',
        "skip_missing {g: factor(team), x: with_missing vector, h: with_missing factor}",
        "list (list matrix)",
    ],
)
def test_declarations_print_as_they_are_written(declared):
    assert f'input {declared} "f.csv"' in show(program(t=f'{declared} "f.csv"').term, width=200)


@pytest.mark.parametrize(
    "declared", ["factor(1)", 'factor("a", "a")', "with_missing real", "skip_missing real", "with_missing"]
)
def test_senseless_declarations_are_refused(declared):
    with pytest.raises(ProgramError):
        program(t=declared)


def test_the_new_words_are_ordinary_names():
    text = "let with_missing = 2 in let impute = input real in factor(impute); with_missing"
    run = spcf.compile(text, {"impute": 3}, backend="interpreter").evaluate([])
    assert (run.value, run.log_weight) == (2, 3)


def test_in_the_builder():
    @builder.program
    def model():
        table = builder.input("t", {"g": 'factor("b", "a")', "x": "with_missing vector"})
        return table["g"]["codes"] + builder.impute(lambda row: 10 * row, table["x"])

    frame = pd.DataFrame({"g": ["a", "b"], "x": [5, None]})
    assert spcf.compile(model, frame, backend="interpreter").value([]) == [6, 10]


def test_a_python_function_gets_the_columns_that_it_names():
    pytest.importorskip("torch")
    from spcf.embedding.functions.arguments import as_arguments, inputs_of

    frame = pd.DataFrame({"g": pd.Categorical(["b", "a"]), "ok": ["yes", "no"], "junk": [None, "?"]})
    given = as_arguments(inputs_of(lambda context, g, ok: 0, frame))
    assert given["ok"][given["g"]["codes"]].tolist() == [0, 1]
    assert (list(given), given["g"]["count"]) == (["g", "ok"], 2)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        assert list(inputs_of(lambda context, table: 0, {"table": frame})["table"]) == ["g", "ok"]
    assert "without its column junk" in str(notes[0].message)
