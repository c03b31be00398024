"""The primitives on matrices: by NumPy and SciPy, or by torch once a gradient is wanted."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spcf.interpreter.reals import Reals
from spcf.interpreter.values import Items, Value
from spcf.primitives import MATRIX_TOLERANCE, PIVOT_TOLERANCE, Cause
from spcf.seam.callback import Number, as_float

_Array: TypeAlias = NDArray[np.float64]
_STEPS_PER_ITEM = 200


def matrix_primitive(reals: Reals, name: str, arguments: Sequence[Items], ranks: Sequence[int]) -> Value:
    first = list(arguments[0])
    size = len(first)
    reals.context.charge(_STEPS_PER_ITEM * size * size)
    if name == "diagonal_matrix":
        return Items(Items(_real(x) if i == j else 0.0 for j in range(size)) for i, x in enumerate(first))
    if any(len(row) != size for row in first):
        reals.fail(Cause.NOT_SQUARE)
    if name == "diagonal":
        return Items(_real(row[i]) for i, row in enumerate(first))
    numbers = [x for row in first for x in row]
    _require_finite(reals, numbers)
    shape: tuple[int, ...] = () if name == "log_det" else (size, size)
    if name.startswith("solve"):
        shape = _shape_of_targets(reals, arguments[1], ranks[1], size, by_rows=name == "solve_rows")
        targets = [x for row in arguments[1] for x in (row if ranks[1] > 1 else [row])]
        _require_finite(reals, targets)
        numbers += targets
    count = math.prod(shape)
    results = reals.together(name, numbers, count, lambda: _compute(reals, name, numbers, size, count))
    if len(shape) < 2:
        return Items(results) if shape else results[0]
    return Items(Items(results[row * shape[1] : (row + 1) * shape[1]]) for row in range(shape[0]))


def _real(number: Number) -> Number:
    return float(number) if isinstance(number, bool) else number


def _require_finite(reals: Reals, numbers: Sequence[Number]) -> None:
    if not all(math.isfinite(reals.known(x) or 0) for x in numbers):
        reals.fail(Cause.INFINITE_MATRIX)


def _shape_of_targets(
    reals: Reals, targets: Items, rank: int, size: int, *, by_rows: bool
) -> tuple[int, ...]:
    by_rows &= rank > 1
    if any(len(side) != size for side in (targets if by_rows else [targets])):
        reals.fail(Cause.UNEQUAL_LENGTHS)
    if rank == 1:
        return (size,)
    width, *others = set(map(len, targets)) or {size * by_rows}
    reals.context.charge(_STEPS_PER_ITEM * len(targets) * width)
    return reals.fail(Cause.RAGGED_MATRIX) if others else (len(targets), width)


def _compute(reals: Reals, name: str, numbers: Sequence[Number], size: int, count: int) -> list[Number]:
    """`numbers` are those of the matrix, and then those of the targets."""
    items = np.array(list(map(as_float, numbers)))
    if size and (cause := fault_of(name, items[: size * size].reshape(size, size))):
        reals.fail(cause)
    if not (size and count):
        return [0.0] * count
    if not any(getattr(x, "requires_grad", False) for x in numbers):
        from scipy.linalg import solve_triangular

        found = result_of(
            name, items, size, np.linalg, lambda a, b, upper: solve_triangular(a, b, lower=not upper)
        )
        return list(found.tolist())
    import torch

    tensor = torch.stack([torch.as_tensor(x, dtype=torch.float64) for x in numbers])
    return list(result_of(name, tensor, size, torch.linalg, torch.linalg.solve_triangular).unbind())


def result_of(name: str, items: Any, size: int, library: Any, solve_triangular: Callable[..., Any]) -> Any:
    """Flat, like `items`, which are an array of `library`'s."""
    matrix, targets = items[: size * size].reshape(size, size), items[size * size :]
    match name:
        case "cholesky":
            result = library.cholesky(matrix)
        case "log_det":
            result = library.slogdet(matrix)[1]
        case "solve":
            result = library.solve(matrix, targets.reshape(size, -1))
        case "solve_rows":
            result = solve_triangular(matrix, targets.reshape(-1, size).T, upper=False).T
        case _:
            result = solve_triangular(matrix, targets.reshape(size, -1), upper=name == "solve_upper")
    return result.reshape(-1)


def fault_of(name: str, matrix: _Array) -> Cause | None:
    """Why a square and finite matrix is outside the domain of a primitive."""
    from scipy.linalg import lapack

    if name == "cholesky":
        if len(asymmetries(matrix)):
            return Cause.ASYMMETRIC
        factor, status = lapack.dpotrf(matrix, lower=True)
        is_clear = not status and np.all(
            factor.diagonal() > np.sqrt(matrix.diagonal()) * math.sqrt(PIVOT_TOLERANCE)
        )
        return None if is_clear else Cause.NOT_POSITIVE_DEFINITE
    if name in ("solve", "log_det"):
        factors, _, status = lapack.dgetrf(matrix.T)
        subtracted = np.abs(np.tril(factors, -1) * np.triu(factors, 1).T).sum(axis=1)
        is_clear = not status and np.all(np.abs(factors.diagonal()) > subtracted * PIVOT_TOLERANCE)
        return None if is_clear else Cause.SINGULAR
    if name == "solve_upper" and np.tril(matrix, -1).any():
        return Cause.NOT_UPPER_TRIANGULAR
    if name != "solve_upper" and np.triu(matrix, 1).any():
        return Cause.NOT_LOWER_TRIANGULAR
    return None if matrix.diagonal().all() else Cause.SINGULAR


def asymmetries(matrix: _Array) -> NDArray[np.intp]:
    """The rows and columns of the items that differ from their mirror images."""
    roots = np.sqrt(np.abs(matrix.diagonal()))
    return np.argwhere(np.abs(matrix - matrix.T) > np.outer(roots * MATRIX_TOLERANCE, roots))
