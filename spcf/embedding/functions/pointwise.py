"""One call of `observe`, taken apart into its points."""

import math
from itertools import cycle, repeat
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spcf.embedding.building.expressions import Distribution
from spcf.embedding.functions import families, torch_distributions
from spcf.embedding.functions.shapes import Shape
from spcf.embedding.functions.tensors import as_tensor, repeated
from spcf.interpreter import Reals
from spcf.primitives import FAMILIES
from spcf.primitives.composite.recipe import spread_operands
from spcf.seam.callback import Context
from spcf.seam.weight_function import Limits


class _Noise(Context):
    """Draws that are no part of any trace."""

    def __init__(self, random: np.random.Generator) -> None:
        super().__init__(Limits())
        self._random = random

    def entry(self, site: int) -> float:
        return self._random.standard_normal()


def points(x: Any, distribution: Any) -> Tensor:
    """`x`, broadcast against the distribution."""
    given = as_tensor(x)
    return given.expand(np.broadcast_shapes(given.shape, _shape_of_a_draw(distribution)))


def terms(reals: Reals, x: Any, distribution: Any) -> Tensor:
    """The log density of each point, or of each row where a point is a vector."""
    x, ours = points(x, distribution), _as_ours(distribution)
    if ours is None:
        is_inside = torch_distributions.supports(distribution, x)
        if is_inside.all():
            return as_tensor(distribution.log_prob(x))
        inside = distribution.sample(x.shape[: x.ndim - len(_shape_of_a_draw(distribution))])
        mask = is_inside.reshape(is_inside.shape + (1,) * len(distribution.event_shape))
        return torch.where(is_inside, distribution.log_prob(torch.where(mask, x, inside)), -math.inf)
    if ours.family in FAMILIES:
        return families.log_densities(reals, ours, x)
    parts = _independent_parts(ours)
    rows = x.reshape(-1, *_shape_of_a_draw(parts[0]))
    return as_tensor([families.log_density(reals, part, row) for row, part in zip(rows, cycle(parts))])


def _independent_parts(distribution: Distribution) -> list[Distribution]:
    if not (composite := families.composite_of(distribution)):
        return [distribution]
    tensors = list(map(as_tensor, distribution.arguments))
    are_spread = spread_operands([tensor.ndim for tensor in tensors], composite.ranks)
    if not any(are_spread):
        return [distribution]
    columns = [
        each if is_spread else repeat(each) for each, is_spread in zip(tensors, are_spread, strict=True)
    ]
    return [Distribution(distribution.family, row) for row in zip(*columns, strict=False)]


def replicate(random: np.random.Generator, x: Any, distribution: Any) -> Tensor:
    """An independent draw in the place of each point."""
    shape, one = points(x, distribution).shape, _shape_of_a_draw(distribution)
    padded = (1,) * (len(shape) - len(one)) + one
    spread = [axis for axis, size in enumerate(shape) if size != padded[axis]]
    reals, sizes = Reals(_Noise(random)), [shape[axis] for axis in spread]
    draws = repeated(lambda: _draw(reals, distribution), sizes)
    others = [size for axis, size in enumerate(shape) if axis not in spread]
    return draws.reshape([*sizes, *others]).movedim(tuple(range(len(spread))), tuple(spread))


def _draw(reals: Reals, distribution: Any) -> Tensor:
    draw: Any = families.draw if isinstance(distribution, Distribution) else torch_distributions.draw
    return as_tensor(draw(reals, distribution, 0))


def _as_ours(distribution: Any) -> Distribution | None:
    return (
        distribution if isinstance(distribution, Distribution) else torch_distributions.as_ours(distribution)
    )


def _shape_of_a_draw(distribution: Any) -> Shape:
    if not isinstance(distribution, Distribution):
        return tuple(distribution.batch_shape + distribution.event_shape)
    if distribution.family in FAMILIES:
        return np.broadcast_shapes(*(as_tensor(item).shape for item in distribution.arguments))
    return tuple(_draw(Reals(_Noise(np.random.default_rng(0))), distribution).shape)
