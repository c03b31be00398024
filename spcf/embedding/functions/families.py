"""Draws and densities of the language's own distributions, with tensors as their parameters."""

import math
from collections.abc import Sequence
from functools import cache, reduce
from operator import and_
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spcf.data.objects import refuse_masked
from spcf.embedding.building.expressions import Distribution
from spcf.embedding.functions.composites import OnTensors
from spcf.embedding.functions.tensors import as_tensor, elementwise, holds
from spcf.interpreter import Reals, distributions
from spcf.interpreter.values import Items, Law
from spcf.primitives import (
    BY_FACTOR,
    FAMILIES,
    MODIFIERS,
    STRUCTURED_FAMILIES,
    Cause,
    Family,
    Formula,
)
from spcf.primitives.composite import COMPOSITES, Composite, Numbers
from spcf.primitives.derived import derived_family
from spcf.primitives.formula import TRUE, select
from spcf.primitives.structured import RANKS
from spcf.seam.callback import Number

_STEPS_PER_TENSOR = 10_000
_STEPS_PER_ELEMENT = 4


def draw(reals: Reals, distribution: Distribution, site: int) -> Tensor:
    if composite := composite_of(distribution):
        backend = OnTensors(reals, lambda family, row: draw(reals, Distribution(family, row), site))
        return as_tensor(composite.draw(_checked_parameters(backend, composite, distribution)).value)
    if distribution.family not in FAMILIES:
        return as_tensor(_nested_lists(distributions.sample(reals, law_of(reals, distribution), site)))
    family, parameters = FAMILIES[distribution.family], distribution.arguments
    if all(map(_is_scalar, parameters)):
        return _scalar_draw(reals, family, [_number(item) for item in parameters], site)
    columns = torch.broadcast_tensors(*map(as_tensor, parameters))  # type: ignore[no-untyped-call]
    rows = zip(*[_numbers(column.flatten()) for column in columns], strict=True)
    return as_tensor([_scalar_draw(reals, family, row, site) for row in rows]).reshape(columns[0].shape)


def log_density(reals: Reals, distribution: Distribution, point: Any) -> Number:
    """The sum over the items of `point`, which broadcasts against the parameters."""
    if distribution.family in FAMILIES and all(map(_is_scalar, [point, *distribution.arguments])):
        family, parameters = FAMILIES[distribution.family], [_number(item) for item in distribution.arguments]
        reals.validate(family, parameters)
        return reals.log_density(family, parameters, _number(point))
    points = as_tensor(point)
    if distribution.family in FAMILIES:
        return log_densities(reals, distribution, points).sum()
    if composite := composite_of(distribution):
        return _composite_density(reals, composite, distribution, points)
    law = law_of(reals, distribution)
    if law.family == "mixture" and all(
        part.family in FAMILIES and not part.rank for part in law.arguments[1]
    ):
        weights = as_tensor(distribution.arguments[0])
        parts = [
            weight.log() + log_densities(reals, as_plain(component), points)
            for weight, component in zip(weights, distribution.arguments[1], strict=True)
            if weight > 0
        ]
        return torch.stack(parts).logsumexp(0).sum()
    _require_axes(law.family, points, law.rank)
    return distributions.log_density(reals, law, _items(points), points.ndim)


def composite_of(distribution: Distribution) -> Composite | None:
    return COMPOSITES.get(BY_FACTOR.get(distribution.family, distribution.family))


def _checked_parameters(
    backend: OnTensors, composite: Composite, distribution: Distribution
) -> list[Numbers]:
    tensors = list(map(as_tensor, distribution.arguments))
    _rank_of_draw(distribution.family, tensors)
    parameters = backend.numbers(tensors)
    if distribution.family in BY_FACTOR:
        parameters[-1] = parameters[-1].call("cholesky")
    composite.validate(parameters)
    return parameters


def _composite_density(
    reals: Reals, composite: Composite, distribution: Distribution, points: Tensor
) -> Number:
    def of_scalars(family: str, parameters: list[Tensor], point: Tensor) -> Tensor:
        return as_tensor(log_density(reals, Distribution(family, parameters), point))

    _require_axes(distribution.family, points, composite.point_rank)
    backend = OnTensors(reals, scalar_density=of_scalars)
    parameters = _checked_parameters(backend, composite, distribution)
    return composite.density(backend.numbers([points])[0], parameters).value


