"""How each family's draws are held: as an unconstrained value `y`, which `spcf.seam.run` describes."""

import math
import operator
import sys
from functools import reduce
from typing import NamedTuple

from spcf.primitives import elementary as fn
from spcf.primitives.calculus import substitute
from spcf.primitives.carrying import odds_of_log
from spcf.primitives.discrete import dispersion, in_form
from spcf.primitives.edges import TINY, between, clamp, in_unit_interval, on_half_line
from spcf.primitives.elementary import beta_odds, exp, gamma_odds, log, log1p, quantile_of_odds, softplus
from spcf.primitives.families import LOG_GAMMA_DRAW, beta_logit
from spcf.primitives.family import FAMILIES
from spcf.primitives.formula import (
    TRUE,
    ZERO,
    Formula,
    Operand,
    as_formula,
    branch,
    equal,
    select,
    usually,
    variable,
)
from spcf.primitives.saddle import LARGE
from spcf.primitives.special.floats import LOG_2, LOG_SQRT_TAU

x, y, q, u = map(variable, "xyqu")
a, b, n, p = map(variable, "abnp")
mean, sd, lo, hi, mu, sigma = map(variable, ("mean", "sd", "lo", "hi", "mu", "sigma"))
location, scale, shape, rate, df, logit = map(variable, ("location", "scale", "shape", "rate", "df", "logit"))

LOG_HUGE = math.log(sys.float_info.max)
_LINEAR_TAIL = 30  # past this log of a ratio, the first term of a series in it is exact


class Holding(NamedTuple):
    """Formulas of a family's parameters, and of `y` unless they say otherwise."""

    draw: Formula  # what the program sees
    log_density: Formula  # with the Jacobian; minus infinity outside the support
    score: Formula  # the greatest q that gives y
    unit_score: Formula  # Φ of that
    quantile: Formula | None = None  # y from q, unless y is the draw itself
    lowest: Formula = as_formula(-math.inf)
    highest: Formula = as_formula(math.inf)
    is_discrete: bool = False
    of_draw: Formula = x  # y from the draw x; infinite outside the range of `draw`

    @property
    def placeholder(self) -> Formula:
        """A draw that costs next to nothing, and keeps well away from the edges of a continuous support."""
        if self.is_discrete:
            return substitute(self.draw, {"y": clamp(ZERO, self.lowest, self.highest)})
        middle = 0.5 * self.lowest + 0.5 * self.highest
        inside = select(fn.is_finite(middle), middle, clamp(ZERO, self.lowest + 1, self.highest - 1))
        return substitute(self.draw, {"y": inside})

    def positions(self, *, unit: bool) -> tuple[Formula, Formula]:
        """The first and the last q, or u, that give y."""
        score, start, end = (self.unit_score, 0, 1) if unit else (self.score, -math.inf, math.inf)
        if not self.is_discrete:
            return score, score
        before = substitute(score, {"y": y - 1})
        return branch(y > self.lowest, before, start), branch(y < self.highest, score, end)


def _in_family(name: str, draw: Formula) -> Formula:
    family = FAMILIES[name]
    inside = reduce(operator.and_, family.support, TRUE)
    return substitute(select(inside, family.log_density, -math.inf), {"x": draw})


def _as_drawn(name: str, score: Formula) -> Holding:
    return Holding(y, _in_family(name, y), score, fn.cdf_normal(score))


def _in_logs(log_density: Formula, score: Formula, quantile: Formula) -> Holding:
    of_draw = select(x > 0, log(x), -math.inf)
    return Holding(on_half_line(exp(y)), log_density, score, fn.cdf_normal(score), quantile, of_draw=of_draw)


def _discrete(name: str, lowest: Operand, highest: Operand, odds: Formula) -> Holding:
    """With the log odds of a draw of at most y, for y below the highest. The floor has no slope."""
    family = FAMILIES[name]
    assert family.cdf is not None
    draw, cdf = equal(y, 1) if family.is_boolean else fn.floor(y), substitute(family.cdf, {"x": y})
    ends = as_formula(lowest), as_formula(highest)
    return Holding(draw, _in_family(name, y), quantile_of_odds(odds), cdf, None, *ends, is_discrete=True)


def _normaliser(name: str) -> Formula:
    return FAMILIES[name].log_normaliser


def _log_quantile(name: str) -> Formula:
    return log(FAMILIES[name].quantile)


