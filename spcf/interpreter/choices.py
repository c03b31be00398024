"""Draws as a sampler may ask for them: held at their values, recorded, or left out."""

import math
from collections.abc import Callable, Collection, Sequence

from spcf.interpreter.reals import Reals, compute
from spcf.primitives import Formula, variable
from spcf.primitives.elementary import cdf_normal, log, quantile_normal
from spcf.primitives.holding import HOLDINGS, QUANTILES, Holding, weighted_position
from spcf.seam.callback import Number, RunContext, as_float

_STEPS_PER_DRAW, _STEPS_PER_WEIGHT = 2000, 1200
_X, _Y = variable("x"), variable("y")
# The rules draw `normal` first, and only then take its Φ.
_BEFORE_CDF = HOLDINGS["probability"]._replace(draw=quantile_normal(_Y), quantile=cdf_normal(variable("q")))


class SeamReals(Reals):
    context: RunContext

    def __init__(self, context: RunContext, under_cdf: Collection[int] = ()) -> None:
        super().__init__(context)
        self._under_cdf = under_cdf

    def draw(
        self, family: str, parameters: Sequence[Number], site: int, unheld: Callable[[], Number]
    ) -> Number:
        context, holding = self.context, _BEFORE_CDF if site in self._under_cdf else HOLDINGS[family]
        arguments = dict(zip(QUANTILES[family].parameters, parameters, strict=True))
        if context.skips(site):
            return compute(holding.placeholder, arguments)
        if not context.may_hold(site):
            return unheld()
        with context.flat_rate(_STEPS_PER_DRAW):
            if context.look_ahead(site, family):
                return self._held(holding, arguments | {"y": context.entry(site)}, site)
            drawn = unheld()
            if context.wants_choices:
                of_q = holding.quantile
                value = drawn if of_q is None else compute(of_q, arguments | {"q": context.last_normal(site)})
                self._record_value(holding, arguments | {"y": as_float(value)})
            return drawn

    def choose(self, family: str, weights: Sequence[Number], site: int, unheld: Callable[[], int]) -> int:
        context = self.context
        if context.skips(site):
            return 0
        if not context.may_hold(site):
            return unheld()
        with context.flat_rate(_STEPS_PER_DRAW + _STEPS_PER_WEIGHT * len(weights)):
            is_held = context.look_ahead(site, family)
            value = as_float(context.entry(site) if is_held else unheld())
            index = int(value) if value in range(len(weights)) else None
            weight = 0.0 if index is None else weights[index]
            log_density = compute(log(_X) - log(_Y), {"x": weight, "y": sum(weights)})
            context.record(
                discrete=True,
                lowest=0,
                highest=len(weights) - 1,
                value=value,
                log_density=as_float(log_density),
            )
            if is_held:
                context.add_log_density(log_density)
                if context.wants_positions and index is not None:
                    self._record_interval(list(map(as_float, weights)), index, site)
            return index or 0

    def _held(self, holding: Holding, arguments: dict[str, Number], site: int) -> Number:
        context = self.context
        context.add_log_density(self._record_value(holding, arguments))
        if context.wants_positions:
            first, last = (compute(end, arguments) for end in holding.positions(unit=context.is_unit(site)))
            context.record(first_position=first, last_position=last)
        return compute(holding.draw, arguments)

    def _record_value(self, holding: Holding, arguments: dict[str, Number]) -> Number:
        """Returns its log density."""
        log_density = compute(holding.log_density, arguments)
        if self.context.wants_choices:
            self.context.record(
                discrete=holding.is_discrete,
                lowest=compute(holding.lowest, arguments),
                highest=compute(holding.highest, arguments),
                value=arguments["y"],
                log_density=log_density,
            )
        return log_density

    def _record_interval(self, weights: list[float], index: int, site: int) -> None:
        position: Formula = weighted_position(unit=self.context.is_unit(site))
        first, last = (
            compute(position, {"below": math.fsum(weights[:cut]), "above": math.fsum(weights[cut:])})
            for cut in (index, index + 1)
        )
        self.context.record(first_position=first, last_position=last)
