"""log Z against known values, by each method, and as a part of a run."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import spcf
from benchmarks.evidence.cases import CASES
from spcf import builder
from spcf.cli.main import spcf as spcf_command
from spcf.errors import OptionError
from spcf.running.checkpoint import read_checkpoint
from spcf.running.evidence import planning
from spcf.running.evidence.bridge import Bridge
from spcf.running.evidence.filters import Filters, FittedFilters
from spcf.running.evidence.prior import Prior
from spcf.running.evidence.stones import Stones
from spcf.running.sampling import _Run
from tests.running.helpers import assert_same_draws, press_ctrl_c, run, when
from tests.samplers.chains import Z_LIMIT

QUICK = {"evidence": True, "seed": 1, "samples": 500, "warmup": 200, "chains": 2}
ONE_MEAN = CASES["one_mean"]()
SHIFTED = "let x = sample normal({}, 1) in observe(2, normal(x, 1)); x"


@pytest.fixture
def only(monkeypatch):
    """Leave the planner one method, and have it stop at the first error that can be believed."""

    def only(method):
        monkeypatch.setattr(planning, "METHODS", (method,))
        monkeypatch.setattr(planning, "_FINE", 0.3)
        monkeypatch.setattr(planning, "_DECENT", 0.3)

    return only


def assert_covers(result, truth, method):
    found = result.record.log_z
    assert (found.method, found.flaw) == (method.name, "")
    assert abs(result.log_z - truth) < Z_LIMIT * result.log_z_se < 1.5


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("one_mean", Prior),
        ("hierarchy", Bridge),
        pytest.param("hidden_markov", Bridge, marks=pytest.mark.slow),
        pytest.param("unknown_length", Stones, marks=pytest.mark.slow),
    ],
)
def test_a_method_that_suits_the_program_is_picked(name, method, monkeypatch):
    monkeypatch.setattr(planning, "_FINE", 0.15)
    case = CASES[name]()
    assert_covers(spcf.infer(case.text, **QUICK), case.log_z, method)


@pytest.mark.parametrize("method", [Prior, Bridge, Stones])
def test_each_method_counts_runs_of_other_shapes_and_those_that_fail(method, only):
    only(method)
    text = """
        let x = if flip 0.3 then sample normal(0, 2) else 0 in
        let y = sample normal(0, 1) in
        condition(y > 0.5); observe(3, normal(x, 0.8)); observe(1, normal(y, 1)); x"""
    first = 0.3 * stats.norm.pdf(3, 0, math.hypot(2, 0.8)) + 0.7 * stats.norm.pdf(3, 0, 0.8)
    assert_covers(spcf.infer(text, **QUICK), math.log(first * stats.norm.pdf(1, 0, 2**0.5) / 2), method)


def test_filters_find_it_where_draws_and_scores_take_turns(only):
    only(Filters)
    case = CASES["hidden_markov"]()
    assert_covers(spcf.infer(case.text, **QUICK), case.log_z, Filters)


@pytest.mark.slow
def test_filters_at_fitted_parameters_find_it(only):
    only(FittedFilters)
    case = CASES["hidden_markov"]()
    assert_covers(spcf.infer(case.text, **QUICK), case.log_z, FittedFilters)


def test_filters_at_parameters_in_different_modes_are_doubted(only):
    only(FittedFilters)
    mirrored = """
        let a = normal in
        for_each (\\y. observe(y, normal(sample normal(a ^ 2, 0.01), 0.02))) [4, 4, 4]; a ^ 2"""
    assert "different modes" in spcf.infer(mirrored, **QUICK).record.log_z.flaw


def test_a_short_run_still_works_on_before_it():
    text = "let x = sample normal(replicate 8 0, 1) in observe(3, normal(sum x, 0.3)); x[0]"
    assert (
        spcf.infer(text, algo="lmh", warmup=20, chains=1, seed=1, evidence=True).record.settings["thin"] > 1
    )


def test_labels_are_summed_out_exactly(only):
    only(Bridge)
    points = np.linspace(-3, 3, 40)
    text = f"for_each (\\y. observe(y, normal(if flip 0.2 then 1 else -1, 1))) {points.tolist()}; 0"
    truth = np.log(0.2 * stats.norm.pdf(points, 1) + 0.8 * stats.norm.pdf(points, -1)).sum()
    assert spcf.infer(text, **QUICK).log_z == pytest.approx(truth, abs=1e-6)


def test_a_bridge_from_chains_that_keep_to_one_mode_each_is_doubted(only):
    only(Bridge)
    text = """
        let x = sample normal(replicate 30 0, 1) in
        observe(4, normal(x[0] ^ 2, 0.001)); observe_all(tail x, normal(1, 0.01)); abs(x[0])"""
    result = spcf.infer(text, **QUICK)
    assert "different modes" in result.record.log_z.flaw
    assert any("further off than its error says" in warning for warning in result.warnings)


def test_a_peak_that_the_prior_never_meets_is_not_passed_over(only):
    only(Prior)
    text = "let x = sample normal(0, 1) in factor(logsumexp([0, 10 + logpdf(x, normal(0.5, 1e-9))])); x"
    assert spcf.infer(text, init={"x": 0.5}, **QUICK).record.log_z.flaw


@pytest.mark.parametrize(("text", "truth"), [("3", 0), ("score(2); normal", math.log(2))])
def test_a_constant_weight_is_found_exactly(text, truth):
    result = spcf.infer(text, **QUICK)
    assert result.log_z == pytest.approx(truth, abs=1e-12)
    assert not result.record.log_z.flaw


def test_a_python_function_and_the_interpreter_have_it_too(only):
    def model(context):
        x = context.normal(0, 3)
        context.observe(4, builder.normal(x, 0.5))
        return x

    only(Prior)
    brief = {**QUICK, "samples": 30, "warmup": 20, "chains": 1}
    assert_covers(spcf.infer(model, **brief), ONE_MEAN.log_z, Prior)
    assert_covers(spcf.infer(ONE_MEAN.text, backend="interpreter", **brief), ONE_MEAN.log_z, Prior)


@pytest.mark.parametrize("option", ["evidence", "temper"])
def test_an_improper_prior_is_refused_with_its_line(option):
    def model(context):
        return context.sample(builder.flat())

    with pytest.raises(spcf.ProgramError, match="improper") as caught:
        spcf.infer(
            "let a = normal in\nlet b = sample half_flat() in\nobserve(a, normal(0, b)); b", **{option: True}
        )
    assert caught.value.position.line == 2
    with pytest.raises(spcf.ProgramError, match="improper") as caught:
        spcf.infer(model, **{option: True})
    assert caught.value.position.line == model.__code__.co_firstlineno + 1


@pytest.mark.parametrize(
    "options", [{"temper": True, "algo": "lmh"}, {"evidence": "yes"}, {"evidence": True, "prior": True}]
)
def test_options_that_do_not_fit_are_refused(options):
    with pytest.raises(OptionError):
        spcf.infer("normal", **options)


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize("method", [Bridge, Stones])
def test_the_seed_fixes_it_across_ctrl_c_a_checkpoint_and_an_executor(method, only, monkeypatch, tmp_path):
    only(method)
    model, path, attempt = spcf.compile(ONE_MEAN.text), tmp_path / "run.ckpt", _Run._try
    whole = spcf.infer(model, **QUICK)

    def interrupted(*arguments):
        when(monkeypatch, lambda histories: any(one.progress for one in histories), press_ctrl_c)
        return attempt(*arguments)

    monkeypatch.setattr(_Run, "_try", interrupted)
    with pytest.warns(UserWarning, match="interrupted"):
        part = spcf.infer(model, checkpoint=path, **QUICK)
    assert_same_draws(part, whole)
    assert "while it was estimating log Z" in part.warnings[0]
    assert not read_checkpoint(path, model, {}).trials[0].is_complete
    monkeypatch.setattr(_Run, "_try", attempt)
    with ThreadPoolExecutor(1) as executor:
        resumed = spcf.infer(model, resume=path, executor=executor)
    assert (resumed.log_z, resumed.log_z_se) == (whole.log_z, whole.log_z_se)


def test_it_can_be_added_to_a_finished_run(tmp_path):
    model, path = spcf.compile(ONE_MEAN.text), tmp_path / "run.ckpt"
    assert spcf.infer(model, checkpoint=path, **{**QUICK, "evidence": None}).log_z is None
    assert spcf.infer(model, resume=path, evidence=True).log_z == spcf.infer(model, **QUICK).log_z


@pytest.mark.parametrize("method", [Bridge, Stones])
def test_with_no_time_to_speak_of_it_is_right_or_doubted(method, only):
    only(method)
    case = CASES["hierarchy"]()
    result = spcf.infer(case.text, evidence=True, seed=1, max_time=0.01)
    is_doubted = any("log Z" in warning for warning in result.warnings)
    assert is_doubted or abs(result.log_z - case.log_z) < Z_LIMIT * result.log_z_se


def compare(*arguments):
    return CliRunner().invoke(spcf_command, ["compare", *arguments], catch_exceptions=False)


def test_saved_runs_keep_it_and_are_compared(write):
    for mean, name in ((0, "far.nc"), (2, "near.csv"), (1, "between.jsonl")):
        done = run(write(SHIFTED.format(mean)), "--evidence", "--seed", 1, "--json", "--output", name)
        summary, saved = json.loads(done.stdout), spcf.load(name)
        assert (summary["log_z"], summary["log_z_se"]) == (saved.log_z, saved.log_z_se)
    found = json.loads(compare("far.nc", "near.csv", "between.jsonl", "--json", "--strict").stdout)
    assert [model["name"] for model in found["models"]] == ["near.csv", "between.jsonl", "far.nc"]
    far = found["models"][-1]
    assert abs(far["log_bayes_factor"] + 1) < Z_LIMIT * far["log_bayes_factor_se"]
    assert far["probability"] == pytest.approx(math.exp(-1) / (1 + math.exp(-0.25) + math.exp(-1)), abs=0.01)
    assert "favour near.csv over far.nc by a Bayes factor of 2.7" in " ".join(
        compare("far.nc", "near.csv").stdout.split()
    )

    run(write(SHIFTED.format(0)), "--samples", 5, "--output", "plain.nc")
    run("model.spcf", "--samples", 5, "--evidence", "--output", "short.nc")
    with pytest.raises(spcf.SpcfError, match=r"plain\.nc has no estimate of log Z.*--evidence"):
        spcf.compare("near.csv", "plain.nc")
    doubted = compare("near.csv", "short.nc", "--strict")
    assert doubted.exit_code == 3
    assert "warning: short.nc:" in doubted.stdout
    assert compare("near.csv").exit_code == 2


def test_a_comparison_notes_that_the_data_differ():
    text = "let y = input real in let x = normal in observe(y, normal(x, 1)); x"
    (note,) = spcf.compare(*(spcf.infer(text, {"y": y}, **QUICK) for y in (0, 1))).notes
    assert "different values of y" in note


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one_mean", "vague_regression", "hierarchy"])  # the benchmark has more
def test_the_errors_cover_the_truth_as_often_as_they_should(name):
    case = CASES[name]()
    model = spcf.compile(case.text)
    results = (spcf.infer(model, seed=seed, evidence=True) for seed in range(100))
    misses = np.array([abs(result.log_z - case.log_z) / result.log_z_se for result in results])
    assert 50 <= np.sum(misses < 1) <= 86  # four binomial standard deviations from 68
    assert np.sum(misses < 2) >= 86
    assert misses.max() < Z_LIMIT
