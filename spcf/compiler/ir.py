"""The intermediate form: first-order, monomorphic and in A-normal form.

There are no tuples or records: a value is the sequence of its *leaves*, each a real, a boolean, a list, a
closure, a distribution or a value of a data type. Instructions, variables and functions compare by identity.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from spcf.errors import NOWHERE, Position
from spcf.grammar.types import BOOLEAN, REAL, ListType, RecordType, TupleType, Type
from spcf.primitives import FAMILIES, Family, Formula


@dataclass(frozen=True)
class TableType(Type):
    """Of the table of a memoised function."""


@dataclass(frozen=True, eq=False)
class Variable:
    type: Type


@dataclass(frozen=True, eq=False)
class Constant:
    value: float | bool

    @property
    def type(self) -> Type:
        return BOOLEAN if isinstance(self.value, bool) else REAL


@dataclass(frozen=True, eq=False)
class Literal:
    """A list of constants. Like an input, it is laid out once and reached by pointer."""

    type: Type
    length: int
    leaves: tuple[Atom, ...]


@dataclass(frozen=True)
class Input:
    type: Type
    path: tuple[str, ...]  # the input's name, and then those of fields


Atom: TypeAlias = Variable | Constant | Literal | Input


@dataclass(eq=False)
class Block:
    parameters: tuple[Variable, ...] = ()
    instructions: list[Instruction] = field(default_factory=list)
    results: tuple[Atom, ...] = ()


@dataclass(eq=False)
class Function:
    result_types: tuple[Type, ...]
    position: Position
    body: Block = field(default_factory=Block)
    captured: tuple[Variable, ...] = ()  # its free variables, found by lambda lifting


@dataclass(eq=False)
class Unit:
    """A whole program. A function is listed before the one in whose body it was first needed."""

    main: Function
    functions: list[Function]

    def instructions(self) -> Iterator[Instruction]:
        for function in (*self.functions, self.main):
            yield from walk(function.body)

    def blocks(self) -> Iterator[Block]:
        for function in (*self.functions, self.main):
            yield from blocks_in(function.body)

    def placed(self) -> Iterator[tuple[Block, Instruction]]:
        return ((block, instruction) for block in self.blocks() for instruction in block.instructions)


@dataclass(eq=False, kw_only=True)
class Instruction:
    operands: tuple[Atom, ...] = ()
    results: tuple[Variable, ...] = ()
    blocks: tuple[Block, ...] = ()
    position: Position = NOWHERE


# Control. The results of an instruction with blocks are those of the block that ran.


class Branch(Instruction):
    """Runs its first block if its operand is true, or a real that is at most 0, and otherwise its second."""


class Match(Instruction):
    """Runs its first block if its operand is empty, and otherwise its second on the head and the tail."""


@dataclass(eq=False)
class Case(Instruction):
    """Runs the block for its operand's case, on the fields. A last block for `None` takes the other cases."""

    cases: tuple[int | None, ...]


class Loop(Instruction):
    """Runs its block on its operands."""


@dataclass(eq=False)
class Repeat(Instruction):
    """Starts an enclosing loop again on its operands. Nothing after it runs."""

    loop: Loop


@dataclass(eq=False)
class Call(Instruction):
    function: Function


class CallClosure(Instruction):
    """Calls its first operand on the others."""


class Remember(Instruction):
    """Runs its block, unless it has already for these operands: a table, and then the leaves of a key.

    No other instruction reads that table, so what it holds has all come from this block.
    """


class NewTable(Instruction):
    pass


# Data.


@dataclass(eq=False)
class MakeClosure(Instruction):
    function: Function


@dataclass(eq=False)
class MakeList(Instruction):
    """The operands are the leaves of each item in turn."""

    length: int


class Cons(Instruction):
    """The operands are the leaves of the head, and then the tail."""


@dataclass(eq=False)
class Construct(Instruction):
    """The operands are the leaves of the fields."""

    case: int


@dataclass(eq=False)
class Compute(Instruction):
    primitive: str


@dataclass(eq=False)
class Tabulate(Instruction):
    """A formula at each element of vectors. The operands are its variables, in the order of their names."""

    formula: Formula


# Probability.


@dataclass(eq=False)
class Validate(Instruction):
    """Fails unless the operands are valid parameters."""

    family: str


