"""The compiler's boundaries are where a run changes course, and `normal_of` is perpendicular to them."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from spcf.compiler import compile_program
from spcf.errors import Source
from spcf.grammar import check_source
from spcf.seam.replay import Replayer
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs
from tests.properties.samples import Sample, sample

ENTRIES = 200
SEGMENTS = 20
NUDGE = 1e-6  # along the surface, which must then be within a thousandth of that of the plane


def first_change(left, right):
    """The first boundary at which two runs part, with their outcomes there."""
    pairs = enumerate(zip(left.outcomes, right.outcomes, strict=False))
    return next(((index, one, other) for index, (one, other) in pairs if one != other), None)


def bisect(replay, near, far):
    """Adjacent traces between `near` and `far`, of which only the first has the outcomes of `near`."""
    start = replay(near, boundaries=True)
    for _ in range(55):
        middle = (near + far) / 2
        near, far = (near, middle) if first_change(start, replay(middle, boundaries=True)) else (middle, far)
    return near, far


def check_normal(replay, near, far, random, tally):
    """Moved sideways, the crossing must stay on the plane that the normal predicts, to first order."""
    across = (far - near) / np.linalg.norm(far - near)
    near, far = bisect(replay, near, far)
    change = first_change(replay(near, boundaries=True), replay(far, boundaries=True))
    assert change, "a run's outcomes ended early without any of them changing"
    index, here, there = change
    run = replay(near if here < there else far, gradient=True, boundaries=True, normal_of=index)
    assert run.status == Status.PAUSED
    normal = np.pad(run.gradient, (0, ENTRIES - len(run.gradient)))
    if not np.isfinite(normal).all() or not normal.any():  # a sampler rejects such a crossing
        tally["singular"] += 1
        return
    sideways = random.normal(size=ENTRIES)
    sideways -= across * (sideways @ normal) / (across @ normal)
    step = NUDGE * sideways / np.linalg.norm(sideways)
    for point in (near + step, near - step):
        before, after = (replay(point + side * NUDGE / 1000 * across, boundaries=True) for side in (-1, 1))
        found = first_change(before, after)
        assert found and found[0] <= index  # an earlier decision may share the surface
    tally["normal"] += 1
    tally["oblique"] += np.count_nonzero(normal) > 1


def check(subject, seed, tally, distort=lambda replay: replay):
    program, data = subject
    kinds = (Kind.SMOOTH,) * len(program.sites)
    replay = Replayer(compile_program(program, data, kinds, Needs(gradient=True, boundaries=True)))
    random = np.random.default_rng(seed)
    for near, direction in random.normal(size=(SEGMENTS, 2, ENTRIES)):
        far = near + direction / 4  # a short way, so that late boundaries are met as often as early ones
        here, there = (replay(trace, boundaries=True) for trace in (near, far))
        try:
            if first_change(here, there):
                check_normal(distort(replay), near, far, random, tally)
            elif here.status == there.status == Status.FINISHED:  # no decision differed, so no path did
                shapes = [(len(run.outcomes), len(run.trace), len(run.value)) for run in (here, there)]
                assert shapes[0] == shapes[1]
        except AssertionError as error:
            error.add_note(repr(subject))
            raise


def check_all(seeds):
    tally = Counter()
    for seed in seeds:
        check(sample(seed), seed, tally)
    assert tally["normal"] > 0.2 * SEGMENTS * len(seeds), tally
    assert tally["singular"] < 0.1 * tally["normal"], tally


def written(text):
    return Sample(check_source(Source(text, "written")), {})


# Few generated margins mix several draws, and only those that do can show a wrong slope.
@pytest.mark.parametrize(
    "text",
    [
        "letrec f x n = if x > 0 and n < 30 then f (x + sample uniform(-1, 1)) (n + 1) else n in f 1 0",
        "let xs = repeat 3 (\\_. normal) in floor(4 * dot(xs, tanh(xs)) + logsumexp(xs))",
        "sample poisson(sample gamma(3 + exp(normal), 0.2))",
        "sample binomial(40, sample beta(2, 1 + exp(normal)))",
        "sample categorical(sample dirichlet(repeat 8 (\\_. 3)))",
        "sample geometric(sigmoid(normal) / 8) + sample bernoulli_logit(normal * normal)",
        "for_each (\\_. score(1.5 + normal * exp(normal / 4) + sin(normal))) (range 4); 0",
    ],
)
def test_normals_of_margins_that_mix_draws(text):
    tally = Counter()
    check(written(text), 0, tally)
    assert tally["oblique"] >= 2, tally


def test_a_tilted_normal_is_noticed():
    def tilted(replay):
        def run(trace, **options):
            found = replay(trace, **options)
            return replace(found, gradient=[slope * 1.05**i for i, slope in enumerate(found.gradient)])

        return run

    with pytest.raises(AssertionError):
        check(written("floor(4 * normal + 4 * normal)"), 0, Counter(), tilted)


def test_normals_match_the_surfaces_found_by_bisection():
    check_all(range(6))


@pytest.mark.slow
def test_normals_match_on_many_programs():
    check_all(range(100, 160))
