"""The context of a Python model whose weights are switched off."""

import math

import torch

from spcf.embedding.functions.context import AnyDistribution, Context, Numbers


class PriorContext(Context):
    """Weights that are plainly conditions stay."""

    def observe(self, x: Numbers, distribution: AnyDistribution) -> None:
        self._perform(lambda _: None)

    def score(self, weight: Numbers) -> None:
        super().score(weight if is_condition(weight) else 1)

    def factor(self, log_weight: Numbers) -> None:
        super().factor(log_weight if isinstance(log_weight, float) and log_weight == -math.inf else 0)


def is_condition(weight: Numbers) -> bool:
    """A real that is 0 may only have underflowed."""
    return (isinstance(weight, int) and weight in (0, 1)) or getattr(weight, "dtype", None) in (
        torch.bool,
        bool,
    )
