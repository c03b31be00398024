"""The builder makes the terms that the text does, and keeps Python's meaning."""

import math
import pickle

import numpy as np
import pytest
import torch

import spcf
from spcf import builder as b
from spcf.embedding.building import stub
from spcf.errors import Source
from spcf.grammar import builtin_names, check_source
from spcf.grammar.lowering.vocabulary import CONSTANTS
from spcf.seam.run import Kind


def model_of(function, data=None):
    return spcf.compile(b.program(function), data, backend="interpreter")


def assert_same_term(function, text):
    assert check_source(b.program(function)).term == check_source(Source(text)).term


def log_normal(x, mean=0.0, sd=1.0):
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))


def test_the_papers_forms():
    def geometric():
        return b.fix(lambda g, n: b.if_(b.cdf_normal(b.normal()) <= 0.2, n, lambda: g(n + 1)))(1)

    assert_same_term(geometric, "(fix g n. if cdf_normal(normal) <= 0.2 then n else g (n + 1)) 1")
    assert_same_term(
        lambda: b.let(b.normal(), lambda x: (x > 0) & (x < 1)), "let x = normal in x > 0 and x < 1"
    )
    assert_same_term(lambda: b.let(b.normal(), lambda x: x * x), "let x = normal in x * x")


def test_statements_become_lets_with_the_users_names():
    def regression():
        table = b.input("table", {"x": "vector", "y": "vector"})
        slope = b.sample(b.normal(mean=0, sd=2))
        b.observe_all(table["y"], b.normal(slope * table["x"], 1))
        return {"slope": slope, "rises": slope > 0}

    text = """let table = input {x: vector, y: vector} in let slope = sample normal(0, 2) in
              observe_all(table.y, normal(slope * table.x, 1)); {slope, rises: slope > 0}"""
    assert_same_term(regression, text)


def test_a_draw_used_twice_is_one_draw_and_a_dropped_observation_counts():
    def model():
        x = b.sample(b.normal(0, 1))
        b.observe(2, b.normal(x, 1))
        return x, x

    run = model_of(model).evaluate([0.5])
    assert run.value == (0.5, 0.5)
    assert run.log_weight == pytest.approx(log_normal(2, 0.5))


def test_draws_keep_pythons_order_whatever_the_order_of_use():
    def model():
        draws = [b.normal() for _ in range(3)]
        b.normal()
        return [draws[2] - draws[0], draws[1], draws[1]]

    assert model_of(model).value([1, 2, 5, 9]) == [4, 2, 2]


def test_a_draw_made_outside_a_loop_or_branch_stays_outside():
    def model():
        draws = [b.normal(), b.normal()]
        return (
            b.if_(draws[0] > 0, draws[1], 0),
            b.repeat(2, lambda: draws[1]),
            b.repeat(2, lambda: b.normal()),
        )

    assert model_of(model).value([-1, 2, 3, 4]) == (0, [2, 2], [3, 4])


def test_a_helper_draws_afresh_at_each_call_and_a_distribution_is_no_draw():
    prior = b.normal(1, 2)

    def helper():
        return b.sample(prior)

    assert model_of(lambda: (helper(), helper())).value([0, 1]) == (1, 3)


def test_only_the_branch_taken_scores():
    def model():
        x = b.normal()
        b.if_(x > 0, lambda: b.score(3))
        b.if_(x > 1, lambda: b.score(5), lambda: b.score(7))
        return x

    assert [model_of(model).weight([x]) for x in (-1, 0.5, 2)] == pytest.approx([7, 21, 15])


def test_operators_evaluate_both_sides_and_connectives_stop_early():
    assert model_of(lambda: (b.normal() > 0) & (b.score(2) > 0)).weight([-1]) == pytest.approx(2)
    assert model_of(lambda: b.and_(b.normal() > 0, lambda: b.score(2) > 0)).weight([-1]) == 1
    assert model_of(lambda: b.or_(b.normal() > 0, False, lambda: b.score(2) > 0)).weight([1]) == 1


def test_plain_branches_may_follow_scores_in_a_python_loop():
    def model():
        total, positive = 0, b.normal() > 0
        for weight in (2, 3):
            b.score(weight)
            total += b.if_(positive, total + weight / 2, -1)
        return total

    run = model_of(model).evaluate([1])
    assert (run.value, run.weight) == (3.5, pytest.approx(6))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: [x + 1, 1 + x, x - 1, 1 - x, x * 3, 3 * x, x / 4, 4 / x, x**2, 2**x, -x, +x, abs(-x)],
        lambda x: [x % 2, -x % 2, 7 % x, x // 2, -x // 2, 7 // x, sum([x, x, 1])],
        lambda x: [x < 3, x <= 2.5, x > 3, x >= 3, x == 2.5, x != 2.5, (x > 0) == (x > 3)],
        lambda x: [(x > 0) & (x > 3), (x > 0) | (x > 3), True & (x > 0), np.float64(3) < x],
        lambda x: np.float64(2) * x - np.int64(1),
    ],
)
def test_operators_agree_with_python(function):
    assert model_of(lambda: function(b.normal())).value([2.5]) == pytest.approx(function(2.5))


