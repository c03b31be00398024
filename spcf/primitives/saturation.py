"""Where no form is carried, tests for a weight that is about to round to 0 or a probability to 1.

Each holds in the last few orders of magnitude before that, where a run still has a weight. So a chain that is
pressed against such an edge keeps states that say so, and a true zero or a stray proposal says nothing.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple

from spcf.primitives.carrying import Lineage, Real, Recipe
from spcf.primitives.formula import Formula, unequal, variable

_LEAST, _FEW_DIGITS = 1e-300, 1e-13
_FACTORS = ("mul", "div", "sqrt", "abs", "neg", "score")
_x, _y, _n, _p = map(variable, "xynp")

IS_EXTREME = ((abs(_x) < _LEAST) & unequal(_x, 0)) | ((abs(_x) > 1 / _LEAST) & (abs(_x) < math.inf))
_HAS_CANCELLED = abs(_x) < _FEW_DIGITS * abs(_y)

# Whether the density at x has p as a factor, and whether it has 1 - p.
_FACTORS_OF_DENSITY = {
    "bernoulli": (_x > 0, _x < 1),
    "binomial": (_x > 0, _x < _n),
    "geometric": (_x > 0, _x > 1),
}


class Watch(NamedTuple, Generic[Real]):
    test: Formula
    operands: dict[str, Real]


class Watcher(Generic[Real]):
    """Finds each test once."""

    def __init__(self, lineage: Lineage[Real]) -> None:
        self._lineage = lineage
        self._seen: dict[int, Real] = {}

    def of_weight(self, weight: Real) -> Iterator[Watch[Real]]:
        lineage = self._lineage
        for real in self._factors(weight, self._seen):
            name, operands = lineage.origin(real)
            is_last_step = real is weight or any(map(lineage.is_fragile, operands))
            if (larger := self._cancelling(real)) is not None:
                test = _HAS_CANCELLED if lineage.is_fragile(real) else _HAS_CANCELLED & unequal(_x, 0)
                yield Watch(test, {"x": real, "y": larger})
            elif name and is_last_step and not lineage.is_fragile(real):
                yield Watch(IS_EXTREME, {"x": real})

    def of_logarithm(self, operand: Real) -> Iterator[Watch[Real]]:
        """Most logarithms are of no weight, so only a plain sign of one is heeded."""
        name, operands = self._lineage.origin(operand)
        if self._lineage.is_fragile(operand) or (name == "sub" and self._lineage.constant(operands[0])):
            yield from self.of_weight(operand)

    def of_density(
        self, family: str | None, point: Real, parameters: Sequence[Real]
    ) -> Iterator[Watch[Real]]:
        if family is None or family not in _FACTORS_OF_DENSITY:
            return
        (has_p, has_rest), p = _FACTORS_OF_DENSITY[family], parameters[-1]
        factors = list(self._factors(p, {}))
        may_cancel = any(self._cancelling(factor) is not None for factor in factors)
        if may_cancel or (self._is_blunt(p) and any(self._lineage.origin(factor)[0] for factor in factors)):
            test = has_rest & (1 - _p < _FEW_DIGITS)
            if may_cancel:
                test |= has_p & (_p < _FEW_DIGITS)
            yield Watch(test, {"p": p, "x": point} | ({"n": parameters[0]} if "n" in test.variables else {}))

    def _factors(self, product: Real, seen: dict[int, Real]) -> Iterator[Real]:
        """The reals whose relative errors are those of `product`."""
        pending = [product]
        while pending:
            if id(real := pending.pop()) not in seen:
                seen[id(real)] = real
                yield real
                name, operands = self._lineage.origin(real)
                pending += operands[:1] if name == "pow" else operands if name in _FACTORS else ()
                pending += self._lineage.aliases(real)

    def _cancelling(self, real: Real) -> Real | None:
        """A term of `real`, if it is a difference that its forms do not make exact."""
        lineage = self._lineage
        match lineage.origin(real):
            case "sub", (left, right) if Recipe(lineage).odds_of_half(real) is None:
                is_exact = lineage.is_fragile(real) and not (self._is_blunt(left) or self._is_blunt(right))
                return None if is_exact else left
            case "add", terms if not lineage.is_fragile(real):
                return next((term for term in terms if lineage.constant(term) in (0.5, 1)), None)
        return None

    def _is_blunt(self, probability: Real) -> bool:
        """Whether its distance from 1 is known no better than a double knows it."""
        lineage, seen, pending = self._lineage, set(), [probability]
        while pending:
            real = pending.pop()
            name, operands = lineage.origin(real)
            if (
                id(real) in seen
                or lineage.constant(real) == 1
                or Recipe(lineage).direct_odds(real) is not None
            ):
                continue
            seen.add(id(real))
            if name == "exp":
                inner, terms = lineage.origin(operands[0])
                if inner == "sub" and lineage.origin(terms[1])[0] in ("logsumexp", "logaddexp"):
                    return True
            elif name == "sub" and lineage.constant(operands[0]) == 1:
                if real is probability and not lineage.is_fragile(real):
                    return True
                pending += filter(lineage.is_fragile, operands)
            elif not lineage.is_fragile(real):
                return True
            elif name in ("mul", "pow", "sqrt", "score"):
                pending += operands[:1] if name == "pow" else operands
            elif aliases := lineage.aliases(real):
                pending += aliases
            else:
                return True
        return False
