"""A model's log weight as a node of torch's autograd graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import torch

if TYPE_CHECKING:
    from spcf.model import Model


def log_weight(model: Model, trace: torch.Tensor) -> torch.Tensor:
    if not trace.is_floating_point():
        trace = trace.double()
    if not (trace.requires_grad and torch.is_grad_enabled()):
        return trace.new_tensor(model.evaluate(trace).log_weight)
    node: Any = _LogWeight
    result: torch.Tensor = node.apply(trace, model)
    return result


class _LogWeight(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, trace: torch.Tensor, model: Model) -> torch.Tensor:
        evaluation = model.evaluate(trace, gradient=True)
        context.save_for_backward(trace, trace.new_tensor(evaluation.gradient))
        return trace.new_tensor(evaluation.log_weight)

    @staticmethod
    def backward(context: Any, adjoint: torch.Tensor) -> tuple[torch.Tensor, None]:
        node: Any = _Gradient
        return adjoint * node.apply(*context.saved_tensors), None


class _Gradient(torch.autograd.Function):
    """Ties the gradient to the trace, or autograd would take it for a constant and give a Hessian of 0."""

    @staticmethod
    def forward(context: Any, trace: torch.Tensor, gradient: torch.Tensor) -> torch.Tensor:
        return gradient.clone()

    @staticmethod
    def backward(context: Any, adjoint: torch.Tensor) -> None:
        raise NotImplementedError("a model's log weight has first derivatives only")
