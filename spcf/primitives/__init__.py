"""Every primitive and distribution, declared once with its type, domain and derivative."""

from spcf.primitives.calculus import derivative, evaluate, substitute
from spcf.primitives.causes import Cause, Condition, explain, margin_of
from spcf.primitives.families import FAMILIES, LOG_GAMMA_DRAW, Family
from spcf.primitives.formula import ONE, OPERATIONS, ZERO, Formula, Operation, constant, variable
from spcf.primitives.scalars import SCALARS, Jump, Scalar
from spcf.primitives.structured import (
    LIST_PRIMITIVES,
    SIMPLEX_TOLERANCE,
    STRUCTURED_FAMILIES,
    Signature,
    Structured,
)

__all__ = [
    "FAMILIES",
    "LIST_PRIMITIVES",
    "LOG_GAMMA_DRAW",
    "ONE",
    "OPERATIONS",
    "SCALARS",
    "SIMPLEX_TOLERANCE",
    "STRUCTURED_FAMILIES",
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
    "evaluate",
    "explain",
    "margin_of",
    "substitute",
    "variable",
]
