"""Gives a variable a twin that holds its logarithm or its log odds, beside it wherever it goes.

The twin of a list is a list of the same shape, with a form in place of each real.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import cache
from itertools import count

from spcf.compiler import ir
from spcf.compiler.passes.fragility import REARRANGEMENTS, REDUCTIONS, Origins, holds_reals
from spcf.compiler.passes.routes import Route
from spcf.errors import Position
from spcf.grammar.types import MATRIX, REAL, VECTOR, Type
from spcf.primitives import SCALARS, Condition, Formula, Scalar, evaluate, variable
from spcf.primitives.carrying import Form, Recipe, is_safe, odds_of_log, or_else
from spcf.primitives.elementary import exp, is_finite, log
from spcf.primitives.formula import select

_X, _Y = variable("x"), variable("y")
_NUMERIC = (REAL, VECTOR, MATRIX)
_numbers = count()


class Code:
    """A run of new instructions, all for one place in the program."""

    def __init__(self, instructions: list[ir.Instruction], position: Position) -> None:
        self._instructions, self._position = instructions, position

    def emit(
        self, instruction: ir.Instruction, operands: Iterable[ir.Atom], *types: Type
    ) -> tuple[ir.Variable, ...]:
        instruction.operands, instruction.results = tuple(operands), tuple(map(ir.Variable, types))
        instruction.position = self._position
        self._instructions.append(instruction)
        return instruction.results

    def inside(self, block: ir.Block) -> "Code":
        return Code(block.instructions, self._position)

    def rename_last(self, result: ir.Atom) -> None:
        assert isinstance(result, ir.Variable)
        self._instructions[-1].results = (result,)

    def call(self, primitive: str, type: Type, *operands: ir.Atom) -> ir.Variable:
        return self.emit(ir.Compute(primitive), operands, type)[0]

    def formula(self, value: Formula, *domain: Condition, **operands: ir.Atom) -> ir.Atom:
        if not domain and value.name and holds_reals(operands[value.name].type):
            return operands[value.name]
        known = {name: atom.value for name, atom in operands.items() if isinstance(atom, ir.Constant)}
        if not domain and value.variables <= known.keys():
            return ir.Constant(evaluate(value, {name: float(number) for name, number in known.items()}))
        type = _NUMERIC[max(ir.rank(atom.type) for atom in operands.values())]
        return self.call(primitive_for(value, domain, operands), type, *operands.values())


def primitive_for(value: Formula, domain: Sequence[Condition], parameters: Iterable[str]) -> str:
    return _hidden_primitive(tuple(parameters), tuple(domain), value)


@cache
def _hidden_primitive(parameters: tuple[str, ...], domain: tuple[Condition, ...], value: Formula) -> str:
    return SCALARS.hide(Scalar(f"formula {next(_numbers)}", parameters, domain, value, None))


class Forms:
    def __init__(self, unit: ir.Unit, origins: Origins) -> None:
        self.origins = origins
        self.added: dict[ir.Instruction | ir.Block, list[ir.Instruction]] = defaultdict(list)
        """What goes after an instruction, or first in a block."""
        self.known: dict[tuple[ir.Atom, Form], ir.Atom] = {}
        self._main = unit.main
        self._unsent: deque[tuple[Route, int, Form]] = deque()

    def of(self, atom: ir.Atom, form: Form) -> ir.Atom:
        if form is Form.VALUE:
            return atom
        if (atom, form) not in self.known:
            self.known[atom, form] = self._make(atom, form)
        return self.known[atom, form]

    def operands(self, recipe: Recipe[ir.Atom], *formulas: Formula) -> Mapping[str, ir.Atom]:
        needed = frozenset[str]().union(*(formula.variables for formula in formulas))
        return {name: self.of(*read) for name, read in recipe.reads.items() if name in needed}

    def finish(self) -> None:
        """Send the forms that receivers await, in the order in which those got them."""
        while self._unsent:
            route, place, form = self._unsent.popleft()
            for sender in route.senders:
                sender.append(self.of(sender.atoms[place], form))

    def _make(self, atom: ir.Atom, form: Form) -> ir.Atom:
        if isinstance(atom, ir.Literal) and holds_reals(atom.type):
            return ir.Literal(atom.type, atom.length, self._mirrored(atom.leaves, form))
        home = self.origins.homes.get(atom, self._main.body)
        code = Code(self.added[home], home.position if isinstance(home, ir.Instruction) else Position())
        if self._is_passed_on(atom, home):
            return self._passed_on(atom, form, home, code)
        name, operands = self.origins.origin(atom)
        if name in REDUCTIONS and self.origins.is_fragile(atom):
            if form is Form.ODDS:
                return code.formula(odds_of_log(_X), x=self.of(atom, Form.LOG))
            return self._log_of_sum(code, atom, operands)
        return self._afresh(code, atom, form)

    def _afresh(self, code: Code, atom: ir.Atom, form: Form) -> ir.Atom:
        def of_item(inner: Code, item: Sequence[ir.Atom]) -> list[ir.Atom]:
            return [self._afresh(inner, leaf, form) if holds_reals(leaf.type) else leaf for leaf in item]

        if holds_reals(atom.type) and atom.type not in _NUMERIC:
            return _mapped(code, atom, atom.type, of_item)
        recipe = Recipe(self.origins)
        formula = recipe.of(atom, form)
        return code.formula(formula, **self.operands(recipe, formula))

    def _mirrored(self, atoms: Iterable[ir.Atom], form: Form) -> tuple[ir.Atom, ...]:
        return tuple([self.of(atom, form) if holds_reals(atom.type) else atom for atom in atoms])

    # Values that are only moved.

    def _is_passed_on(self, atom: ir.Atom, home: ir.Instruction | ir.Block) -> bool:
        """Whether the form of `atom` comes the way it came. That of a plain number is made on the spot."""
        is_list_work = isinstance(home, ir.MakeList | ir.Cons) or (
            isinstance(home, ir.Compute) and home.primitive in REARRANGEMENTS
        )
        if not (is_list_work or atom in self.origins.routes or home in self.origins.matches):
            return False
        is_join = isinstance(home, ir.Branch | ir.Match | ir.Case | ir.Loop | ir.Repeat)
        is_structured = holds_reals(atom.type) and atom.type not in _NUMERIC
        return self.origins.is_fragile(atom) or is_structured or (is_join and atom.type in _NUMERIC)

    def _passed_on(self, atom: ir.Atom, form: Form, home: ir.Instruction | ir.Block, code: Code) -> ir.Atom:
        if atom in self.origins.routes:
            route, place = self.origins.routes[atom]
            for receiver in route.receivers:
                receiver.append(twin := ir.Variable(atom.type))
                self.known[receiver.atoms[place], form] = twin
            self._unsent.append((route, place, form))
            return self.known[atom, form]
        if isinstance(home, ir.Block):
            originals, operands = home.parameters, self._mirrored(self.origins.matches[home].operands, form)
            parts = tuple(ir.Variable(part.type) for part in originals)
            # The twin is as long as the list, so the first block never runs.
            again: ir.Instruction = ir.Match(blocks=(ir.Block((), [], originals), ir.Block(parts, [], parts)))
        else:
            moved = 1 if isinstance(home, ir.Compute) else len(home.operands)
            operands = self._mirrored(home.operands[:moved], form) + home.operands[moved:]
            originals, again = home.results, copy(home)
        twins = code.emit(again, operands, *(original.type for original in originals))
        for original, twin in zip(originals, twins, strict=True):
            if holds_reals(original.type):
                self.known[original, form] = twin
        return self.known[atom, form]

    # Sums.

    def _log_of_sum(self, code: Code, total: ir.Atom, operands: Sequence[ir.Atom]) -> ir.Atom:
        """Of `sum` or `dot`. If the terms are faithful, their logarithms are seldom needed."""
        origins = self.origins
        if sum(map(origins.is_fragile, operands)) > 1 or not all(map(origins.is_faithful, operands)):
            return self._by_logs(code, total, operands, lambda operand: self.of(operand, Form.LOG))
        usual, rare = ir.Block(), ir.Block()

        def spelled_out(operand: ir.Atom) -> ir.Atom:
            formula = (recipe := Recipe(origins)).spelled_out(operand)
            return code.inside(rare).formula(formula, **self.operands(recipe, formula))

        usual.results = (code.inside(usual).formula(log(_X), x=total),)
        rare.results = (self._by_logs(code.inside(rare), total, operands, spelled_out),)
        unsafe = code.formula(select(is_safe(_X), 0, 1), x=total)
        count = code.call("sum", REAL, unsafe) if ir.rank(total.type) else unsafe
        return code.emit(ir.Branch(blocks=(usual, rare)), [count], total.type)[0]

    def _by_logs(
        self, code: Code, total: ir.Atom, operands: Sequence[ir.Atom], log_of: Callable[[ir.Atom], ir.Atom]
    ) -> ir.Atom:
        if not ir.rank(total.type):
            found = _log_sum_of_products(code, *map(log_of, operands))
        elif self.origins.is_fragile(operands[0]):
            found = _by_row(code, *map(log_of, operands))
        else:
            found = _by_scaling(code, operands[0], log_of(operands[1]))
        return code.formula(or_else(_X, log(_Y)), x=found, y=total)


def _by_scaling(code: Code, rows: ir.Atom, logs: ir.Atom) -> ir.Atom:
    scale = code.formula(select(is_finite(_X), _X, 0), x=code.call("logsumexp", REAL, logs))
    scaled = code.call("dot", VECTOR, rows, code.formula(exp(_X - _Y), x=logs, y=scale))
    return code.formula(log(_X) + _Y, x=scaled, y=scale)


def _log_sum_of_products(code: Code, *logs: ir.Atom) -> ir.Atom:
    return code.call("logsumexp", REAL, logs[0] if len(logs) == 1 else code.call("add", VECTOR, *logs))


def _by_row(code: Code, rows: ir.Atom, logs: ir.Atom) -> ir.Atom:
    return _mapped(code, rows, VECTOR, lambda inner, row: [_log_sum_of_products(inner, *row, logs)])


def _mapped(
    code: Code, items: ir.Atom, type: Type, function: Callable[[Code, Sequence[ir.Atom]], Sequence[ir.Atom]]
) -> ir.Atom:
    """`map function items`, which has this type."""
    left, made, rest, *item = map(ir.Variable, (items.type, type, items.type, *ir.item_leaves(items.type)))
    body, step = ir.Block((left, made)), ir.Block((*item, rest))
    loop, inner = ir.Loop(blocks=(body,)), code.inside(step)
    (longer,) = inner.emit(ir.Cons(), (*function(inner, item), made), type)
    step.results = inner.emit(ir.Repeat(loop), (rest, longer), type)
    body.results = code.inside(body).emit(ir.Match(blocks=(ir.Block((), [], (made,)), step)), (left,), type)
    (backwards,) = code.emit(loop, (items, ir.Literal(type, 0, ())), type)
    return code.call("reverse", type, backwards)
