"""Give a density over many rows of data fewer rows that have the same sum, whatever the draws.

Equal rows become one, with a count. And a normal's sum of squares is unchanged by a rotation, so if its mean
is linear in the data, each group of rows is rotated into a triangle: these are its sufficient statistics.
A *group* is the rows that have the same indices.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spcf.compiler import ir
from spcf.compiler.image import look_up
from spcf.grammar.program import InputValue
from spcf.grammar.types import VECTOR
from spcf.primitives import FAMILIES, SCALARS, Family, variable

_FEWEST_ROWS = 64
_MOST_WORK = 500_000_000  # multiplications, to rotate
_LARGEST = 1e100  # whose square is safe
_NOISE = 1e-15  # of a column's size

Table = NDArray[np.float64]


class _Rows(NamedTuple):
    """How a density's vectors are computed from data, row by row."""

    steps: list[ir.Compute]  # each after those that it needs
    numbers: list[ir.Input]  # vectors and matrices
    indices: list[ir.Input]


class _Condensed(NamedTuple):
    numbers: list[Table]
    indices: list[Table]
    extra: Table  # the counts, or what a column of ones has become
    linear: set[ir.Atom] | None  # if rotated: the vectors that are not constant in each group


def condense(unit: ir.Unit, data: Mapping[str, InputValue]) -> dict[str, InputValue]:
    """Returns the new inputs."""
    inputs: dict[str, InputValue] = {}
    uses = Counter(atom for function in (*unit.functions, unit.main) for atom in ir.mentions(function.body))
    for block in list(unit.blocks()):
        makers = {result: item for item in block.instructions for result in item.results}
        for check, density in list(pairwise(block.instructions)):
            if isinstance(density, ir.Density) and ir.is_check_for(check, density):
                rows = _rows(density, makers)
                if rows and (condensed := _condensed(density, rows, data)):
                    _Rewriter(block, inputs, uses, rows, condensed).rewrite(check, density)
    return inputs


def _rows(density: ir.Density, makers: Mapping[ir.Variable, ir.Instruction]) -> _Rows | None:
    rows, seen = _Rows([], [], []), set[ir.Atom]()

    def follows(atom: ir.Atom) -> bool:
        if not ir.rank(atom.type) or atom in seen:
            return True
        if not ir.holds_numbers(atom.type):
            return False
        seen.add(atom)
        match makers.get(atom) if isinstance(atom, ir.Variable) else atom:
            case ir.Input() as numbers:
                rows.numbers.append(numbers)
                return True
            case ir.Compute("gather", operands=(_, ir.Input() as indices)) as step:
                rows.indices.append(indices)
            case ir.Compute("dot", operands=(ir.Input() as matrix, _)) as step:
                rows.numbers.append(matrix)
            case ir.Compute(name) as step if name in SCALARS and all(map(follows, step.operands)):
                pass
            case _:
                return False
        rows.steps.append(step)
        return True

    return rows if all(map(follows, density.operands)) else None


def _condensed(density: ir.Density, rows: _Rows, data: Mapping[str, InputValue]) -> _Condensed | None:
    numbers, indices = (
        [look_up(atom.path, data) for atom in atoms] for atoms in (rows.numbers, rows.indices)
    )
    heights = {len(array) for array in numbers + indices}
    if len(heights) != 1 or (height := heights.pop()) < _FEWEST_ROWS:
        return None
    if (linear := _linear(density, rows)) is not None:
        table, (firsts, groups) = np.column_stack([np.ones(height), *numbers]), _distinct(indices, height)
        if (
            table.size * table.shape[1] <= _MOST_WORK
            and 4 * len(firsts) <= height
            and np.abs(table).max() < _LARGEST
        ):
            triangles, group_of = _triangles(table, groups)
            if 2 * len(triangles) <= height:
                ones, *parts = np.split(
                    triangles, np.cumsum([1, *(array[0].size for array in numbers[:-1])]), axis=1
                )
                rotated = [
                    part.reshape(len(part), *array.shape[1:])
                    for part, array in zip(parts, numbers, strict=True)
                ]
                return _Condensed(rotated, [array[firsts[group_of]] for array in indices], ones[:, 0], linear)
    firsts, groups = _distinct(numbers + indices, height)
    if 3 * len(firsts) > 2 * height:
        return None
    counts = np.bincount(groups).astype(np.float64)
    return _Condensed(
        [array[firsts] for array in numbers], [array[firsts] for array in indices], counts, None
    )


def _linear(density: ir.Density, rows: _Rows) -> set[ir.Atom] | None:
    """The vectors that depend on more than the group, if they are linear in the data as a normal's mean."""
    point, *_, sd = density.operands
    if density.family != "normal" or density.formulas or not isinstance(point, ir.Input) or ir.rank(sd.type):
        return None
    linear: set[ir.Atom] = set(rows.numbers)
    for step in rows.steps:
        match step.primitive, [operand in linear for operand in step.operands]:
            case "gather", _:
                pass
            case ("dot", _) | ("neg" | "add" | "sub" | "mul" | "div", [True] | [True, False]):
                linear.update(step.results)
            case ("add" | "sub", [_, True]) | ("mul", [False, True]):
                linear.update(step.results)
            case _, varies if any(varies):
                return None
    return linear if point in linear else None


