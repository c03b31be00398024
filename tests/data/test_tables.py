"""A table as people save it gives the right numbers, or a message that says where the trouble is."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from spcf.data import DataNote, bind_arguments
from spcf.errors import DataError
from tests.data.inputs import XY, plain, program

CLEAN = "x,y\n1.5,-2\n0.25,1250.125\n3,4\n"
ROWS = [[1.5, -2], [0.25, 1250.125], [3, 4]]
COLUMNS = {"x": [1.5, 0.25, 3], "y": [-2, 1250.125, 4]}
FRAME = pd.DataFrame(COLUMNS)


def savetxt(**options):
    file = io.StringIO()
    np.savetxt(file, ROWS, **options)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, type_):
        """The value of the input `p`, and the notes."""
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", DataNote)
            value = bind_arguments(program(p=type_), [f"p={path}"])["p"]
        return plain(value), " ".join(str(note.message) for note in notes)

    return read


@pytest.mark.parametrize(
    ("content", "type_", "value", "noted"),
    [
        ("2019,2020,2021\n3,5,4\n6,2,8\n", "matrix", [[3, 5, 4], [6, 2, 8]], "taken for a header of years"),
        ("2020;2015\n1999,5;2\n", "matrix", [[2020, 2015], [1999.5, 2]], "could be a header of years"),
        ("2020;2015\n1999,5;2,5\n", "matrix", [[1999.5, 2.5]], "taken for a header of years"),
        (",2019,2020\n0,3,5\n1,6,2\n", "matrix", [[3, 5], [6, 2]], "taken for a header of years"),
        ("id,2019,2020\n7,3,5\n9,6,2\n", "matrix", [[7, 3, 5], [9, 6, 2]], "taken for a header of years"),
        ("Sales\n2019;2020\n3;5\n", "matrix", [[3, 5]], "taken for a header of years"),
        ("2019.0,2020.0\n3,5\n", "matrix", [[3, 5]], "taken for a header of years"),
        ("2024\n3\n5\n", "vector", [2024, 3, 5], "could be a header of years"),
        (pd.Series([3, 5]).to_csv(index=False), "vector", [0, 3, 5], "written by pandas"),
        (pd.DataFrame([[3, 5]]).to_csv(index=False), "matrix", [[0, 1], [3, 5]], "written by pandas"),
        ("5,10\n.5,.1\n.2,.3\n.4,.6\n", "matrix", [[5, 10], [0.5, 0.1], [0.2, 0.3], [0.4, 0.6]], "a header"),
        ("1851\n1852\n1890\n", "vector", [1851, 1852, 1890], None),
        ("1990,1995\n1971,2003\n", "matrix", [[1990, 1995], [1971, 2003]], None),
        ("2019,3\n2020,5\n", "matrix", [[2019, 3], [2020, 5]], None),
        ("y\n0\n3\n", "vector", [0, 3], None),
    ],
)
def test_a_header_of_numbers_is_never_data_without_a_note(read, content, type_, value, noted):
    found, notes = read(content, type_)
    assert found == value
    assert noted in notes if noted else not notes


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": "   x        y\n 1.5       -2\n0.25 1250.125\n   3        4\n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": 'x,y\n"1,5",-2\n"0,25","1250,125"\n3,4\n',
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n") + ",\n,\n",
    "stray spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", " \n "),
    "capitals": CLEAN.upper(),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.split()),
    "typeset": CLEAN.replace("-", "−").replace("3", "３"),
    "numpy": savetxt(header="x y"),
    "numpy with commas": savetxt(header="x,y", delimiter=","),
}
NOTED = {
    "title": ("Field survey\n" + CLEAN, "skipped row 1 ('Field survey')"),
    "padded title": ("Field survey,\n,\n" + CLEAN, "skipped row 1"),
    "title with a year": ("Field survey,2024\n" + CLEAN, "skipped row 1"),
    "title with commas": ("North field, plot A, May\nby hand\n\n" + CLEAN, "and 1 more row"),
    "legacy title": (("Größe 1;\n" + SAME["decimal commas"]).encode("cp1252"), "Größe"),
    "comments": (CLEAN.replace("3,4", "# checked\n3,4"), "1 comment, the first in row 4"),
    "comment under the header": (CLEAN.replace("y\n", "y\n# in metres\n"), "1 comment"),
    "pandas index": (FRAME.to_csv(), "skipped column 1"),
    "pandas index read back": (pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(index=False), "index"),
    "R write.csv": ('"","x","y"\n"1",1.5,-2\n"2",0.25,1250.125\n"3",3,4\n', "index"),
    "R write.table": ('"x" "y"\n"1" 1.5 -2\n"2" 0.25 1250.125\n"3" 3 4\n', "index"),
    "thousands": (CLEAN.replace("1250.125", '"1,250.125"'), "is read as 1250.125"),
    "german thousands": ("x;y\n1,5;-2\n0,25;1.250,125\n3;4\n", "is read as 1250.125"),
    "french thousands": ("x;y\n1,5;-2\n0,25;1\u202f250,125\n3;4\n", "is read as 1250.125"),
    "row of empty cells": (CLEAN.replace("3,4", ",\n3,4"), "1 blank row in the data, from row 4"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_variant_reads_like_the_clean_file(read, content):
    assert read(content, "matrix") == (ROWS, "")
    assert read(content, XY) == (COLUMNS, "")


@pytest.mark.parametrize(("content", "words"), NOTED.values(), ids=NOTED)
def test_what_is_skipped_is_told(read, content, words):
    for type_, expected in (("matrix", ROWS), (XY, COLUMNS)):
        value, notes = read(content, type_)
        assert value == expected
        assert words in notes


@pytest.mark.parametrize(
    "content",
    [CLEAN[4:], "Survey\n" + CLEAN[4:], "# a, b, c\n" + CLEAN[4:], savetxt(), pd.DataFrame(ROWS).to_csv()],
)
def test_a_matrix_needs_no_header(read, content):
    assert read(content, "matrix")[0] == ROWS


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2\n3\n",
        "height\n1.5\n2\n3\n",
        "height in m\n1.5\n2\n3\n",
        "height\n1,5\n2\n3\n",
        "height\n1,5\n2,0\n3,0\n",
        "1.5,2,3\n",
        'Survey of May\n""\nheight\n1.5\n2\n3\n',
        "Survey, May 2024\n\nheight\n1.5\n2\n3\n",
        'name,P,remark\nAnn Lee,1.5,NA\n"Lee, Bo",2,\nCy,3,a;b\n',
        "q,q,p\n7,,1.5\n8,x,2\n9,,3\n",
        "P,p\n7,1.5\n8,2\n9,3\n",
        pd.Series([1.5, 2, 3]).to_csv(),
    ],
)
def test_a_vector_takes_its_own_column_or_the_only_one(read, content):
    assert read(content, "vector")[0] == [1.5, 2, 3]


def test_booleans_and_infinities_are_numbers(read):
    assert read("TRUE\nfalse\n-Inf\ninfinity\n", "vector")[0] == [1, 0, -np.inf, np.inf]


def test_a_named_column_of_row_numbers_is_kept_with_a_note(read):
    value, notes = read("id,x\n1,5\n2,6\n3,8\n", "matrix")
    assert value == [[1, 5], [2, 6], [3, 8]]
    assert "looks like row numbers" in notes


def test_a_header_alone_is_an_empty_table_with_a_note(read):
    value, notes = read("x,y\n", XY)
    assert value == {"x": [], "y": []}
    assert "no rows" in notes


@pytest.mark.parametrize(
    ("content", "type_", "words"),
    [
        ("x,y\n1,2\n3,\n", "matrix", "t.csv, row 3, column 2 (y): the value is missing"),
        ("x,y\n\n1,2\nNA,4\n", XY, "row 4, column 1 (x): the value is missing (NA)"),
        ("1,nan\n3,4\n", "matrix", "row 1, column 2: the value is missing"),
        ("1,\n3,4\n5,6\n", "matrix", "row 1, column 2: the value is missing"),
        ("1,oops\n3,4\n5,6\n", "matrix", "row 1, column 2: 'oops' is not a number"),
        ("oops,2\n3,4\n5,6\n", "matrix", "row 1, column 1: 'oops' is not a number"),
        ("1.5x\n2\n3\n", "vector", "row 1, column 1: '1.5x' is not a number"),
        ("NA\n2\n3\n", "vector", "row 1, column 1: the value is missing"),
        ("y\nabout 1.5\n2\n3\n", "vector", "row 2, column 1 (y): 'about 1.5' is not a number"),
        ("y\nunknown\n2\n3\n", "vector", "row 2, column 1 (y): 'unknown' is not a number"),
        ('y\n1\n""\n3\n', "vector", "row 3, column 1 (y): the value is missing"),
        ('y\n""\n1\n3\n', "vector", "row 2, column 1 (y): the value is missing"),
        ("x,y\nm,kg\n1,2\n", "matrix", "row 2, column 1 (x): 'm' is not a number"),
        ("x,y\n1,2\n1_000,4\n", "matrix", "'1_000' is not a number"),
        ("x,y\n1,2\n1e999,4\n", "matrix", "'1e999' is not a number"),
        ("x,y\n1,2\n5%,4\n", "matrix", "'5%' is not a number"),
        ("x,y\n1,2\nx,y\n3,4\n", "matrix", "row 3, column 1 (x): 'x' is not a number"),
        (
            "x,y\n1,2\n3\n4,5\n",
            "matrix",
            "row 3, column 2: the row has 1 cell, but the header in row 1 has 2",
        ),
        ("1\n2,3\n4,5\n6,7\n", "matrix", "row 1, column 2: the row has 1 cell, but most rows have 2"),
        ("x,y\n1,2\n1,250.5,4\n5,6\n", "matrix", "row 3, column 3: the row has 3 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "matrix", "Does a number contain a comma?"),
        ("x,y\n7,5,2\n3,5,4\n", "matrix", "row 2, column 3"),
        ("n,x,y\nAnn,1,2,3\nBo,1,2\nCy,3,4\n", XY, "row 2, column 4"),
        (CLEAN + "Source: us\n", "matrix", "row 5, column 2: the row has 1 cell"),
        (
            "n,x,y\na,1,2\nb,3,4\nTotal,4,6\n",
            XY,
            "row 4, column 1: 'Total' makes this row look like a footer",
        ),
        ('x,y\n"1,234",2\n7,4\n', "matrix", "row 2, column 1 (x): '1,234' could be 1234 or 1.234"),
        ("x;y\n1.234;2\n7;4\n", "matrix", "'1.234' could be 1.234 or 1234"),
        ("x;y\n1,5;2\n2.5;4\n", "matrix", "row 3, column 1 (x): '2.5' does not have the decimal mark"),
        ("Counts\n1,5\n2,7\n", "matrix", "could be one number or two"),
        ("0,1\n0.5,1.5\n2.5,3.5\n", "matrix", "could be a header written by pandas"),
        (",y\n0.5,1\n1.5,2\n", "matrix", "row 2, column 1: this column has no heading"),
        ('n,x,y\n"Ann,1,2\nBo,3,4\n', XY, "row 2: a quotation mark is never closed"),
        ("x,y,x\n1,2,3\n", XY, "the header names 2 columns x"),
        ("x,z\n1,2\n", XY, "no column is called y"),
        ("1,2\n3,4\n", XY, "2 columns have no header"),
        (CLEAN, "vector", "the columns are x, y"),
        ("1\n2\n", "real", "p is one number, but there are 2"),
        (" \n\n", "matrix", "the file is empty"),
        (b"PK\3\4\0\0\0\0\1\2", "matrix", "not a text file"),
    ],
)
def test_trouble_is_located(read, content, type_, words):
    with pytest.raises(DataError) as caught:
        read(content, type_)
    assert words in str(caught.value)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_long_table_is_read_exactly(read, delimiter):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(500, 3)) * 10.0 ** random.integers(-30, 30, (500, 3))
    frame = pd.DataFrame(matrix, columns=list("abc"))
    text = frame.to_csv(index=False, sep=delimiter, decimal="," if delimiter == ";" else ".")
    assert read(text, "matrix") == (matrix.tolist(), "")
