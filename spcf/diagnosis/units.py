"""Arithmetic in which a weight remembers the masses and the densities that it is made of.

A density is a probability per unit of the datum, so it cannot be added to a mass, or compete with one.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spcf.diagnosis.places import Drawn
from spcf.diagnosis.replay import above_underflow
from spcf.errors import Position
from spcf.interpreter import Reals
from spcf.primitives import TAILS, Family
from spcf.seam.callback import Context, Number


class Observation(NamedTuple):
    datum: float
    is_mass: bool
    scorer: str  # a family, or `==`
    position: Position


class Clash(NamedTuple):
    mass: Observation
    density: Observation


class Weight(float):
    """A positive weight, or its logarithm."""

    is_log: bool
    observations: tuple[Observation, ...]
    clash: Clash | None  # between the terms of a sum in it

    @staticmethod
    def of(value: float, is_log: bool, observations: Iterable[Observation], clash: Clash | None) -> float:
        if not value > (-math.inf if is_log else 0):
            return value
        weight = Weight(value)
        weight.is_log, weight.observations, weight.clash = is_log, tuple(observations), clash
        return weight


def clash_between(one: Sequence[Observation], other: Sequence[Observation]) -> Clash | None:
    """A datum that has more masses in one product, and more densities in the other."""
    excess = Counter((each.datum, each.is_mass) for each in one)
    excess.subtract((each.datum, each.is_mass) for each in other)
    for (datum, is_mass), more in excess.items():
        if is_mass and more * excess[datum, False] < 0:
            with_mass, with_density = (one, other) if more > 0 else (other, one)
            return Clash(
                _extra(with_mass, with_density, datum, True), _extra(with_density, with_mass, datum, False)
            )
    return None


def _extra(
    more: Sequence[Observation], fewer: Sequence[Observation], datum: float, is_mass: bool
) -> Observation:
    return next(
        each for each in Counter(more) - Counter(fewer) if (each.datum, each.is_mass) == (datum, is_mass)
    )


class WeighingReals(Reals):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.equality: Observation | None = None  # what the latest comparison found, if it found one

    def sample(self, family: Family, parameters: Sequence[Number], site: int) -> Number:
        """A coin that can fall either way is made fair, so that a rare branch is taken too."""
        if family.name == "bernoulli" and 0 < parameters[0] < 1:
            parameters = [0.5]
        value = super().sample(family, parameters, site)
        return value if isinstance(value, bool) else Drawn(value)

    def log_density(self, family: Family, parameters: Sequence[Number], point: Number) -> Number:
        if isinstance(point, Drawn | bool) or family.name.startswith(TAILS):
            return super().log_density(family, parameters, point)
        observation = Observation(float(point), family.is_discrete, family.name, self.context.position)
        return Weight.of(super().log_density(family, parameters, point), True, [observation], None)

    def apply(self, name: str, *operands: Number) -> Number:
        value = above_underflow(name, operands, super().apply(name, *operands))
        if name == "pdfnormal":
            observation = Observation(float(operands[-1]), False, "normal", self.context.position)
            return Weight.of(value, False, [observation], None)
        weights = [operand for operand in operands if isinstance(operand, Weight)]
        if not weights:
            return Drawn(value) if Drawn in map(type, operands) and not isinstance(value, bool) else value
        first, clash = weights[0], weights[0].clash or weights[-1].clash
        match name, first.is_log:
            case ("exp", True) | ("log", False):
                return Weight.of(value, not first.is_log, first.observations, clash)
            case ("add", True) | ("mul", False):
                return Weight.of(
                    value, first.is_log, [o for each in weights for o in each.observations], clash
                )
            case ("sub", True) | ("div", False) if weights == [operands[0]]:
                return Weight.of(value, first.is_log, first.observations, clash)
            case ("logaddexp", True) | ("add", False):
                left, right = (self._observations(term, first.is_log) for term in operands)
                return Weight.of(value, first.is_log, first.observations, clash or clash_between(left, right))
        return float(value) if isinstance(value, Weight) else value

    def _observations(self, term: Number, is_log: bool) -> Sequence[Observation]:
        """Just after `y == 0` has held, a bare probability in a sum is the mass at 0."""
        if isinstance(term, Weight):
            return term.observations
        return [self.equality] if self.equality and term > (-math.inf if is_log else 0) else []
