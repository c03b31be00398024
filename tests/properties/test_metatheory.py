"""What the paper proves of SPCF, and the front end's round trip, on generated programs."""

import math
from itertools import islice

import pytest

from spcf.grammar import check_term, parse_term, show, terms
from spcf.interpreter import configurations, interpret_program, log_weight_of, run_trace, to_python
from spcf.primitives import FAMILIES, LIST_PRIMITIVES, SCALARS, STRUCTURED_FAMILIES
from spcf.seam.replay import Replayer
from spcf.seam.run import Kind, Status
from tests.properties.algebra_generator import generate_on_matrices
from tests.properties.data_types import generate_with_types
from tests.properties.generator import generate
from tests.properties.memos import generate_with_memos
from tests.properties.samples import entries, sample


def seeds(quick, long):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, long))]


@pytest.mark.slow
def test_the_generator_covers_the_language():
    seen, pending = set(), [sample(seed).program.term for seed in range(100, 500)]
    pending += [sample(seed, generate_with_types).program.term for seed in range(100, 110)]
    pending += [sample(seed, generate_with_memos).program.term for seed in range(20)]
    pending += [sample(seed, generate_on_matrices).program.term for seed in range(100, 160)]
    while pending:
        term = pending.pop()
        seen.add(type(term))
        seen.add(term.name if isinstance(term, terms.Primitive) else getattr(term, "family", None))
        pending += terms.children(term)
    language = {*terms.Term.__subclasses__(), *SCALARS, *LIST_PRIMITIVES, *FAMILIES, *STRUCTURED_FAMILIES}
    assert not language - seen


def programs(plain, with_types):
    """Seeds, as `seeds` gives them, for each generator."""
    return [
        pytest.param(seed, generator, marks=[pytest.mark.slow] * (seed >= quick))
        for generator, (quick, long) in [(generate, plain), (generate_with_types, with_types)]
        for seed in range(long)
    ]


@pytest.mark.parametrize(
    ("seed", "generator"),
    [*programs((30, 600), (6, 100)), *((seed, generate_with_memos) for seed in range(6))],
)
def test_printing_then_parsing_is_the_identity(seed, generator):
    term = sample(seed, generator).program.term
    assert parse_term(show(term)) == term
    assert parse_term(show(term, width=60)) == term


@pytest.mark.parametrize(("seed", "generator"), programs((6, 100), (1, 20)))
def test_reduction_preserves_types_and_meaning(seed, generator):
    """A configuration has the program's type, and run afresh it ends as the program does."""
    program, data = sample(seed, generator)
    outcome = run_trace(program, entries(seed), data)
    for step in islice(configurations(program, entries(seed), data), seed % 17, 150, 17):
        # Beside the program, so that an overload that an empty list leaves open is resolved as it was.
        resumed = check_term(terms.If(terms.Boolean(True), step.term, program.term), inputs=program.inputs)
        assert resumed.result_type == program.result_type
        rest = run_trace(resumed, islice(entries(seed), len(step.trace), None), data)
        assert to_python(rest.value) == to_python(outcome.value)
        assert step.log_weight + rest.log_weight == pytest.approx(outcome.log_weight)


@pytest.mark.parametrize("block", seeds(1, 15))
def test_no_trace_of_positive_weight_extends_another(block):
    checked = 0
    for seed in range(20 * block, 20 * (block + 1)):
        program, data = sample(seed)
        outcome = run_trace(program, entries(seed), data)
        if outcome.fail is None:
            trace = outcome.trace
            assert log_weight_of(program, trace, data) == outcome.log_weight > -math.inf
            for other in (trace[:-1], trace[: len(trace) // 2], [*trace, 0.0]):
                assert log_weight_of(program, other, data) == -math.inf
            checked += 1
    assert checked >= 8


@pytest.mark.parametrize("block", seeds(1, 10))
def test_the_gradient_matches_finite_differences(block):
    """The back ends share their derivative tables, so this is the independent check of whole programs."""
    checked, step = 0, 1e-6
    for seed in range(20 * block, 20 * (block + 1)):
        program, data = sample(seed)
        replayer = Replayer(interpret_program(program, data, [Kind.SMOOTH] * len(program.sites)))
        middle = replayer(entries(seed), gradient=True, boundaries=True)
        low, high = (
            replayer(
                (q + h * v for q, v in zip(entries(seed), entries(seed + 1), strict=True)), boundaries=True
            )
            for h in (-step, step)
        )
        if middle.status == Status.FINISHED and low.outcomes == middle.outcomes == high.outcomes:
            slope = sum(part * v for part, v in zip(middle.gradient, entries(seed + 1), strict=False))
            difference = (high.log_weight - low.log_weight) / (2 * step)
            assert slope == pytest.approx(difference, rel=1e-4, abs=1e-7 * (1 + abs(middle.log_weight))), seed
            checked += slope != 0
    assert checked >= 4
