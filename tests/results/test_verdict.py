"""The verdict, on draws whose faults are known."""

import json
import math

import numpy as np
import pytest

from spcf.errors import Position, Source
from spcf.grammar.types import REAL, VECTOR, RecordType
from spcf.results import load
from spcf.seam.records import Concern, Failure, Finding
from spcf.seam.run import Status
from tests.results.runs import batch, correlated, normals, result_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(("rho", "opening"), [(0, "Trusted"), (0.97, "Not trusted, because")])
def test_every_form_of_the_summary_ends_with_the_verdict(rho, opening):
    result = result_of(correlated(rho))
    summary = result.summary()
    assert summary.verdict.startswith(opening)
    assert result.trusted == summary.trusted == json.loads(summary.to_json())["trusted"] == (rho == 0)
    assert " ".join(repr(summary).split()).endswith(summary.verdict)
    assert summary._repr_html_().endswith(f"{summary.verdict}</p></div>")


def test_the_shortfall_mends_a_short_run():
    factor = result_of(correlated(0.97)).summary().shortfall
    longer = result_of(correlated(0.97, draws=int(2000 * factor))).summary()
    assert f"--samples {2000 * math.ceil(factor)}." in result_of(correlated(0.97)).summary().verdict
    assert 1 < factor < 20 and longer.trusted and longer.shortfall is None


@pytest.mark.parametrize("concern", Concern)
@pytest.mark.parametrize("suffix", [".csv", ".nc", ".jsonl"])
def test_a_finding_is_a_located_warning_that_files_keep(tmp_path, concern, suffix):
    result = result_of(correlated(0.97), findings=[Finding(concern, Position(1, 9), "the {value} 3")])
    result.save(tmp_path / f"r{suffix}")
    loaded = load(tmp_path / f"r{suffix}")
    assert loaded.record.reports == result.record.reports
    assert "line 1 (model.spcf:1:9)" in loaded.warnings[0] and "the {value} 3" in loaded.warnings[0]
    assert not loaded.trusted and loaded.summary().shortfall is None


def judged(values, log_weight=None, type_=REAL, statistics=None, **options):
    """The summary of values by (chain, draw). By default the log weight mixes perfectly."""
    log_weight = normals(len(values), len(values[0]), seed=99) if log_weight is None else log_weight
    chains = [
        batch(chain, weights, **statistics or {}) for chain, weights in zip(values, log_weight, strict=True)
    ]
    return result_of(chains, type_, **options).summary()


def said(summary):
    return " ".join([*summary.warnings, summary.verdict])


LAST_CHAIN = np.array([[0], [0], [0], [1]])


def test_sound_chains_are_seldom_doubted():
    """Their ESS is 890, at which R-hat often passes 1.01 by chance."""
    runs = [judged(correlated(0.8, seed=seed)) for seed in range(60)]
    assert sum(run["value"].r_hat > 1.01 for run in runs) > 2
    assert sum(not run.trusted for run in runs) <= 3


def wide(slowest):
    columns = [correlated(0.7, draws=1000, seed=seed) for seed in range(300)]
    return judged(
        np.stack([*columns, correlated(slowest, draws=1000, seed=300)], axis=2).tolist(), type_=VECTOR
    )


def test_many_variables_are_allowed_their_chance_but_hide_no_slow_one():
    summary = wide(0.7)
    assert max(found.r_hat for found in summary.variables.values()) > 1.01
    assert summary.trusted and "no more than chance explains" in summary.notes[0]
    assert "ESS is under 400 for value[300]" in said(wide(0.95))


def test_a_slow_drift_beneath_fast_noise_is_doubted():
    """The drift has a twentieth of the variance and a correlation time of 1,000, so the true ESS is 196."""
    drifts = [0.23 * correlated(0.998, 4, 2500, 100 + seed) for seed in range(20)]
    runs = [judged(normals(4, 2500, seed) + drift) for seed, drift in enumerate(drifts)]
    typical = sorted(runs, key=lambda run: run["value"].ess_mean)[10]
    assert np.median([run["value"].ess_bulk for run in runs]) > 400 > typical["value"].ess_mean > 196 / 2
    assert not typical.trusted


