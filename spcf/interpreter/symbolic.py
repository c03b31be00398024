"""The interpreter's rules on an unknown trace, along one branch of the program tree."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from spcf.interpreter.reals import Arguments, Key, Reals, compute
from spcf.interpreter.symbols import ANYTHING, TINY, Bounds, Operand, Symbol, bounds_after, bounds_of
from spcf.primitives import SCALARS, Cause, Family, Formula
from spcf.seam.callback import Context, Number
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits

_STEPS_PER_SYMBOL = 1500
_NEUTRAL_ON_THE_LEFT = {"add": 0.0, "mul": 1.0, "logaddexp": -math.inf}
_NEUTRAL_ON_THE_RIGHT = _NEUTRAL_ON_THE_LEFT | {"sub": 0.0, "div": 1.0, "pow": 1.0}
_RELATIONS = {"lt": "<", "le": "<="}


class Fork(Exception):
    """The run has come to a condition that its answers do not cover."""

    def __init__(self, condition: Symbol) -> None:
        super().__init__()
        self.condition = condition


class BranchContext(Context):
    """Names the entries q1, q2, ..., and keeps the factors of the weight apart."""

    def __init__(self, answers: Iterable[bool], limits: Limits) -> None:
        super().__init__(limits)
        self.entries = 0
        self.log_factors: list[Operand] = []
        self.draws: dict[int, Symbol | None] = {}
        """Those since the last answer, by entry, with the distribution if the draw has a name of its own."""
        self._answers = iter(answers)

    def entry(self, site: int) -> Symbol:
        self.charge(_STEPS_PER_SYMBOL)
        self.entries += 1
        self.draws[self.entries] = None
        return Symbol(f"q{self.entries}")

    def add_log_weight(self, log_factor: Number) -> None:
        if not isinstance(log_factor, Symbol):
            super().add_log_weight(log_factor)
        self.log_factors.append(log_factor)

    def answer(self, condition: Symbol) -> bool:
        answer = next(self._answers, None)
        if answer is None:
            raise Fork(condition)
        self.draws = {}
        return answer


class SymbolicReals(Reals):
    """Computes what it can, and makes a `Symbol` of the rest. Equal formulas are one object."""

    context: BranchContext

    def __init__(self, context: BranchContext) -> None:
        super().__init__(context)
        self._symbols: dict[tuple[str, tuple[Operand, ...]], Symbol] = {}

    def known(self, real: Number) -> float | None:
        return None if isinstance(real, Symbol) else float(real)

    def apply(self, name: str, *operands: Number) -> Number:
        if not _any_symbol(operands):
            return super().apply(name, *operands)
        self.context.charge(_STEPS_PER_SYMBOL)
        scalar = SCALARS[name]
        self._require(scalar.domain, dict(zip(scalar.parameters, operands, strict=True)))
        match operands:
            case (Symbol(is_boolean=False) as kept, other) if other == _NEUTRAL_ON_THE_RIGHT.get(name):
                return kept
            case (other, Symbol(is_boolean=False) as kept) if other == _NEUTRAL_ON_THE_LEFT.get(name):
                return kept
        if scalar.is_boolean:
            return self._symbol(name, operands, (0.0, 1.0), is_boolean=True)
        return self._symbol(name, operands, bounds_after(name, operands))

    def together(
        self, name: str, operands: Sequence[Number], count: int, compute: Callable[[], list[Number]]
    ) -> list[Number]:
        if not _any_symbol(operands):
            return compute()
        whole = self._symbol(name, operands)
        return (
            [self._symbol("index", (whole, float(place))) for place in range(count)]
            if count != 1
            else [whole]
        )

    def decide(self, test: Number) -> bool:
        """Every inequality is asked as the paper asks it, with <=."""
        match test:
            case Symbol(is_boolean=False):
                return self._at_most(test, 0.0)
            case Symbol("<=" | ">" as relation, (left, right)):
                return self._at_most(left, right) == (relation == "<=")
            case Symbol(">=" | "<" as relation, (left, right)):
                return self._at_most(right, left) == (relation == ">=")
            case Symbol("==" | "!=" as relation, (left, right)):
                return self._equal(left, right) == (relation == "==")
            case Symbol():
                return self._ask(test)
        return super().decide(test)

    def same_key(self, key: Key, earlier: Iterable[Key]) -> Key:
        def is_equal(other: Key) -> bool:
            pairs = zip(key.numbers, other.numbers, strict=False)
            return other.table is key.table and all(self.decide(self.apply("==", *pair)) for pair in pairs)

        return next(filter(is_equal, earlier), key)

    def log_of_score(self, factor: Number) -> Number:
        if not isinstance(factor, Symbol):
            return super().log_of_score(factor)
        if factor.bounds[0] < 0 and self._at_most(factor, 0.0):
            self.fail(Cause.NEGATIVE_SCORE)
        if factor.bounds[1] <= 0:
            self.context.fail(Status.REJECTED)
        return self._symbol("log", (factor,))

    def sample(self, family: Family, parameters: Sequence[Number], site: int) -> Number:
        entry = self.context.draw(site)
        if family.name == "normal":
            mean, sd = parameters
            return self.apply("add", mean, self.apply("mul", sd, entry))
        self.context.draws[self.context.entries] = self._symbol(family.name, parameters)
        bounds = (0.0, 1.0) if family.is_boolean else _support(family, self._bind(family, parameters))
        return Symbol(f"x{self.context.entries}", (), bounds, family.is_boolean)

    def log_gamma_draw(self, shape: Number, site: int) -> Number:
        self.context.draw(site)
        self.context.draws[self.context.entries] = self._symbol("gamma", (shape, 1.0))
        return self._symbol("log", (Symbol(f"x{self.context.entries}", (), (TINY, math.inf)),))

    def log_density(self, family: Family, parameters: Sequence[Number], point: Number) -> Number:
        if not _any_symbol([*parameters, point]):
            return super().log_density(family, parameters, point)
        self.context.charge(_STEPS_PER_SYMBOL)
        return self._symbol("logpdf", (point, self._symbol(family.name, parameters)))

    def _holds(self, test: Formula, arguments: Arguments) -> bool:
        """A domain's plain inequalities are branches. The rest, such as being finite, is assumed."""
        used = {name: arguments[name] for name in test.variables}
        if not _any_symbol(used.values()):
            return bool(compute(test, used))
        if inequality := _inequality(test, arguments):
            return self.decide(inequality)
        return True

    def _symbol(
        self, name: str, operands: Sequence[Operand], bounds: Bounds = ANYTHING, is_boolean: bool = False
    ) -> Symbol:
        key = name, tuple(operands)
        symbol = self._symbols.setdefault(key, Symbol(*key, bounds, is_boolean))
        _narrow(symbol, *bounds)
        return symbol

    def _ask(self, condition: Symbol) -> bool:
        """The branch's next answer, unless it has answered this already."""
        low, high = condition.bounds
        answer = bool(low) if low == high else self.context.answer(condition)
        condition.bounds = bounds_of(answer)
        return answer

    def _at_most(self, left: Operand, right: Operand) -> bool:
        left, right = _simplified(left, right)
        (left_low, left_high), (right_low, right_high) = bounds_of(left), bounds_of(right)
        if left is right or left_high <= right_low or left_low > right_high:
            return left_low <= right_high
        if self._ask(self._symbol("<=", (left, right), (0.0, 1.0), is_boolean=True)):
            _narrow(left, high=right_high)
            _narrow(right, low=left_low)
            return True
        _narrow(left, low=right_low + TINY if right_low == 0 else math.nextafter(right_low, math.inf))
        _narrow(right, high=math.nextafter(left_high, -math.inf))
        return False

    def _equal(self, left: Operand, right: Operand) -> bool:
        (left_low, left_high), (right_low, right_high) = bounds_of(left), bounds_of(right)
        if left_high < right_low or right_high < left_low:
            return False
        if left is right or left_low == left_high == right_low == right_high:
            return True
        if not self._ask(self._symbol("==", (left, right), (0.0, 1.0), is_boolean=True)):
            return False
        _narrow(left, right_low, right_high)
        _narrow(right, left_low, left_high)
        return True