def _of_shape(name: str, log_kernel: Formula) -> Formula:
    return usually(shape < LARGE, log_kernel + _normaliser(name), _in_family(name, exp(y)) + y)


_z, _log_ratio = (y - location) / scale, y - log(scale)


def _symmetric(name: str, log_tail: Formula) -> Holding:
    """`log_tail` is of the mass beyond y. At the median it has no slope, and the tangent stands in."""
    tangent = 4 * exp(_normaliser(name)) * (y - location)
    odds = select(_z < 0, odds_of_log(log_tail), -odds_of_log(log_tail))
    return _as_drawn(name, quantile_of_odds(select(abs(_z) < 1e-9, tangent, odds)))


def _student_odds(log_magnitude: Formula) -> Formula:
    return beta_odds(2 * log_magnitude - log(df), 0.5, 0.5 * df)


def _hazard_score(log_hazard: Formula) -> Formula:
    return quantile_of_odds(select(log_hazard < -_LINEAR_TAIL, log_hazard, -odds_of_log(-exp(log_hazard))))


def _half_normal_score() -> Formula:
    z, log_z = exp(y) / sd, y - log(sd)
    odds = log(fn.erf(z * math.sqrt(0.5))) - LOG_2 - fn.log_cdf_normal(-z)
    return quantile_of_odds(select(log_z < -_LINEAR_TAIL, log_z + LOG_2 - LOG_SQRT_TAU, odds))


def _log_measure(log_draw: Formula) -> Formula:
    """Of `half_flat`. It falls off past the largest double, where the draw no longer grows."""
    return select(log_draw < LOG_HUGE, log_draw, 2 * LOG_HUGE - log_draw)


def _log_atan(log_x: Formula) -> Formula:
    return select(log_x < -_LINEAR_TAIL, log_x, log(fn.atan(exp(log_x))))


def _between(name: str, odds: Formula) -> Holding:
    """A draw that has rounded to a bound keeps a finite score."""
    finite = select(fn.is_finite(odds), odds, select(y - lo < hi - y, 1, -1) * math.log(TINY))
    return _as_drawn(name, quantile_of_odds(finite))._replace(draw=between(y, lo, hi), lowest=lo, highest=hi)


def _truncated_odds() -> Formula:
    start, point, end = (select(fn.is_finite(at), (at - mean) / sd, at) for at in (lo, y, hi))
    return fn.log_normal_mass(start, point) - fn.log_normal_mass(point, end)


def _with_parameters(holding: Holding, **values: float) -> Holding:
    formulas = {name: item for name, item in holding._asdict().items() if isinstance(item, Formula)}
    return holding._replace(**{name: substitute(item, values) for name, item in formulas.items()})  # type: ignore[arg-type]


_log_hazard = log(-fn.log_cdf_normal(-q))
_beta_score = quantile_of_odds(beta_odds(y, a, b))

