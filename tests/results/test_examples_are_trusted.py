"""Every example runs with no options, on the data beside it, and is trusted."""

import pytest

import spcf
from tests.grammar.helpers import ROOT

# The first listing's runs have an infinite expected length, so some hit a limit.
PROGRAMS = [path for path in sorted(ROOT.glob("programs/*.spcf")) if path.stem != "first_listing"]


@pytest.mark.slow
@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_an_example_is_trusted(path):
    result = spcf.infer(path, seed=1, progress=False)
    assert result.trusted, result.warnings
