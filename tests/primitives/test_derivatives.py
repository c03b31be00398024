"""Every symbolic derivative against finite differences, primitive by primitive."""

import itertools
import math

import pytest

from spcf.primitives import FAMILIES, SCALARS, ZERO, derivative, evaluate
from tests.primitives.cases import CASES, CONTINUOUS, DISCRETE, bind


def assert_derivative(formula, values, name, step=1e-5):
    near = [evaluate(formula, values | {name: values[name] + k * step}) for k in (-2, -1, 1, 2)]
    difference = (8 * (near[2] - near[1]) - (near[3] - near[0])) / (12 * step)
    rounding = 1e-13 * (abs(near[1]) + abs(near[2])) / step
    expected = pytest.approx(difference, rel=2e-5, abs=rounding + 1e-310)
    assert evaluate(derivative(formula, name), values) == expected, (name, values)


def movable(name, values):
    """The parameters that can move both ways and stay valid."""
    for parameter in FAMILIES[name].parameters:
        near = [values | {parameter: values[parameter] + step} for step in (-1e-4, 1e-4)]
        valid = all(evaluate(check.holds, moved) for check in FAMILIES[name].validity for moved in near)
        if valid and math.isfinite(values[parameter]):
            yield parameter


@pytest.mark.parametrize("name", [name for name, scalar in SCALARS.items() if not scalar.is_boolean])
def test_scalar_primitive(name):
    scalar, checked = SCALARS[name], 0
    for point in itertools.permutations([-6.3, -0.4, 0.23, 0.83, 2.7], len(scalar.parameters)):
        values = dict(zip(scalar.parameters, point, strict=True))
        if all(evaluate(condition.holds, values) for condition in scalar.domain):
            for parameter in scalar.parameters:
                assert_derivative(scalar.value, values, parameter)
                checked += 1
    assert checked >= 2


@pytest.mark.parametrize(
    ("name", "point", "slopes"),
    [
        ("sigmoid", [0], [0.25]),
        ("sigmoid", [800], [0]),
        ("softplus", [0], [0.5]),
        ("softplus", [800], [1]),
        ("logaddexp", [2, 2], [0.5, 0.5]),
        ("logaddexp", [-math.inf, 2], [0, 1]),
        ("pow", [-3, 2], [-6, 0]),
        ("pow", [0, 0], [0, 0]),
        ("pow", [0, 1], [1, 0]),
        ("sqrt", [0], [0]),
        ("tanh", [30], [4 * math.exp(-60)]),
        ("log_cdf_normal", [-1000], [1000.000999998]),
    ],
)
def test_where_formulas_change_case(name, point, slopes):
    scalar = SCALARS[name]
    values = dict(zip(scalar.parameters, map(float, point), strict=True))
    found = [evaluate(derivative(scalar.value, parameter), values) for parameter in scalar.parameters]
    assert found == pytest.approx(slopes, rel=1e-9, abs=0)


@pytest.mark.parametrize(("name", "parameters"), CONTINUOUS)
def test_quantile(name, parameters):
    for q in (-25, -6, -1.3, 0, 0.4, 2.2, 6, 25):
        values = bind(name, parameters, q=q)
        for parameter in ["q", *movable(name, values)]:
            assert_derivative(FAMILIES[name].quantile, values, parameter, step=4e-6)


@pytest.mark.parametrize(("name", "parameters"), CONTINUOUS)
def test_quantile_has_finite_slopes_in_the_far_tails(name, parameters):
    for q in (-37, 37):
        values = bind(name, parameters, q=q)
        for parameter in values:
            assert math.isfinite(evaluate(derivative(FAMILIES[name].quantile, parameter), values)), values


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_log_density(name, parameters):
    family = FAMILIES[name]
    for q in (-1.3, 0.4, 1.5):
        values = bind(name, parameters, x=evaluate(family.quantile, bind(name, parameters, q=q)))
        for parameter in [*movable(name, values), *([] if family.is_discrete else ["x"])]:
            assert_derivative(
                family.log_density, values, parameter, step=1e-6 * (abs(values[parameter]) or 1)
            )


@pytest.mark.parametrize(("name", "parameters"), DISCRETE)
def test_margin(name, parameters):
    family = FAMILIES[name]
    for q in (-1.3, 0.4, 1.5):
        values = bind(name, parameters, q=q, x=evaluate(family.quantile, bind(name, parameters, q=q)))
        assert evaluate(family.margin, values) <= 0
        for parameter in ["q", *movable(name, values)]:
            assert_derivative(family.margin, values, parameter, step=1e-6)
            assert derivative(family.quantile, parameter) is ZERO
