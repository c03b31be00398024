"""The names that a program may use without defining them, and help with those that it may not."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from spcf.grammar import syntax
from spcf.grammar.lowering import prelude
from spcf.grammar.lowering.vocabulary import CONSTANTS, FORMS, OVERRIDES
from spcf.grammar.mistakes import Mistake, did_you_mean
from spcf.grammar.reading.scanning import KEYWORDS, is_name
from spcf.grammar.reading.syntax_errors import FOREIGN_WORDS

_KNOWN_ELSEWHERE = {
    "len": "length",
    "size": "length",
    "ln": "log",
    "gaussian": "normal",
    "reduce": "fold",
    "foldl": "fold",
    "prod": "product",
    "inv_logit": "sigmoid",
    "expit": "sigmoid",
    "double_exponential": "laplace",
    "infinity": "inf",
    "iter": "for_each",
    "neg_binomial_2": "negative_binomial",
    "multivariate_normal": "multi_normal",
    "lkj_corr": "lkj",
    "lkj_corr_cholesky": "lkj_cholesky",
    "cholesky_decompose": "cholesky",
    "log_determinant": "log_det",
    "diag_matrix": "diagonal_matrix",
    "eye": "identity",
    "memoize": "mem",
    "memoise": "mem",
    "display": "print",
    "set": "replace",
    "update": "replace",
}
# For these, the nearest spelling would be a different thing.
_WRITTEN_OTHERWISE = {
    "square": "Write `x^2`.",
    "Phi": "Write `cdf_normal(x)`.",
    "std_normal": "Write `normal(0, 1)`.",
    "chi_square": "Write `gamma(df / 2, 0.5)`.",
    "categorical_logit": "Write `categorical(softmax xs)`, which counts from 0.",
    "neg_binomial": "Write `negative_binomial(alpha / beta, alpha)`, which takes the mean first.",
    **dict.fromkeys(["inverse", "inv"], "Write `solve(a, b)`, or for the inverse, `solve(a, identity n)`."),
    **dict.fromkeys(["det", "determinant"], "`log_det(a)` is the logarithm of its magnitude."),
    "diag": "Write `diagonal(a)` for a matrix's, or `diagonal_matrix(xs)` to make one.",
}


@cache
def builtin_names() -> frozenset[str]:
    """Every one of them can be shadowed."""
    return frozenset({*CONSTANTS, *FORMS, *OVERRIDES, *prelude.sources(), "input", "mem", "print"})


def unknown_name(node: syntax.Name, bound: Iterable[str], being_defined: Iterable[str]) -> Mistake:
    name = node.name
    if name in being_defined:
        hint = "Only `letrec` lets a function call itself."
    elif "rec" in bound:
        hint = FOREIGN_WORDS["rec"]
    elif name in _WRITTEN_OTHERWISE:
        hint = _WRITTEN_OTHERWISE[name]
    elif name.endswith(("_lpdf", "_lpmf", "_rng")):
        hint = "A log density is `logpdf(x, d)`, and a draw is `sample d`."
    elif name.endswith(("_lcdf", "_lccdf")):
        hint = "The log probabilities of the tails are `log_cdf(x, d)` and `log_ccdf(x, d)`."
    elif name in _KNOWN_ELSEWHERE:
        hint = f"Did you mean `{_KNOWN_ELSEWHERE[name]}`?"
    else:
        hint = FOREIGN_WORDS.get(name) or did_you_mean(
            name, {*filter(is_name, bound), *builtin_names(), *KEYWORDS}
        )
    return Mistake(f"`{name}` is not defined", node.position, hint)
