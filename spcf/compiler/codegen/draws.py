"""Reading the trace, and turning its entries into draws."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from spcf.compiler import costs, ir
from spcf.compiler.codegen import distributions
from spcf.compiler.codegen.broadcasting import Argument, map_items, rank_of, reals
from spcf.compiler.codegen.formulas import with_constants
from spcf.compiler.codegen.frame import Frame, call_on_stack
from spcf.compiler.codegen.kernels import Elementwise
from spcf.compiler.codegen.lists import Array, flattened, new_array
from spcf.compiler.codegen.plan import Plan, Slot
from spcf.compiler.codegen.scalars import Bindings, record_boundary, weigh
from spcf.compiler.codegen.tape import Real, chain, seed
from spcf.compiler.codegen.values import Leaf, List, Object, Variables
from spcf.compiler.codegen.vectors import log_sum_exp
from spcf.compiler.layout import STATUS_BITS, WORD, Context, Halt
from spcf.compiler.llvm import DOUBLE, INT, POINTER, Cell, Code, Fields, Value
from spcf.grammar.types import VECTOR, DistributionType
from spcf.primitives import FAMILIES, LOG_GAMMA_DRAW, SCALARS, Family, Formula, substitute, variable
from spcf.primitives.elementary import cdf_normal, exp, log_pdf_normal
from spcf.seam.run import Entry, Kind, Run, Status, Stream

_MOST_INLINED_SITES = 40
_Q, _U = variable("q"), variable("u")
_Q_FROM_U = {"q": substitute(SCALARS["quantile_normal"].value, {"x": _U})}


class Drawn:
    """The next entry of a site, with parameters, for formulas of either `q` or `u`."""

    def __init__(self, frame: Frame, site: int, parameters: Mapping[str, Real] | None = None) -> None:
        self._frame, self._is_unit = frame, frame.plan.kinds[site] == Kind.UNIT_JUMP
        self._reals = {**(parameters or {}), "u" if self._is_unit else "q": _next_entry(frame, site)}

    def real(self, of_q: Formula, of_u: Formula | None = None) -> Real:
        formula = self._formula(of_q, of_u)
        self._frame.charge(
            costs.of_formula(with_constants(formula, {n: real.value for n, real in self._reals.items()}))
        )
        return Bindings(self._frame, self._reals).real(formula)

    def boundary(self, outcome: Real, margin: Formula) -> None:
        bindings = Bindings(self._frame, {**self._reals, "x": Real(outcome.value)})
        bindings.boundary(outcome.value, self._formula(margin))

    def _formula(self, of_q: Formula, of_u: Formula | None = None) -> Formula:
        if not self._is_unit:
            return of_q
        return substitute(of_q, _Q_FROM_U) if of_u is None else of_u


def normal(frame: Frame, site: int, *, as_probability: bool) -> Real:
    return Drawn(frame, site).real(cdf_normal(_Q), _U) if as_probability else Drawn(frame, site).real(_Q)


def draw(frame: Frame, site: int, family: str | None, parameters: Sequence[Argument]) -> Argument:
    match family, parameters:
        case None, [Object() as distribution]:
            return _draw_unknown(frame, site, distribution)
        case "mixture", [List() as weights, List() as components]:
            return _draw_unknown(frame, site, _choose_component(frame, site, weights, components))
        case "categorical", [List() as weights]:
            return Real(_choose(frame, site, flattened(frame, weights)).to_double())
        case "dirichlet", _:
            return _dirichlet(frame, site, parameters)
        case "flat" | "half_flat", _:
            entry, log_draw = Drawn(frame, site), family == "half_flat"
            weigh(frame, entry.real(_Q - log_pdf_normal(_Q) if log_draw else -log_pdf_normal(_Q)))
            return entry.real(exp(_Q) if log_draw else _Q)
    assert family
    if rank_of(*parameters):
        return map_items(frame, parameters, lambda item: draw(frame, site, family, item))
    return _scalar(frame, site, FAMILIES[family], reals(parameters))


def _scalar(frame: Frame, site: int, family: Family, parameters: Sequence[Real]) -> Real:
    entry = Drawn(frame, site, dict(zip(family.parameters, parameters, strict=True)))
    result = entry.real(family.quantile, family.unit_quantile)
    if family.margin is not None and frame.mode.boundaries:
        entry.boundary(result, family.margin)
    return result


def _draw_unknown(frame: Frame, site: int, distribution: Object) -> Leaf:
    assert isinstance(distribution.type, DistributionType)
    code, result = frame.code, Variables(frame, [Slot(distribution.type.draw, frame.mode.tape)])
    current = code.cell(distribution.address)
    with code.loop() as done:
        frame.work(2)
        for form, parameters in distributions.cases(
            frame, Object(distribution.type, distribution.active, current.value)
        ):
            match form.family, parameters:
                case "mixture", [List() as weights, List() as components]:
                    current.value = _choose_component(frame, site, weights, components).address
                case _:
                    value = draw(frame, site, form.family, parameters)
                    assert not isinstance(value, Elementwise)
                    result.assign([value])
                    code.jump(done)
    return result.read()[0]


def _choose_component(frame: Frame, site: int, weights: List, components: List) -> Object:
    index = _choose(frame, site, flattened(frame, weights))
    return distributions.component(frame, flattened(frame, components), index)


def _choose(frame: Frame, site: int, weights: Array) -> Value:
    """Φ(q) Σ w <= w[0] + ... + w[k], rearranged so that it is accurate in both tails."""
    code, entry = frame.code, Drawn(frame, site)
    below, above = entry.real(cdf_normal(_Q), _U), entry.real(cdf_normal(-_Q), 1 - _U)
    frame.work(weights.length * 2)
    later, mass = new_array(frame, VECTOR, weights.length, active=False), code.cell(0.0)
    with code.count(weights.length) as count:
        index = weights.length - 1 - count
        later.address(index).store(mass.value)
        mass.value += weights.address(index).load(DOUBLE)
    chosen, so_far = code.cell(0, INT), code.cell(0.0)
    with code.loop() as done:
        weight, rest = weights.address(chosen.value).load(DOUBLE), later.address(chosen.value).load(DOUBLE)
        so_far.value += weight
        code.jump_if(rest.equals(0) | (weight > 0) & (below.value * rest <= above.value * so_far.value), done)
        chosen.value += 1

    def seed_margin() -> None:
        seed(below)
        with code.count(weights.length) as index:
            slope = (so_far.value / mass.value - (index <= chosen.value).to_double()) / mass.value
            seed(chain(frame, below.value, [(weights.real(frame, index), slope)]))

    record_boundary(frame, chosen.value, seed_margin)
    return chosen.value


def _dirichlet(frame: Frame, site: int, alphas: Sequence[Argument]) -> List:
    def log_gamma_draw(alpha: Sequence[Argument]) -> Real:
        return Drawn(frame, site, {"shape": reals(alpha)[0]}).real(LOG_GAMMA_DRAW)

    logs = flattened(frame, map_items(frame, alphas, log_gamma_draw))
    shares = Elementwise.of(
        frame, exp(variable("x") - variable("y")), {"x": logs, "y": log_sum_exp(frame, logs)}
    )
    return shares.to_array(frame).as_list(frame)


def sites_of_main(plan: Plan) -> list[int]:
    """The sites whose count of entries `main` can keep in a register."""
    if len(plan.kinds) > _MOST_INLINED_SITES:
        return []
    elsewhere = {
        instruction.site
        for function in plan.unit.functions
        for instruction in ir.walk(function.body)
        if isinstance(instruction, ir.Draw | ir.Normal)
    }
    return [site for site in range(len(plan.kinds)) if site not in elsewhere]


def _next_entry(frame: Frame, site: int) -> Real:
    plan, code = frame.plan, frame.code
    is_tracked = frame.mode.tape and plan.kinds[site] == Kind.SMOOTH
    reader = _Reader(plan.own_stack, is_tracked)
    arguments = [frame.context.address, frame.run.address, code.value(site, INT)]
    if len(plan.kinds) <= _MOST_INLINED_SITES:
        address = reader.read(arguments, frame.halt_if, frame.used.get(site))
    else:
        function = plan.module.function("read", [POINTER, POINTER, INT], [POINTER], reader.write, key=reader)
        (address,) = code.call(function, *arguments)
        frame.halt_if((reason := address.bits()).below(1 << STATUS_BITS), reason)
    entry = Fields(address, Entry)
    return Real.at(entry["position"], entry.at("gradient")) if is_tracked else Real(entry["position"])


class _Reader(NamedTuple):
    """Finds the address of the next entry, given the context, the run and the site."""

    own_stack: bool
    is_tracked: bool

    def read(
        self, arguments: Sequence[Value], halt_if: Callable[[Value, int], None], count: Cell | None = None
    ) -> Value:
        context, run, site = Fields(arguments[0], Context), Fields(arguments[1], Run), arguments[2]
        streams = run.at("streams").load(POINTER, invariant=True)
        stream = Fields((streams + site * WORD).load(POINTER, invariant=True), Stream)
        entries, used = stream.inner("entries"), count.value if count else stream["used"]
        with site.code.when(used >= entries["size"], rarely=True):
            before = entries["data"]
            halt_if(self._extend(context, run, stream.address).equals(0), Status.OVER_DRAWS)
            if self.is_tracked:
                halt_if(entries["data"].differs(before) & (used > 0), Halt.MOVED)
        stream["used"] = used + 1
        if count:
            count.value = used + 1
        entry = Fields(entries["data"] + used * ctypes.sizeof(Entry), Entry)
        if self.is_tracked:
            entry["gradient"] = 0.0
        return entry.address

    def write(self, code: Code) -> None:
        """As a function, which returns the reason to halt, if there is one, in place of the address."""

        def halt_if(test: Value, reason: int) -> None:
            with code.when(test):
                code.ret(reason)

        code.ret(self.read(code.parameters, halt_if))

    def _extend(self, context: Fields, run: Fields, stream: Value) -> Value:
        code, extend = stream.code, run["extend"]
        if self.own_stack:  # `extend` may be Python, which must run on the stack that it knows
            return call_on_stack(
                code, context["host_stack"], code.local(POINTER), extend, run.address, stream
            )
        return code.call_address(extend, [run.address, stream], [INT])[0]
