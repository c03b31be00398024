"""Where values can go: a control-flow analysis (0-CFA) that follows them through functions and data.

Each term has a cell, and an edge from one cell to another says that the value of the first can become, or
be used to compute, that of the second. A list shares its cell with its items. Functions, tuples, records,
cases and distributions travel along the edges, and make new edges where they meet a use. A function named by
`let` gets new cells at each mention, so that one caller's draws do not appear to reach another's branches.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from spcf.errors import Position
from spcf.grammar import terms
from spcf.grammar.scope import Scope
from spcf.grammar.terms import Term
from spcf.grammar.types import Constructor
from spcf.primitives import FAMILIES, MODIFIERS, SCALARS
from spcf.primitives.derived import derived_family

_WORK_LIMIT = 1_000_000  # moves of a structure along an edge
_COPY_LIMIT = 30_000  # nodes visited for the sake of later mentions; past it, mentions share their cells
_CHOOSING = ("categorical", "mixture", "multinomial", "ordered_logistic")


class TooTangled(Exception):
    """The analysis would take too long."""


class Cell:
    __slots__ = ("sources", "structures", "targets", "uses")

    def __init__(self) -> None:
        self.sources: list[Cell] = []
        self.targets: list[Cell] = []
        self.structures: dict[Structure, None] = {}  # in order of arrival, so that results are repeatable
        self.uses: list[Callable[[Structure], None]] = []


@dataclass(eq=False)
class Structure:
    """A function (parameter, result), or a tuple, record, case or distribution (its operands)."""

    term: Term
    parts: list[Cell]


@dataclass
class _NamedFunction:
    term: Term
    captured: list[tuple[str, Cell | _NamedFunction]]
    size: int
    cell: Cell
    mentioned: bool = False


class Discontinuity(NamedTuple):
    """A use of a value at which the run can jump."""

    position: Position
    words: str
    site: int | None = None  # of the discrete draw, if the use is as its parameter


class Flow:
    """The graph of a program, and the families that each site draws from."""

    def __init__(self, term: Term) -> None:
        self.families: dict[int, dict[str, None]] = {}
        self._draws: dict[Cell, int] = {}
        self._memoised: list[Cell] = []  # the results of memoised functions
        self._waves: list[tuple[Cell, Discontinuity]] = []
        self._barriers: set[Cell] = set()  # the results of `smoothly`
        self._sinks: list[tuple[Discontinuity, Cell]] = []
        self._scope: Scope[Cell | _NamedFunction] = Scope()
        self._arrivals: deque[tuple[Cell, Structure]] = deque()
        self._builtin = ""
        self._work = self._copied = 0
        self._cell(term)
        self._saturate()

    def jumps(self, held: Container[int], places: Container[Position] | None) -> dict[int, Discontinuity]:
        """The nearest discontinuity that each site reaches, while the draws of `held` keep their values.

        Only those at `places` count, if that is given.
        """
        sinks = [
            (cell, jump)
            for jump, cell in self._sinks
            if jump.site not in held and (places is None or jump.site is not None or jump.position in places)
        ]
        reached = self._upstream(sinks, held)
        return {site: reached[cell] for cell, site in reversed(self._draws.items()) if cell in reached}

    def dependants(self, sites: Container[int], held: Container[int]) -> set[int]:
        """Those of `held` whose parameters the draws of `sites` reach."""
        return self._downstream([cell for cell, site in self._draws.items() if site in sites], held)

    def after_memos(self, sites: Container[int]) -> set[int]:
        """Those of `sites` whose parameters the result of a memoised function reaches first."""
        return self._downstream(list(self._memoised), sites)

    def before_waves(self) -> set[int]:
        """The sites whose draws are the last on a way to a `sin` or a `cos`."""
        reached = self._upstream(self._waves, set(self._draws.values()))
        return {site for cell, site in self._draws.items() if cell in reached}

    def _downstream(self, pending: list[Cell], held: Container[int]) -> set[int]:
        reached, found = set(pending), set()
        while pending:
            for target in pending.pop().targets:
                if (site := self._draws.get(target)) is not None and site in held:
                    found.add(site)
                elif target not in reached:
                    reached.add(target)
                    pending.append(target)
        return found

    def _cell(self, term: Term) -> Cell:
        match term:
            case terms.Variable(name):
                return self._mention(self._scope[name])
            case terms.Real() | terms.Boolean() | terms.Input():
                return Cell()
            case terms.Let(name, bound, body):
                return self._under([(name, self._definition(bound))], body)
            case terms.LetRec(names, functions, body):
                cells = [Cell() for _ in names]
                with self._scope.binding(zip(names, cells, strict=True)):
                    for function, cell in zip(functions, cells, strict=True):
                        self._connect(self._cell(function), cell)
                    return self._cell(body)
            case terms.Lambda(name, body):
                parameter = Cell()
                return self._structure(term, [parameter, self._under([(name, parameter)], body)])
            case terms.Apply(terms.Builtin("smoothly"), argument):
                self._barriers.add(barrier := self._join([self._cell(argument)]))
                return barrier
            case terms.Apply(function, argument):
                return self._call(self._cell(function), self._cell(argument), Cell())
            case terms.Fix(function):
                itself = Cell()
                return self._call(self._cell(function), itself, itself)
            case terms.Memo():
                return self._memo(term)
            case terms.Primitive():
                return self._primitive(term)
            case terms.If(test, then, otherwise):
                self._sink(self._cell(test), term, "a branch")
                return self._join([self._cell(then), self._cell(otherwise)])
            case terms.Match(subject, if_empty, head, tail, otherwise):
                items = self._cell(subject)
                return self._join(
                    [self._cell(if_empty), self._under([(head, items), (tail, items)], otherwise)]
                )
            case terms.Distribution(modifier, arguments) if modifier in MODIFIERS:
                return self._modified(modifier, *[self._cell(argument) for argument in arguments])
            case terms.Tuple(parts) | terms.Record(_, parts) | terms.Distribution(_, parts):
                return self._structure(term, [self._cell(part) for part in parts])
            case terms.Construct() | terms.Update():
                return self._structure(term, [self._cell(part) for part in terms.children(term)])
            case terms.Case(subject, arms):
                whole = self._cell(subject)
                return self._join([self._arm(whole, arm) for arm in arms])
            case terms.Split(names, bound, body):
                whole = self._cell(bound)
                return self._under([(name, self._part(whole, i)) for i, name in enumerate(names)], body)
            case terms.Field(record, name):
                return self._part(self._cell(record), name)
            case terms.Normal(site):
                return self._draw(site)
            case terms.Sample():
                return self._sample(term)
            case terms.LogDensity(point, distribution):
                density = self._join([self._cell(point)])
                self._each_distribution(self._cell(distribution), density, lambda _: None)
                return density
            case terms.Builtin(name, definition) if not self._builtin:
                self._builtin = name
                copy = self._cell(definition)
                self._builtin = ""
                return copy
        return self._join([self._cell(child) for child in terms.children(term)])

    def _under(self, bindings: Iterable[tuple[str, Cell | _NamedFunction]], body: Term) -> Cell:
        with self._scope.binding(bindings):
            return self._cell(body)

    def _arm(self, whole: Cell, arm: terms.Arm) -> Cell:
        fields = [(name, self._part(whole, (arm.constructor, i))) for i, name in enumerate(arm.names)]
        return self._under(fields, arm.body)

    def _definition(self, bound: Term) -> Cell | _NamedFunction:
        cell = self._cell(bound)
        is_function = isinstance(bound, terms.Lambda | terms.Fix | terms.Builtin)
        if not (is_function and terms.is_syntactic_value(bound)) or self._copied > _COPY_LIMIT:
            return cell
        nodes = list(terms.walk(bound))
        self._copied += len(nodes)
        names = dict.fromkeys(node.name for node in nodes if isinstance(node, terms.Variable))
        captured = [(name, self._scope[name]) for name in names if name in self._scope]
        return _NamedFunction(bound, captured, len(nodes), cell)

    def _mention(self, meaning: Cell | _NamedFunction) -> Cell:
        if isinstance(meaning, Cell):
            return meaning
        if meaning.mentioned and self._copied <= _COPY_LIMIT:
            self._copied += meaning.size
            return self._under(meaning.captured, meaning.term)
        meaning.mentioned = True
        return meaning.cell

    def _draw(self, site: int) -> Cell:
        cell = Cell()
        self._draws[cell] = site
        return cell

    def _primitive(self, term: terms.Primitive) -> Cell:
        arguments = [self._cell(argument) for argument in term.arguments]
        if term.name == "length":
            return Cell()
        if term.name in ("index", "slice"):
            self._sink(self._join(arguments[1:]), term, "an index")
            return arguments[0]
        result = self._join(arguments)
        if term.name in ("sin", "cos"):
            self._waves.append((result, Discontinuity(term.position, term.name)))
        scalar = SCALARS.get(term.name)
        if scalar and scalar.jump:
            self._sink(result, term, "a comparison" if scalar.is_boolean else f"`{term.name}`")
        return result

    def _memo(self, term: terms.Memo) -> Cell:
        """All calls share the function's cells, as they share its results. A key decides which they get."""
        function, pairs = self._join([self._cell(term.function)]), Cell()
        keys = self._part(pairs, 1)

        def take_apart(data: Structure) -> None:
            for part in data.parts:
                self._connect(part, keys)

        def calls(callee: Structure) -> None:
            if isinstance(callee.term, terms.Lambda):
                self._connect(callee.parts[0], pairs)
                self._memoised.append(callee.parts[1])

        function.uses.append(calls)
        keys.uses.append(take_apart)
        self._sink(keys, term, "an argument of a memoised function")
        return function

    def _sample(self, term: terms.Sample) -> Cell:
        draw = self._draw(term.site)
        families = self.families.setdefault(term.site, {})

        def note(distribution: Structure) -> None:
            assert isinstance(distribution.term, terms.Distribution)
            family = distribution.term.family
            families[family] = None
            if is_discrete(family):
                choosers = distribution.parts[:1] if family == "mixture" else distribution.parts
                for chooser in choosers:
                    self._sink(chooser, term, f"a parameter of a `{family}` draw", term.site)

        self._each_distribution(self._cell(term.distribution), draw, note)
        return draw

    def _modified(self, modifier: str, original: Cell, *bounds: Cell) -> Cell:
        result, parameters, families = Cell(), self._join(bounds), set[str]()

        def note(distribution: Structure) -> None:
            assert isinstance(distribution.term, terms.Distribution)
            if (family := derived_family(modifier, distribution.term.family)) and family not in families:
                families.add(family)
                self._arrivals.append((result, Structure(terms.Distribution(family, ()), [parameters])))

        self._each_distribution(original, parameters, note)
        return result

    def _each_distribution(self, cell: Cell, result: Cell, note: Callable[[Structure], None]) -> None:
        """Feed `result` from the parameters of what reaches `cell`, and of its components."""
        reached = self._join([cell])

        def use(distribution: Structure) -> None:
            if not isinstance(distribution.term, terms.Distribution):
                return
            note(distribution)
            parameters = distribution.parts
            if distribution.term.family == "mixture":
                *parameters, components = parameters
                self._connect(components, reached)
            for parameter in parameters:
                self._connect(parameter, result)

        reached.uses.append(use)

    def _call(self, function: Cell, argument: Cell, result: Cell) -> Cell:
        def use(callee: Structure) -> None:
            if isinstance(callee.term, terms.Lambda):
                self._connect(argument, callee.parts[0])
                self._connect(callee.parts[1], result)

        function.uses.append(use)
        return result

    def _part(self, whole: Cell, key: int | str | tuple[Constructor | None, int]) -> Cell:
        part, originals = Cell(), Cell()  # the latter has the records whose other fields were replaced

        def use(data: Structure) -> None:
            match data.term, key:
                case terms.Tuple(items), int(index) if index < len(items):
                    self._connect(data.parts[index], part)
                case terms.Record(names), str(name) if name in names:
                    self._connect(data.parts[names.index(name)], part)
                case terms.Update(_, names), str(name) if name in names:
                    self._connect(data.parts[1 + names.index(name)], part)
                case terms.Update(), str():
                    originals.uses = [use]
                    self._connect(data.parts[0], originals)
                case terms.Construct(constructor), (wanted, int(index)) if constructor == wanted:
                    self._connect(data.parts[index], part)
                case terms.Input(), _:  # which stands for all that is nested in it
                    self._connect(data.parts[0], part)

        whole.uses.append(use)
        return part

    # The graph.

    def _sink(self, cell: Cell, term: Term, words: str, site: int | None = None) -> None:
        within = f" in `{self._builtin}`" if self._builtin else ""
        self._sinks.append((Discontinuity(term.position, words + within, site), cell))

    def _structure(self, term: Term, parts: list[Cell]) -> Cell:
        cell = Cell()
        self._arrivals.append((cell, Structure(term, parts)))
        return cell

    def _join(self, sources: Iterable[Cell]) -> Cell:
        target = Cell()
        for source in sources:
            self._connect(source, target)
        return target

    def _connect(self, source: Cell, target: Cell) -> None:
        source.targets.append(target)
        target.sources.append(source)
        self._arrivals.extend([(target, structure) for structure in source.structures])
        self._spend(len(source.structures))

    def _saturate(self) -> None:
        while self._arrivals:
            cell, structure = self._arrivals.popleft()
            if structure not in cell.structures:
                cell.structures[structure] = None
                self._arrivals.extend([(target, structure) for target in cell.targets])
                self._spend(len(cell.targets) + len(cell.uses))
                for use in cell.uses:
                    use(structure)

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _WORK_LIMIT:
            raise TooTangled

    def _upstream(
        self, sinks: Iterable[tuple[Cell, Discontinuity]], held: Container[int]
    ) -> dict[Cell, Discontinuity]:
        """The nearest of `sinks` downstream of each cell that has one."""
        reached: dict[Cell, Discontinuity] = {}
        for cell, discontinuity in sinks:
            reached.setdefault(cell, discontinuity)
        pending = deque(reached)
        while pending:
            cell = pending.popleft()
            for source in () if self._draws.get(cell) in held or cell in self._barriers else cell.sources:
                if source not in reached:
                    reached[source] = reached[cell]
                    pending.append(source)
        return reached


def is_discrete(family: str) -> bool:
    """Whether a draw from `family` is a step function of its entry."""
    return FAMILIES[family].is_discrete if family in FAMILIES else family in _CHOOSING
