"""The reduction rules, and the value and weight functions that they define."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
import torch
from scipy import stats

from spcf.errors import Source
from spcf.grammar import check_source, parse_term, show
from spcf.grammar.terms import Variable
from spcf.interpreter import configurations, log_weight_of, run_trace, value_of
from spcf.interpreter.substitution import substitute
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits

GEOMETRIC = r"let geometric = Y (\g. \n. if(cdf_normal(normal) - 0.2 <= 0, n, g (n + 1))) in geometric 1"


def program(text):
    return check_source(Source(text))


def test_the_papers_reduction_sequence():
    steps = list(configurations(program(r"(\x. if(x <= 0, 1, score(x))) normal"), [2.0]))
    assert [(step.term, step.log_weight, step.trace, step.rule) for step in steps] == [
        (parse_term(r"(\x. if(x <= 0, 1, score(x))) normal"), 0, [], "normal"),
        (parse_term(r"(\x. if(x <= 0, 1, score(x))) 2"), 0, [2], "beta"),
        (parse_term("if(2 <= 0, 1, score(2))"), 0, [2], "if"),
        (parse_term("score(2)"), 0, [2], "score"),
        (parse_term("2"), math.log(2), [2], None),
    ]
    assert show(steps[0].term, marked=steps[0].redex).endswith("⟦normal⟧")


def test_y_unfolds_as_in_the_paper():
    _, unfolded = configurations(program(r"Y (\f. \x. f x)"), [])
    assert unfolded.term == parse_term(r"\z. (\x. Y (\f. \x. f x) x) z")


def test_the_last_configuration_says_why_the_run_failed():
    *_, last = configurations(program("1 +\n log(normal)"), [-1.0])
    assert last.redex.arguments[0].value == -1
    assert (last.fail.reason, last.fail.position) == ("log needs x > 0", (2, 2))


def test_substitution_avoids_capture():
    term = substitute(parse_term(r"\y. let x = x y in x", free=["x"]), {"x": Variable("y")})
    assert term == parse_term(r"\y'. let x = y y' in x", free=["y"])


@pytest.mark.parametrize(
    ("text", "trace", "value"),
    [
        (GEOMETRIC, [1, 0, -2], 3),
        (r"let x = 1 in let f = \y. x in let x = 2 in f x", [], 1),
        (r"let z = 5 in (Y (\f. \n. if(n <= 0, z, f (n - 1)))) 2", [], 5),
        ("(normal, normal - normal)", [1, 2, 5], (1, -3)),
        ("if 0 then 4 else 5", [], 4),
        ("score(2) * factor(3) + (1 < 2)", [], 7),
        ("{a: [1, 2 | [3]], b: true}", [], {"a": [1, 2, 3], "b": True}),
        ("[[1, 2], [3, 4]] * [10, 100] + 1", [], [[11, 201], [31, 401]]),
        ("dot(transpose([[1, 2], [3, 4]]), [1, 1])", [], [4, 6]),
        ("(dot(tail [[1]], [1]), dot(tail [1], []), tail [[1]] + [1, 2])", [], ([], 0, [])),
        ("let xs = 0 :: 1 :: tail [9, 2, 3] in (xs[1], xs[3], slice(xs, 1, 3))", [], (1, 3, [1, 2])),
        ("sample normal([1, 2], 10)", [1, -1], [11, -8]),
        ("repeat 3 (\\_. sample categorical([0, 1, 1e-30, 0]))", [-40, 11, 40], [1, 1, 2]),
        ("sample mixture([1, 3], [normal(5, 1), uniform(0, 2)])", [0, 0], 1),
        ("sample dirichlet([1e-9, 1e-9])", [0.1, 0.2], [2**-1022, 1 - 2**-53]),
        ("max(logsumexp([]), -7)", [], -7),
    ],
)
def test_value(text, trace, value):
    assert value_of(program(text), trace) == value


@pytest.mark.parametrize(
    ("text", "trace", "log_weight"),
    [
        ("score(pdfnormal(0, 1, 50))", [], stats.norm.logpdf(50)),
        ("observe_all([1, 2], normal([0, 1], 2))", [], 2 * stats.norm.logpdf(1, 0, 2)),
        ("observe_all([0, 1, 1], categorical([1, 3]))", [], math.log(9 / 64)),
        (
            "observe([0.2, 0.3, 0.5], dirichlet([1, 2, 4]))",
            [],
            stats.dirichlet.logpdf([0.2, 0.3, 0.5], [1, 2, 4]),
        ),
        ("observe(1, mixture([2, 0, 3], [uniform(0, 4), flat(), uniform(5, 6)]))", [], math.log(0.5)),
        ("observe_all([[0, 0], [0, 0]], mixture([3], [normal([0, 0], 1)]))", [], 2 * math.log(3 / math.tau)),
        ("sample flat()", [3], -stats.norm.logpdf(3)),
        ("sample half_flat()", [3], 3 - stats.norm.logpdf(3)),
    ],
)
def test_weight(text, trace, log_weight):
    assert log_weight_of(program(text), trace) == pytest.approx(log_weight, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "trace", "reason"),
    [
        (GEOMETRIC, [1], "too short"),
        (GEOMETRIC, [-2, 1], "too long"),
        ("score(0)", [], "score is 0"),
        ("observe(3, uniform(0, 1))", [], "score is 0"),
        ("observe([0.5, 0.6], dirichlet([1, 1]))", [], "score is 0"),
        ("score(-1)", [], "negative"),
        ("factor(1e308); factor(1e308)", [], "infinite"),
        ("let unused = normal(0, -1) in 1", [], "normal needs sd > 0"),
        ("[1, 2] + [1]", [], "different lengths"),
        ("[1, 2][0.5]", [], "index"),
        ("if inf - inf then 1 else 2", [], "test of an if"),
        ("[inf - inf]", [], "result"),
        ("sample categorical([0, 0])", [0], "weights"),
    ],
)
def test_failure(text, trace, reason):
    outcome = run_trace(program(text), trace)
    assert (outcome.value, outcome.log_weight) == (None, -math.inf)
    assert reason in outcome.fail.reason


def test_an_iterator_need_not_be_exhausted():
    assert run_trace(program(GEOMETRIC), itertools.count(1, -1)).trace == [1, 0, -1]


def test_inputs():
    text = "let table = input {x: vector} in let m = input matrix in dot(m, table.x)"
    assert value_of(program(text), [], {"table": {"x": np.array([1.0, 2])}, "m": np.eye(2)}) == [1, 2]


def gradient(text, trace):
    tensor = torch.tensor(trace, dtype=torch.float64, requires_grad=True)
    return torch.autograd.grad(log_weight_of(program(text), tensor), tensor)[0].tolist()


def test_autograd_reaches_the_trace():
    assert gradient("let x = normal in observe(x * x, normal(normal, 1))", [2.0, 1.0]) == [-12, 3]
    assert gradient("normal", [1.0]) == [0]


@pytest.mark.parametrize(
    "text",
    [
        "let x = normal in score(1 + sqrt(x - x))",
        "factor(min(1, exp(1000 + normal)))",
        "observe(0, mixture([1, 1], [normal(0, 1), gamma(2, exp(normal))]))",
    ],
)
def test_an_infinite_local_derivative_gives_no_nan(text):
    assert gradient(text, [0.5]) == [0]


def test_torch_is_imported_only_for_a_gradient():
    code = (
        "import sys, spcf.errors as e, spcf.grammar as g, spcf.interpreter as i;"
        "i.value_of(g.check_source(e.Source('sample gamma(2, 1)')), [0.5]);"
        "print({'torch', 'numba', 'scipy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def recursion(depth):
    return program(f"letrec f n = if n then 0 else 1 + f (n - 1) in f {depth}")


def test_depth_is_not_bounded_by_pythons_stack():
    assert value_of(recursion(20_000), []) == 20_000
    assert value_of(program("let x = 0 in " + "let x = x + 1 in " * 5000 + "x"), []) == 5000
    assert value_of(program(f"fold add 0 {list(range(10_000))}"), []) == 49_995_000


@pytest.mark.slow
def test_a_million_calls_deep():
    assert value_of(recursion(1_000_000), []) == 1_000_000


@pytest.mark.slow
def test_a_gradient_through_a_long_chain():
    assert gradient(
        "let x = normal in letrec f n = if n then 0 else x + f (n - 1) in factor(f 2e5)", [1.0]
    ) == [2e5]


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        (Limits(steps=100_000), Status.OVER_STEPS),
        (Limits(depth=100), Status.OVER_DEPTH),
        (Limits(draws=100), Status.OVER_DRAWS),
        (Limits(memory=100_000), Status.OVER_MEMORY),
    ],
)
def test_limits(limits, status):
    endless = program("letrec f x = 1 + f normal in f 0")
    assert run_trace(endless, itertools.repeat(0.0), limits=limits).fail.status == status
