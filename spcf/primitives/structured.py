"""Primitives on lists, and the families that no scalar formula describes. Each back end implements them.

Types are written as text, since the grammar depends on this package: "real", "vector", "matrix", a type
variable "a", "list T" and "distribution T". Each summary is the specification that the back ends share.
"""

from typing import NamedTuple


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


LIST_PRIMITIVES = _table(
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
    _entry("flat", "", "Draws q, and adds -log φ(q) to the log weight. Density 1.", "-> distribution real"),
    _entry(
        "half_flat",
        "",
        "Draws exp q, and adds q - log φ(q) to the log weight. Density 1 for x >= 0.",
        "-> distribution real",
    ),
)

SIMPLEX_TOLERANCE = 1e-8
