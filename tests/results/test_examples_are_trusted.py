"""Every example runs with no options, on the data beside it, and is trusted."""

import pytest

import spcf
from tests.grammar.helpers import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("programs/*.spcf")), ids=lambda path: path.stem)
def test_an_example_is_trusted(path):
    warnings = spcf.infer(path, seed=1, progress=False).warnings
    if path.stem == "first_listing":  # its runs have an infinite expected length, so some are cut off
        warnings = [warning for warning in warnings if "may never end" not in warning]
    assert not warnings
