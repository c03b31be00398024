"""A chain's start, its limits, and its independence of how it is driven."""

import numpy as np
import pytest

import spcf
from spcf.samplers.settings import ALGORITHMS
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits
from tests.samplers.chains import make_chain
from tests.samplers.test_moves import RESTAURANT
from tests.samplers.truths import PROGRAMS


@pytest.mark.parametrize(
    ("program", "algo"),
    [
        *(pytest.param(PROGRAMS / "exact" / "sum_of_terms.spcf", algo, id=algo) for algo in ALGORITHMS),
        pytest.param(RESTAURANT, "np-dhmc", id="tables"),
    ],
)
def test_a_chain_rebuilt_from_a_snapshot_at_every_call_makes_the_same_draws(program, algo):
    model, settings = spcf.compile(program), {"samples": 300, "warmup": 200}
    whole = make_chain(model, algo, **settings).advance()
    chain, parts = make_chain(model, algo, **settings), []
    while not chain.done:
        parts.append(chain.advance(len(parts) * 2e-6))
        snapshot, chain = chain.snapshot(), make_chain(model, algo, **settings)
        chain.restore(snapshot)
    assert len(parts) > 10
    for field in ("values", "log_weight", "runs", "acceptance"):
        assert np.array_equal(np.concatenate([getattr(part, field) for part in parts]), getattr(whole, field))


@pytest.mark.parametrize("warmup", [0, 1, 7, 11, 37])
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_any_length_of_warmup_works(algo, warmup):
    chain = make_chain(PROGRAMS / "exact" / "optional_term.spcf", algo, warmup=warmup)
    assert set(chain.advance().values) == {0, 1}


def test_the_search_gives_up_and_names_the_line_where_most_runs_failed():
    program = "let x = sample normal(0, 1) in\ncondition(x < 1);\nlog(-abs(x));\nx"
    with pytest.raises(spcf.ProgramError, match=r"(?s):3:1: found no run with a positive weight.*log"):
        make_chain(program).advance()


def test_the_start_is_not_a_huge_trace():
    model = spcf.compile("letrec walk x = if x <= 0 then 0 else walk (x + sample uniform(-1, 1)) in walk 3")
    for index in range(20):
        assert make_chain(model, "lmh", index, warmup=0, samples=1).advance().trace_length[0] < 1000


def test_a_branch_that_never_ends_is_counted_and_conditioned_away():
    program = "letrec spin x = spin x in let u = sample uniform(0, 1) in if u < 0.5 then spin u else u"
    chain = make_chain(program, limits=Limits(steps=100_000))
    assert chain.advance().values.min() >= 0.5
    assert [failure.status for failure in chain.report().failures] == [Status.OVER_STEPS]


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_the_limit_on_draws_is_exact(algo):
    program = "letrec count n = if sample bernoulli(0.2) then n else count (n + 1) in count 1"
    chain = make_chain(program, algo, limits=Limits(draws=4), samples=300, warmup=100)
    assert set(chain.advance().values) == {1, 2, 3, 4}
    assert {failure.status for failure in chain.report().failures} == {Status.OVER_DRAWS}


def test_np_nuts_reports_divergences():
    program = "let x = sample normal(0, 1) in observe(0, normal(x, 0.001)); x"
    assert make_chain(program, "np-nuts", step_size=0.5, samples=100).advance().diverging.mean() > 0.5
    assert not make_chain(program, "np-nuts", samples=100).advance().diverging.any()


def test_given_settings_are_not_tuned():
    chain = make_chain("observe(1, normal(sample normal(0, 1), 1))", steps=7, step_size=0.01, moves=False)
    assert np.median(chain.advance().runs) == 7
    assert chain.report().tuning == {"rounds": 1, "steps": 7, "transition": 1}


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_program_that_draws_nothing_is_not_run_for_every_draw(algo):
    chain = make_chain("score(0.5); if true then [1, 2] else [normal]", algo)
    batch = chain.advance()
    assert batch.values.tolist() == [2, 1, 2] * 2500
    assert batch.log_weight == pytest.approx(np.log(0.5))
    assert chain.report().runs == 2
