"""The compiler agrees with the interpreter on value, weight, gradient and failure."""

from collections import Counter

import pytest

from spcf.compiler import compile_program
from spcf.interpreter import interpret_program
from spcf.seam.replay import Replayer
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs
from tests.properties.algebra_generator import generate_on_matrices
from tests.properties.comparison import close, differences
from tests.properties.data_types import generate_with_types
from tests.properties.generator import generate, generate_on_vectors
from tests.properties.memos import generate_with_memos
from tests.properties.samples import entries, sample
from tests.properties.tables import generate_on_tables

TRACES = 4


def compare(seed, tally, generator):
    """Odd seeds make every site smooth, and even ones use the analysed kinds."""
    program, data = sample(seed, generator)
    all_smooth = seed % 2 == 1
    # Recording boundaries keeps loops from becoming kernels.
    records = all_smooth and generator in (generate, generate_with_types)
    kinds = tuple(Kind.SMOOTH if all_smooth else site.kind for site in program.sites)
    interpreted = Replayer(interpret_program(program, data, kinds))
    compiled = Replayer(compile_program(program, data, kinds, Needs(gradient=True, boundaries=records)))
    for trace in range(TRACES * seed, TRACES * (seed + 1)):
        expected, found, nudged = (
            replayer(entries(trace, scale), gradient=True)
            for replayer, scale in [(interpreted, 1), (compiled, 1), (interpreted, 1 + 1e-14)]
        )
        if differences(expected, nudged):  # rounding alone makes the interpreter disagree with itself
            tally["ill-conditioned"] += 1
            continue
        context = (sample(seed, generator), trace, expected, found)
        assert not differences(expected, found), context
        for replayer, run in [(interpreted, expected), (compiled, found)]:
            for boundaries in {False, records}:
                plain = replayer(entries(trace), boundaries=boundaries)
                assert (plain.status, plain.steps) == (run.status, run.steps), context
                assert close([plain.log_weight, *plain.value], [run.log_weight, *run.value]), context
        tally[expected.status] += 1
        tally["gradient", all_smooth] += any(expected.gradient)


def compare_all(seeds, generator=generate):
    tally = Counter()
    for seed in seeds:
        compare(seed, tally, generator)
    runs = TRACES * len(seeds)
    assert tally[Status.FINISHED] > 0.5 * runs, tally
    assert tally["gradient", True] > 0.2 * runs, tally
    assert tally["gradient", False] > 0.1 * runs, tally
    assert tally[Status.OUT_OF_DOMAIN] + tally[Status.REJECTED] > 0, tally
    assert tally["ill-conditioned"] < 0.02 * runs, tally


def test_the_back_ends_agree():
    compare_all(range(12))


@pytest.mark.slow
@pytest.mark.parametrize("start", range(100, 500, 100))
def test_the_back_ends_agree_on_many_programs(start):
    compare_all(range(start, start + 100))


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(100, 200), marks=pytest.mark.slow)])
def test_the_back_ends_agree_on_work_on_vectors(seeds):
    compare_all(seeds, generate_on_vectors)


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(100, 160), marks=pytest.mark.slow)])
def test_the_back_ends_agree_on_factors_gaps_and_arrays(seeds):
    compare_all(seeds, generate_on_tables)


def test_the_back_ends_agree_on_matrices_and_their_families():
    tally = Counter()
    for seed in range(3):
        compare(seed, tally, generate_on_matrices)
    assert tally["gradient", True] and tally["gradient", False], tally


@pytest.mark.slow
def test_the_back_ends_agree_on_many_programs_on_matrices():
    compare_all(range(100, 160), generate_on_matrices)


@pytest.mark.parametrize("seeds", [range(16), pytest.param(range(100, 250), marks=pytest.mark.slow)])
def test_the_back_ends_agree_on_data_types(seeds):
    compare_all(seeds, generate_with_types)


def test_the_back_ends_agree_on_memoised_functions():
    tally = Counter()
    for seed in (0, 1, 3):  # the others of the first few are deep, and slow to compile
        compare(seed, tally, generate_with_memos)
    assert tally["gradient", True] and tally["gradient", False], tally


@pytest.mark.slow
def test_the_back_ends_agree_on_many_programs_with_memoised_functions():
    compare_all(range(100, 200), generate_with_memos)
