"""In generated programs, the sums by tag equal the differences found by rerunning one change at a time."""

import math
from collections import Counter
from functools import partial
from random import Random

import pytest

from spcf.compiler import compile_program
from spcf.errors import Source
from spcf.grammar import check_source
from spcf.interpreter import interpret_program
from spcf.seam.replay import Held, Replayer, Sweep
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Limits, Needs
from tests.compiler.sweeps import differences_by_tag
from tests.properties.algebra_generator import AlgebraGenerator
from tests.properties.data_types import FUNCTIONS, TYPES, TypesGenerator
from tests.properties.generator import PRELUDE, REAL, VECTOR, Generator
from tests.properties.memos import MemoGenerator
from tests.properties.samples import entries, sample

LIMITS = Limits(steps=20_000_000)


def labelled_program(seed, kind):
    """Labels, and then scores of each label, of all of them, and of a chain of them."""
    generator, depth = kind(Random(seed)), 1 + seed % 2
    label, labels = (("k", REAL),) * 8, (("z", VECTOR),) * 4
    each = f"let v = {generator.term(REAL, label, depth)} in {generator.effect((*label, ('v', REAL)), depth)}"
    means = generator.term(VECTOR, labels, 1)
    uses = [
        rf"for_each (\k. {each}) z",
        rf"observe_all(map (\k. {generator.term(REAL, label, depth)}) z, normal({means}, 9))",
        rf"fold (\before k. {generator.effect((*label, *[('before', REAL)] * 8), depth)}; k) 0 z",
    ]
    prelude = TYPES + FUNCTIONS + PRELUDE if isinstance(generator, TypesGenerator) else PRELUDE
    return (
        rf"{prelude} let z = repeat {generator.length} (\_. sample categorical([1, 2, 3])) in "
        f"{uses[seed % 3]}; {generator.term(REAL, labels, depth)}"
    )


def check(seed, back_end, tally, kind=Generator):
    text, random = labelled_program(seed, kind), Random(seed)
    program = check_source(Source(text))
    model = Replayer(back_end(program, {}, (Kind.JUMP,) * len(program.sites), Needs(holding=True)), LIMITS)
    for number in range(3):
        run = model(entries(3 * seed + number), choices=True)
        if run.status != Status.FINISHED:
            continue
        pairs = zip(run.choices, run.trace, strict=True)
        trace = [Held(c.value) if c.site == run.choices[0].site or number else q for c, q in pairs]
        for spacing in (1, 2):
            sweep = Sweep(run.choices[0].site, spacing, random.randrange(spacing))
            found = differences_by_tag(model, sweep, trace, lambda k: (k + random.choice([1, 2])) % 3, random)
            tally["tangled"] += found is None
            for by_tag, by_rerun in found or ():
                if by_rerun == -math.inf < by_tag:  # only a rerun sees the failures of what has many tags
                    tally["failed later"] += 1
                else:
                    assert by_tag == pytest.approx(by_rerun, rel=1e-7, abs=1e-7), text
                    tally["compared"] += 1


def check_all(seeds, back_end, kind=Generator, least=4):
    tally = Counter()
    for seed in seeds:
        check(seed, back_end, tally, kind)
    assert tally["compared"] > least * len(seeds), tally
    assert tally["failed later"] < 0.05 * tally["compared"], tally


@pytest.mark.parametrize("back_end", [compile_program, interpret_program])
def test_sums_by_tag_are_sound(back_end):
    check_all(range(3), back_end)


@pytest.mark.slow
@pytest.mark.parametrize("back_end", [compile_program, interpret_program])
def test_sums_by_tag_are_sound_in_many_programs(back_end):
    check_all(range(100, 160), back_end)


@pytest.mark.slow
@pytest.mark.parametrize("back_end", [compile_program, interpret_program])
def test_sums_by_tag_are_sound_on_matrices(back_end):
    check_all(range(100, 124, 2), back_end, AlgebraGenerator)


@pytest.mark.slow
@pytest.mark.parametrize("back_end", [compile_program, interpret_program])
def test_sums_by_tag_are_sound_with_data_types(back_end):
    check_all(range(1000, 1021), back_end, partial(TypesGenerator, reads_inputs=False))


@pytest.mark.slow
@pytest.mark.parametrize("back_end", [compile_program, interpret_program])
def test_sums_by_tag_are_sound_with_memoised_functions(back_end):
    check_all(range(1000, 1060), back_end, MemoGenerator, least=0.5)  # most such sweeps are tangled


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(100, 160), marks=pytest.mark.slow)])
def test_the_sums_of_any_program_add_up_to_its_weight(seeds):
    compared = 0
    for seed in seeds:
        program, data = sample(seed)
        model = Replayer(
            compile_program(program, data, (Kind.JUMP,) * len(program.sites), Needs(holding=True))
        )
        if (whole := model(entries(seed))).status == Status.FINISHED:
            for site in range(min(len(program.sites), 4)):
                run = model(entries(seed), sweep=Sweep(site, spacing=99))
                if run.status != Status.TANGLED:  # by an improper draw, as no other entry is chosen
                    assert sum(run.sums) == pytest.approx(whole.log_weight + whole.log_density), sample(seed)
                    compared += 1
    assert compared > len(seeds)