@dataclass(eq=False)
class MakeDistribution(Instruction):
    family: str


@dataclass(eq=False)
class Draw(Instruction):
    """The operands are the family's parameters or, if the family is not known, a distribution."""

    family: str | None
    site: int


@dataclass(eq=False)
class Density(Instruction):
    """The log density at the first operand. The others are as for `Draw`."""

    family: str | None
    formulas: Family | None = None  # in place of the family's, if terms of them have become further operands


@dataclass(eq=False)
class Normal(Instruction):
    """A standard normal draw q, or Φ(q)."""

    site: int
    as_probability: bool = False


class Score(Instruction):
    pass


class Factor(Instruction):
    pass


def walk(block: Block) -> Iterator[Instruction]:
    """Every instruction in `block`, at any depth."""
    pending = [block]
    while pending:
        for instruction in pending.pop().instructions:
            yield instruction
            pending.extend(instruction.blocks)


def blocks_in(block: Block) -> Iterator[Block]:
    """`block`, and every block inside it."""
    yield block
    for instruction in walk(block):
        yield from instruction.blocks


def mentions(block: Block) -> Iterator[Atom]:
    """Every use of an atom in `block`, at any depth."""
    for inner in blocks_in(block):
        yield from inner.results
        for instruction in inner.instructions:
            yield from instruction.operands


def substitute(blocks: Iterable[Block], atoms: Mapping[Variable, Atom]) -> None:
    """Change the uses of some variables."""

    def changed(uses: tuple[Atom, ...]) -> tuple[Atom, ...]:
        return tuple([atoms.get(atom, atom) if isinstance(atom, Variable) else atom for atom in uses])

    for block in blocks:
        block.results = changed(block.results)
        for instruction in block.instructions:
            instruction.operands = changed(instruction.operands)


def transfers(instruction: Instruction) -> Iterator[tuple[Hashable, Hashable]]:
    """Each value that control hands on unchanged, with where it goes.

    Any call of a closure may be one of any function of its type, so those go by way of a label.
    """
    operands, results = instruction.operands, instruction.results
    for block in instruction.blocks:
        yield from zip(block.results, results, strict=True)
    match instruction:
        case Loop():
            yield from zip(operands, instruction.blocks[0].parameters, strict=True)
        case Repeat(loop):
            yield from zip(operands, loop.blocks[0].parameters, strict=True)
        case Call(function):
            yield from zip(operands, function.body.parameters, strict=False)
            yield from zip(function.body.results, results, strict=True)
        case MakeClosure(function):
            type, body = results[0].type, function.body
            yield from ((("into", type, i), parameter) for i, parameter in enumerate(body.parameters))
            yield from ((result, ("out of", type, i)) for i, result in enumerate(body.results))
        case CallClosure():
            yield from ((operand, ("into", operands[0].type, i)) for i, operand in enumerate(operands[1:]))
            yield from ((("out of", operands[0].type, i), result) for i, result in enumerate(results))


def is_check_for(check: Instruction, density: Instruction) -> bool:
    """Whether `check` validates the parameters of `density`, whose family has formulas."""
    return (
        isinstance(check, Validate)
        and isinstance(density, Density)
        and check.family in FAMILIES
        and (check.family, check.operands) == (density.family, density.operands[1 : 1 + len(check.operands)])
    )


def holds_numbers(type: Type) -> bool:
    """Whether it is a vector, of reals or of booleans."""
    return isinstance(type, ListType) and type.item in (REAL, BOOLEAN)


def has_inner_lists(type: Type) -> bool:
    """Whether the items of a list hold more than numbers."""
    return any(leaf not in (REAL, BOOLEAN) for leaf in item_leaves(type))


def leaves(type: Type) -> tuple[Type, ...]:
    if isinstance(type, TupleType | RecordType):
        return tuple(leaf for item in type.items for leaf in leaves(item))
    return (type,)


def item_leaves(type: Type) -> tuple[Type, ...]:
    assert isinstance(type, ListType)
    return leaves(type.item)


def rank(type: Type) -> int:
    """0 for a scalar, 1 for a vector and 2 for a matrix."""
    return 1 + rank(type.item) if isinstance(type, ListType) else 0
