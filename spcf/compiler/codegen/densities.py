"""Log densities: at one point, or summed over a list of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from spcf.compiler import costs, ir
from spcf.compiler.codegen import distributions, mixtures, scalars
from spcf.compiler.codegen.broadcasting import Argument, elementwise, rank_of, reals, sum_items
from spcf.compiler.codegen.composites import Emitter
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lists import Array, flattened
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.rows import on_support
from spcf.compiler.codegen.scalars import Bindings
from spcf.compiler.codegen.tape import Real, chain, product
from spcf.compiler.codegen.values import Leaf, List, Object, Variables, outlined
from spcf.compiler.codegen.vectors import as_index
from spcf.compiler.llvm import Value
from spcf.grammar.types import REAL, DistributionType
from spcf.primitives import (
    FAMILIES,
    SCALARS,
    SIMPLEX_TOLERANCE,
    ZERO,
    Cause,
    Condition,
    Family,
    Formula,
    substitute,
    variable,
)
from spcf.primitives.composite import COMPOSITES
from spcf.primitives.elementary import is_number, log
from spcf.primitives.formula import select
from spcf.primitives.reparametrised import CATEGORICAL_BY_LOGS

_X, _Y = variable("x"), variable("y")
_IS_NUMBER = Condition(is_number(_X), Cause.NAN_POINT)
_ONE_MORE_COMPONENT = substitute(
    SCALARS["logaddexp"].value, {"y": log(variable("weight")) + variable("density")}
)
_FLAT = FAMILIES["normal"]._replace(parameters=(), log_kernel=ZERO, log_normaliser=ZERO)
_IMPROPER = {"flat": _FLAT, "half_flat": _FLAT._replace(support=(_X >= 0,))}


@dataclass(frozen=True)
class Densities:
    frame: Frame
    is_latent: bool  # whether the points may depend smoothly on draws; the same in every variant

    def at(self, point: Argument, family: str | None, parameters: Sequence[Argument]) -> Real:
        frame = self.frame
        match family, parameters, point:
            case None, [Object() as distribution], Real() | List():
                return self._unknown(point, distribution)
            case "mixture", [List() as weights, List() as components], Real() | List():
                return self._mixture(point, flattened(frame, weights), flattened(frame, components))
            case "categorical", [List() as weights], _:
                mass = elementwise(frame, _X, "x", [weights]).sum(frame)
                return _categorical(frame, point, flattened(frame, weights), mass, log(_X) - log(_Y))
            case name, [List() as logs, Real() as log_mass], _ if name == CATEGORICAL_BY_LOGS:
                return _categorical(frame, point, flattened(frame, logs), log_mass, _X - _Y)
            case "dirichlet", [List() as alphas], _:
                return _dirichlet(frame, point, alphas)
            case str(name), _, _ if name in COMPOSITES:
                first, *others = Emitter(frame, scalar_density=self.at).numbers([point, *parameters])
                return reals([COMPOSITES[name].density(first, others).value])[0]
        assert family
        return _by_formula(frame, _IMPROPER.get(family) or FAMILIES[family], [point, *parameters])

    def _unknown(self, point: Leaf, distribution: Object) -> Real:
        def write(frame: Frame, point: Leaf, distribution: Object) -> Leaf:
            if frame.plan.own_stack:  # mixtures may be nested to any depth
                frame.descend()
            frame.work(8)
            result = Variables(frame, [Slot(REAL, frame.mode.tape)])
            for form, parameters in distributions.cases(frame, distribution):
                result.assign([replace(self, frame=frame).at(point, form.family, parameters)])
            return result.read()[0]

        return reals([outlined(self.frame, "density", self.is_latent, [point, distribution], REAL, write)])[0]

    def _mixture(self, point: Leaf, weights: Array, components: Array) -> Real:
        frame, (component_type,) = self.frame, ir.item_leaves(components.type)
        assert isinstance(component_type, DistributionType)
        extra_ranks = rank_of(point) - ir.rank(component_type.draw)
        if not isinstance(point, List) or extra_ranks <= 0:
            return self._mixture_in_logs(point, weights, components)

        def at_one(item: Sequence[Argument]) -> Real:
            assert isinstance(item[0], Real | List)
            return self._mixture(item[0], weights, components)

        with frame.in_mode(boundaries=False):
            if extra_ranks == 1 and not self.is_latent and mixtures.has_rows(frame, component_type):
                return mixtures.summed_density(frame, point, weights, components, at_one)
            return sum_items(frame, [point], at_one)

    def _mixture_in_logs(self, point: Leaf, weights: Array, components: Array) -> Real:
        frame, code = self.frame, self.frame.code
        total = Variables(frame, [Slot(REAL, frame.mode.tape)])
        total.assign([scalars.number(frame, -math.inf)])
        with code.count(weights.length) as index, code.when((weight := weights.real(frame, index)).value > 0):
            frame.work(costs.of_formula(_ONE_MORE_COMPONENT))
            density = self._unknown(point, distributions.component(frame, components, index))
            named = {"x": reals(total.read())[0], "weight": weight, "density": density}
            total.assign([Bindings(frame, named).real(_ONE_MORE_COMPONENT, remember=False)])
        (result,) = reals(total.read())
        return chain(frame, result.value, [(result, result.value.is_finite().to_double())])


def checked_density(
    frame: Frame, name: str, formulas: Family | None, arguments: Sequence[Argument], unchecked: Value | None
) -> Real:
    """If `unchecked` is the place of a distribution, its parameters are checked in the density's own loop."""
    family = FAMILIES[name]
    if unchecked is None:
        return _by_formula(frame, formulas or family, arguments)

    def check() -> None:
        place, frame.place = frame.place, unchecked
        distributions.validate(frame, name, arguments[1 : 1 + len(family.parameters)])
        frame.place = place

    with frame.before_failing(check):
        return _by_formula(frame, formulas or family, arguments, *family.validity)


