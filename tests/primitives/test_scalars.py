"""The values and domains of scalar primitives, and the formulas that they are made of."""

import itertools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from spcf.primitives import (
    FAMILIES,
    LIST_PRIMITIVES,
    SCALARS,
    STRUCTURED_FAMILIES,
    Cause,
    constant,
    evaluate,
    explain,
    substitute,
    variable,
)
from spcf.primitives.formula import branch

POINTS = [-math.inf, -800.0, -3.0, -0.4, 0.0, 1e-20, 0.3, 0.5004, 1.0, 2.7, 800.0, math.inf, math.nan]

REFERENCES = {
    "neg": np.negative,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "min": np.minimum,
    "max": np.maximum,
    "round": lambda x: np.sign(x) * np.floor(abs(x) + 0.5),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "mod": lambda x, y: x - y * np.floor(x / y),
    "lgamma": special.gammaln,
    "sigmoid": special.expit,
    "softplus": lambda x: np.logaddexp(0, x),
    "cdf_normal": special.ndtr,
    "log_cdf_normal": special.log_ndtr,
    "quantile_normal": special.ndtri,
    "pdfnormal": lambda mean, sd, x: stats.norm._pdf((x - mean) / sd) / abs(sd),
}


def call(name, *arguments):
    """The value, or the words of the first condition that fails."""
    scalar = SCALARS[name]
    values = dict(zip(scalar.parameters, map(float, arguments), strict=True))
    failed = [condition.words for condition in scalar.domain if not evaluate(condition.holds, values)]
    return failed[0] if failed else evaluate(scalar.value, values)


@pytest.mark.parametrize("name", SCALARS)
def test_value_is_numpys(name):
    expected = REFERENCES.get(name) or getattr(np, name, None) or getattr(special, name)
    for point in itertools.product(POINTS, repeat=len(SCALARS[name].parameters)):
        found = call(name, *point)
        if any(map(math.isnan, point)):
            assert isinstance(found, str) if SCALARS[name].domain else math.isnan(found), point
        elif not isinstance(found, str):
            with np.errstate(all="ignore"):
                assert found == pytest.approx(float(expected(*point)), rel=1e-12, abs=0, nan_ok=True), point


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("log", [0], "log needs x > 0"),
        ("sqrt", [-1e-300], "sqrt needs x >= 0"),
        ("div", [1, 0], "div needs a divisor other than 0"),
        ("pow", [-8, 0.5], "pow needs a whole exponent when the base is negative"),
        ("pow", [0, -1], "pow needs an exponent >= 0 when the base is 0"),
        ("pow", [-2, 3], -8),
        ("logit", [1], "logit needs 0 < x < 1"),
        ("round", [-2.5], -3),
        ("round", [0.49999999999999994], 0),
        ("mod", [-1, 3], 2),
    ],
)
def test_edge(name, arguments, expected):
    assert call(name, *arguments) == expected


def test_equal_formulas_are_one_object():
    x = variable("x")
    assert (x + 1) * 2 is (variable("x") + 1.0) * 2
    assert substitute(SCALARS["pow"].value, {"y": 2}) is x * x
    assert substitute(x * 3 + 1, {"x": 2}) is constant(7)


def test_simplification_keeps_nan():
    x = variable("x")
    assert math.isnan(evaluate(0 * x, {"x": math.inf}))
    assert math.isnan(evaluate(x - x, {"x": math.inf}))


def test_a_branch_evaluates_one_side():
    assert evaluate(branch(variable("x") > 0, 1, variable("unbound")), {"x": 1.0}) == 1


def test_each_cause_has_its_own_words():
    assert len({explain(cause) for cause in [0, *Cause]}) == len(Cause) + 1


def test_importing_loads_nothing_heavy():
    code = "import sys, spcf.primitives; print({'numpy', 'scipy', 'numba', 'torch'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_manual_lists_everything_with_its_parameters():
    manual = (Path(__file__).parents[2] / "docs" / "distributions.md").read_text(encoding="utf-8")
    for table in (SCALARS, LIST_PRIMITIVES, FAMILIES, STRUCTURED_FAMILIES):
        for name, entry in table.items():
            assert (
                f"`{name}({', '.join(entry.parameters)})`" if name.isidentifier() else f"`{name}`"
            ) in manual