def _any_symbol(operands: Iterable[Number]) -> bool:
    return Symbol in map(type, operands)


def _narrow(operand: Operand, low: float = -math.inf, high: float = math.inf) -> None:
    if isinstance(operand, Symbol):
        operand.bounds = max(operand.bounds[0], low), min(operand.bounds[1], high)


def _inequality(test: Formula, arguments: Arguments) -> Symbol | None:
    """`test` as a symbol, if it compares arguments and finite constants."""
    if test.operation not in _RELATIONS or any(
        side.operands or math.isinf(side.value) for side in test.operands
    ):
        return None
    sides = [side.value if side.is_constant else arguments[side.name] for side in test.operands]
    return Symbol(_RELATIONS[test.operation], tuple(sides), is_boolean=True)


def _support(family: Family, parameters: Arguments) -> Bounds:
    """A continuous draw is almost never at the very end of its support."""
    draw = Symbol("x")
    for test in _conjuncts(family.support):
        match _inequality(test, {**parameters, "x": draw}):
            case Symbol(_, (bound, right)) if right is draw:
                low = bounds_of(bound)[0]
                _narrow(draw, low=low if family.is_discrete else low + TINY)
            case Symbol(_, (left, bound)) if left is draw:
                high = bounds_of(bound)[1]
                _narrow(draw, high=high if family.is_discrete else math.nextafter(high, -math.inf))
    return draw.bounds


def _conjuncts(tests: Iterable[Formula]) -> Iterator[Formula]:
    for test in tests:
        yield from _conjuncts(test.operands) if test.operation == "and" else [test]


def _simplified(left: Operand, right: Operand) -> tuple[Operand, Operand]:
    """The sides of a plainer inequality that says the same as left <= right."""
    match left, right:
        case Symbol("sub", (first, second)), 0.0:
            return first, second
    # A categorical draw asks whether Φ(q) a <= Φ(-q) b.
    match _as_multiple(left), _as_multiple(right):
        case (Symbol("cdf_normal", (q,)) as below, a), (Symbol("cdf_normal", (Symbol("neg", (same,)),)), b):
            if q is same:
                return below, b / (a + b)
    return left, right


def _as_multiple(operand: Operand) -> tuple[Operand, float]:
    match operand:
        case Symbol("mul", (symbol, float(coefficient))) if coefficient > 0:
            return symbol, coefficient
    return operand, 1.0
