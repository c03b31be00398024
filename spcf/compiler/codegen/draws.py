"""Turning the entries of the trace into draws."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from spcf.compiler import costs
from spcf.compiler.codegen import distributions
from spcf.compiler.codegen.broadcasting import Argument, Items, rank_of, reals
from spcf.compiler.codegen.choices import Origin, Reading
from spcf.compiler.codegen.composites import Emitter
from spcf.compiler.codegen.formulas import with_constants
from spcf.compiler.codegen.kernels import Elementwise
from spcf.compiler.codegen.lists import flattened, new_array
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.scalars import Bindings, Linearised, weigh
from spcf.compiler.codegen.streams import supplied
from spcf.compiler.codegen.tape import Real, chain
from spcf.compiler.codegen.values import Leaf, List, Object, Variables
from spcf.compiler.codegen.vectors import log_sum_exp
from spcf.compiler.codegen.weighted import choose
from spcf.compiler.llvm import INT, Cell
from spcf.grammar.types import MATRIX, VECTOR, DistributionType, ListType
from spcf.primitives import SCALARS, Formula, point_rank, substitute, variable
from spcf.primitives.calculus import replace_parts
from spcf.primitives.composite import COMPOSITES
from spcf.primitives.edges import SHARE
from spcf.primitives.elementary import log_cdf_normal
from spcf.primitives.holding import HOLDINGS, QUANTILES
from spcf.seam.legs import Law

_Q_FROM_U = {"q": substitute(SCALARS["quantile_normal"].value, {"x": variable("u")})}


def draw(origin: Origin, family: str | None, parameters: Sequence[Argument]) -> Leaf:
    """`family` may be any in `HOLDINGS`."""
    frame = origin.frame
    match family, parameters:
        case None, [Object() as distribution]:
            return _draw_unknown(origin, distribution)
        case "mixture", [List() as weights, List() as components]:
            return _draw_unknown(origin, _choose_component(origin, weights, components))
        case "categorical", [List() as weights]:
            return Real(choose(origin, "categorical", flattened(frame, weights)).to_double())
        case "dirichlet", _:
            return _dirichlet(origin, parameters)
        case str(name), _ if name in COMPOSITES:
            return _composite(origin, name, parameters)
    assert family
    if rank_of(*parameters):
        return _draw_items(origin, family, parameters)
    named = dict(zip(QUANTILES[family].parameters, reals(parameters), strict=True))
    wait = _as_wait(family) if frame.plan.in_legs else None
    if wait is not None and not (origin.is_free or origin.is_unit):
        frame.charge(costs.of_formula(wait))
        entry = supplied(frame, origin.site, Law.EXPONENTIAL)
        return Bindings(frame, {**named, "wait": entry}).real(wait, remember=False)
    if not origin.is_free:
        return _Scalar(origin, family, named).draw()
    constant = {name: Real(real.value) for name, real in named.items()}
    return Real(
        frame.code.choose(
            frame.run["want_value"],
            lambda: _Scalar(origin, family, constant).draw().value,
            lambda: Bindings(frame, constant).real(HOLDINGS[family].placeholder).value,
        )
    )


def _as_wait(family: str) -> Formula | None:
    """The draw from a standard exponential `wait`, if that is all that it takes from q."""
    formula = replace_parts(QUANTILES[family].of_q, {-log_cdf_normal(-variable("q")): variable("wait")})
    return None if "q" in formula.variables else formula


class _Scalar:
    """A draw that formulas describe."""

    def __init__(self, origin: Origin, family: str, parameters: dict[str, Real]) -> None:
        self._origin, self._frame = origin, origin.frame
        self._quantile, self._holding = QUANTILES[family], HOLDINGS[family]
        self._reading = Reading(origin, family)
        self._parameters = parameters
        self._reals = {**parameters, "u" if origin.is_unit else "q": self._reading.position}

    def draw(self) -> Real:
        frame, formula = self._frame, self._of_entry(self._quantile.of_q, self._quantile.of_u)
        known = {name: real.value for name, real in self._reals.items()}
        steps = costs.of_formula(simplified := with_constants(formula, known))
        frame.charge(steps)
        if costs.is_worth_caching(simplified):
            frame.run["draw_steps"] += steps
        if not self._origin.may_hold:
            return chain(frame, *self._unheld(formula))
        # The two cases meet as partial derivatives, which keeps the draw off the tape.
        value, partials = frame.code.cell(0.0), dict[Real, Cell]()
        for real in self._reals.values():
            if real.terms:
                partials[real] = frame.code.cell(-0.0)

        def keep(result: Linearised) -> None:
            value.value, slopes = result
            for real, slope in slopes:
                partials[real].value += slope

        self._reading.either(lambda: keep(self._held()), lambda: keep(self._unheld(formula)))
        return chain(frame, value.value, [(real, cell.value) for real, cell in partials.items()])

    def _of_entry(self, of_q: Formula, of_u: Formula | None = None) -> Formula:
        if not self._origin.is_unit:
            return of_q
        return substitute(of_q, _Q_FROM_U) if of_u is None else of_u

    def _unheld(self, formula: Formula) -> Linearised:
        frame, quantile, bindings = self._frame, self._quantile, Bindings(self._frame, self._reals)
        if quantile.log_factor is not None:
            add = (
                self._reading.add_density
                if frame.plan.holding or self._origin.tags
                else partial(weigh, frame)
            )
            add(bindings.real(self._of_entry(quantile.log_factor)))
        value, slopes = bindings.linearised(formula, remember=not frame.plan.in_legs)
        if quantile.margin is not None and frame.mode.boundaries:
            Bindings(frame, {**self._reals, "x": Real(value)}).boundary(
                value, self._of_entry(quantile.margin)
            )
        if self._reading.is_recorded:
            of_q = self._holding.quantile
            self._density(Real(value) if of_q is None else bindings.real(self._of_entry(of_q)))
        return value, slopes

    def _held(self) -> Linearised:
        reading, holding = self._reading, self._holding
        bindings, log_density = self._density(reading.position)
        reading.add_density(log_density)
        drawn = bindings.linearised(holding.draw, remember=False)
        if reading.is_recorded:
            with reading.when_positions_are_wanted():
                first, last = holding.positions(unit=self._origin.is_unit)
                start = bindings.real(first, remember=holding.is_discrete).value
                end = start if last is first else bindings.real(last).value
                reading.record(first_position=start, last_position=end)
        return drawn

    def _density(self, held: Real) -> tuple[Bindings, Real]:
        holding, bindings = self._holding, Bindings(self._frame, {**self._parameters, "y": held})
        log_density = bindings.real(holding.log_density, remember=False)
        if self._reading.is_recorded:
            self._reading.record(
                discrete=holding.is_discrete,
                lowest=bindings.value(holding.lowest),
                highest=bindings.value(holding.highest),
                value=held.value,
                log_density=log_density.value,
            )
        return bindings, log_density


def _draw_items(origin: Origin, family: str, parameters: Sequence[Argument]) -> List:
    frame, items = origin.frame, Items(origin.frame, parameters)
    type = VECTOR if rank_of(*parameters) == 1 else MATRIX
    result = new_array(frame, type, items.length, active=frame.mode.tape)
    with items.loop() as (index, item):
        result.put(frame, index, [draw(origin.part(index), family, item)])
    return result.as_list(frame)


def _draw_unknown(origin: Origin, distribution: Object) -> Leaf:
    assert isinstance(distribution.type, DistributionType)
    frame, code = origin.frame, origin.frame.code
    result = Variables(frame, [Slot(distribution.type.draw, frame.mode.tape)])
    current, depth = code.cell(distribution.address), code.cell(0, INT)
    with code.loop() as done:
        frame.work(2)
        depth.value += 1
        inner = origin.part(depth.value)
        if origin.tags:
            families = {form.family for form in frame.plan.forms.keys if form.type == distribution.type}
            is_vector = isinstance(distribution.type.draw, ListType)
            origin.tags.enter_distribution(may_differ=is_vector or len(families) > 1 or "mixture" in families)
        for form, parameters in distributions.cases(frame, replace(distribution, address=current.value)):
            match form.family, parameters:
                case "mixture", [List() as weights, List() as components]:
                    current.value = _choose_component(inner, weights, components).address
                case _:
                    result.assign([draw(inner, form.family, parameters)])
                    code.jump(done)
    return result.read()[0]


def _choose_component(origin: Origin, weights: List, components: List) -> Object:
    frame = origin.frame
    index = choose(origin, "mixture", flattened(frame, weights))
    return distributions.component(frame, flattened(frame, components), index)


def _dirichlet(origin: Origin, alphas: Sequence[Argument]) -> List:
    frame = origin.frame
    logs = flattened(frame, _draw_items(origin, "log_gamma", alphas))
    operands = {"log_total": log_sum_exp(frame, logs), "count": Real(logs.length.to_double())}
    shares = Elementwise.of(frame, SHARE, {"log": logs, **operands})
    return shares.to_array(frame).as_list(frame)


def _composite(origin: Origin, family: str, parameters: Sequence[Argument]) -> Leaf:
    count = origin.frame.code.cell(0, INT)

    def next_part(name: str, arguments: Sequence[Argument]) -> Leaf:
        count.value += 1
        if origin.tags:  # each part may depend on those before it
            origin.tags.enter_distribution(may_differ=False)
        return draw(origin.part(count.value), name, arguments)

    drawn: Leaf = COMPOSITES[family].draw(Emitter(origin.frame, next_part).numbers(parameters)).value
    if origin.tags and point_rank(family):  # the last count of a multinomial moves with n, held or not
        origin.tags.follow_parameters()
    return drawn
