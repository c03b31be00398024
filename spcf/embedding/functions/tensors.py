"""The formulas of a family on whole tensors, each as one node of torch's graph."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from scipy.special import digamma, gammaln
from torch import Tensor

from spcf.data.objects import refuse_masked
from spcf.embedding.building.expressions import Expression
from spcf.primitives import ZERO, Formula, derivative, evaluate

Arrays = Mapping[str, Any]

# Any other operation is evaluated element by element.
_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative},
    **{"lt": np.less, "le": np.less_equal, "eq": np.equal, "ne": np.not_equal},
    **{"and": np.logical_and, "or": np.logical_or, "select": np.where, "abs": np.abs, "floor": np.floor},
    **{"exp": np.exp, "log": np.log, "log1p": np.log1p, "lgamma": gammaln, "digamma": digamma},
    "usually": np.where,
}


def as_tensor(value: Any) -> Tensor:
    """In double precision. The items of a list keep their gradients."""
    refuse_masked(value)
    if isinstance(value, Tensor):
        return value if value.dtype is torch.float64 else value.double()
    if isinstance(value, int | float):
        return torch.scalar_tensor(value, dtype=torch.float64)
    if isinstance(value, list | tuple) and not all(isinstance(item, int | float) for item in value):
        return torch.stack([as_tensor(item) for item in value])
    if isinstance(value, Expression):
        raise TypeError(f"expected numbers, not {value!r}: draw with the context, and compute with torch")
    if value is None or isinstance(value, str):
        raise TypeError(f"expected numbers, not {value!r}")
    return torch.from_numpy(np.array(value, dtype=float))


def repeated(draw: Callable[[], Tensor], shape: Sequence[int]) -> Tensor:
    """Independent draws, with the axes of `shape` before their own."""
    if not shape:
        return draw()
    draws = [draw() for _ in range(math.prod(shape))]
    return torch.stack(draws).reshape(*shape, *draws[0].shape) if draws else as_tensor([]).reshape(*shape)


def holds(test: Formula, arguments: Mapping[str, Tensor]) -> Any:
    """An array of booleans, or one boolean if the test reads only scalars."""
    return _values(test, _arrays(arguments))


def elementwise(formula: Formula, arguments: Mapping[str, Tensor]) -> Tensor:
    """`formula` on tensors that broadcast together."""
    result: Tensor = _Elementwise.apply(formula, list(arguments), *arguments.values())  # type: ignore[no-untyped-call]
    return result


def _arrays(arguments: Mapping[str, Tensor]) -> Arrays:
    return {name: item.detach().numpy() if item.ndim else item.item() for name, item in arguments.items()}


def _values(formula: Formula, arrays: Arrays) -> Any:
    varying = [name for name, item in arrays.items() if not isinstance(item, float)]
    known: dict[Formula, Any] = {}

    def value(part: Formula) -> Any:
        if part.variables.isdisjoint(varying):
            return evaluate(part, arrays)
        if part.name:
            return arrays[part.name]
        if part.operation == "usually" and np.all(value(part.operands[0])):
            return value(part.operands[1])
        if part not in known:
            operation = _ON_ARRAYS.get(part.operation)
            known[part] = operation(*map(value, part.operands)) if operation else one_by_one(part)
        return known[part]

    def one_by_one(part: Formula) -> Any:
        rows = np.broadcast(*[arrays[name] for name in varying], 0.0)
        items = [
            evaluate(part, {**arrays, **dict(zip(varying, map(float, row), strict=False))}) for row in rows
        ]
        return np.reshape(items, rows.shape)

    with np.errstate(all="ignore"):
        return value(formula)


class _Elementwise(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, formula: Formula, names: list[str], *tensors: Tensor) -> Tensor:
        ctx.formula, ctx.arrays = formula, _arrays(dict(zip(names, tensors, strict=True)))
        ctx.save_for_backward(*tensors)
        result = np.empty(np.broadcast_shapes(*[tensor.shape for tensor in tensors]))
        result[...] = _values(formula, ctx.arrays)
        return torch.from_numpy(result)

    @staticmethod
    def backward(ctx: Any, *adjoints: Tensor) -> tuple[Tensor | None, ...]:
        adjoint, gradients = adjoints[0].numpy(), list[Tensor | None]([None, None])
        for name, tensor, wanted in zip(ctx.arrays, ctx.saved_tensors, ctx.needs_input_grad[2:], strict=True):
            if not wanted or derivative(ctx.formula, name) is ZERO:
                gradients.append(None)
                continue
            slope = _values(derivative(ctx.formula, name), ctx.arrays)
            with np.errstate(all="ignore"):  # a zero on either side wins, even against an infinity
                product = np.where((adjoint == 0) | (slope == 0), 0.0, adjoint * slope)
            gradients.append(torch.from_numpy(product).sum_to_size(tensor.shape))
        return tuple(gradients)