def _by_formula(frame: Frame, family: Family, arguments: Sequence[Argument], *checks: Condition) -> Real:
    """The arguments are the point and then the parameters."""
    names = ("x", *family.parameters)
    if rank_of(*arguments) > 1:
        return sum_items(frame, arguments, lambda row: _by_formula(frame, family, row))
    singles = {name: real for name, real in zip(names, arguments, strict=True) if isinstance(real, Real)}
    bindings = Bindings(frame, singles)
    if rank_of(*arguments) == 0:
        frame.charge(costs.of_formula(family.log_kernel))
        bindings.require([_IS_NUMBER])
        if frame.mode.boundaries:
            for test in family.support:
                bindings.test(test)
        return bindings.real(on_support(family, family.log_density), remember=False)
    is_shared = family.log_normaliser.variables <= singles.keys()
    formula = on_support(family, family.log_kernel if is_shared else family.log_density)
    terms = elementwise(frame, formula, names, arguments, _IS_NUMBER, *checks)
    total = terms.sum(frame, finite_factors=True)
    if not is_shared:
        return total
    normaliser, count = bindings.real(family.log_normaliser), terms.length.to_double()
    value = total.value + product(count, normaliser.value)
    return chain(frame, value, [(total, frame.code.value(1.0)), (normaliser, count)])


def _categorical(frame: Frame, points: Argument, weights: Array, mass: Real, log_share: Formula) -> Real:
    """`log_share` is a formula of one of the weights and their `mass`."""

    def at(arguments: Sequence[Argument]) -> Real:
        if rank_of(*arguments):
            return sum_items(frame, arguments, at)
        (point,) = reals(arguments)
        frame.charge(costs.of_formula(log_share))
        frame.require(point.value.equals(point.value), Cause.NAN_POINT)
        index, is_valid = as_index(point.value, weights.length)
        weight = weights.real(frame, is_valid.select(index, 0))
        density = Bindings(frame, {"x": weight, "y": mass}).real(log_share)
        return _where(frame, is_valid & (density.value > -math.inf), density)

    return at([points])


def _dirichlet(frame: Frame, point: Argument, alphas: List) -> Real:
    """The density of independent gamma draws of rate Σ α, given that their sum is 1."""
    if rank_of(point) > 1:
        return sum_items(frame, [point], lambda row: _dirichlet(frame, row[0], alphas))
    if rank_of(point) == 0:
        frame.require(alphas.length < 0, Cause.UNEQUAL_LENGTHS)
        return scalars.number(frame, 0.0)
    rate = elementwise(frame, _X, "x", [alphas]).sum(frame)
    parts = {
        "gammas": _by_formula(frame, FAMILIES["gamma"], [point, alphas, rate]),
        "of_sum": _by_formula(frame, FAMILIES["gamma"], [scalars.number(frame, 1.0), rate, rate]),
        "mass": elementwise(frame, _X, "x", [point]).sum(frame),
    }
    bindings = Bindings(frame, parts)
    negatives = elementwise(frame, select(_X < 0, 1, 0), "x", [point]).sum(frame)
    is_inside = negatives.value.equals(0) & bindings.value(abs(variable("mass") - 1) <= SIMPLEX_TOLERANCE)
    return _where(frame, is_inside, bindings.real(variable("gammas") - variable("of_sum")))


def _where(frame: Frame, is_inside: Value, density: Real) -> Real:
    return chain(frame, is_inside.select(density.value, -math.inf), [(density, is_inside.to_double())])
