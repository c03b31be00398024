"""A fit on new data."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import spcf
from spcf.cli.main import spcf as command
from spcf.cli.repl.session import Session
from spcf.samplers import chain
from tests.cli.transcript import say
from tests.predicting.fits import LINE, TABLE, X, Y, assert_standard_normal, fit, line_at, notes_of

NEW = np.array([5.0, -3.0, 0.7])
INPUTS = "let x = input vector in let y = input vector in\n"


@pytest.fixture(scope="module")
def line():
    return fit(LINE, TABLE)


def test_the_command_recovers_draws_that_the_result_leaves_out(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("line.spcf").write_text(LINE.replace("{a, b}", "a"))
    Path("new.csv").write_text("x\n5\n-3\n0.7\n")
    fit("line.spcf", TABLE, output="fit.csv")

    def run(*arguments):
        return CliRunner().invoke(command, ["predict", *arguments], catch_exceptions=False)

    outcome = run("line.spcf", "fit.csv", "--data", "new.csv", "--output", "new.nc")
    assert outcome.exit_code == 0 and "predictive.y[2]" in outcome.output
    predicted = spcf.load("new.nc")
    assert_standard_normal((predicted.predictive["y"] - line_at(line, NEW)) / 0.5)
    assert not predicted.observed and list(predicted.record.data) == ["x"]

    Path("line.spcf").write_text(LINE)
    assert "has been edited" in run("line.spcf", "fit.csv").output
    assert "predictions themselves" in run("new.nc").output
    assert "--log-likelihood needs" in run("fit.csv", "--data", "new.csv", "--log-likelihood").output
    assert "will not write" in run("fit.csv", "--output", "fit.csv").output


def test_held_out_data_have_their_likelihood(line):
    y = np.array([11.0, -5.0, 1e200])
    predicted = line.predict({"x": NEW, "y": y}, log_likelihood=True)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(
            predicted.log_likelihood["y"], stats.norm.logpdf(y, line_at(line, NEW), 0.5)
        )
    np.testing.assert_array_equal(predicted["predictive.y"], predicted.predictive["y"])


def test_with_no_data_it_gives_what_the_flags_would_have(line):
    again, flagged = line.predict(log_likelihood=True), fit(LINE, TABLE, predictive=True, log_likelihood=True)
    np.testing.assert_equal(
        [again.predictive, again.log_likelihood], [flagged.predictive, flagged.log_likelihood]
    )
    assert len(line.predict(samples=7)) == 14


def test_groups_keep_their_effects_and_new_ones_get_theirs_from_the_prior():
    result = fit(
        """let g = input vector in let y = input vector in
        let tau = sample gamma(4, 4) in
        let draw _ = sample normal(0, tau) in
        let effects = repeat (maximum g + 1) draw in
        let level = draw () in
        observe_all(y, normal(level + effects[g], 0.05));
        {tau, effects, level}""",
        {"g": np.arange(8) % 2, "y": np.arange(8) % 2 + 0.01 * Y},
    )
    predicted = result.predict({"g": [2, 1, 1]})
    np.testing.assert_allclose(predicted["effects"][:, :2], result["effects"])
    np.testing.assert_allclose(predicted["level"], result["level"])
    assert_standard_normal(predicted["effects"][:, 2] / result["tau"])


def test_a_draw_for_each_row_stays_with_its_row():
    result = fit(
        INPUTS + "let b = normal in let e = sample normal(0 * x, 1) in\n"
        "observe_all(y, normal(b * x + e, 0.1)); {b, e}",
        TABLE,
    )
    replaced = result.predict({"x": NEW})
    assert_standard_normal(replaced["e"])
    assert "`e` at <program>:2:27 is made for each row" in notes_of(replaced)
    extended = result.predict({"x": [*X, *NEW]})
    np.testing.assert_allclose(extended["e"][:, :8], result["e"])
    assert_standard_normal(extended["e"][:, 8:])


def test_a_parameter_keeps_its_value_and_a_prediction_follows_the_data():
    result = fit(
        "let y = input vector in let at = input real in\n"
        "let m = sample normal(at, 10) in observe_all(y, normal(m, 1));\n"
        "let next = sample uniform(m + at, m + at + 1) in {m, next, after: sample normal(next, 1)}",
        {"y": Y, "at": 0},
    )
    predicted = result.predict({"at": 50})
    np.testing.assert_allclose(predicted["m"], result["m"])
    assert_standard_normal(stats.norm.ppf(predicted["next"] - result["m"] - 50))
    assert_standard_normal(predicted["after"] - predicted["next"])
    assert "`m` at <program>:2:9 keeps its values" in notes_of(predicted)


def test_new_rows_are_standardised_as_the_fitted_were():
    scale = "let scaled v = (v - mean v) / sqrt(variance v) in\n"
    result = fit(scale + LINE.replace("b * x", "b * scaled x"), TABLE)
    predicted = result.predict({"x": NEW})
    assert_standard_normal(
        (predicted.predictive["y"] - line_at(result, (NEW - X.mean()) / X.std(ddof=1))) / 0.5
    )


def test_rows_inside_the_fitted_range_keep_its_origin():
    result = fit(LINE.replace("b * x", "b * (x - minimum x)"), TABLE)
    predicted = result.predict({"x": [1, 2]})
    assert_standard_normal((predicted.predictive["y"] - line_at(result, [1, 2] - X.min())) / 0.5)
    assert "fresh start" not in notes_of(predicted)


def test_a_fresh_start_is_pointed_out():
    result = fit(LINE.replace("b * x", "b * (x - x[0])"), TABLE, samples=10)
    assert "fresh start" in notes_of(result.predict({"x": [1, 2]}))


def test_factors_are_coded_as_in_the_fit_and_a_count_of_rows_follows_them():
    result = fit(
        """let t = input {g: factor, y: vector} in let n = input real in
        let a = sample normal(replicate t.g.count 0, 9) in
        repeat n (\\i. observe(t.y[i], normal(a[t.g.codes[i]], 0.5))); a""",
        {"t": {"g": ["a", "b", "c", "a"], "y": [0, 5, 10, 1]}, "n": 4},
    )
    predicted = result.predict({"g": ["c", "b", "c", "c", "c"]})
    assert_standard_normal((predicted.predictive["t.y"] - result["value"][:, [2, 1, 2, 2, 2]]) / 0.5)
    np.testing.assert_array_equal(
        predicted.to_frame()["predictive.t.y[4]"], predicted.predictive["t.y"][:, 4]
    )


@pytest.mark.parametrize(
    ("body", "data", "complaint"),
    [
        ("observe_all(y, normal(normal * x / last (sort x), 1))", {"x": [0.5, 1]}, "what this says"),
        ("observe_all(y, normal(normal * x, 1))", {"y": NEW}, "lack x"),
        ("observe_all(y, normal(normal * x + range 8, 1))", {"x": -X}, "2:34: this fails if rows are added"),
        ("observe_all(y, normal(normal * x / sum x, 1))", {"x": NEW}, "2:1: what this says of one row"),
        (
            "condition(x[0] < 0); observe_all(y, normal(normal * x, 1))",
            {"x": NEW},
            "2:1: .* condition is false",
        ),
        (
            "let z _ = normal in let b = z 0 in observe_all(y, normal(b * x + map z x, 1))",
            {"x": NEW},
            "2:11: some of these draws",
        ),
    ],
)
def test_what_would_be_wrong_is_refused(body, data, complaint):
    with pytest.raises(spcf.SpcfError, match=complaint):
        fit(f"{INPUTS}{body}; 0", TABLE, samples=20, algo="lmh").predict(data)


def test_a_file_of_version_1_is_refused():
    with pytest.raises(spcf.SpcfError, match="Fit it again"):
        spcf.load(Path(__file__).parents[1] / "results" / "version_1" / "run.nc").predict()


def test_long_traces_are_kept_for_a_share_of_the_draws(monkeypatch):
    monkeypatch.setattr(chain, "_TRACE_ROOM", 1500)
    result = fit(LINE, TABLE, samples=1000)
    predicted = result.predict()
    assert 2 * 200 < len(predicted) < 2 * 300
    assert np.isin(predicted["a"], result["a"]).all()
    assert predicted["a"][len(predicted) // 2 - 1] in result["a"][990:1000]
    assert len(fit(LINE, TABLE, samples=1000, predictive=True).predictive["y"]) == 2000


def test_a_saved_fit_holds_its_imports_and_memoised_draws_go_by_their_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("effects.spcf").write_text("let effect = mem (\\group. sample normal(0, 9)) in")
    Path("groups.spcf").write_text(
        f'import "effects.spcf" in {INPUTS}observe_all(y, normal(map effect x, 0.5)); [effect 1, effect 2]'
    )
    result = fit("groups.spcf", {"x": [1, 2], "y": [-9, 9]}, output="fit.jsonl")
    Path("effects.spcf").write_text("let effect group = 0 in")
    replicates = spcf.load("fit.jsonl").predict({"x": [2, 7, 1]}).predictive["y"]
    assert_standard_normal((replicates[:, [2, 0]] - result["value"]) / 0.5)
    assert_standard_normal(replicates[:, 1] / np.hypot(9, 0.5))
    with pytest.raises(spcf.SpcfError, match="has been edited"):
        result.predict(model="groups.spcf")


def test_a_fit_from_the_repl(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = ["let x = input vector", ":data x=1,2", "let b = normal", "observe_all(x, normal(b, 1)); b * x"]
    shown = say(Session(seed=1), *entries, ":infer --prior --predictive --samples 20 --output fit.csv")
    assert "Replicates of x" in shown
    result = spcf.load("fit.csv")
    np.testing.assert_allclose(result.predict({"x": [3]})["value"], 3 * result["value"][:, :1])
