"""The objects of `torch.distributions`, drawn from through our own quantiles.

Torch has no quantile for most families, and going through Φ(q) would lose the upper tail beyond q = 8.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch import distributions as theirs

from spcf.embedding.building.expressions import Distribution
from spcf.embedding.functions import families
from spcf.embedding.functions.tensors import as_tensor, repeated
from spcf.interpreter import Reals
from spcf.seam.callback import Number

_STEPS_PER_OBJECT = 4000  # making one checks its parameters


class _Twin(NamedTuple):
    """Our family of the same law, and the attributes that are its parameters."""

    family: str
    attributes: str


# By exact class, since a subclass may have another law.
_TWINS: dict[type, _Twin] = {
    theirs.Bernoulli: _Twin("bernoulli", "probs"),
    theirs.Beta: _Twin("beta", "concentration1 concentration0"),
    theirs.Binomial: _Twin("binomial", "total_count probs"),
    theirs.Cauchy: _Twin("cauchy", "loc scale"),
    theirs.Chi2: _Twin("gamma", "concentration rate"),
    theirs.Exponential: _Twin("exponential", "rate"),
    theirs.Gamma: _Twin("gamma", "concentration rate"),
    theirs.HalfCauchy: _Twin("half_cauchy", "scale"),
    theirs.HalfNormal: _Twin("half_normal", "scale"),
    theirs.InverseGamma: _Twin("inverse_gamma", "concentration rate"),
    theirs.Laplace: _Twin("laplace", "loc scale"),
    theirs.LogNormal: _Twin("lognormal", "loc scale"),
    theirs.Normal: _Twin("normal", "loc scale"),
    theirs.Poisson: _Twin("poisson", "rate"),
    theirs.StudentT: _Twin("student_t", "df loc scale"),
    theirs.Uniform: _Twin("uniform", "low high"),
    theirs.Weibull: _Twin("weibull", "concentration scale"),
}


def twin_family(distribution: Any) -> str | None:
    twin = _TWINS.get(type(distribution))
    return twin.family if twin else None


def as_ours(distribution: Any) -> Distribution | None:
    """The same law as one of our families, if it is one."""
    twin = _TWINS.get(type(distribution))
    if twin is None:
        return None
    if twin.family == "bernoulli" and _is_by_logits(distribution):
        return Distribution("bernoulli_logit", [distribution.logits])
    return Distribution(twin.family, [_parameter(distribution, name) for name in twin.attributes.split()])


def draw(reals: Reals, distribution: Any, site: int) -> Tensor:
    def ours(family: str, *parameters: Any) -> Tensor:
        return families.draw(reals, Distribution(family, parameters), site)

    def standard(family: str, *parameters: float) -> Tensor:
        return repeated(
            lambda: ours(family, *parameters), distribution.batch_shape + distribution.event_shape
        )

    reals.context.charge(_STEPS_PER_OBJECT)
    if (same := as_ours(distribution)) is not None:
        return families.draw(reals, same, site)
    match type(distribution):
        case theirs.Geometric:
            return ours("geometric", _parameter(distribution, "probs")) - 1
        case theirs.Categorical:
            return _by_rows(lambda row: ours("categorical", row), _weights(distribution)).long()
        case theirs.OneHotCategorical:
            chosen = _by_rows(lambda row: ours("categorical", row), _weights(distribution._categorical))
            return torch.nn.functional.one_hot(chosen.long(), distribution.event_shape[0]).double()
        case theirs.Dirichlet:
            return _by_rows(lambda row: ours("dirichlet", row), distribution.concentration)
        case theirs.NegativeBinomial:
            rate = (-as_tensor(distribution.logits)).exp()
            return ours("poisson", ours("gamma", distribution.total_count, rate))
        case theirs.Gumbel:
            return as_tensor(distribution.loc + distribution.scale * standard("inverse_gamma", 1, 1).log())
        case theirs.MultivariateNormal | theirs.LowRankMultivariateNormal:
            noise = as_tensor(distribution.scale_tril) @ standard("normal", 0, 1).unsqueeze(-1)
            return as_tensor(distribution.loc) + noise.squeeze(-1)
        case theirs.Independent:
            return draw(reals, distribution.base_dist, site)
        case theirs.MixtureSameFamily:
            return _mixture_draw(reals, distribution, site)
    if type(distribution).sample is theirs.TransformedDistribution.sample:
        value = draw(reals, distribution.base_dist, site)
        for transform in distribution.transforms:
            value = transform(value)
        return value
    try:
        return as_tensor(distribution.icdf(standard("uniform", 0, 1)))
    except NotImplementedError:
        name = type(distribution).__name__
        raise TypeError(f"cannot draw from {name}: give it an `icdf`, or build it from other draws") from None


def log_density(reals: Reals, distribution: Any, point: Any) -> Number:
    """Off the support the weight is 0, where torch would raise."""
    reals.context.charge(_STEPS_PER_OBJECT)
    if (same := as_ours(distribution)) is not None:
        return families.log_density(reals, same, point)
    points = as_tensor(point)
    reals.context.charge(2 * _STEPS_PER_OBJECT + points.numel())
    if points.isnan().any():
        return math.nan
    if not supports(distribution, points).all():
        return -math.inf
    return as_tensor(distribution.log_prob(points)).sum()


def supports(distribution: Any, points: Tensor) -> Tensor:
    support = _support(distribution)
    return torch.as_tensor(True if support is None else support.check(points))


def is_discrete(distribution: Any) -> bool:
    support = _support(distribution)
    return isinstance(distribution, theirs.MixtureSameFamily) or bool(support and support.is_discrete)


def _support(distribution: Any) -> Any:
    try:
        return distribution.support
    except NotImplementedError:
        return None


def _mixture_draw(reals: Reals, mixture: Any, site: int) -> Tensor:
    """Every component is drawn, and one is kept."""
    batch, event = mixture.batch_shape, mixture.event_shape
    chosen = draw(reals, mixture.mixture_distribution.expand(batch), site)
    draws = draw(reals, mixture.component_distribution, site)
    index = chosen.reshape(*batch, 1, *[1] * len(event)).expand(*batch, 1, *event)
    return draws.gather(len(batch), index).squeeze(len(batch))


def _by_rows(draw_one: Callable[[Tensor], Tensor], rows: Tensor) -> Tensor:
    return draw_one(rows) if rows.ndim == 1 else as_tensor([_by_rows(draw_one, row) for row in rows])


def _is_by_logits(distribution: Any) -> bool:
    """Torch stores the one that was given, and derives the other on demand, with clamping."""
    given: str = next(name for name in vars(distribution) if name in ("probs", "logits"))
    return given == "logits"


def _parameter(distribution: Any, name: str) -> Any:
    if name == "probs" and _is_by_logits(distribution):
        return as_tensor(distribution.logits).sigmoid()
    return getattr(distribution, name)


def _weights(categorical: Any) -> Tensor:
    return as_tensor(categorical.logits).exp() if _is_by_logits(categorical) else as_tensor(categorical.probs)
