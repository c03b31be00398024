"""The programs that ship with the project."""

import runpy

import numpy as np
import pytest

from spcf.grammar import require_data_result
from tests.grammar.helpers import EXAMPLES, ROOT, check


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_it_explains_itself_checks_and_finds_its_data(path):
    text = path.read_text(encoding="utf-8")
    program = check(text)
    require_data_result(program)
    assert text.startswith("# ")
    assert program.input_files.keys() == program.inputs.keys()
    assert all((path.parent / file).is_file() for file in program.input_files.values())


def test_the_data_is_what_its_script_makes(tmp_path):
    folder = ROOT / "programs" / "data"
    runpy.run_path(str(folder / "generate.py"))["write_all"](tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in folder.glob("*.csv")}
    for made in tmp_path.iterdir():
        tables = [np.genfromtxt(path, delimiter=",", skip_header=1) for path in (made, folder / made.name)]
        np.testing.assert_allclose(*tables, rtol=1e-5)


def test_the_tutorials_data_is_what_its_script_makes():
    folder = ROOT / "programs" / "tutorial"
    made = runpy.run_path(str(folder / "simulate.py"))["harvest"]()
    assert made == (folder / "harvest.csv").read_text(encoding="utf-8")
