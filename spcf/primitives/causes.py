"""Why a run left a domain: the one table of `Run.cause` codes, and the conditions that carry them."""

import math
from enum import IntEnum
from typing import NamedTuple

from spcf.primitives.formula import Formula

_words = ["a value is outside its domain"]


def _code(words: str) -> int:
    if words not in _words:
        _words.append(words)
    return _words.index(words)


def explain(cause: int) -> str:
    """Put a code into words. Codes are the same in every process, but not in every version."""
    return _words[cause if 0 <= cause < len(_words) else 0]


class Cause(IntEnum):
    """The failures that no `Condition` of a scalar primitive or family describes."""

    NAN_TEST = _code("the test of an if is not a number (NaN)")
    NAN_POINT = _code("the point of a density is not a number (NaN)")
    NAN_RESULT = _code("the result is not a number (NaN)")
    NAN_SCORE = _code("a score is not a number (NaN)")
    NEGATIVE_SCORE = _code("a score is negative")
    INFINITE_WEIGHT = _code("the weight is infinite")
    UNEQUAL_LENGTHS = _code("the lists have different lengths")
    BAD_INDEX = _code("an index must be a whole number from 0 to the list's length - 1")
    BAD_SLICE = _code("slice needs whole numbers with 0 <= start <= stop <= the list's length")
    RAGGED_MATRIX = _code("the rows of a matrix have different lengths")
    NOT_SQUARE = _code("the matrix must be square")
    INFINITE_MATRIX = _code("linear algebra needs finite numbers")
    ASYMMETRIC = _code("the matrix must be symmetric")
    NOT_POSITIVE_DEFINITE = _code("the matrix must be positive definite, by more than rounding")
    SINGULAR = _code("the matrix is singular, to within rounding")
    NOT_LOWER_TRIANGULAR = _code("the matrix must be lower triangular, with zeros above its diagonal")
    NOT_UPPER_TRIANGULAR = _code("the matrix must be upper triangular, with zeros below its diagonal")
    BAD_FACTOR = _code("a Cholesky factor needs a positive diagonal")
    BAD_MEAN = _code("multi_normal needs a finite mean")
    BAD_LKJ = _code("lkj needs a whole number n >= 1, and a finite eta > 0")
    BAD_TRIALS = _code("multinomial needs a whole number n >= 0")
    BAD_PREDICTOR = _code("ordered_logistic needs a finite predictor")
    BAD_CUTPOINTS = _code("ordered_logistic needs finite cutpoints in ascending order")
    BAD_BOUNDS = _code("truncated needs lower <= upper, with some probability between them")
    NOT_SCALAR_FAMILY = _code("only a scalar family has tails, or can be truncated, and that only once")
    BAD_WEIGHTS = _code("weights must be at least 0, with a positive and finite sum")
    BAD_CONCENTRATIONS = _code("dirichlet needs one or more concentrations, each positive and finite")
    MIXTURE_LENGTHS = _code("mixture needs as many weights as components")
    NAN_KEY = _code("an argument of a memoised function is not a number (NaN)")
    CIRCULAR_MEMO = _code("a memoised function needs its own result for the same arguments")


# The failures of indices and lengths, which no rounding explains.
SHAPE_REASONS = frozenset(
    explain(cause)
    for cause in (
        Cause.UNEQUAL_LENGTHS,
        Cause.BAD_INDEX,
        Cause.BAD_SLICE,
        Cause.RAGGED_MATRIX,
        Cause.NOT_SQUARE,
        Cause.NOT_SCALAR_FAMILY,
        Cause.MIXTURE_LENGTHS,
    )
)


class Condition(NamedTuple):
    """A part of a domain. A run in which it does not hold is OUT_OF_DOMAIN."""

    holds: Formula
    cause: int

    @property
    def words(self) -> str:
        return explain(self.cause)

    @property
    def margin(self) -> Formula | None:
        return margin_of(self.holds)


def needs(owner: str, holds: Formula, words: str) -> Condition:
    return Condition(holds, _code(f"{owner} needs {words}"))


def margin_of(test: Formula) -> Formula | None:
    """The difference of the sides of an inequality; None for a test that no smooth path crosses."""
    if test.operation not in ("lt", "le"):
        return None
    left, right = test.operands
    return None if math.isinf(left.value) or math.isinf(right.value) else left - right