HOLDINGS: dict[str, Holding] = {
    "normal": _as_drawn("normal", (y - mean) / sd),
    "cauchy": _symmetric("cauchy", log(fn.atan(1 / abs(_z)) / math.pi)),
    "laplace": _symmetric("laplace", -abs(_z) - LOG_2),
    "logistic": _as_drawn("logistic", quantile_of_odds(_z)),
    "student_t": _symmetric("student_t", -softplus(_student_odds(log(abs(_z)))) - LOG_2),
    "half_normal": _in_logs(
        _in_family("half_normal", exp(y)) + y, _half_normal_score(), _log_quantile("half_normal")
    ),
    "half_cauchy": _in_logs(
        y - softplus(2 * _log_ratio) + _normaliser("half_cauchy"),
        quantile_of_odds(_log_atan(_log_ratio) - _log_atan(-_log_ratio)),
        _log_quantile("half_cauchy"),
    ),
    "half_student_t": _in_logs(
        y - 0.5 * (df + 1) * softplus(2 * _log_ratio - log(df)) + _normaliser("half_student_t"),
        quantile_of_odds(_student_odds(_log_ratio)),
        log(scale) + 0.5 * (log(df) + fn.beta_logit_quantile(fn.log_odds_normal(q), 0.5, 0.5 * df)),
    ),
    "lognormal": _in_logs(
        substitute(_in_family("normal", y), {"mean": mu, "sd": sigma}), (y - mu) / sigma, mu + sigma * q
    ),
    "exponential": _in_logs(
        y - rate * exp(y) + log(rate), _hazard_score(y + log(rate)), _log_hazard - log(rate)
    ),
    "gamma": _in_logs(
        _of_shape("gamma", shape * y - rate * exp(y)),
        quantile_of_odds(gamma_odds(y + log(rate), shape)),
        LOG_GAMMA_DRAW - log(rate),
    ),
    "inverse_gamma": _in_logs(
        _of_shape("inverse_gamma", -shape * y - scale * exp(-y)),
        quantile_of_odds(-gamma_odds(-_log_ratio, shape)),
        log(scale) - substitute(LOG_GAMMA_DRAW, {"q": -q}),
    ),
    "weibull": _in_logs(
        shape * _log_ratio - exp(shape * _log_ratio) + log(shape),
        _hazard_score(shape * _log_ratio),
        log(scale) + _log_hazard / shape,
    ),
    "uniform": _between("uniform", log(y - lo) - log(hi - y))._replace(unit_score=(y - lo) / (hi - lo)),
    "truncnormal": _between("truncnormal", _truncated_odds()),
    "beta": Holding(
        in_unit_interval(fn.sigmoid(y)),
        usually(
            (a < LARGE) | (b < LARGE),
            -a * softplus(-y) - b * softplus(y) + _normaliser("beta"),
            _in_family("beta", fn.sigmoid(y)) - softplus(-y) - softplus(y),
        ),
        _beta_score,
        fn.cdf_normal(_beta_score),
        beta_logit(),
        of_draw=select(x > 0, select(x < 1, log(x) - log1p(-x), math.inf), -math.inf),
    ),
    "bernoulli": _discrete("bernoulli", 0, 1, log1p(-p) - log(p)),
    "bernoulli_logit": _discrete("bernoulli_logit", 0, 1, -logit),
    "binomial": _discrete("binomial", 0, n, -beta_odds(log(p) - log1p(-p), y + 1, n - y)),
    "poisson": _discrete("poisson", 0, math.inf, -gamma_odds(log(rate), y + 1)),
    "geometric": _discrete("geometric", 1, math.inf, -odds_of_log(y * log1p(-p))),
    "discrete_uniform": _discrete("discrete_uniform", lo, hi, log(y - lo + 1) - log(hi - y)),
    "negative_binomial": _discrete(
        "negative_binomial", 0, math.inf, beta_odds(log(dispersion) - log(mean), dispersion, y + 1)
    ),
    "beta_binomial": _discrete("beta_binomial", 0, n, fn.beta_binomial_odds(y, n, a, b)),
    "flat": Holding(y, select(fn.is_finite(y), 0, -math.inf), y, fn.cdf_normal(y)),
    "half_flat": _in_logs(_log_measure(y), y, q),
}

HOLDINGS["binomial_logit"] = in_form(HOLDINGS["binomial"])
HOLDINGS["poisson_log"] = in_form(HOLDINGS["poisson"])

# The draws that are of no family of the language: `normal`, `cdf_normal(normal)`, and a part of a Dirichlet.
HOLDINGS["standard_normal"] = _with_parameters(HOLDINGS["normal"], mean=0, sd=1)
HOLDINGS["probability"] = _with_parameters(HOLDINGS["uniform"], lo=0, hi=1)
HOLDINGS["log_gamma"] = _with_parameters(HOLDINGS["gamma"], rate=1)._replace(draw=y, quantile=None)


class Quantile(NamedTuple):
    """How an entry that is not held gives a draw."""

    parameters: tuple[str, ...]
    of_q: Formula
    of_u: Formula | None = None  # where that needs no Φ⁻¹
    margin: Formula | None = None  # of a discrete draw with the outcome x
    log_factor: Formula | None = None  # what makes an improper draw flat


QUANTILES = {
    **{
        name: Quantile(family.parameters, family.quantile, family.unit_quantile, family.margin)
        for name, family in FAMILIES.items()
    },
    "flat": Quantile((), q, log_factor=-fn.log_pdf_normal(q)),
    "half_flat": Quantile((), on_half_line(exp(q)), log_factor=_log_measure(q) - fn.log_pdf_normal(q)),
    "standard_normal": Quantile((), q),
    "probability": Quantile((), fn.cdf_normal(q), u),
    "log_gamma": Quantile(("shape",), LOG_GAMMA_DRAW),
}


def weighted_position(*, unit: bool) -> Formula:
    """The position that parts the weights of a categorical draw into the sums `below` and `above`."""
    below, above = variable("below"), variable("above")
    return below / (below + above) if unit else quantile_of_odds(log(below) - log(above))
