"""Distributions as run-time values, which are a tag and parameters, and the checks on making them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from spcf.compiler.codegen import broadcasting
from spcf.compiler.codegen.broadcasting import Argument
from spcf.compiler.codegen.composites import Emitter
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import Elementwise
from spcf.compiler.codegen.lists import Array, flattened
from spcf.compiler.codegen.plan import Form, Slot
from spcf.compiler.codegen.values import Leaf, List, Object, box, unbox
from spcf.compiler.llvm import BIT, INT, Operand, Value
from spcf.primitives import FAMILIES, ZERO, Cause, Condition, variable
from spcf.primitives.composite import COMPOSITES

_X = variable("x")


def make(frame: Frame, form: Form, parameters: Sequence[Leaf]) -> Object:
    tag = frame.code.value(frame.plan.forms(form), INT)
    return Object(form.type, frame.mode.tape, box(frame, tag, parameters, _slots(frame, form)))


def cases(frame: Frame, distribution: Object) -> Iterator[tuple[Form, list[Argument]]]:
    """The code written for each form that is yielded runs only if `distribution` has that form."""
    tag = distribution.address.load(INT)
    for number, form in enumerate(frame.plan.forms.keys):
        if form.type == distribution.type:
            with frame.code.when(tag.equals(number)):
                yield form, validated(unbox(distribution.address, _slots(frame, form)))


def modified(frame: Frame, arguments: Sequence[Leaf], forms: Mapping[Form, Form]) -> Leaf:
    """The first argument is a distribution, and `forms` says what becomes of each of a scalar family."""
    (original, *bounds), after = arguments, frame.code.label()
    assert isinstance(original, Object)
    address = frame.code.cell(original.address)
    for form, parameters in cases(frame, original):
        if form in forms:
            leaves = [broadcasting.computed(frame, item) for item in (*parameters, *bounds)]
            validate(frame, forms[form].family, leaves)
            address.value = make(frame, forms[form], leaves).address
            frame.code.jump(after)
    frame.require(frame.code.value(0, BIT), Cause.NOT_SCALAR_FAMILY)
    frame.code.start(after)
    return replace(original, address=address.value)


def component(frame: Frame, components: Array, index: Operand) -> Object:
    (found,) = components.get(frame, index)
    assert isinstance(found, Object)
    return found


def validate(frame: Frame, family: str, parameters: Sequence[Argument]) -> None:
    match family, parameters:
        case "categorical", [List() as weights]:
            _validate_weights(frame, weights)
        case "mixture", [List() as weights, List() as components]:
            frame.require(weights.length.equals(components.length), Cause.MIXTURE_LENGTHS)
            flattened(frame, components)
            _validate_weights(frame, weights)
        case "dirichlet", [List() as alphas]:
            frame.require(alphas.length > 0, Cause.BAD_CONCENTRATIONS)
            is_valid = Condition((_X > 0) & (math.inf > _X), Cause.BAD_CONCENTRATIONS)
            Elementwise.of(frame, ZERO, {"x": flattened(frame, alphas)}, is_valid).check(frame)
        case _ if family in COMPOSITES:
            COMPOSITES[family].validate(Emitter(frame).numbers(parameters))
        case _ if family in FAMILIES:
            broadcasting.validate(frame, FAMILIES[family], parameters)


def validated(parameters: Sequence[Argument]) -> list[Argument]:
    """`validate` has flattened the lists among a distribution's parameters."""
    return [replace(item, is_flat=True) if isinstance(item, List) else item for item in parameters]


def mass_of(frame: Frame, weights: Array, *checks: Condition) -> Value:
    return Elementwise.of(frame, _X, {"x": replace(weights, shadow=None)}, *checks).sum(frame).value


def _validate_weights(frame: Frame, weights: List) -> None:
    mass = mass_of(frame, flattened(frame, weights), Condition(_X >= 0, Cause.BAD_WEIGHTS))
    frame.require((mass > 0) & (mass < math.inf), Cause.BAD_WEIGHTS)


def _slots(frame: Frame, form: Form) -> list[Slot]:
    return [Slot(type, active and frame.mode.tape) for type, active in form.parameters]
