"""Every primitive and distribution, declared once with its type, domain and derivative."""

from spcf.primitives import discrete  # which adds its families to the table
from spcf.primitives.calculus import derivative, evaluate, substitute
from spcf.primitives.causes import Cause, Condition, explain, margin_of
from spcf.primitives.families import LOG_GAMMA_DRAW
from spcf.primitives.family import FAMILIES, Family
from spcf.primitives.formula import ONE, OPERATIONS, ZERO, Formula, Operation, constant, variable
from spcf.primitives.scalars import SCALARS, Jump, Scalar
from spcf.primitives.structured import (
    BY_FACTOR,
    LINEAR_ALGEBRA,
    LIST_PRIMITIVES,
    MATRIX_TOLERANCE,
    MODIFIERS,
    PIVOT_TOLERANCE,
    SIMPLEX_TOLERANCE,
    STRUCTURED_FAMILIES,
    TAILS,
    TRUNCATED,
    Signature,
    Structured,
    point_rank,
)

__all__ = [
    "BY_FACTOR",
    "FAMILIES",
    "LINEAR_ALGEBRA",
    "LIST_PRIMITIVES",
    "LOG_GAMMA_DRAW",
    "MATRIX_TOLERANCE",
    "MODIFIERS",
    "ONE",
    "OPERATIONS",
    "PIVOT_TOLERANCE",
    "SCALARS",
    "SIMPLEX_TOLERANCE",
    "STRUCTURED_FAMILIES",
    "TAILS",
    "TRUNCATED",
    "ZERO",
    "Cause",
    "Condition",
    "Family",
    "Formula",
    "Jump",
    "Operation",
    "Scalar",
    "Signature",
    "Structured",
    "constant",
    "derivative",
    "discrete",
    "evaluate",
    "explain",
    "margin_of",
    "point_rank",
    "substitute",
    "variable",
]
