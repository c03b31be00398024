"""Primitives on lists, and the families that no scalar formula describes. Each back end implements them.

Types are written as text, since the grammar depends on this package: "real", "vector", "matrix", a type
variable "a", "list T" and "distribution T". Each summary is the specification that the back ends share.
"""

from typing import NamedTuple

RANKS = {"real": 0, "vector": 1, "matrix": 2}


class Signature(NamedTuple):
    arguments: tuple[str, ...]
    result: str


class Structured(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    signatures: tuple[Signature, ...]  # overloads; the first is the default
    summary: str


def _entry(name: str, parameters: str, summary: str, *signatures: str) -> Structured:
    parts = [signature.split("->") for signature in signatures]
    parsed = [
        Signature(tuple(filter(None, left.strip().split(", "))), right.strip()) for left, right in parts
    ]
    return Structured(name, tuple(parameters.split()), tuple(parsed), summary)


def _table(*entries: Structured) -> dict[str, Structured]:
    return {entry.name: entry for entry in entries}


_SOLVING = ("matrix, vector -> vector", "matrix, matrix -> matrix")

MATRIX_PRIMITIVES = _table(
    _entry("diagonal", "a", "Its items (NOT_SQUARE).", "matrix -> vector"),
    _entry("diagonal_matrix", "xs", "The square matrix of zeros with that diagonal.", "vector -> matrix"),
    _entry(
        "cholesky",
        "a",
        "The lower L with L Lᵀ = a (NOT_SQUARE, INFINITE_MATRIX, ASYMMETRIC, NOT_POSITIVE_DEFINITE).",
        "matrix -> matrix",
    ),
    _entry("log_det", "a", "log |det a| (NOT_SQUARE, INFINITE_MATRIX, SINGULAR).", "matrix -> real"),
    _entry(
        "solve",
        "a b",
        "The x with a x = b (NOT_SQUARE, INFINITE_MATRIX, UNEQUAL_LENGTHS, RAGGED_MATRIX, SINGULAR).",
        *_SOLVING,
    ),
    _entry("solve_lower", "a b", "The same (NOT_LOWER_TRIANGULAR).", *_SOLVING),
    _entry("solve_upper", "a b", "The same (NOT_UPPER_TRIANGULAR).", *_SOLVING),
)
LINEAR_ALGEBRA = (*MATRIX_PRIMITIVES, "solve_rows")
"""No program can name the last, which is `solve_lower` for b, or for each of its rows."""

MATRIX_TOLERANCE = 1e-8  # of symmetry, in units of the diagonal; and of the 1s of a correlation matrix
PIVOT_TOLERANCE = 1e-14  # a pivot that is this small a part of what it was subtracted from is only rounding

LIST_PRIMITIVES = _table(
    *MATRIX_PRIMITIVES.values(),
    _entry("length", "xs", "The number of items.", "list a -> real"),
    _entry(
        "index",
        "xs i",
        "Item i, counted from 0; for a vector i, a list of those (BAD_INDEX).",
        "list a, real -> a",
    ),
    _entry("slice", "xs start stop", "Items start to stop - 1 (BAD_SLICE).", "list a, real, real -> list a"),
    _entry("sum", "xs", "The sum; 0 of no items.", "vector -> real"),
    _entry(
        "logsumexp",
        "xs",
        "log Σ exp x; -inf of no items. An infinite result has no gradient; NaN propagates.",
        "vector -> real",
    ),
    _entry(
        "dot",
        "xs ys",
        "The inner product of xs, or of each of its rows, with ys (UNEQUAL_LENGTHS).",
        "vector, vector -> real",
        "matrix, vector -> vector",
    ),
    _entry(
        "transpose", "rows", "The columns; none of no rows (RAGGED_MATRIX).", "list list a -> list list a"
    ),
)

_MULTI_NORMAL = (
    "vector, matrix -> distribution vector",
    "real, matrix -> distribution vector",
    "matrix, matrix -> distribution matrix",
)

STRUCTURED_FAMILIES = _table(
    _entry(
        "categorical",
        "weights",
        "The first k of positive weight with Φ(q) Σ w <= w[0] + ... + w[k] (BAD_WEIGHTS). For q > 0 the "
        "sums run from the other end, against Φ(-q). Its density is w[k] / Σ w at whole k in range.",
        "vector -> distribution real",
    ),
    _entry(
        "dirichlet",
        "alphas",
        "The softmax of one LOG_GAMMA_DRAW for each alpha (BAD_CONCENTRATIONS). A point has as many items "
        "(UNEQUAL_LENGTHS), and is in the support if they are >= 0 and sum to 1 within SIMPLEX_TOLERANCE.",
        "vector -> distribution vector",
    ),
    _entry(
        "mixture",
        "weights components",
        "A categorical draw, then that component's (MIXTURE_LENGTHS, then BAD_WEIGHTS). Its density is "
        "Σ w[k] density[k](x), with the weights as given; a component of weight 0 adds nothing.",
        "vector, list distribution a -> distribution a",
    ),
    _entry("multi_normal", "mean covariance", "The next, with the `cholesky` of that.", *_MULTI_NORMAL),
    _entry("multi_normal_cholesky", "mean factor", "See `composite`, for the next four too.", *_MULTI_NORMAL),
    _entry("lkj", "n eta", "A correlation matrix.", "real, real -> distribution matrix"),
    _entry("lkj_cholesky", "n eta", "Its Cholesky factor.", "real, real -> distribution matrix"),
    _entry(
        "multinomial",
        "n weights",
        "The counts of n categorical draws.",
        "real, vector -> distribution vector",
        "vector, vector -> distribution matrix",
        "real, matrix -> distribution matrix",
        "vector, matrix -> distribution matrix",
    ),
    _entry(
        "ordered_logistic",
        "predictor cutpoints",
        "From 0 to the number of cutpoints.",
        "real, vector -> distribution real",
        "vector, vector -> distribution vector",
    ),
    _entry("flat", "", "Draws q, and adds -log φ(q) to the log weight. Density 1.", "-> distribution real"),
    _entry(
        "half_flat",
        "",
        "Draws exp q, and adds q - log φ(q) to the log weight. Density 1 for x >= 0.",
        "-> distribution real",
    ),
)

SIMPLEX_TOLERANCE = 1e-8

BY_FACTOR = {"multi_normal": "multi_normal_cholesky"}
"""The families that stand for others, once their last parameter has been factorised."""

TRUNCATED, TAILS = "truncated", ("log_cdf", "log_ccdf")
MODIFIERS = (TRUNCATED, *TAILS)
"""In a term these are families too, whose first argument is a distribution. See `derived`."""

_POINT_RANKS = {
    **dict.fromkeys(["dirichlet", "multi_normal", "multi_normal_cholesky", "multinomial"], 1),
    **dict.fromkeys(["lkj", "lkj_cholesky"], 2),
}


def point_rank(family: str) -> int:
    """How many axes one observation has. A draw with more is of several that are independent."""
    return _POINT_RANKS.get(family, 0)
