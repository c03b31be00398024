"""Torch as the `Backend` of the families in `spcf.primitives.composite`. Its values are tensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from spcf.embedding.functions.tensors import as_tensor, elementwise, holds
from spcf.interpreter import Reals
from spcf.interpreter.composites import unless_it_fails
from spcf.interpreter.linear_algebra import fault_of, result_of
from spcf.primitives import SCALARS, Cause
from spcf.primitives.composite import Numbers

_STEPS_PER_CALL, _STEPS_PER_ELEMENT = 4000, 2


@dataclass(frozen=True)
class OnTensors:
    reals: Reals
    scalar_draw: Callable[[str, list[Tensor]], Tensor] | None = None
    scalar_density: Callable[[str, list[Tensor], Tensor], Tensor] | None = None

    def numbers(self, tensors: Sequence[Tensor]) -> list[Numbers]:
        return [Numbers(self, tensor, tensor.ndim) for tensor in tensors]

    def number(self, value: float) -> Tensor:
        return as_tensor(value)

    def call(self, primitive: str, operands: Sequence[Numbers]) -> Tensor:
        tensors: list[Tensor] = [operand.value for operand in operands]
        self.reals.context.charge(_STEPS_PER_CALL + _STEPS_PER_ELEMENT * tensors[0].numel())
        match primitive, tensors:
            case "length", [items]:
                return as_tensor(len(items))
            case "count_to", [bound]:
                self.reals.context.charge(int(bound))
                return torch.arange(int(bound), dtype=torch.float64)
            case "index", [items, index]:
                return items[index.long()]
            case "slice", [items, start, stop]:
                return items[int(start) : int(stop)]
            case "reverse", [items]:
                return items.flip(0)
            case "sum", [items]:
                return items.sum()
            case "dot", [left, right]:
                return left @ right
            case "diagonal", [matrix]:
                return matrix.diagonal() if len(set(matrix.shape)) == 1 else self.reals.fail(Cause.NOT_SQUARE)
            case "cholesky" | "solve_rows", [matrix, *targets]:
                return self._linear_algebra(primitive, matrix, *targets)
        return self._scalar(primitive, tensors)

    def build(self, length: Tensor, rank: int, item: Callable[[Tensor, Tensor], Tensor]) -> Tensor:
        made = torch.empty((0,) * rank, dtype=torch.float64)
        for index in range(int(length)):
            new = item(as_tensor(index), made).unsqueeze(0)
            made = torch.cat([made, new]) if index else new
        return made

    def add_up(self, count: Tensor, term: Callable[[Tensor], Tensor]) -> Tensor:
        return as_tensor(sum(term(as_tensor(index)) for index in range(int(count))))

    def either(self, test: Tensor, then: Callable[[], Tensor], otherwise: Callable[[], Tensor]) -> Tensor:
        return then() if test else otherwise()

    def unless_it_fails(self, real: Callable[[], Tensor], otherwise: float) -> Tensor:
        return as_tensor(unless_it_fails(real, otherwise))

    def draw(self, family: str, parameters: Sequence[Numbers]) -> Tensor:
        assert self.scalar_draw
        return self.scalar_draw(family, [parameter.value for parameter in parameters])

    def density(self, family: str, point: Numbers, parameters: Sequence[Numbers]) -> Tensor:
        assert self.scalar_density
        tensors = [parameter.value for parameter in parameters]
        self._require_aligned([point.value, *tensors])
        return self.scalar_density(family, tensors, point.value)

    def _scalar(self, primitive: str, tensors: Sequence[Tensor]) -> Tensor:
        scalar = SCALARS[primitive]
        arguments = dict(zip(scalar.parameters, tensors, strict=True))
        self._require_aligned(tensors)
        for condition in scalar.domain:
            if not np.all(holds(condition.holds, arguments)):
                self.reals.fail(condition.cause)
        return elementwise(scalar.value, arguments)

    def _require_aligned(self, tensors: Sequence[Tensor]) -> None:
        """As in a program, an axis of length 1 is not stretched."""
        longest = max((tensor.shape for tensor in tensors), key=len)
        if any(tensor.shape != longest[len(longest) - tensor.ndim :] for tensor in tensors):
            self.reals.fail(Cause.UNEQUAL_LENGTHS)

    def _linear_algebra(self, primitive: str, matrix: Tensor, *targets: Tensor) -> Tensor:
        size, items = len(matrix), torch.cat([each.flatten() for each in (matrix, *targets)])
        if matrix.shape[1] != size:
            self.reals.fail(Cause.NOT_SQUARE)
        if not items.isfinite().all():
            self.reals.fail(Cause.INFINITE_MATRIX)
        if any(each.shape[-1] != size for each in targets):
            self.reals.fail(Cause.UNEQUAL_LENGTHS)
        if not (like := (matrix, *targets)[-1]).numel():
            return like
        if cause := fault_of(primitive, matrix.detach().numpy()):
            self.reals.fail(cause)
        result: Tensor = result_of(primitive, items, size, torch.linalg, torch.linalg.solve_triangular)
        return result.reshape(like.shape)
