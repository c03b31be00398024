"""The scalar primitives. Those that yield a real broadcast over lists."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from spcf.primitives import elementary as fn
from spcf.primitives.causes import Condition, needs
from spcf.primitives.formula import Formula, equal, select, unequal, variable
from spcf.primitives.table import Table


class Jump(NamedTuple):
    """Where a primitive is discontinuous: `outcome` changes on level sets of `margin`."""

    outcome: Formula
    margin: Formula


class Scalar(NamedTuple):
    name: str
    parameters: tuple[str, ...]  # the variables of its formulas
    domain: tuple[Condition, ...]  # checked in order
    value: Formula
    jump: Jump | None

    @property
    def is_boolean(self) -> bool:
        return self.value.is_boolean


SCALARS: Table[Scalar] = Table()

x, y, mean, sd = map(variable, ("x", "y", "mean", "sd"))


def _scalar(
    name: str,
    value: Formula,
    *domain: tuple[Formula, str],
    parameters: Iterable[str] = (),
    jump: Jump | None = None,
) -> None:
    conditions = tuple(needs(name, holds, words) for holds, words in domain)
    SCALARS.add(Scalar(name, tuple(parameters or sorted(value.variables)), conditions, value, jump))


def _stepped(name: str, value: Formula) -> None:
    _scalar(name, value, jump=Jump(value, x))


def _numbers(first: Formula, second: Formula) -> tuple[Formula, str]:
    return fn.is_number(first) & fn.is_number(second), "numbers, not NaN"


_scalar("neg", -x)
_scalar("add", x + y)
_scalar("sub", x - y)
_scalar("mul", x * y)
_scalar("div", x / y, (unequal(y, 0), "a divisor other than 0"), _numbers(x, y))
_scalar(
    "pow",
    fn.power(x, y),
    _numbers(x, y),
    # A whole exponent takes the base out of the inequality, and so takes the boundary away.
    (select(fn.is_whole(y), 1, x) >= 0, "a whole exponent when the base is negative"),
    (unequal(x, 0) | (y >= 0), "an exponent >= 0 when the base is 0"),
)

for _name, _test in {
    "<": x < y,
    "<=": x <= y,
    ">": x > y,
    ">=": x >= y,
    "==": equal(x, y),
    "!=": unequal(x, y),
}.items():
    SCALARS.add(
        Scalar(_name, ("x", "y"), (needs("a comparison", *_numbers(x, y)),), _test, Jump(_test, x - y))
    )

_scalar("abs", abs(x))
_scalar("min", select(x <= y, x, select(y < x, y, math.nan)))
_scalar("max", select(x >= y, x, select(y > x, y, math.nan)))

_stepped("floor", fn.floor(x))
_stepped("ceil", fn.ceil(x))
_nearest = fn.floor(abs(x)) + select(abs(x) - fn.floor(abs(x)) >= 0.5, 1, 0)
_stepped("round", select(x < 0, -_nearest, _nearest))
_stepped("sign", select(x > 0, 1, select(x < 0, -1, select(equal(x, 0), 0, math.nan))))
_scalar(
    "mod",
    x - y * fn.floor(x / y),
    (unequal(y, 0), "a divisor other than 0"),
    (fn.is_finite(x) & fn.is_finite(y), "finite numbers"),
    jump=Jump(fn.floor(x / y), x / y),
)

_scalar("sqrt", fn.sqrt(x), (x >= 0, "x >= 0"))
_scalar("exp", fn.exp(x))
_scalar("expm1", fn.expm1(x))
_scalar("log", fn.log(x), (x > 0, "x > 0"))
_scalar("log1p", fn.log1p(x), (x > -1, "x > -1"))
_scalar("sin", fn.sin(x))
_scalar("cos", fn.cos(x))
_scalar("tan", fn.tan(x))
_scalar("atan", fn.atan(x))
_scalar("tanh", fn.tanh(x))
_scalar("erf", fn.erf(x))
_scalar("erfc", fn.erfc(x))
_scalar("lgamma", fn.lgamma(x), (x > 0, "x > 0"))

_PROBABILITY = (x > 0, "0 < x < 1"), (x < 1, "0 < x < 1")
_scalar("sigmoid", fn.sigmoid(x))
_scalar("logit", fn.log(x / (1 - x)), *_PROBABILITY)
_scalar("softplus", fn.softplus(x))
_gap = select(equal(x, y) & equal(abs(x), math.inf), 0, x - y)  # equal infinities have no difference
_scalar("logaddexp", select(_gap < 0, y, x) + fn.log1p(fn.exp(fn.minus_abs(_gap))))

_scalar("cdf_normal", fn.cdf_normal(x))
_scalar("log_cdf_normal", fn.log_cdf_normal(x))
_scalar("quantile_normal", fn.quantile_normal(x), *_PROBABILITY)
_scalar(
    "pdfnormal",
    fn.exp(fn.log_pdf_normal((x - mean) / sd)) / abs(sd),
    (fn.is_finite(mean), "a finite mean"),
    (unequal(sd, 0) & fn.is_finite(sd), "a finite sd other than 0"),
    (fn.is_number(x), "numbers, not NaN"),
    parameters=("mean", "sd", "x"),
)
