"""Where each variable comes from, and which are fragile in the sense of `spcf.primitives.carrying`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from spcf.compiler import ir
from spcf.compiler.passes.routes import Route, find_routes
from spcf.grammar.types import REAL, ListType, Type
from spcf.primitives import SCALARS
from spcf.primitives.carrying import Lineage
from spcf.primitives.reparametrised import UNCONSTRAINED

REARRANGEMENTS = ("index", "gather", "slice", "reverse", "transpose")
REDUCTIONS = ("sum", "dot")
_PRODUCTS = ("mul", "div", "dot")
_AMPLE_SHAPE = 0.5  # with which one draw in 10⁸ rounds to an edge, at most


def holds_reals(type: Type) -> bool:
    return any(map(holds_reals, ir.item_leaves(type))) if isinstance(type, ListType) else type == REAL


def _is_ample(shape: ir.Atom) -> bool:
    if isinstance(shape, ir.Literal):
        return all(map(_is_ample, shape.leaves))
    return isinstance(shape, ir.Constant) and shape.value >= _AMPLE_SHAPE


class Origins(Lineage[ir.Atom]):
    """A list is fragile if anything in it is."""

    def __init__(self, unit: ir.Unit) -> None:
        self.homes: dict[ir.Atom, ir.Instruction | ir.Block] = {}  # which has it as a result or a parameter
        self.routes: dict[ir.Atom, tuple[Route, int]] = {}
        self.matches: dict[ir.Block, ir.Match] = {}
        self.draws: dict[ir.Atom, ir.Draw] = {}  # by a variable for the draw without its constraint
        self._origins: dict[ir.Atom, tuple[str, Sequence[ir.Atom]]] = {}
        self._sources: dict[ir.Atom, list[ir.Atom]] = defaultdict(list)
        self._fragile: set[ir.Atom] = set()
        self._plain: set[ir.Atom] = set()
        for function in (*unit.functions, unit.main):
            for block in ir.blocks_in(function.body):
                self.homes.update(dict.fromkeys(block.parameters, block))
                for instruction in block.instructions:
                    self._survey(instruction)
        for route in find_routes(unit):
            for receiver in route.receivers:
                for place, variable in enumerate(receiver.atoms):
                    self.routes[variable] = route, place
                    self._sources[variable] += [sender.atoms[place] for sender in route.senders]
        self._spread()

    def origin(self, real: ir.Atom) -> tuple[str, Sequence[ir.Atom]]:
        return self._origins.get(real, ("", ()))

    def constant(self, real: ir.Atom) -> float | None:
        return float(real.value) if isinstance(real, ir.Constant) else None

    def is_fragile(self, real: ir.Atom) -> bool:
        return real in self._fragile

    def aliases(self, real: ir.Atom) -> Sequence[ir.Atom]:
        return self._sources.get(real, ()) if self.origin(real)[0] in ("", *REARRANGEMENTS) else ()

    def _survey(self, instruction: ir.Instruction) -> None:
        operands, results = instruction.operands, instruction.results
        self.homes.update(dict.fromkeys(results, instruction))
        match instruction:
            case ir.Score():
                self._origins[results[0]] = "score", operands
            case ir.Compute(name) if name in REARRANGEMENTS:
                operands = operands[:1]
                if len(results) == 1:
                    self._origins[results[0]] = name, instruction.operands
            case ir.Compute(name) if name in SCALARS or name in (*REDUCTIONS, "logsumexp"):
                self._origins[results[0]] = name, operands
            case ir.Match():
                self.matches[instruction.blocks[1]], results = instruction, instruction.blocks[1].parameters
            case ir.Draw(str(family)) if family in UNCONSTRAINED:
                way, free = UNCONSTRAINED[family], ir.Variable(results[0].type)
                if not all(map(_is_ample, operands[: way.shapes])):
                    self.draws[free], self.homes[free] = instruction, instruction
                    self._origins[results[0]] = way.link, [free]
                operands = ()
            case ir.MakeList() | ir.Cons():
                pass
            case _:
                return
        for result in results:
            self._sources[result] += operands

    def _spread(self) -> None:
        """A product is fragile if it feeds on itself, unless something is added on the way round."""
        cycles = _on_cycles(self._origins, lambda atom: self._sources.get(atom, ()))
        sums = [atom for atom in cycles if self.origin(atom)[0] == "add"]
        in_one_loop = _on_cycles(
            sums,
            lambda atom: () if isinstance(self.homes.get(atom), ir.Loop) else self._sources.get(atom, ()),
        )
        # The steps of a differential equation neither underflow nor keep their sign.
        steps = self._closed(sums, in_one_loop) & _on_cycles(sums, self._through("add")).keys()
        self._plain = {*filter(self._is_difference, cycles), *steps}
        products = [atom for atom in cycles if self.origin(atom)[0] in _PRODUCTS]
        factors, mixtures = (
            self._through("score", *_PRODUCTS, *REDUCTIONS),
            self._closed(sums, cycles) - steps,
        )
        found = _on_cycles(products, lambda atom: self._sources[atom] if atom in mixtures else factors(atom))
        self._fragile = found.keys() & products
        users: dict[ir.Atom, list[ir.Atom]] = defaultdict(list)
        for atom, sources in self._sources.items():
            for source in sources:
                users[source].append(atom)
        pending = list(self._sources)
        while pending:
            if (atom := pending.pop()) not in self._fragile and self._inherits(atom):
                self._fragile.add(atom)
                pending += users[atom]

    def _is_difference(self, atom: ir.Atom) -> bool:
        name, operands = self.origin(atom)
        return name == "sub" and self.constant(operands[0]) != 1

    def _closed(self, sums: Iterable[ir.Atom], cycles: Mapping[ir.Atom, ir.Atom]) -> set[ir.Atom]:
        """Those of which both terms depend on the sum."""
        found = [atom for atom in sums if atom in cycles]
        return {
            atom for atom in found if all(cycles.get(term) is cycles[atom] for term in self._sources[atom])
        }

    def _through(self, *primitives: str) -> Callable[[ir.Atom], Sequence[ir.Atom]]:
        """The edges that pass through these, and through all that only moves a value."""
        names = ("", *REARRANGEMENTS, *primitives)
        return lambda atom: self._sources.get(atom, ()) if self.origin(atom)[0] in names else ()

    def _inherits(self, atom: ir.Atom) -> bool:
        if atom in self._plain or not holds_reals(atom.type):
            return False
        if self.origin(atom)[0] in ("", *REDUCTIONS, *REARRANGEMENTS):
            return any(map(self.is_fragile, self._sources[atom]))
        return self.inherits_fragility(atom)


def _on_cycles(
    starts: Iterable[ir.Atom], edges: Callable[[ir.Atom], Sequence[ir.Atom]]
) -> dict[ir.Atom, ir.Atom]:
    """The members of Tarjan's strongly connected components that have several, with their roots."""
    found: dict[ir.Atom, ir.Atom] = {}
    lowest: dict[ir.Atom, float] = {}
    stack: list[ir.Atom] = []

    def visit(atom: ir.Atom) -> float:
        if atom not in lowest:
            height = lowest[atom] = len(stack)
            stack.append(atom)
            lowest[atom] = min([height, *[visit(other) for other in edges(atom)]])
            if lowest[atom] == height:
                component = stack[height:]
                del stack[height:]
                lowest.update(dict.fromkeys(component, float("inf")))
                found.update(dict.fromkeys(component if len(component) > 1 else (), atom))
        return lowest[atom]

    for start in starts:
        visit(start)
    return found
