"""Formulas as nodes of torch's graph. This module is imported only once a gradient is wanted."""

from collections.abc import Mapping
from typing import Any

import torch

from spcf.primitives import ZERO, Formula, derivative, evaluate


def track(formula: Formula, floats: Mapping[str, float], tracked: Mapping[str, torch.Tensor]) -> Any:
    """The value of `formula` at `floats`, as a function of the `tracked` ones among them."""
    value = evaluate(formula, floats)
    partials = {name: slope for name in tracked if (slope := derivative(formula, name)) is not ZERO}
    if not partials:
        return value
    tensors = [tracked[name] for name in partials]
    return _Node.apply(value, floats, list(partials.values()), *tensors)  # type: ignore[no-untyped-call]


class _Node(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, value: float, floats: Mapping[str, float], partials: list[Formula], *_: torch.Tensor
    ) -> torch.Tensor:
        ctx.floats, ctx.partials = floats, partials
        return torch.scalar_tensor(value, dtype=torch.float64)

    @staticmethod
    def backward(ctx: Any, *adjoints: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        if torch.is_grad_enabled():
            raise NotImplementedError("an SPCF program has first derivatives only")
        # A zero on either side wins, even against an infinity.
        adjoint = adjoints[0].item()
        slopes = [evaluate(partial, ctx.floats) if adjoint else 0.0 for partial in ctx.partials]
        products = [adjoint * slope if slope else 0.0 for slope in slopes]
        return None, None, None, *[torch.scalar_tensor(item, dtype=torch.float64) for item in products]
