"""Which draws stay out of the chain, and which decisions no longer make a draw jump."""

import ctypes

import numpy as np
import pytest

from spcf import compile
from spcf.compiler import compile_program
from spcf.compiler.lowering import relevance_of
from spcf.errors import Source
from spcf.grammar import check_source, for_moves
from spcf.samplers.settings import Settings
from spcf.seam.replay import Replayer
from spcf.seam.run import MODEL, Kind, Status
from spcf.seam.weight_function import Needs
from tests.compiler.runs import traces

LETTERS = {Kind.SMOOTH: "s", Kind.JUMP: "j", Kind.UNIT_JUMP: "j", Kind.FREE: "f"}
FIT = """
let x = input vector in
let b = sample normal(0, 1) in
let s = sample half_normal(1) in
observe_all(x, normal(b * x, s));
"""
DATA = {"x": np.array([0.5, 2.0, 1.5])}


def analysed(text):
    program = check_source(Source(text))
    return for_moves(program, holding=False, relevance=relevance_of(program, DATA))


def kinds(text):
    return "".join(LETTERS[site.kind] for site in analysed(text).sites)


PREDICTIONS = [
    "sample poisson(exp(b))",
    "sample poisson(b + 9)",
    "sample normal(b * x, s)",
    r"map (\m. sample normal(m, s)) (b * x)",
    r"scan (\level _. sample normal(b * level, s)) 0 (range 12)",
    "letrec on t y = if t == 0 then [] else let z = sample normal(y, s) in z :: on (t - 1) z in on 5 b",
    "sample poisson(x * exp(sample normal(b, s)))",
    "sample binomial(sample poisson(3), sigmoid(sample normal(b, s)))",
    "sample normal(0, sqrt(sample gamma(2, s)))",
    "logit(sample beta(s, 1)) + exp(1 / sample uniform(0, 9))",
    "[b, s][sample categorical([1, s])]",
    r"(b * x)[sample categorical(softmax (map (\v. v * s) x))]",
    r"let k = sample categorical(sample dirichlet(replicate 3 1)) in (repeat 3 (\_. normal))[k]",
    r"scan (\k _. sample categorical([[1, s], [s, 1]][k])) 0 x",
    "if flip (sigmoid(b)) then 0 else sample poisson(exp(b))",
    "sample mixture([1, s], [normal(b, 1), normal(0, s)])",
    r"let y = sample normal(b * x, s) in (mean y > mean x, sqrt(variance y), maximum y, sort y)",
    r"count (\y. y > 0) (map2 (\m v. sample normal(m, v)) (b * x) (s * x))",
    r"sum(repeat (sample poisson(s)) (\_. sample lognormal(b, s)))",
    "sample poisson(exp(0.01 / sample uniform(0, 90)) + 1 / sample truncnormal(b, s, 0, inf))",
    "b + s * normal > 0",
]


@pytest.mark.parametrize("prediction", PREDICTIONS)
def test_predictions_are_free_and_leave_the_fit_smooth(prediction):
    found = kinds(FIT + prediction)
    assert found == "ss" + "f" * max(1, len(found) - 2)


@pytest.mark.parametrize("prediction", PREDICTIONS)
def test_a_run_without_its_value_has_the_same_weight(prediction):
    program = analysed(FIT + prediction)
    replay = Replayer(compile_program(program, DATA, [site.kind for site in program.sites], Needs()))
    for trace in traces(3):
        full, run = replay(trace, gradient=True), replay._run
        run.want_value = False
        MODEL(run.model)(ctypes.addressof(run))
        assert (run.status, run.log_weight) == (Status.FINISHED, full.log_weight)
        assert [run.streams[site][0].entries[0].gradient for site in (0, 1)] == full.gradient[:2]


@pytest.mark.parametrize(
    ("options", "expected"), [({}, "ssf"), ({"moves": False}, "jsj"), ({"algo": "lmh"}, "jsj")]
)
def test_only_samplers_with_moves_leave_draws_out(options, expected):
    function = compile(FIT + PREDICTIONS[0], DATA).weight_function(Settings(1, **options).algorithm)
    assert "".join(LETTERS[kind] for kind in function.kinds) == expected


def test_a_run_without_its_value_skips_the_predictions():
    def steps(count):
        program = analysed(FIT + rf"scan (\level _. sample normal(b * level, s)) 0 (range {count})")
        replay = Replayer(compile_program(program, DATA, [site.kind for site in program.sites], Needs()))
        assert len(replay(traces(1)[0]).value) == 1 + count
        replay._run.want_value = False
        MODEL(replay._run.model)(ctypes.addressof(replay._run))
        return replay._run.steps

    assert steps(20) == steps(200)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("condition(normal > 0); normal", "jf"),
        ("if normal then score(2) else 1", "j"),
        ("log(normal)", "s"),
        ("sample poisson(normal)", "fs"),
        ("sample normal(0, normal)", "fs"),
        ("1 / sample poisson(1)", "j"),
        ("if flip 0.5 then nan else 0", "j"),
        ("if flip 0.5 then log(normal) else 0", "js"),
        ("(if flip 0.5 then inf else 0) - inf", "j"),
        ("[1, 2][sample categorical([1, 1, 1])]", "j"),
        ("[1, 2][sample poisson(1)]", "j"),
        ("[1, 2][sample categorical([1, 1]) / 2]", "j"),
        ("[1, 2] + (if flip 0.5 then [1] else [1, 2])", "j"),
        ("map2 add [1] (range (sample poisson(1)))", "j"),
        ("head (filter flip [0.5])", "j"),
        ("letrec f x = if normal then f x else x in f 0", "j"),
        ("letrec f x = if normal then 1 + f x else x in f 0", "j"),
        ("range (if flip 0.5 then inf else 1)", "j"),
        (r"for_each (\_. score(2)) (range (sample poisson(1)))", "j"),
        (r"score(length(filter flip [0.5]))", "j"),
        (r"(if flip 0.5 then \y. score(y) else \y. y) 2", "j"),
        (r"score([\y. y, \y. 2][sample categorical([1, 1])] 1)", "j"),
        ("let y = if flip 0.5 then normal else 0 in score(exp(y))", "js"),
        ("score(exp(sample normal(normal, 1)))", "ss"),
        ("(sample flat(), jump(normal), smooth(normal))", "sjs"),
        (r"log(fold (\y _. y - sample exponential(1)) 9 [1, 2])", "s"),
        ("let y = normal in score(exp(y)); (y > 0, floor(y))", "s"),
        ("let y = normal in score(exp(floor(y))); y", "j"),
    ],
)
def test_what_can_change_the_weight_stays_in_the_chain(text, expected):
    assert kinds(text) == expected
