"""The samplers' own normal and Laplace draws."""

import ctypes

import numba
import numpy as np
import pytest
from scipy import stats

from spcf.native.lowering import OPTIONS, Reference
from spcf.samplers.core import randomness
from spcf.samplers.core.state import Random
from tests.samplers.chains import Z_LIMIT


def draws_of(draw, count):
    @numba.cfunc(numba.void(Reference(Random), Reference(ctypes.c_double), numba.int64), **OPTIONS)
    def fill(random, draws, count):
        for i in range(count):
            draws[i] = draw(random)

    random, draws = Random(*np.random.SFC64(1).state["state"]["state"].tolist()), np.empty(count)
    prototype = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
    prototype(fill.address)(ctypes.addressof(random), draws.ctypes.data, count)
    return draws


@pytest.mark.parametrize(
    ("draw", "law", "far"), [(randomness.normal, stats.norm, 4.5), (randomness.laplace, stats.laplace, 11)]
)
def test_draws_have_the_right_law_far_into_both_tails(draw, law, far):
    draws = draws_of(draw, 20_000_000)
    counts, edges = np.histogram(draws, bins=180, range=(-far, far))
    counts = [np.sum(draws < -far), *counts, np.sum(draws > far)]
    expected = len(draws) * np.diff(law.cdf([-np.inf, *edges, np.inf]))
    assert stats.chisquare(counts, expected).pvalue > stats.norm.sf(Z_LIMIT)
    assert abs(np.mean(draws[1:] * draws[:-1])) < Z_LIMIT * law.var() / len(draws) ** 0.5


@pytest.mark.parametrize(
    ("edges", "heights"),
    [(randomness._EDGES, randomness._HEIGHTS), (randomness._LAPLACE_EDGES, randomness._LAPLACE_HEIGHTS)],
)
def test_the_layers_of_the_ziggurat_have_one_area_up_to_the_top(edges, heights):
    assert edges[1:-1] * np.diff(heights[1:]) == pytest.approx(edges[0] * heights[1], rel=1e-9)
