"""Our diagnostics against those of ArviZ."""

import subprocess
import sys

import numpy as np
import pytest
from arviz_stats.base import array_stats

from spcf.grammar.types import VECTOR
from spcf.results.statistics.pareto import pareto_k
from tests.results.runs import correlated, normals, result_of


def varied(chains, draws):
    """Columns that mix well, slowly or not at all, with and without ties."""
    columns = [correlated(rho, chains, draws, seed) for seed, rho in enumerate([-0.9, 0, 0.5, 0.9, 0.999])]
    offsets = np.arange(chains)[:, None]
    ties = [np.round(columns[2]), columns[3] > 0.3, np.repeat(columns[1], 3, axis=1)[:, :draws]]
    return [*columns, *ties, np.exp(3 * columns[2]), columns[1] + offsets, columns[1] * (1 + offsets)]


@pytest.mark.parametrize(("chains", "draws"), [(4, 2000), (3, 101), (2, 9), (4, 26), (2, 56), (1, 1001)])
def test_figures_equal_those_of_arviz(chains, draws):
    tables = np.array(varied(chains, draws), float)
    summary = result_of(np.moveaxis(tables, 0, 2).tolist(), VECTOR).summary()
    for found, table in zip(summary.variables.values(), tables, strict=True):
        if not np.ptp(table):
            continue
        halves = table if chains > 1 else np.delete(table, draws // 2).reshape(2, -1)
        with np.errstate(all="ignore"):
            expected = {
                "mean": table.mean(),
                "sd": table.std(ddof=1),
                "q5": np.quantile(table, 0.05),
                "q75": np.quantile(table, 0.75),
                "mcse": array_stats.mcse(table),
                "ess_bulk": array_stats.ess(table),
                "ess_tail": array_stats.ess(table, method="tail", prob=(0.05, 0.95)),
                "r_hat": array_stats.rhat(halves),
            }
        for name, figure in expected.items():
            assert getattr(found, name) == pytest.approx(float(figure), rel=1e-9), name


def test_the_cautious_ess_is_that_of_an_autoregression():
    found = result_of(correlated(0.8, draws=20_000)).summary()["value"]
    # From a window of some 40 lags, the relative error is about sqrt(4 * 40 / 80,000).
    assert found.ess_mean == pytest.approx(80_000 * 0.2 / 1.8, rel=4 * 0.045)


@pytest.mark.parametrize("spread", [0.5, 3])
def test_the_shape_of_a_tail_equals_that_of_arviz(spread):
    weights = np.exp(spread * normals(1, 4000))
    assert pareto_k(weights[0]) == pytest.approx(array_stats.pareto_khat(weights, r_eff=1, tail="right"))


def test_diagnostics_load_no_heavy_library():
    code = (
        "import sys, spcf.results; spcf.results.preload();"
        "assert not {'xarray', 'scipy.stats', 'scipy.special', 'arviz_stats'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
