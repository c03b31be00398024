"""The samplers' own normal draws."""

import ctypes

import numba
import numpy as np
import pytest
from scipy import stats

from spcf.native.lowering import OPTIONS, Reference
from spcf.samplers.core import randomness
from spcf.samplers.core.state import Random
from tests.samplers.chains import Z_LIMIT


def normal_draws(count):
    @numba.cfunc(numba.void(Reference(Random), Reference(ctypes.c_double), numba.int64), **OPTIONS)
    def fill(random, draws, count):
        for i in range(count):
            draws[i] = randomness.normal(random)

    random, draws = Random(*np.random.SFC64(1).state["state"]["state"].tolist()), np.empty(count)
    prototype = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
    prototype(fill.address)(ctypes.addressof(random), draws.ctypes.data, count)
    return draws


def test_normal_draws_have_the_right_law_far_into_both_tails():
    draws = normal_draws(20_000_000)
    counts, edges = np.histogram(draws, bins=180, range=(-4.5, 4.5))
    counts = [np.sum(draws < -4.5), *counts, np.sum(draws > 4.5)]
    expected = len(draws) * np.diff(stats.norm.cdf([-np.inf, *edges, np.inf]))
    assert stats.chisquare(counts, expected).pvalue > stats.norm.sf(Z_LIMIT)
    assert abs(np.mean(draws[1:] * draws[:-1])) < Z_LIMIT / len(draws) ** 0.5


def test_the_layers_of_the_ziggurat_have_one_area_up_to_the_top():
    areas = randomness._EDGES[1:-1] * np.diff(randomness._HEIGHTS[1:])
    assert areas == pytest.approx(randomness._EDGES[0] * randomness._HEIGHTS[1], rel=1e-9)