def _distinct(arrays: list[Table], height: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first of each set of equal rows, in order, and the number of each row's set."""
    bits = np.ascontiguousarray(np.column_stack([np.zeros(height), *arrays]))
    keys = bits.view(np.dtype((np.void, bits[0].nbytes))).ravel()
    _, firsts, sets = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[sets]


def _triangles(table: Table, groups: NDArray[np.intp]) -> tuple[Table, NDArray[np.intp]]:
    """The nonzero rows of R in the QR decomposition of each group's rows, and the group of each.

    Modified Gram-Schmidt is backward stable for R. It takes all groups at once, and needs no BLAS, whose last
    bits can depend on its threads.
    """
    order = np.argsort(groups, kind="stable")
    columns, groups = np.ascontiguousarray(table[order].T), groups[order]
    starts = np.flatnonzero(np.diff(groups, prepend=-1))

    def sums(terms: Table) -> Table:
        return np.add.reduceat(terms, starts, axis=-1)

    sizes, rows, owners = np.sqrt(sums(columns**2)), [], []
    for number, column in enumerate(columns):
        norms = np.sqrt(sums(column**2))
        is_kept = norms > _NOISE * sizes[number]
        direction = column / np.where(is_kept, norms, np.inf)[groups]
        projections = sums(columns[number:] * direction)
        columns[number:] -= projections[:, groups] * direction
        rows.append(np.pad(projections.T[is_kept], [(0, 0), (number, 0)]))
        owners.append(np.flatnonzero(is_kept))
    order = np.argsort(np.concatenate(owners), kind="stable")
    return np.concatenate(rows)[order], np.concatenate(owners)[order]


class _Rewriter:
    """Each step gets a copy on the new rows beside it, and itself remains only if something else needs it."""

    def __init__(
        self,
        block: ir.Block,
        inputs: dict[str, InputValue],
        uses: Counter[ir.Atom],
        rows: _Rows,
        condensed: _Condensed,
    ) -> None:
        self._instructions, self._inputs, self._uses = block.instructions, inputs, uses
        self._steps, self._condensed = rows.steps, condensed
        self._new: dict[ir.Atom, ir.Atom] = dict(
            zip(rows.numbers, map(self._input, rows.numbers, condensed.numbers), strict=True)
        )
        self._indices: dict[ir.Atom, ir.Atom] = dict(
            zip(rows.indices, map(self._input, rows.indices, condensed.indices), strict=True)
        )
        self._extra = self._input(ir.Input(VECTOR, ()), condensed.extra)

    def rewrite(self, check: ir.Instruction, density: ir.Density) -> None:
        linear = self._condensed.linear or set()
        operands: tuple[ir.Atom, ...]
        for step in self._steps:
            if step.primitive == "gather":
                operands = (step.operands[0], self._indices[step.operands[1]])
            elif step.primitive == "dot":
                operands = (self._new[step.operands[0]], step.operands[1])
            else:
                is_sum = step.primitive in ("add", "sub") and step.results[0] in linear
                operands = tuple(
                    self._term(atom, step) if is_sum else self._new.get(atom, atom) for atom in step.operands
                )
            self._new[step.results[0]] = self._insert(replace(step, operands=operands), step)
        family = density.formulas or FAMILIES[str(density.family)]
        operands = tuple(self._new.get(atom, atom) for atom in density.operands)
        if linear:
            operands = (operands[0], self._term(density.operands[1], check), operands[2])
            share = float((self._condensed.extra**2).sum().round()) / len(self._condensed.extra)
            density.formulas = family._replace(log_normaliser=share * family.log_normaliser)
        else:
            density.formulas, operands = _counted(family), (*operands, self._extra)
        self._reconnect(check, operands[1 : 1 + len(check.operands)])
        self._reconnect(density, operands)
        for step in reversed(self._steps):
            if not self._uses[step.results[0]]:
                self._reconnect(step, ())
                self._instructions.remove(step)

    def _term(self, atom: ir.Atom, user: ir.Instruction) -> ir.Atom:
        """Of a sum that is rotated."""
        new = self._new.get(atom, atom)
        if atom in (self._condensed.linear or ()):
            return new
        product = ir.Compute(
            "mul", operands=(new, self._extra), results=(ir.Variable(VECTOR),), position=user.position
        )
        return self._insert(product, user)

    def _insert(self, instruction: ir.Instruction, before: ir.Instruction) -> ir.Variable:
        instruction.results = (ir.Variable(instruction.results[0].type),)
        self._instructions.insert(self._instructions.index(before), instruction)
        self._uses.update(instruction.operands)
        return instruction.results[0]

    def _reconnect(self, instruction: ir.Instruction, operands: tuple[ir.Atom, ...]) -> None:
        self._uses.subtract(instruction.operands)
        self._uses.update(operands)
        instruction.operands = operands

    def _input(self, like: ir.Input, array: Table) -> ir.Input:
        self._inputs[name := f"rows {len(self._inputs)}"] = array
        return ir.Input(like.type, (name,))


def _counted(family: Family) -> Family:
    count = variable("count of rows")
    return family._replace(
        parameters=(*family.parameters, count.name),
        log_kernel=count * family.log_kernel,
        log_normaliser=count * family.log_normaliser,
    )
