"""Estimates against closed forms, and the warnings."""

import json

import numpy as np
import pytest
from scipy import stats

from spcf.errors import Position
from spcf.grammar.types import VECTOR
from spcf.seam.records import Failure
from spcf.seam.run import Status
from tests.results.runs import awkward, batch, correlated, mixture, normals, result_of, weighted

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def warned(result):
    return "\n".join(result.warnings)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_figures_follow_the_scale(scale):
    plain, scaled = (result_of(normals() * factor).summary()["value"] for factor in (1, scale))
    assert [scaled.sd / scale, scaled.mcse / scale] == pytest.approx([plain.sd, plain.mcse])


def test_a_ragged_variable_is_summarised_by_its_length_and_entries():
    result = mixture()
    summary, k = result.summary(), result["k"]
    assert summary["length(means)"].frequencies == pytest.approx({n: np.mean(k == n) for n in (1, 2, 3)})
    third, values = summary["means[2][0]"], result["means"][k == 3, 2, 0]
    assert [third.present, third.mean] == pytest.approx([np.mean(k == 3), values.mean()])
    # The draws are independent, and an ESS from 2,000 of them is good to about a tenth.
    assert third.mcse == pytest.approx(values.std() / np.sqrt(len(values)), rel=0.2)
    assert summary.warnings == ()


def test_chains_that_disagree():
    assert "R-hat is over 1.01 for value" in warned(result_of(normals() + np.array([[0], [0], [0], [1]])))


def test_a_single_chain_is_split():
    steady = result_of(normals(1, 2001))
    assert steady.summary()["value"].r_hat == pytest.approx(1, abs=0.01)
    assert "R-hat" in warned(result_of(normals(1, 2000) + np.linspace(0, 2, 2000)))


def test_unequal_chains_are_judged_on_all_their_draws():
    first, second, third = normals(3, 2000)
    result = result_of([first, [], second[:500], third[:3]], interrupted=True)
    assert result.summary()["value"].ess_bulk > 2100
    assert "R-hat" not in warned(result) and "interrupted after 2,503 of 8,000" in warned(result)
    assert "R-hat" in warned(result_of([first, second[:500] + 2]))


def test_slow_mixing():
    assert "ESS is under 400 for value" in warned(result_of(correlated(0.97)))


def test_a_stuck_chain():
    assert "Chain 1 never moved" in warned(result_of([normals()[0], batch([0.3] * 500, moved=False)]))


def test_chains_all_stuck_at_one_value_claim_no_precision():
    result = result_of([batch([2.0] * 500, moved=False)] * 2)
    assert "Chains 0 and 1 never moved" in warned(result)
    assert (result.summary()["value"].ess_bulk, result.summary()["value"].mcse) == (None, None)


def test_chains_stuck_at_different_values():
    result = result_of([batch([value] * 500, moved=False) for value in (1.0, 2.0)])
    assert "R-hat" in warned(result) and result.summary()["value"].ess_bulk < 10


@pytest.mark.parametrize("statistics", [{"moved": True}, {"moved": False, "trace_length": 0}])
def test_a_constant_is_not_a_stuck_chain(statistics):
    summary = result_of([batch([0.1] * 500, **statistics)] * 4).summary()
    found = summary["value"]
    assert (found.mean, found.sd, found.mcse, found.ess_bulk, summary.warnings) == (0.1, 0, 0, None, ())


def test_infinite_draws_keep_their_quantiles_and_diagnostics():
    draws = normals()
    result = result_of(np.where(draws > 2, np.inf, draws))
    found = result.summary()["value"]
    assert (found.mean, found.sd) == (np.inf, None)
    assert found.q50 == np.sort(draws, axis=None)[999]
    assert found.ess_bulk > 1000 and "are infinite" in warned(result)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_very_few_draws(count):
    result = result_of(normals(1, count))
    assert result.summary()["value"].r_hat is None and "too few draws" in warned(result)


def test_failures_are_counted_over_chains_and_located():
    failures = [
        Failure(Status.OUT_OF_DOMAIN, Position(2, 1), "log needs x > 0", 50),
        Failure(Status.OVER_DEPTH, Position(1, 9), "", 2),
    ]
    chains = [batch(draws, diverging=np.arange(500) < 3) for draws in normals()]
    limit, divergences, domain = result_of(chains, failures=failures).warnings
    assert divergences.startswith("12 of 2,000 draws had a divergence")
    assert "200 of 4,000 runs" in domain and "line 2 (model.spcf:2:1): log needs x > 0" in domain
    assert "8 of 4,000 runs" in limit and "conditioned on" in limit and "--max-depth" in limit


