"""The draw of an index by weight: a categorical draw, or the choice of a mixture's component."""

from spcf.compiler import costs
from spcf.compiler.codegen.choices import Origin, Reading
from spcf.compiler.codegen.formulas import digest
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lists import Array, new_array
from spcf.compiler.codegen.scalars import Bindings, differentiate, record_boundary, unchecked
from spcf.compiler.codegen.tape import Real, chain, seed
from spcf.compiler.codegen.values import store_words
from spcf.compiler.codegen.vectors import as_index
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import DOUBLE, INT, Value
from spcf.grammar.types import VECTOR
from spcf.primitives import variable
from spcf.primitives.elementary import cdf_normal
from spcf.primitives.holding import weighted_position

_ENTRY = variable("entry")
_TABLE_BITS, _LEAST_SHARE = 8, 1e-300


def choose(origin: Origin, family: str, weights: Array) -> Value:
    code = origin.frame.code
    if not origin.is_free:
        return _choose(origin, family, weights)
    wanted = origin.frame.run["want_value"]
    return code.choose(wanted, lambda: _choose(origin, family, weights), lambda: code.value(0, INT))


def _choose(origin: Origin, family: str, weights: Array) -> Value:
    frame, reading = origin.frame, Reading(origin, family)
    tails = (_ENTRY, 1 - _ENTRY) if origin.is_unit else (cdf_normal(_ENTRY), cdf_normal(-_ENTRY))
    frame.work(weights.length * 2 + sum(map(costs.of_formula, tails)))
    chosen = frame.code.cell(0, INT)

    def record(value: Value, log_density: Value) -> None:
        if reading.is_recorded:
            highest = (weights.length - 1).to_double()
            reading.record(discrete=1, lowest=0.0, highest=highest, value=value, log_density=log_density)

    def held() -> None:
        whole, is_valid = as_index(reading.position.value, weights.length)
        chosen.value = index = is_valid.select(whole, 0)
        weight = is_valid.select(weights.address(index).load(DOUBLE), 0.0)
        mass = _mass(frame, weights, weights.length)
        log_density = _log_share(frame, weight, mass)
        record(reading.position.value, log_density)
        reading.add_density(Real(log_density))
        if weights.shadow is not None:
            differentiate(frame, chain(frame, weight, [(weights.real(frame, index), 1.0 / weight)]))
            slope = -1.0 / mass
            with frame.code.count(weights.length) as other:
                differentiate(frame, chain(frame, mass, [(weights.real(frame, other), slope)]))
        if reading.is_recorded:
            with reading.when_positions_are_wanted():
                _record_positions(reading, weights, index)

    def unheld() -> None:
        bindings = Bindings(frame, {"entry": reading.position})
        index, mass = _search(frame, weights, *map(bindings.real, tails))
        chosen.value = index
        if reading.is_recorded:
            record(index.to_double(), _log_share(frame, weights.address(index).load(DOUBLE), mass))

    reading.either(held, unheld)
    return chosen.value


def _log_share(frame: Frame, weight: Value, mass: Value) -> Value:
    """Labels meet the same few shares again and again, so a small table keeps the recent ones' logs."""

    def log(x: Value) -> Value:
        return unchecked(frame, "log", Real(x)).value

    def on_miss() -> Value:
        return code.choose(share > _LEAST_SHARE, keep_log, lambda: log(weight) - log(mass))

    def keep_log() -> Value:
        store_words(row, [key, logarithm := log(share)])
        return logarithm

    code, share = frame.code, weight / mass
    key = ~share.bits()  # which no empty row has
    row = frame.cache("log shares", 2 * WORD << _TABLE_BITS) + (digest([key]) >> 64 - _TABLE_BITS) * (
        2 * WORD
    )
    return code.choose(row.load(INT).equals(key), lambda: (row + WORD).load(DOUBLE), on_miss)


def _mass(frame: Frame, weights: Array, count: Value, first: Value | int = 0) -> Value:
    mass = frame.code.cell(0.0)
    with frame.code.count(count) as index:
        mass.value += weights.address(index + first).load(DOUBLE)
    return mass.value


def _record_positions(reading: Reading, weights: Array, index: Value) -> None:
    frame, weight = reading.origin.frame, weights.address(index).load(DOUBLE)
    below, above = _mass(frame, weights, index), _mass(frame, weights, weights.length - index - 1, index + 1)

    def position(below: Value, above: Value) -> Value:
        bindings = Bindings(frame, {"below": Real(below), "above": Real(above)})
        return bindings.real(weighted_position(unit=reading.origin.is_unit)).value

    reading.record(
        first_position=position(below, weight + above), last_position=position(below + weight, above)
    )


def _search(frame: Frame, weights: Array, below: Real, above: Real) -> tuple[Value, Value]:
    """The first k with Φ(q) Σ w <= w[0] + ... + w[k], in a way that is accurate in both tails; and Σ w."""
    code = frame.code
    chosen, so_far, mass = code.cell(0, INT), code.cell(0.0), code.cell(0.0)
    with frame.scratch():
        later = new_array(frame, VECTOR, weights.length, active=False)
        with code.count(weights.length) as count:
            index = weights.length - 1 - count
            later.address(index).store(mass.value)
            mass.value += weights.address(index).load(DOUBLE)
        with code.loop() as done:
            weight, rest = (array.address(chosen.value).load(DOUBLE) for array in (weights, later))
            so_far.value += weight
            is_reached = below.value * rest <= above.value * so_far.value
            code.jump_if(rest.equals(0) | (weight > 0) & is_reached, done)
            chosen.value += 1

    def seed_margin() -> None:
        seed(below)
        with code.count(weights.length) as index:
            slope = (so_far.value / mass.value - (index <= chosen.value).to_double()) / mass.value
            seed(chain(frame, below.value, [(weights.real(frame, index), slope)]))

    record_boundary(frame, chosen.value, seed_margin)
    return chosen.value, mass.value
