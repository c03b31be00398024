"""All that the rules know of reals. A subclass can run the same rules on symbolic ones."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, NoReturn

from spcf.primitives import (
    LOG_GAMMA_DRAW,
    SCALARS,
    Cause,
    Condition,
    Family,
    Formula,
    evaluate,
    margin_of,
    variable,
)
from spcf.primitives.edges import LOG_SHARE
from spcf.primitives.saturation import IS_EXTREME
from spcf.seam.callback import Context, Number, as_float
from spcf.seam.run import Status

Arguments = Mapping[str, Number]

_STEPS_PER_OPERATION = 400
_X = variable("x")
_AT_MOST_ZERO, _POSITIVE = _X <= 0, _X > 0


class Key(NamedTuple):
    """A call of a memoised function."""

    table: object
    numbers: tuple[Number, ...]


def compute(formula: Formula, arguments: Arguments) -> Number:
    """A float or a bool, or a tensor under autograd if an argument is one. Booleans count as 0 and 1."""
    for argument in arguments.values():
        if type(argument) is not float:
            break
    else:
        return evaluate(formula, arguments)
    floats = {name: as_float(argument) for name, argument in arguments.items()}
    tracked = {name: item for name, item in arguments.items() if getattr(item, "requires_grad", False)}
    if not tracked or formula.is_boolean:
        return evaluate(formula, floats)
    from spcf.interpreter.autograd import track

    return track(formula, floats, tracked)


class Reals:
    """Arithmetic on floats and torch scalars, which reports failures and boundaries to its context."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def apply(self, name: str, *operands: Number) -> Number:
        """A scalar primitive."""
        self._charge()
        scalar = SCALARS[name]
        arguments = dict(zip(scalar.parameters, operands, strict=True))
        self._require(scalar.domain, arguments)
        if scalar.jump is not None and self.context.wants_boundaries:
            self._record(as_float(compute(scalar.jump.outcome, arguments)), scalar.jump.margin, arguments)
        return compute(scalar.value, arguments)

    def together(
        self, name: str, operands: Sequence[Number], count: int, compute: Callable[[], list[Number]]
    ) -> list[Number]:
        """The `count` results of a primitive on matrices, which `compute` finds if the operands are known."""
        return compute()

    def decide(self, test: Number) -> bool:
        """Whether a boolean is true, or a real is at most 0."""
        if isinstance(test, bool):
            return test
        self.require_number(test, Cause.NAN_TEST)
        return self._holds(_AT_MOST_ZERO, {"x": test})

    def score(self, factor: Number) -> Number:
        self.context.factor(self.log_of_score(factor))
        return factor

    def log_of_score(self, factor: Number) -> Number:
        self.require_number(factor, Cause.NAN_SCORE)
        self._watch(IS_EXTREME, {"x": factor})
        if self._holds(_POSITIVE, {"x": factor}):
            return self.apply("log", factor)
        return -math.inf if as_float(factor) == 0 else self.fail(Cause.NEGATIVE_SCORE)

    def validate(self, family: Family, parameters: Sequence[Number]) -> None:
        self._require(family.validity, self._bind(family, parameters))

    def draw(
        self, family: str, parameters: Sequence[Number], site: int, unheld: Callable[[], Number]
    ) -> Number:
        """A draw from one of `HOLDINGS`. Only a sampler's runs have any other way to it than `unheld`."""
        return unheld()

    def choose(self, family: str, weights: Sequence[Number], site: int, unheld: Callable[[], int]) -> int:
        """Likewise, for the draw of an index by weight."""
        return unheld()

    def sample(self, family: Family, parameters: Sequence[Number], site: int) -> Number:
        """The quantile at Φ(q), where q is the next entry of `site`."""
        arguments = self._bind(family, parameters)
        if family.unit_quantile is not None and self.context.is_unit(site):
            arguments["u"] = self.context.entry(site)
            draw = compute(family.unit_quantile, arguments)
            arguments["q"] = 0.0  # the entry has no gradient, so any q gives a margin the same normal
        else:
            arguments["q"] = self.context.draw(site)
            draw = compute(family.quantile, arguments)
        if family.cdf is not None and self.context.wants_boundaries:
            self._record(as_float(draw), family.margin, arguments | {"x": as_float(draw)})
        return draw

    def log_gamma_draw(self, shape: Number, site: int) -> Number:
        self.context.charge(10 * _STEPS_PER_OPERATION)
        return compute(LOG_GAMMA_DRAW, {"shape": shape, "q": self.context.draw(site)})

    def log_density(self, family: Family, parameters: Sequence[Number], point: Number) -> Number:
        self.require_number(point, Cause.NAN_POINT)
        arguments = self._bind(family, parameters) | {"x": point}
        inside = all(self._holds(test, arguments) for test in family.support)
        return compute(family.log_density, arguments) if inside else -math.inf

    def off_the_edges(self, link: str, free: Number, draw: Formula) -> Number:
        """`link(free)`, as a draw. `draw` is the same function of y, but never rounds onto an edge."""
        return self.apply(link, free) if self.known(free) is None else compute(draw, {"y": free})

    def log_share(self, log: Number, log_total: Number, count: int) -> Number:
        if self.known(log_total) is None:
            return self.apply("sub", log, log_total)
        return compute(LOG_SHARE, {"log": log, "log_total": log_total, "count": float(count)})

    def rescaled(self, weights: Sequence[Number]) -> Sequence[Number]:
        """Weights in the same proportions, whose sum is in the range of doubles if that can be had."""
        return weights

    def unchecked_log(self, real: Number) -> Number:
        return compute(SCALARS["log"].value, {"x": real})

    def is_zero(self, real: Number) -> bool:
        return self.known(real) == 0

    def known(self, real: Number) -> float | None:
        """The float that `real` is; None if it is symbolic."""
        return as_float(real)

    def same_key(self, key: Key, earlier: Iterable[Key]) -> Key:
        """What to look `key` up as. Only symbols can be equal without looking alike."""
        return key

    def require_number(self, real: Number, cause: Cause) -> None:
        if math.isnan(self.known(real) or 0):
            self.fail(cause)

    def fail(self, cause: int) -> NoReturn:
        self.context.fail(Status.OUT_OF_DOMAIN, cause)

    def _watch(self, test: Formula, arguments: Arguments) -> None:
        if compute(test, arguments):
            self.context.rounded_at = self.context.position

    def _charge(self) -> None:
        self.context.charge(_STEPS_PER_OPERATION)

    def _bind(self, family: Family, parameters: Sequence[Number]) -> dict[str, Number]:
        self.context.charge(4 * _STEPS_PER_OPERATION)
        return dict(zip(family.parameters, parameters, strict=True))

    def _require(self, conditions: Sequence[Condition], arguments: Arguments) -> None:
        for condition in conditions:
            if not self._holds(condition.holds, arguments):
                self.fail(condition.cause)

    def _holds(self, test: Formula, arguments: Arguments) -> bool:
        outcome: bool = compute(test, arguments)
        if self.context.wants_boundaries:
            self._record(outcome, margin_of(test), arguments)
        return outcome

    def _record(self, outcome: float, margin: Formula | None, arguments: Arguments) -> None:
        if margin is not None:
            self.context.boundary(outcome, lambda: compute(margin, arguments))
