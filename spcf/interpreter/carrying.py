"""Reals that remember how they were made, so that the rules of `spcf.primitives.carrying` apply to them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from spcf.interpreter.reals import Reals, compute
from spcf.primitives import FAMILIES, Condition, Family, Formula, Scalar
from spcf.primitives.carrying import LOGARITHMS, QUOTIENT, SCORED, Form, Lineage, Recipe, logarithm
from spcf.primitives.holding import QUANTILES
from spcf.primitives.reparametrised import REPARAMETRISED, UNCONSTRAINED
from spcf.primitives.saturation import Watch, Watcher
from spcf.seam.callback import Number, as_float

_MODERATE = 1e100  # a product that leaves this range is taken for a long one
_REMEMBERED = 12  # how much plain arithmetic a real recalls


@dataclass(slots=True)
class _Origin:
    name: str
    operands: Sequence[Number]
    is_fragile: bool = False
    depth: int = 0
    forms: dict[Form, Number] = field(default_factory=dict)


class _Float(float):
    __slots__ = ("origin",)


def _origin(real: Number) -> _Origin:
    return getattr(real, "origin", None) or _Origin("", ())


class _Origins(Lineage[Number]):
    def origin(self, real: Number) -> tuple[str, Sequence[Number]]:
        origin = _origin(real)
        return origin.name, origin.operands

    def constant(self, real: Number) -> float | None:
        return real if type(real) is float else None

    def is_fragile(self, real: Number) -> bool:
        return _origin(real).is_fragile


_ORIGINS = _Origins()


def _made(value: Number, name: str, operands: Sequence[Number]) -> Number:
    if isinstance(value, bool):
        return value
    real: Any = _Float(value) if isinstance(value, float) else value
    real.origin = origin = _Origin(name, operands, depth=1 + max(_origin(item).depth for item in operands))
    is_long = name in ("mul", "div") and not 1 / _MODERATE < abs(as_float(value)) < _MODERATE
    origin.is_fragile = (is_long and all(map(as_float, operands))) or _ORIGINS.inherits_fragility(real)
    if origin.depth > _REMEMBERED and name in ("add", "mul") and not origin.is_fragile:
        real.origin = None
    return real


def _form(real: Number, form: Form) -> Number:
    """Without recursion, since a product may have any number of factors."""
    known: dict[tuple[int, Form], Number] = {}  # for the reals that have no origin to keep them in

    def found(real: Number, form: Form) -> Number | None:
        return real if form is Form.VALUE else _origin(real).forms.get(form, known.get((id(real), form)))

    pending = [(real, form)]
    while pending:
        item, wanted = pending.pop()
        if found(item, wanted) is None:
            recipe = Recipe(_ORIGINS)
            formula = recipe.of(item, wanted)
            reads = {name: recipe.reads[name] for name in formula.variables}
            if missing := [read for read in reads.values() if found(*read) is None]:
                pending += [(item, wanted), *missing]
            else:
                value = compute(formula, {name: found(*read) for name, read in reads.items()})
                _origin(item).forms[wanted] = known[id(item), wanted] = value
    return found(real, form)


class CarryingReals(Reals):
    @cached_property
    def _watcher(self) -> Watcher[Number]:
        return Watcher(_ORIGINS)

    def apply(self, name: str, *operands: Number) -> Number:
        if name == "log":
            self._watch_all(self._watcher.of_logarithm(operands[0]))
        if name in LOGARITHMS and (found := logarithm(recipe := Recipe(_ORIGINS), name, operands[0])):
            return self._checked(*found, {key: _form(*read) for key, read in recipe.reads.items()})
        if name == "div" and _ORIGINS.is_fragile(operands[1]):
            log_quotient = _form(_made(math.nan, name, operands), Form.LOG)
            return _made(self._stand_in(QUOTIENT, *operands, log_quotient), name, operands)
        return _made(super().apply(name, *operands), name, operands)

    def score(self, factor: Number) -> Number:
        self._watch_all(self._watcher.of_weight(factor))
        if not _ORIGINS.is_fragile(factor):
            return super().score(factor)
        log_factor = _form(factor, Form.LOG)
        value = self._stand_in(SCORED, factor, log_factor)
        self.context.factor(log_factor)
        return _made(value, SCORED.name, [factor])

    def unchecked_log(self, real: Number) -> Number:
        return _form(real, Form.LOG) if _ORIGINS.is_fragile(real) else super().unchecked_log(real)

    def is_zero(self, real: Number) -> bool:
        return as_float(self.unchecked_log(real)) == -math.inf

    def rescaled(self, weights: Sequence[Number]) -> Sequence[Number]:
        if not any(map(_ORIGINS.is_fragile, weights)):
            return weights
        logs = [_form(weight, Form.LOG) for weight in weights]
        if any(math.isnan(as_float(log)) for log in logs):
            return [math.nan]
        greatest = max(map(as_float, logs))
        return [self.apply("exp", self.apply("sub", log, greatest)) for log in logs]

    def validate(self, family: Family, parameters: Sequence[Number]) -> None:
        super().validate(*_in_form(family, parameters))

    def draw(
        self, family: str, parameters: Sequence[Number], site: int, unheld: Callable[[], Number]
    ) -> Number:
        if way := UNCONSTRAINED.get(family):
            of_q, arguments = QUANTILES[way.family].of_q, self._bind(FAMILIES[family], parameters)
            free = super().draw(
                way.family,
                parameters,
                site,
                lambda: compute(of_q, arguments | {"q": self.context.draw(site)}),
            )
            return self.off_the_edges(way.link, free, way.draw)
        if family in REPARAMETRISED:
            other, forms = _in_form(FAMILIES[family], parameters)
            return super().draw(other.name, forms, site, lambda: self.sample(other, forms, site))
        return super().draw(family, parameters, site, unheld)

    def off_the_edges(self, link: str, free: Number, draw: Formula) -> Number:
        return _made(super().off_the_edges(link, free, draw), link, [free])

    def log_density(self, family: Family, parameters: Sequence[Number], point: Number) -> Number:
        self._watch_all(self._watcher.of_density(family.name, point, parameters))
        return super().log_density(*_in_form(family, parameters), point)

    def _watch_all(self, watches: Iterable[Watch[Number]]) -> None:
        for watch in watches:
            self._watch(*watch)

    def _stand_in(self, scalar: Scalar, *operands: Number) -> Number:
        return self._checked(scalar.value, scalar.domain, dict(zip(scalar.parameters, operands, strict=True)))

    def _checked(self, value: Formula, domain: Sequence[Condition], arguments: dict[str, Number]) -> Number:
        self._charge()
        self._require(domain, arguments)
        return compute(value, arguments)


def _in_form(family: Family, parameters: Sequence[Number]) -> tuple[Family, Sequence[Number]]:
    if (other := REPARAMETRISED.get(family.name)) and _ORIGINS.is_fragile(parameters[-1]):
        return other.family, [*parameters[:-1], _form(parameters[-1], other.form)]
    return family, parameters