@pytest.mark.parametrize(
    "key", [0, -1, slice(1, 3), slice(None, -1), slice(-2, None), slice(-9, 9), slice(3, 1), slice(-3, -1)]
)
def test_indices_agree_with_python(key):
    items = [5.0, 6.0, 7.0, 8.0]
    assert model_of(lambda: b.term(items)[key]).value([]) == items[key]


def test_arrays_tuples_records_and_patterns():
    def model():
        design = np.array([[1.0, 2.0], [3.0, 4.0]])
        weights = b.sample(b.normal(torch.zeros(2), 1))
        low, high = b.unpack(b.fold(lambda pair, x: (b.snd(pair), x), (0, 0), weights), 2)
        total = b.fix(lambda total, xs: b.match(xs, 0, lambda head, tail: head + total(tail)))
        return {
            "fit": design @ weights,
            "corner": b.term(design)[1, -1],
            "gap": b.let((low, high), lambda first, second: second - first),
            "total": total(b.cons(10, b.map(b.neg, weights))),
            "field": b.term({"k": ~(low > 0)})["k"],
        }

    assert model_of(model).value([1, 3]) == {
        "fit": [7, 15],
        "corner": 4,
        "gap": 2,
        "total": 6,
        "field": False,
    }


def test_a_function_made_outside_any_program_serves_in_several():
    count = b.fix(lambda count: b.if_(b.normal() > 0, 0, lambda: 1 + count()))
    assert model_of(lambda: count()).value([-1, -1, 1]) == 2
    assert model_of(lambda: (count(), count())).value([1, -1, 1]) == (0, 1)


def test_names_that_the_language_reserves_or_defines_do_no_harm():
    def model():
        exp = b.normal()
        then = b.normal()
        return b.map(lambda t: b.exp(exp) + then + t, [0])

    assert model_of(model).value([0, 2]) == [3]


def test_the_score_of_a_density_does_not_underflow():
    model = model_of(lambda: b.score(b.pdfnormal(0, 1, 50)))
    assert model.log_weight([]) == pytest.approx(log_normal(50))


def test_kinds_can_be_overridden():
    def model():
        x = b.smooth(b.normal())
        return x > 0, b.jump(b.normal()), b.jump(lambda: b.normal()), b.normal()

    kinds = [site.kind for site in model_of(model).program.sites]
    assert kinds == [Kind.SMOOTH, Kind.JUMP, Kind.JUMP, Kind.SMOOTH]


def test_a_long_python_loop():
    def model():
        x = total = b.normal()
        for _ in range(3000):
            total = total + x
        return total

    assert model_of(model).value([1]) == 3001


def test_a_model_travels_as_text_and_its_failures_name_the_python_line():
    def model():
        x = b.normal()
        return b.log(x * b.input("scale"))

    built = b.program(model)
    assert spcf.compile(str(built), {"scale": 2}).value([0.5]) == 0
    copy = pickle.loads(pickle.dumps(spcf.compile(built, {"scale": 2})))
    assert f"{__file__}:{model.__code__.co_firstlineno + 2}:16: log needs" in copy.evaluate([-1]).failure


def test_every_builtin_is_there():
    spelt = {"not_" if name == "not" else name for name in builtin_names() - CONSTANTS.keys()}
    assert spelt <= vars(b).keys()


def test_a_star_import_hides_nothing_of_pythons():
    assert {"sample", "if_", "program"} <= set(b.__all__)
    assert not {"range", "map", "sum", "input", "print", "types"} & set(b.__all__)


def test_the_stub_is_up_to_date():
    assert stub.PATH.read_text(encoding="utf-8") == stub.text(), f"run python -m {stub.__name__}"


def test_memoised_functions():
    @b.program
    def built():
        noise = b.mem(lambda i, j: b.normal())
        walk = b.mem_fix(lambda walk, t: b.if_(t == 0, 0, lambda: walk(t - 1) + b.normal()))
        return [noise(0, 1), noise(1, 0), noise(0, 1), walk(2), walk(1)]

    assert spcf.compile(built).value([1, 2, 3, 4]) == [1, 2, 1, 7, 3]
