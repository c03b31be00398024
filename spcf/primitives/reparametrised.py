"""Hidden families, which take a form in place of their last parameter or yield one in place of their draw."""

from typing import NamedTuple

from spcf.primitives.carrying import Form
from spcf.primitives.discrete import in_form
from spcf.primitives.edges import in_unit_interval, on_half_line, on_line
from spcf.primitives.elementary import exp, sigmoid
from spcf.primitives.family import FAMILIES, Family
from spcf.primitives.formula import ZERO, Formula, variable
from spcf.primitives.holding import HOLDINGS, QUANTILES, Quantile

_y, _q, _mean, _sd = map(variable, ("y", "q", "mean", "sd"))


class Reparametrised(NamedTuple):
    form: Form
    family: Family


def _reparametrised(name: str, form: Form, like: str | None = None) -> Reparametrised:
    """`like` is a family of the language that takes the form already."""
    plain = FAMILIES[name]
    family = in_form(FAMILIES[like or name]._replace(unit_quantile=plain.unit_quantile))._replace(
        name=f"{name} by {form.value}",
        parameters=(*plain.parameters[:-1], "log_rate" if form is Form.LOG else "logit"),
        validity=tuple(map(in_form, plain.validity)),
    )
    FAMILIES.hide(family)
    HOLDINGS[family.name] = in_form(HOLDINGS[like or name])
    QUANTILES[family.name] = Quantile(family.parameters, family.quantile, family.unit_quantile, family.margin)
    return Reparametrised(form, family)


REPARAMETRISED = {
    "bernoulli": _reparametrised("bernoulli", Form.ODDS, like="bernoulli_logit"),
    "binomial": _reparametrised("binomial", Form.ODDS),
    "geometric": _reparametrised("geometric", Form.ODDS),
    "poisson": _reparametrised("poisson", Form.LOG),
}

CATEGORICAL_BY_LOGS = "categorical by logs"
"""For densities alone. Its parameters are the logarithms of the weights, and of their sum."""


class Unconstrained(NamedTuple):
    """How a draw that crowds against an edge, if one of its first `shapes` parameters is small, is made."""

    shapes: int
    family: str  # in `HOLDINGS`; it yields y
    link: str  # the primitive that takes y to the draw, but for rounding
    draw: Formula


def _unconstrained(name: str, shapes: int, link: str, draw: Formula) -> Unconstrained:
    """`name` is in `HOLDINGS`. The hidden family is there to be drawn from, and has no density of its own."""
    holding, quantile = HOLDINGS[name], QUANTILES[name]
    of_q = quantile.of_q if holding.quantile is None else on_line(holding.quantile)
    hidden = FAMILIES.hide(
        Family(f"{name} unconstrained", quantile.parameters, (), (), ZERO, ZERO, of_q, None, None)
    )
    HOLDINGS[hidden], QUANTILES[hidden] = (
        holding._replace(draw=_y, quantile=None),
        quantile._replace(of_q=of_q),
    )
    return Unconstrained(shapes, hidden, link, draw)


UNCONSTRAINED = {
    "gamma": _unconstrained("gamma", 1, "exp", on_half_line(exp(_y))),
    "inverse_gamma": _unconstrained("inverse_gamma", 1, "exp", on_half_line(exp(_y))),
    "beta": _unconstrained("beta", 2, "sigmoid", in_unit_interval(sigmoid(_y))),
    "dirichlet": _unconstrained("log_gamma", 1, "exp", on_half_line(exp(_y))),  # once y is `LOG_SHARE`
}


NORMAL_SCORE = FAMILIES.hide(Family("normal score", ("mean", "sd"), (), (), ZERO, ZERO, _q, None, None))
"""A normal draw, which is held as any other is, but yields its distance from the mean in sds."""
HOLDINGS[NORMAL_SCORE] = HOLDINGS["normal"]._replace(draw=(_y - _mean) / _sd, quantile=_mean + _sd * _q)
QUANTILES[NORMAL_SCORE] = Quantile(("mean", "sd"), _q)
