"""The routes by which values pass from one variable to another unchanged: joins, loops, calls and fields."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from spcf.compiler import ir
from spcf.grammar.types import DataType, mentioned


class End(NamedTuple):
    """A row of atoms: some of the operands, results or parameters of an instruction or a block."""

    owner: ir.Instruction | ir.Block
    row: Literal["operands", "results", "parameters"]
    skipped: int = 0

    @property
    def atoms(self) -> tuple[ir.Atom, ...]:
        atoms: tuple[ir.Atom, ...] = getattr(self.owner, self.row)
        return atoms[self.skipped :]

    def append(self, atom: ir.Atom) -> None:
        setattr(self.owner, self.row, (*getattr(self.owner, self.row), atom))


@dataclass(eq=False)
class Route:
    """Each variable of a receiver takes the value of the atom in the same place in one of the senders."""

    senders: list[End] = field(default_factory=list)
    receivers: list[End] = field(default_factory=list)


class _Fields(NamedTuple):
    """Any match of a case may be given what any constructor of it was."""

    type: DataType
    case: int


def find_routes(unit: ir.Unit) -> list[Route]:
    routes: dict[Hashable, Route] = defaultdict(Route)
    for function in unit.functions:
        routes["into", function].receivers.append(End(function.body, "parameters"))
        routes["out of", function].senders.append(End(function.body, "results"))
    closures = {item.function: item for item in unit.instructions() if isinstance(item, ir.MakeClosure)}
    for function, closure in closures.items():  # any call of a closure of its type may be a call of this one
        type = closure.results[0].type
        routes["into", type].receivers += routes.pop(("into", function)).receivers
        routes["out of", type].senders += routes.pop(("out of", function)).senders
    for instruction in unit.instructions():
        for key, is_sender, end in _ends(instruction):
            (routes[key].senders if is_sender else routes[key].receivers).append(end)
    # An input has only the declared fields, so none can be added to its types.
    given = _types_of_inputs(unit) if any(isinstance(key, _Fields) for key in routes) else set()
    return [
        route for key, route in routes.items() if not (isinstance(key, _Fields) and key.type.name in given)
    ]


def _types_of_inputs(unit: ir.Unit) -> set[str]:
    atoms = (atom for function in (*unit.functions, unit.main) for atom in ir.mentions(function.body))
    types = {atom.type for atom in atoms if isinstance(atom, ir.Input)}
    return {part.name for type in types for part in mentioned(type) if isinstance(part, DataType)}


def _ends(instruction: ir.Instruction) -> Iterator[tuple[Hashable, bool, End]]:
    results = End(instruction, "results")
    for block in instruction.blocks:
        yield ("out of", instruction), True, End(block, "results")
    if instruction.blocks or isinstance(instruction, ir.Repeat):
        yield ("out of", instruction), False, results
    match instruction:
        case ir.Loop():
            yield ("into", instruction), True, End(instruction, "operands")
            yield ("into", instruction), False, End(instruction.blocks[0], "parameters")
        case ir.Repeat(loop):
            yield ("into", loop), True, End(instruction, "operands")
        case ir.Construct(case, results=(ir.Variable(DataType() as type),)):
            yield _Fields(type, case), True, End(instruction, "operands")
        case ir.Case(cases) if isinstance(whole := instruction.operands[0].type, DataType):
            for number, block in zip(cases, instruction.blocks, strict=True):
                if number is not None:
                    yield _Fields(whole, number), False, End(block, "parameters")
        case ir.Call(function):
            yield ("into", function), True, End(instruction, "operands")
            yield ("out of", function), False, results
        case ir.CallClosure():
            yield ("into", instruction.operands[0].type), True, End(instruction, "operands", 1)
            yield ("out of", instruction.operands[0].type), False, results
