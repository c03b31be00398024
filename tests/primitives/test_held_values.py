"""The formulas of held draws, against the families' own and against scipy."""

import math

import pytest
from scipy import special

from spcf.primitives import FAMILIES, evaluate
from spcf.primitives.holding import HOLDINGS
from tests.primitives.cases import CONTINUOUS, DISCRETE, bind, reference


def held_value(name, parameters, q):
    formula = HOLDINGS[name].quantile
    return float(
        evaluate(FAMILIES[name].quantile if formula is None else formula, bind(name, parameters, q=q))
    )


def at(name, parameters, y, *formulas):
    return [evaluate(formula, bind(name, parameters, y=y)) for formula in formulas]


@pytest.mark.parametrize(("name", "parameters"), CONTINUOUS)
def test_a_continuous_draw_goes_there_and_back(name, parameters):
    holding = HOLDINGS[name]
    is_bounded = name in ("uniform", "truncnormal")  # whose far tails round to a bound
    for q in [-4, -0.7, 0, 1e-3, 2, 4] + [-20, -9, 9, 20] * (not is_bounded):
        y = held_value(name, parameters, q)
        draw, score, unit_score = at(name, parameters, y, holding.draw, holding.score, holding.unit_score)
        assert draw == pytest.approx(evaluate(FAMILIES[name].quantile, bind(name, parameters, q=q)), rel=1e-9)
        assert score == pytest.approx(q, abs=1e-7)
        assert unit_score == pytest.approx(special.ndtr(q), rel=1e-6)


@pytest.mark.parametrize(("name", "parameters"), CONTINUOUS)
def test_a_continuous_density_has_its_jacobian(name, parameters):
    holding = HOLDINGS[name]
    for q in (-2.5, -0.3, 1.7):
        y = held_value(name, parameters, q)
        draw, log_density = at(name, parameters, y, holding.draw, holding.log_density)
        (up,), (down,) = (at(name, parameters, y + step, holding.draw) for step in (1e-5, -1e-5))
        expected = reference(name, parameters).logpdf(draw) + math.log((up - down) / 2e-5)
        assert log_density == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("name", "parameters"), DISCRETE)
def test_a_discrete_draw_has_its_mass_and_its_interval(name, parameters):
    holding, law = HOLDINGS[name], reference(name, parameters)
    for q in (-9, -2.5, -0.3, 1.7, 9):
        y = held_value(name, parameters, q)
        log_mass, lowest, highest = at(
            name, parameters, y, holding.log_density, holding.lowest, holding.highest
        )
        assert log_mass == pytest.approx(law.logpmf(y), abs=1e-8)
        assert lowest <= y <= highest
        first, last = at(name, parameters, y, *holding.positions(unit=False))
        assert first <= q <= last
        assert (special.ndtr(first), special.ndtr(-last)) == pytest.approx(
            (law.cdf(y - 1), law.sf(y)), rel=1e-7, abs=0
        )
        assert at(name, parameters, y, *holding.positions(unit=True)) == pytest.approx(law.cdf([y - 1, y]))


@pytest.mark.parametrize(
    ("name", "parameters", "y", "expected"),
    [
        ("gamma", (1e-3, 1), -2000, -2 - math.lgamma(1e-3)),
        ("beta", (1e-3, 1), -2000, -2 + math.log(1e-3)),
        ("beta", (1, 1e-3), 2000, -2 + math.log(1e-3)),
        ("inverse_gamma", (1e-3, 1), 2000, -2 - math.lgamma(1e-3)),
    ],
)
def test_a_density_is_accurate_where_the_draw_cannot_be(name, parameters, y, expected):
    draw, log_density = at(name, parameters, y, HOLDINGS[name].draw, HOLDINGS[name].log_density)
    assert log_density == pytest.approx(expected)
    assert 0 < draw < (1 if name == "beta" else math.inf)
