"""Convert and check, once, the vectors of indices that are data."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from spcf.compiler import ir
from spcf.compiler.image import look_up
from spcf.grammar.program import InputValue
from spcf.grammar.types import VECTOR
from spcf.seam.structs import Struct, struct

INDEX_LIMIT = (1 << 31) - 1
BATCH = 8
_WIDEST = 8  # lanes


@struct
class IndexTable(Struct):
    """Three arrays of 32-bit integers follow: the batches, the singles, and the indices themselves.

    The first two are the way back, for derivatives. A batch is an index and `BATCH` positions that have it,
    and a single is an index and one such position.
    """

    length: int
    bound: int  # the least length of a list that has all the indices
    batches: int
    singles: int


def tabulate_indices(unit: ir.Unit, data: Mapping[str, InputValue]) -> dict[str, InputValue]:
    """The tables, each an input and the third operand of its gathers.

    Indices that no list could take are left to fail when they are used.
    """
    tables: dict[str, InputValue] = {}
    for instruction in unit.instructions():
        match instruction:
            case ir.Compute("gather", operands=(items, ir.Input(path=path))) if ir.holds_numbers(items.type):
                indices, name = look_up(path, data), f"table of {path}"
                if ((indices >= 0) & (indices < INDEX_LIMIT) & (np.floor(indices) == indices)).all():
                    if name not in tables:
                        tables[name] = _table(indices.astype(np.int32))
                    instruction.operands += (ir.Input(VECTOR, (name,)),)
    return tables


def _table(indices: NDArray[np.int32]) -> NDArray[np.float64]:
    positions = np.argsort(indices, kind="stable")
    targets = indices[positions]
    first, last = np.searchsorted(targets, targets), np.searchsorted(targets, targets, side="right")
    ranks = np.arange(len(indices)) - first
    is_batched = ranks < (last - first) // BATCH * BATCH

    def rows(chosen: NDArray[np.bool_], width: int) -> NDArray[np.intp]:
        """The targets take turns, so that no addition waits for the one before it."""
        table = np.column_stack([targets[chosen][::width], positions[chosen].reshape(-1, width)])
        return table[
            np.argsort(ranks[chosen][::width] % (BATCH if width == 1 else INDEX_LIMIT), kind="stable")
        ]

    batches, singles = rows(is_batched, BATCH), rows(~is_batched, 1)
    header = IndexTable(len(indices), int(indices.max(initial=-1)) + 1, len(batches), len(singles))
    body = np.concatenate([batches.ravel(), singles.ravel(), indices, np.zeros(_WIDEST)]).astype(np.int32)
    return np.frombuffer(bytes(header) + body[: len(body) // 2 * 2].tobytes(), np.float64)