def test_a_discrete_variable_has_no_tail_to_judge():
    values = np.random.default_rng(0).integers(20, size=(4, 2500)).astype(float)
    values[values == 19] = 18
    values[0, :40] = 19  # one spell at a rare value, which is all that lies beyond the 95% quantile
    summary = judged(values)
    assert summary["value"].ess_tail < 400 and summary.trusted


@pytest.mark.parametrize("witness", ["log weight", "trace length"])
@pytest.mark.parametrize(("rho", "trusted"), [(0.9, True), (0.995, False)])
def test_a_constant_result_is_as_good_as_the_rest_of_the_trace(witness, rho, trusted):
    hidden, steady = correlated(rho), np.zeros((4, 2000))
    weights, lengths = (hidden, steady + 2) if witness == "log weight" else (steady, np.round(9 + 2 * hidden))
    chains = [
        batch(np.ones(2000), one, trace_length=length) for one, length in zip(weights, lengths, strict=True)
    ]
    summary = result_of(chains).summary()
    assert summary.trusted == trusted != (f"the {witness}" in said(summary))


def test_a_chain_that_seldom_moves_is_short_even_if_nothing_varies():
    moved = {"moved": np.arange(2000) % 100 == 1}
    summary = judged(np.ones((4, 2000)), np.zeros((4, 2000)), statistics=moved)
    assert "Only 80 draws differ" in said(summary) and summary.shortfall > 5


