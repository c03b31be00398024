"""With some entries held, the back ends agree on the density, its gradient, and the record of choices."""

from collections import Counter
from random import Random

import pytest

from spcf.compiler import compile_program
from spcf.interpreter import interpret_program
from spcf.seam.replay import Held, Replayer
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs
from tests.properties.comparison import close, differences
from tests.properties.generator import generate
from tests.properties.memos import generate_with_memos
from tests.properties.samples import entries, sample

TRACES = 3


def numbers(run):
    """All that is recorded, but for addresses, which each back end makes in its own way."""
    fields = ["site", "index", "discrete", "lowest", "highest", "value", "log_density"]
    return [
        float(getattr(choice, name))
        for choice, item in zip(run.choices, run.trace, strict=True)
        for name in fields + ["first_position", "last_position"] * isinstance(item, Held)
    ]


def compare(seed, tally, generator):
    program, data = sample(seed, generator)
    kinds = tuple(Kind.SMOOTH if seed % 2 else site.kind for site in program.sites)
    interpreted, compiled = (
        Replayer(back_end(program, data, kinds, Needs(holding=True)))
        for back_end in (interpret_program, compile_program)
    )
    for number in range(TRACES * seed, TRACES * (seed + 1)):
        free, random = interpreted(entries(number), choices=True), Random(number)
        if free.status != Status.FINISHED:
            continue
        pairs = zip(free.choices, free.trace, strict=True)
        trace = [Held(choice.value) if random.random() < 0.6 else q for choice, q in pairs]
        nudged = [
            q if c.discrete else type(q)(q * (1 + 1e-14)) for c, q in zip(free.choices, trace, strict=True)
        ]
        expected, found = interpreted(trace, gradient=True), compiled(trace, gradient=True)
        if differences(expected, interpreted(nudged, gradient=True)):
            tally["ill-conditioned"] += 1
            continue
        context = (sample(seed, generator), number)
        assert not differences(expected, found), context
        assert close(expected.value, free.value), context
        records = interpreted(trace, choices=True), compiled(trace, choices=True)
        assert close(*map(numbers, records)), context
        for back_end, run in zip((interpreted, compiled), records, strict=True):
            assert len({choice.address for choice in run.choices}) == len(trace), context
            assert run.steps == back_end(free.trace).steps == back_end(trace).steps, context
        tally["compared"] += 1


def compare_all(seeds, generator=generate):
    tally = Counter()
    for seed in seeds:
        compare(seed, tally, generator)
    assert tally["compared"] > 0.4 * TRACES * len(seeds), tally


def test_the_back_ends_agree_on_held_entries():
    compare_all(range(4))


@pytest.mark.slow
@pytest.mark.parametrize("generator", [generate, generate_with_memos])
def test_the_back_ends_agree_on_held_entries_of_many_programs(generator):
    compare_all(range(100, 200), generator)