@pytest.mark.parametrize(
    ("reason", "count", "algo", "noted"),
    [
        ("normal needs sd > 0", 4, "np-dhmc", True),
        ("normal needs sd > 0", 40_000, "np-dhmc", False),
        ("normal needs sd > 0", 4, "importance", False),
        ("the lists have different lengths", 4, "np-dhmc", False),
    ],
)
def test_stray_domain_failures_are_a_note(reason, count, algo, noted):
    failures = [Failure(Status.OUT_OF_DOMAIN, Position(2, 1), reason, count)]
    summary = result_of(normals(), algo=algo, failures=failures, runs=10**6).summary()
    assert (len(summary.notes), len(summary.warnings)) == (noted, not noted)
    for shown in (" ".join(repr(summary).split()), summary._repr_html_(), summary.to_json()):
        assert f"{4 * count:,} of 4,000,000 runs" in shown and "line 2" in shown


@pytest.mark.parametrize("shape", [0.2, 0.65])
def test_heavy_tailed_weights_are_flagged_despite_their_ess(shape):
    log_weights = shape * np.random.default_rng(0).exponential(size=400_000)  # Pareto, with this shape
    result = result_of([batch(np.zeros(400_000), log_weights)], algo="importance")
    weighing = result.summary().importance
    assert abs(weighing.pareto_k - shape) < 4 * (1 + shape) / np.sqrt(3 * np.sqrt(400_000))
    assert ("heavy tail" in warned(result)) == (shape > 0.5)


@pytest.mark.parametrize("levels", [[0], [0, -np.inf], [0, 1e-15, 2e-15], [0] * 30 + [2]])
def test_weights_of_a_few_values_have_no_heavy_tail(levels):
    result = result_of([batch(normals(1, 4000)[0], np.resize(levels, 4000))], algo="importance")
    assert result.warnings == ()


def test_importance_sampling_against_the_closed_form():
    summary = weighted().summary()
    posterior = stats.truncnorm(-0.5 / 0.5**0.5, np.inf, 0.5, 0.5**0.5)
    log_z = np.log(np.exp(-0.25) * 0.5**0.5 * stats.norm.cdf(0.5**0.5))
    found, weighing = summary["value"], summary.importance
    assert abs(found.mean - posterior.mean()) < 4 * found.mcse < 0.04
    assert abs(posterior.cdf(found.q50) - 0.5) < 4 * 0.5 / np.sqrt(weighing.ess)
    assert abs(weighing.log_z - log_z) < 4 * weighing.log_z_se < 0.05
    assert (found.present, found.r_hat, summary.warnings) == (1, None, ())


def test_importance_errors_are_calibrated():
    runs = [result_of([batch(x, x - 900)], algo="importance").summary() for x in normals(200, 1000) / 2]
    # An sd from 200 replicates has a relative error of 0.05.
    for figures in (
        [(run["value"].mean, run["value"].mcse) for run in runs],
        [(run.importance.log_z, run.importance.log_z_se) for run in runs],
    ):
        estimates, errors = np.transpose(figures)
        assert errors.mean() == pytest.approx(estimates.std(), rel=0.2)


def test_draws_of_no_weight_count_for_nothing():
    draws = batch([[1], [np.inf, 5], None, [2]], [0, -np.inf, -np.inf, np.log(3)])
    result = result_of([draws], VECTOR, algo="importance")
    summary = result.summary()
    assert summary["value[0]"].frequencies == pytest.approx({1: 0.25, 2: 0.75})
    assert "value[1]" not in summary.variables and "ESS of the importance weights is 1" in warned(result)
    assert summary.importance.log_z == pytest.approx(0)
    assert "have weight 0" in warned(result_of([batch([1.0], [-np.inf])], algo="importance"))


@pytest.mark.parametrize("make", [awkward, weighted, lambda: result_of([[], []])])
def test_json_is_strict(make):
    found = json.loads(make().summary().to_json(), parse_constant=pytest.fail)
    assert found["settings"]["seed"] == 7
    assert found["sampling_seconds"] == 1.5 * found["settings"]["chains"]
    assert {"variables", "warnings", "compile_seconds", "warmup_seconds"} <= found.keys()


def test_json_frequencies_are_keyed_by_value():
    variables = result_of([[1, 1, 1, 10]]).summary().to_dict()["variables"]
    assert variables["value"]["frequencies"] == {"1": 0.75, "10": 0.25}
