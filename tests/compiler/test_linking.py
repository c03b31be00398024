"""The C functions compute what the Python ones do."""

import ctypes
import inspect
import itertools
import math
import os
import subprocess
import sys

import pytest

from spcf.compiler.linking import native_addresses
from spcf.primitives import OPERATIONS

POSITIVE = [1e-3, 0.4, 1.0, 3.0, 250.0]
REAL = [-37.0, -2.0, 0.0, 0.6, 9.0]
PROBABILITY = [0.0, 1e-9, 0.3, 0.5001, 1.0]
BY_PARAMETER = {"shape": POSITIVE, "a": POSITIVE, "b": POSITIVE, "rate": POSITIVE, "p": PROBABILITY}
BY_PARAMETER |= {"k": [0.0, 3.0], "n": [3.0, 1000.0]}
# The median of a symmetric count lies exactly on a step, where rounding decides.
OFF_STEPS = {"beta_binomial_quantile": {"q": [q or 1e-5 for q in REAL]}}
EXTREME = [-math.inf, -1e300, -40.0, 0.0, 5e-324, 1e-300, 1.0, 1e20, 1e308, math.inf, math.nan]
HUGE = [1e20, 1e308]
BY_INTEGRAL = [name for name in OPERATIONS if name.startswith("beta_binomial_")]


def parameters_of(name):
    if OPERATIONS[name].linkage == "libm":
        return ["x", "y"] if name == "pow" else ["x"]
    return list(inspect.signature(OPERATIONS[name].evaluate).parameters)


def native(name):
    address = native_addresses(named(OPERATIONS[name].linkage))[name]
    return ctypes.CFUNCTYPE(*[ctypes.c_double] * (1 + len(parameters_of(name))))(address)


def named(linkage):
    return [name for name, operation in OPERATIONS.items() if operation.linkage == linkage]


@pytest.mark.parametrize("name", named("libm"))
def test_the_c_library(name):
    function = native(name)
    for point in itertools.product(REAL + EXTREME + [-1.0], repeat=len(parameters_of(name))):
        if name != "lgamma" or point[0] > 0:
            expected = pytest.approx(OPERATIONS[name].evaluate(*point), rel=1e-13, abs=0, nan_ok=True)
            assert function(*point) == expected, point


@pytest.mark.parametrize("name", named("special"))
def test_special_function(name):
    function, grids = native(name), BY_PARAMETER | OFF_STEPS.get(name, {})
    for point in itertools.product(*[grids.get(parameter, REAL) for parameter in parameters_of(name)]):
        expected = pytest.approx(OPERATIONS[name].evaluate(*point), rel=1e-7, abs=1e-11, nan_ok=True)
        assert function(*point) == expected, point


@pytest.mark.parametrize("name", named("special"))
def test_special_function_ends_on_any_input(name):
    """Generated code may call one on the side of a select that it then discards."""
    for point in itertools.product(EXTREME, repeat=len(parameters_of(name))):
        if not (name in BY_INTEGRAL and point[1] in HUGE):
            assert isinstance(OPERATIONS[name].evaluate(*point), float), point


@pytest.mark.parametrize("name", BY_INTEGRAL)
def test_a_beta_binomial_function_ends_for_a_huge_count(name):
    """It then takes integrals, which are too slow in Python for the whole grid."""
    function = native(name)
    for n, (a, b) in itertools.product(HUGE, [(5e-324, 5e-324), (1.0, 1.0), (1e20, 1e20)]):
        found = function(1.0, n, a, b)
        assert 0 <= found <= n if name.endswith("quantile") else isinstance(found, float)


def test_it_works_where_no_cache_can_be_written_and_leaves_numba_unimported():
    code = (
        "import ctypes, sys, spcf.compiler.linking as p;"
        "address = p.native_addresses(['digamma'])['digamma'];"
        "print(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)(1));"
        "assert 'numba' not in sys.modules"
    )
    environment = os.environ | {"SPCF_CACHE_DIR": os.devnull}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert float(printed) == pytest.approx(-0.5772156649015329, rel=1e-14)
