"""A model's log weight as a node of torch's autograd graph."""

from collections.abc import Callable
from typing import Any, TypeAlias

import torch

Evaluate: TypeAlias = Callable[..., Any]
"""A model's `evaluate`: from a trace and the keyword `gradient` to a `log_weight` and a `gradient`."""


def log_weight(evaluate: Evaluate, trace: torch.Tensor) -> torch.Tensor:
    if not trace.is_floating_point():
        trace = trace.double()
    if not (trace.requires_grad and torch.is_grad_enabled()):
        return trace.new_tensor(evaluate(trace).log_weight)
    node: Any = _LogWeight
    result: torch.Tensor = node.apply(trace, evaluate)
    return result


class _LogWeight(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, trace: torch.Tensor, evaluate: Evaluate) -> torch.Tensor:
        evaluation = evaluate(trace, gradient=True)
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
