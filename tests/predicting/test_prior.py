import numpy as np
import pytest
from scipy import stats

import spcf
from tests.predicting.fits import LINE, TABLE, X, assert_standard_normal, fit, line_at, notes_of


def test_the_observations_are_switched_off():
    result = fit(LINE, TABLE, prior=True, predictive=True, samples=1000)
    assert_standard_normal(np.stack([result["a"], result["b"]]) / 2)
    assert_standard_normal((result.predictive["y"] - line_at(result, X)) / 0.5)
    assert result.trusted and "prior" in str(result.summary()).split("\n")[0]
    assert {"prior", "prior_predictive", "observed_data"} <= set(result.to_arviz().keys())
    assert "posterior" not in result.to_arviz()


@pytest.mark.parametrize(
    "condition",
    [
        "condition(x > 0)",
        "score(x > 0)",
        "factor(if x > 0 then 0 else -inf)",
        "score(type side = Up | Down in match (if x > 0 then Up else Down, 1) | (Up, _) -> 1 | _ -> 0)",
    ],
)
def test_scores_go_and_conditions_stay(condition):
    result = fit(
        f"let x = normal in\nscore(exp(3 * x));\nfactor(x);\n{condition};\nx", prior=True, samples=2000
    )
    found = result.summary()["value"]
    assert abs(found.mean - stats.halfnorm.mean()) < 4.5 * found.mcse
    assert "switched off: <program>:2:1 and <program>:3:1" in notes_of(result)
    assert "still hold: <program>:4:1" in notes_of(result)


def test_one_model_has_both_a_prior_and_a_posterior():
    model = spcf.compile("let x = normal in observe(8, normal(x, 0.1)); x", backend="interpreter")
    short = {"algo": "rmh", "steps": 5, "chains": 1, "samples": 20}
    assert fit(model, **short)["value"].min() > 7 > fit(model, prior=True, **short)["value"].max()


def test_an_improper_prior_is_refused():
    with pytest.raises(spcf.ProgramError, match="improper") as refusal:
        fit("let m = normal in\nlet x = sample flat() in observe(m, normal(x, 1)); x", prior=True)
    assert refusal.value.position == (2, 9)
