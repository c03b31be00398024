"""A composite family, and how it broadcasts: an operand with an axis to spare has a row for each draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

from spcf.primitives.composite.numbers import SAME_LENGTH, Numbers, add_up, build


@dataclass(frozen=True)
class Composite:
    ranks: tuple[int, ...]  # of the parameters of one draw
    point_rank: int
    check: Callable[..., object]  # of the parameters
    draw_one: Callable[..., Numbers]
    density_of: Callable[..., Numbers]  # the point and the parameters
    takes_batches: bool = False  # whether `check` and `density_of` broadcast over one more axis themselves

    def rank_of_draw(self, ranks: Sequence[int]) -> int:
        """For parameters of these ranks."""
        return self.point_rank + _spare_axes(ranks, self.ranks)

    def validate(self, parameters: Sequence[Numbers]) -> None:
        def check(*row: Numbers) -> Numbers:
            self.check(*row)
            return row[0].lifted(0)

        self._summed(check, parameters, self.ranks)

    def draw(self, parameters: Sequence[Numbers]) -> Numbers:
        if not _spare_axes([parameter.rank for parameter in parameters], self.ranks):
            return self.draw_one(*parameters)
        count, row = _rows(parameters, self.ranks)
        return build(count, lambda index, _: self.draw_one(*row(index)), self.point_rank + 1)

    def density(self, point: Numbers, parameters: Sequence[Numbers]) -> Numbers:
        if point.rank < self.point_rank:
            return SAME_LENGTH(x=point.lifted(point.rank), y=point.lifted(self.point_rank))
        return self._summed(self.density_of, [point, *parameters], (self.point_rank, *self.ranks))

    def _summed(
        self, term: Callable[..., Numbers], operands: Sequence[Numbers], ranks: Sequence[int]
    ) -> Numbers:
        if _spare_axes([operand.rank for operand in operands], ranks) <= self.takes_batches:
            return term(*operands)
        count, row = _rows(operands, ranks)
        return add_up(count, lambda index: self._summed(term, row(index), ranks))


def _spare_axes(given: Sequence[int], ranks: Sequence[int]) -> int:
    return max(0, *[its - rank for its, rank in zip(given, ranks, strict=True)])


def spread_operands(given: Sequence[int], ranks: Sequence[int]) -> list[bool]:
    """Which of operands of the `given` ranks have the outermost spare axis."""
    spare = _spare_axes(given, ranks)
    return [0 < its - rank == spare for its, rank in zip(given, ranks, strict=True)]


def _rows(
    operands: Sequence[Numbers], ranks: Sequence[int]
) -> tuple[Numbers, Callable[[Numbers], list[Numbers]]]:
    """The length of that axis, and the operands at each place along it."""
    pairs = list(zip(operands, spread_operands([operand.rank for operand in operands], ranks), strict=True))
    lengths = [operand.length() for operand, is_spread in pairs if is_spread]
    return (
        reduce(lambda x, y: SAME_LENGTH(x=x, y=y), lengths),
        lambda index: [operand[index] if is_spread else operand for operand, is_spread in pairs],
    )