def _require_axes(family: str, points: Tensor, rank: int) -> None:
    if points.ndim < rank:
        raise ValueError(f"a point of {family} has {rank} axes, but this has {points.ndim}")


def _scalar_draw(reals: Reals, family: Family, parameters: Sequence[Number], site: int) -> Tensor:
    reals.validate(family, parameters)
    return as_tensor(distributions.sample_scalar(reals, family, parameters, site))


def log_densities(reals: Reals, distribution: Distribution, points: Tensor) -> Tensor:
    family = FAMILIES[distribution.family]
    arguments = dict(zip(family.parameters, map(as_tensor, distribution.arguments), strict=True))
    for condition in family.validity:
        if not np.all(holds(condition.holds, arguments)):
            reals.fail(condition.cause)
    if points.isnan().any():
        reals.fail(Cause.NAN_POINT)
    densities = elementwise(_log_density_anywhere(family.name), arguments | {"x": points})
    reals.context.charge(_STEPS_PER_TENSOR + _STEPS_PER_ELEMENT * densities.numel())
    return densities


@cache
def _log_density_anywhere(name: str) -> Formula:
    return select(reduce(and_, FAMILIES[name].support, TRUE), FAMILIES[name].log_density, -math.inf)


def as_plain(distribution: Distribution) -> Distribution:
    """A truncated distribution as one of a scalar family."""
    if distribution.family not in MODIFIERS:
        return distribution
    original, *bounds = distribution.arguments
    if not isinstance(original, Distribution):
        raise TypeError(f"`{distribution.family}` takes a distribution from spcf.builder")
    original = as_plain(original)
    if not (family := derived_family(distribution.family, original.family)):
        raise TypeError(f"`{distribution.family}` needs a scalar family, but this is `{original.family}`")
    return Distribution(family, (*original.arguments, *bounds))


def law_of(reals: Reals, distribution: Distribution) -> Law:
    """The interpreter's form of a distribution, checked."""
    distribution = as_plain(distribution)
    family, given = distribution.family, distribution.arguments
    tensors = [as_tensor(item) for item in (given[:1] if family == "mixture" else given)]
    arguments, ranks = tuple(map(_items, tensors)), tuple(tensor.ndim for tensor in tensors)
    rank = max(ranks) if family in FAMILIES else _rank_of_draw(family, tensors)
    if family == "mixture":
        if not all(isinstance(component, Distribution) for component in given[1]):
            raise TypeError("the components of `mixture` must be distributions from spcf.builder")
        components = [law_of(reals, component) for component in given[1]]
        rank = max((component.rank for component in components), default=0)
        arguments, ranks = (*arguments, Items(components)), (1, 1)
    return distributions.made(reals, Law(family, arguments, ranks, rank))


def _rank_of_draw(family: str, parameters: Sequence[Tensor]) -> int:
    """Of a structured family, by the signature that its parameters fit."""
    signatures = STRUCTURED_FAMILIES[family].signatures
    for arguments, result in signatures:
        if all(RANKS[text] == tensor.ndim for text, tensor in zip(arguments, parameters, strict=False)):
            return RANKS.get(result.split()[-1], 0)
    wanted = " and ".join(f"a {text}" for text in signatures[0].arguments[: len(parameters)])
    given = " and ".join(f"a tensor of shape {tuple(tensor.shape)}" for tensor in parameters)
    raise ValueError(f"{family} takes {wanted}, not {given}")


def _is_scalar(value: Any) -> bool:
    return isinstance(value, int | float) or getattr(value, "ndim", 1) == 0


def _number(value: Any) -> Number:
    """A float, unless it carries a gradient."""
    refuse_masked(value)
    return as_tensor(value) if getattr(value, "requires_grad", False) else float(value)


def _numbers(vector: Tensor) -> Sequence[Number]:
    return vector.unbind() if vector.requires_grad else vector.tolist()


def _items(tensor: Tensor) -> Any:
    if not tensor.ndim:
        return _number(tensor)
    return Items(_numbers(tensor) if tensor.ndim == 1 else map(_items, tensor))


def _nested_lists(value: Any) -> Any:
    return [_nested_lists(item) for item in value] if isinstance(value, Items) else value