def test_a_lone_chain_is_trusted_with_a_note():
    summary = judged(normals(1, 4000))
    assert summary.trusted and "lone chain" in summary.notes[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_heavy_tail_is_a_note(sign):
    summary = judged(sign * np.abs(normals(4, 2500) / normals(4, 2500, seed=1)))
    assert summary.trusted and "Use the quantiles" in summary.notes[0]
    assert not judged(sign * np.exp(normals(4, 2500) / 2)).notes


@pytest.mark.parametrize(("each", "trusted"), [(1, True), (20, False)])
def test_divergences_are_weighed_against_the_monte_carlo_error(each, trusted):
    summary = judged(normals(4, 2500), statistics={"diverging": np.arange(2500) < each})
    (told,) = summary.notes if trusted else summary.warnings
    assert f"{4 * each} of 10,000 draws had a divergence" in told and "centred" not in told


@pytest.mark.parametrize(
    ("reason", "in_sampling", "trusted"),
    [
        ("log needs x > 0", 10, True),
        ("log needs x > 0", 100, False),
        ("the lists have different lengths", 0, True),
        ("the lists have different lengths", 1, False),
    ],
)
def test_only_failures_in_sampling_show_that_a_domain_cuts_the_posterior(
    tmp_path, reason, in_sampling, trusted
):
    """Each chain makes 4,500 runs in sampling."""
    failure = Failure(Status.OUT_OF_DOMAIN, Position(2, 1), reason, 50_000 + in_sampling, 50_000)
    result = result_of(normals(), failures=[failure], runs=10**6, work=1e9)
    result.save(tmp_path / "r.jsonl")
    assert result.trusted == load(tmp_path / "r.jsonl").trusted == trusted


def random_walks(text):
    return judged(np.cumsum(normals(4, 2500), axis=1), source=Source(text, "model.spcf"))


def far_flung(data):
    return judged(1e7 * (normals() + 3 * LAST_CHAIN), source=Source("sample flat() + 1e2"), data=data)


PAIR = RecordType(("a", "b"), (REAL, REAL))


def swapped(type_):
    pairs = np.stack([normals() + 20 * LAST_CHAIN + 5, normals(seed=1) - 20 * LAST_CHAIN + 25], axis=2)
    return judged(
        [[(list if type_ is VECTOR else tuple)(pair) for pair in chain] for chain in pairs], type_=type_
    )


HOPELESS = {
    "frozen": (lambda: judged(np.ones((4, 500)) * LAST_CHAIN, statistics={"moved": False}), "never moved"),
    "modes": (
        lambda: judged(normals() + 5 * LAST_CHAIN, normals(seed=1) - 9 * LAST_CHAIN),
        "different modes",
    ),
    "constant in each": (
        lambda: judged(np.ones((4, 500)) * LAST_CHAIN, np.zeros((4, 500))),
        "different modes",
    ),
    "hidden modes": (lambda: judged(np.ones((4, 500)), normals() - 9 * LAST_CHAIN), "different modes"),
    "equal modes": (lambda: judged(normals() + 20 + 9 * LAST_CHAIN), "fit the data equally well, as under"),
    "complement": (lambda: judged(0.3 + 0.4 * LAST_CHAIN + normals() / 20), "because of label switching"),
    "sign": (lambda: judged(normals() + 7 - 14 * LAST_CHAIN), "because of label switching"),
    "exchange": (lambda: swapped(PAIR), "with a and b exchanged"),
    "exchange in a list": (lambda: swapped(VECTOR), "because of label switching"),
    "drift": (
        lambda: random_walks("# a flat() prior\nsample flat()"),
        "flat prior at line 2 (model.spcf:2:8)",
    ),
    "out of scale": (lambda: far_flung({"y": np.array([30.0])}), "far beyond every number"),
    "in scale": (lambda: far_flung({"t": {"y": np.array([-3e7])}}), "different modes"),
    "improper": (
        lambda: judged(correlated(0.97), findings=[Finding(Concern.IMPROPER, Position(1, 9), "")]),
        "cannot mix on an improper posterior",
    ),
    "interrupted": (lambda: judged(correlated(0.97), interrupted=True), "--resume"),
}


@pytest.mark.parametrize(("make", "words"), HOPELESS.values(), ids=HOPELESS)
def test_advice_fits_the_cause(make, words):
    summary = make()
    assert words in said(summary) and "--samples" not in said(summary)
    assert not summary.trusted and summary.shortfall is None


def test_a_run_that_ran_out_of_time_is_told_to_take_more(tmp_path):
    result_of(correlated(0.97), time_limited=True).save(tmp_path / "r.csv")
    assert load(tmp_path / "r.csv").summary().verdict.endswith("with a longer --max-time.")


def test_slow_chains_are_not_taken_for_modes_or_an_improper_posterior():
    runs = [judged(correlated(0.995, seed=seed), source=Source("sample flat()")) for seed in range(10)]
    assert max(run["value"].r_hat for run in runs) > 1.1
    assert all(run.shortfall and "too short" in run.verdict for run in runs)
    assert "improper" not in said(random_walks("(* flat() *) normal"))


def components(orders, shift=0):
    """Three clusters, in each chain's own order, and sometimes a fourth."""
    random = np.random.default_rng(0)
    means = [np.array([0.0, 10, 20])[order] + shift * (index == 0) for index, order in enumerate(orders)]
    draws = [
        [[*random.normal(chain), *random.uniform(0, 20, random.integers(2))] for _ in range(500)]
        for chain in means
    ]
    return judged(draws, type_=VECTOR)


def test_the_order_of_a_list_of_unknown_length_is_a_note():
    orders = [[0, 1, 2], [2, 0, 1], [1, 0, 2], [0, 1, 2]]
    summary = components(orders)
    assert summary["value[0]"].r_hat > 1.5
    assert summary.trusted and "trade places (label switching)" in summary.notes[0]
    assert not components(orders, shift=2).trusted
    assert not components([[0, 1, 2]] * 3 + [[0, 0, 2]]).trusted


def test_an_entry_that_is_usually_present_is_judged():
    absent = normals(4, 2000, seed=1) > 2
    values = [
        [[] if gone else [x] for x, gone in zip(*chain, strict=True)]
        for chain in zip(correlated(0.97), absent, strict=True)
    ]
    assert "ESS is under 400 for value[0]" in said(judged(values, type_=VECTOR))
