"""Carrying logarithms and log odds beside reals, so that rounding loses neither a tiny weight nor 1 - p.

A real is *fragile* if it comes from an exponential, a distribution function, a power or a long product. Where
one is scored, or its logarithm is taken, the back end finds a *form* of it from the forms of what it was made
of, by the rules here. A form is NaN if the real has none, as a negative number has no logarithm.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum
from typing import Generic, TypeVar

from spcf.primitives import elementary as fn
from spcf.primitives.calculus import substitute
from spcf.primitives.causes import Cause, Condition
from spcf.primitives.elementary import exp, log, log1p, log_sigmoid
from spcf.primitives.formula import Formula, select, usually, variable
from spcf.primitives.scalars import SCALARS, Scalar
from spcf.primitives.special.floats import LOG_2

Real = TypeVar("Real")

_PROBABILITIES = ("sigmoid", "cdf_normal")
_SOURCES = (*_PROBABILITIES, "exp", "erfc", "pdfnormal")
_COMBINATIONS = ("add", "mul", "div", "pow", "sqrt", "min", "max", "score")
_HARMLESS_EXPONENT = 4
_DEEPEST_LOOK = 12


class Form(Enum):
    VALUE = "value"
    LOG = "log"
    ODDS = "odds"  # log p / (1 - p)


class Lineage(ABC, Generic[Real]):
    """What a back end knows of where its reals come from."""

    @abstractmethod
    def origin(self, real: Real) -> tuple[str, Sequence[Real]]:
        """The scalar primitive that made `real`, with its operands; no name if none did."""

    @abstractmethod
    def constant(self, real: Real) -> float | None: ...

    @abstractmethod
    def is_fragile(self, real: Real) -> bool: ...

    def aliases(self, real: Real) -> Sequence[Real]:
        """The reals, or the lists, whose value it may have taken over unchanged."""
        return ()

    def inherits_fragility(self, real: Real) -> bool:
        """Whether `real` is fragile, given which of its operands are."""
        match self.origin(real):
            case name, _ if name in _SOURCES:
                return True
            case "pow", (_, exponent) if not self._is_harmless(exponent):
                return True
            case name, operands if name in _COMBINATIONS and any(map(self.is_fragile, operands)):
                return True
            case "sub", (left, right) if self.is_fragile(right):
                return self.constant(left) == 1 or self.is_fragile(left)
        recipe = Recipe(self)
        return recipe.odds_of_half(real) is not None or recipe.direct_odds(real) is not None

    def _is_harmless(self, exponent: Real) -> bool:
        known = self.constant(exponent)
        return known is not None and abs(known) <= _HARMLESS_EXPONENT

    def is_nonnegative(self, real: Real, depth: int = _DEEPEST_LOOK) -> bool:
        """Whether that is plain from its origin."""
        match self.origin(real):
            case name, _ if name in _SOURCES:
                return True
            case name, operands if name in _COMBINATIONS and depth:
                return all(self.is_nonnegative(operand, depth - 1) for operand in operands)
            case "sub", (left, right) if self.constant(left) == 1:
                return self.origin(right)[0] in _PROBABILITIES
        known = self.constant(real)
        return known is not None and known >= 0

    def is_faithful(self, real: Real, depth: int = _DEEPEST_LOOK) -> bool:
        """Whether it has all its digits whenever it `is_safe`, as a weighted sum of densities has."""
        name, operands = self.origin(real)
        if name in _SOURCES or not self.is_fragile(real):
            return True
        is_linear = name == "add" or (name == "mul" and not all(map(self.is_fragile, operands)))
        return is_linear and depth > 0 and all(self.is_faithful(operand, depth - 1) for operand in operands)

    def are_alike(self, left: Real, right: Real, depth: int = _DEEPEST_LOOK) -> bool:
        """Whether the two were computed in the same way."""
        if left is right or (self.constant(left) is not None and self.constant(left) == self.constant(right)):
            return True
        (name, ours), (other, theirs) = self.origin(left), self.origin(right)
        if not (depth and name and name == other):
            return False
        return all(self.are_alike(*pair, depth - 1) for pair in zip(ours, theirs, strict=True))


class Recipe(Generic[Real]):
    """Makes formulas for one real, and keeps in `reads` what each of their variables stands for."""

    def __init__(self, lineage: Lineage[Real]) -> None:
        self._is_spelling_out = False
        self.reads: dict[str, tuple[Real, Form]] = {}
        self.lineage = lineage

    def of(self, real: Real, form: Form) -> Formula:
        return self._log(real) if form is Form.LOG else self._odds(real)

    def read(self, real: Real, form: Form = Form.VALUE) -> Formula:
        if self._is_spelling_out and form is Form.LOG:
            return self._log(real)
        known = (name for name, read in self.reads.items() if read[0] is real and read[1] is form)
        name = next(known, f"x{len(self.reads)}")
        self.reads[name] = real, form
        return variable(name)

    def spelled_out(self, real: Real) -> Formula:
        """The logarithm of a faithful real from values alone, so that it costs nothing until it is needed."""
        self._is_spelling_out = True
        formula = self._log(real)
        self._is_spelling_out = False
        return formula

    # Logarithms.

    def _log(self, real: Real) -> Formula:
        lineage, (name, operands) = self.lineage, self.lineage.origin(real)
        if not lineage.is_fragile(real):
            rest = self._complement(real)
            return log(self.read(real)) if rest is None else log1p(-self.read(rest))
        if name == "cdf_normal":
            return fn.log_cdf_normal(self.read(operands[0]))
        if (odds := self.odds_of_half(real)) is not None:
            return LOG_2 + log_sigmoid(odds)
        if (odds := self.direct_odds(real)) is not None:
            return self._or_plain(log_sigmoid(odds), real, Form.LOG)
        is_quick = name == "add" and 1 not in map(lineage.constant, operands) and not self._is_spelling_out
        if is_quick and lineage.is_faithful(real):
            return usually(is_safe(value := self.read(real)), log(value), self.spelled_out(real))
        return self._or_plain(self._log_by_rule(real), real, Form.LOG)

    def _log_by_rule(self, real: Real) -> Formula:
        name, operands = self.lineage.origin(real)
        logs = [self.read(operand, Form.LOG) for operand in operands if name not in _SOURCES]
        values = [self.read(operand) for operand in operands]
        match name:
            case "exp":
                return values[0]
            case "pdfnormal":
                mean, sd, point = values
                return fn.log_pdf_normal((point - mean) / sd) - log(abs(sd))
            case "mul":
                return logs[0] + logs[1]
            case "div":
                return logs[0] - logs[1]
            case "pow":
                return fn.times_log(values[1], logs[0])
            case "sqrt":
                return 0.5 * logs[0]
            case "score":
                return logs[0]
            case "sub" if (rest := self._complement(real)) is not None:
                return log_sigmoid(-self.read(rest, Form.ODDS))
            case "sub":
                return self._log_difference(*operands)
        in_logs = SCALARS["logaddexp" if name == "add" else name].value
        return substitute(in_logs, {"x": logs[0], "y": logs[1]})

    def _log_difference(self, upper: Real, lower: Real) -> Formula:
        """Of probabilities, from their odds, which tell them apart in both tails."""
        high, low = self.read(upper, Form.ODDS), self.read(lower, Form.ODDS)
        by_odds = log_sigmoid(high) + log_sigmoid(-low) + log(-fn.expm1(low - high))
        if all(self.lineage.origin(real)[0] in _PROBABILITIES for real in (upper, lower)):
            return by_odds
        high, low = self.read(upper, Form.LOG), self.read(lower, Form.LOG)
        return or_else(by_odds, high + log(-fn.expm1(low - high)))

    # Log odds.

    def _odds(self, real: Real) -> Formula:
        if (rest := self._complement(real)) is not None:
            return -self.read(rest, Form.ODDS)
        if not self.lineage.is_fragile(real):
            return _logit(self.read(real))
        if (odds := self.direct_odds(real)) is not None:
            return self._or_plain(odds, real, Form.ODDS)
        if self.lineage.origin(real)[0] == "exp" or not self.lineage.is_faithful(real):
            return odds_of_log(self.read(real, Form.LOG))
        p = self.read(real)
        return usually(is_safe(p) & (p < 0.9999), log(p / (1 - p)), odds_of_log(self.spelled_out(real)))

    def direct_odds(self, real: Real) -> Formula | None:
        """For the ways in which a distribution function is written."""
        lineage = self.lineage
        match lineage.origin(real):
            case "sigmoid", (x,):
                return self.read(x)
            case "cdf_normal", (x,):
                return _probit_odds(self.read(x))
            case "neg", (x,) if lineage.origin(x)[0] == "expm1":
                return -odds_of_log(self.read(lineage.origin(x)[1][0]))
            case "mul", (x, y) if 0.5 in (lineage.constant(x), lineage.constant(y)):
                return self.odds_of_half(y if lineage.constant(x) == 0.5 else x)
            case "div", (x, y) if lineage.constant(y) == 2:
                return self.odds_of_half(x)
            case "div", (part, whole) if lineage.is_fragile(whole) and lineage.origin(whole)[0] == "add":
                first, second = lineage.origin(whole)[1]
                for own, rest in (first, second), (second, first):
                    if lineage.are_alike(part, own):
                        return self.read(part, Form.LOG) - self.read(rest, Form.LOG)
        return None

    def odds_of_half(self, real: Real) -> Formula | None:
        """Of erfc x, 1 ± erf x and 1 ± tanh x."""
        lineage, (name, operands) = self.lineage, self.lineage.origin(real)
        if name == "erfc":
            return _probit_odds(self.read(operands[0]) * -math.sqrt(2))
        orders = {"add": [operands, operands[::-1]], "sub": [operands]}.get(name, [])
        for one, wave in orders:
            shape, inner = lineage.origin(wave)
            if lineage.constant(one) == 1 and shape in ("erf", "tanh"):
                x = self.read(inner[0]) if name == "add" else -self.read(inner[0])
                return _probit_odds(x * math.sqrt(2)) if shape == "erf" else 2 * x
        return None

    def _complement(self, real: Real) -> Real | None:
        name, operands = self.lineage.origin(real)
        is_complement = name == "sub" and self.lineage.constant(operands[0]) == 1
        return operands[1] if is_complement and self.odds_of_half(real) is None else None

    def _or_plain(self, ruled: Formula, real: Real, form: Form) -> Formula:
        """The rules fail on negative operands, and then the real itself must do."""
        name, operands = self.lineage.origin(real)
        if self.lineage.is_nonnegative(real):
            return ruled
        is_mended = name == "div"  # so that its value depends on this form
        value = self.read(operands[0]) / self.read(operands[1]) if is_mended else self.read(real)
        return or_else(ruled, log(value) if form is Form.LOG else _logit(value))


def is_safe(x: Formula) -> Formula:
    """So far from underflow that a term of `x` which has underflowed is negligible, whatever its factor."""
    return (x > 1e-150) & (x < 1e150)


def or_else(usual: Formula, otherwise: Formula) -> Formula:
    return usually(usual >= -math.inf, usual, otherwise)


def _logit(p: Formula) -> Formula:
    return log(p) - log1p(-p)


def odds_of_log(log_p: Formula) -> Formula:
    return log_p - log(-fn.expm1(log_p))


def _probit_odds(x: Formula) -> Formula:
    tail = fn.cdf_normal(fn.minus_abs(x))
    lesser = usually(abs(x) < 25, log(tail / (1 - tail)), fn.log_cdf_normal(fn.minus_abs(x)))
    return select(x < 0, lesser, -lesser)


# What stands in for a primitive whose operand is fragile.

LOGARITHMS = ("log", "log1p", "logit")
_x, _y, _log = map(variable, ("x", "y", "log"))


def _is_moderate(x: Formula) -> Formula:
    return (abs(x) > 1e-290) & (abs(x) < math.inf)


def _mended(value: Formula, is_sound: Formula) -> Formula:
    return usually(is_sound, value, select(fn.is_number(_log), exp(_log), value))


def logarithm(recipe: Recipe[Real], name: str, real: Real) -> tuple[Formula, tuple[Condition, ...]] | None:
    """The value and the domain of the primitive `name` at `real`, if they are better had from a form."""
    lineage = recipe.lineage
    inner, operands = lineage.origin(real)
    if name == "log1p" and inner == "neg" and lineage.is_fragile(operands[0]):
        value = or_else(log_sigmoid(-recipe.read(operands[0], Form.ODDS)), log1p(recipe.read(real)))
    elif name not in LOGARITHMS or not lineage.is_fragile(real):
        return None
    elif name == "log1p":
        value = or_else(fn.softplus(recipe.read(real, Form.LOG)), log1p(recipe.read(real)))
    else:
        value = recipe.read(real, Form.LOG if name == "log" else Form.ODDS)
    causes = [condition.cause for condition in SCALARS[name].domain]
    return value, tuple(map(Condition, (value > -math.inf, value < math.inf), causes))


QUOTIENT = Scalar(
    "mended div",
    ("x", "y", "log"),
    tuple(Condition(holds | (_log < math.inf), cause) for holds, cause in SCALARS["div"].domain),
    _mended(_x / _y, _is_moderate(_x) & _is_moderate(_y)),
    None,
)
"""Given the logarithm of the quotient, so that a divisor may have underflowed."""

_NOT_NEGATIVE = Condition(select(fn.is_number(_x), _x, 0) >= 0, Cause.NEGATIVE_SCORE)
SCORED = Scalar("score", ("x", "log"), (_NOT_NEGATIVE,), _mended(_x, fn.is_finite(_x)), None)
"""The value of `score(x)`."""
