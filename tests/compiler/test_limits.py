"""No program crashes or hangs the process, and large ones work."""

import threading

import pytest

from spcf.errors import ProgramError
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits, Needs
from tests.compiler.runs import close, compiled, traces

SMALL = Limits(steps=10**7, depth=10**4, memory=1 << 20)
FOR_EVER = "letrec f x = f (x + 1) in f 0"


@pytest.mark.parametrize(
    ("text", "limits", "status"),
    [
        (FOR_EVER, SMALL, Status.OVER_STEPS),
        ("1 + exp(2) + exp(3)", Limits(steps=2), Status.OVER_STEPS),
        ("letrec f x = 1 + f x in f 0", SMALL, Status.OVER_DEPTH),
        ("letrec f x = 1 + f x in f 0", Limits(depth=10**9, memory=1 << 20), Status.OVER_MEMORY),
        ("letrec f xs = f (1 :: xs) in f []", SMALL, Status.OVER_MEMORY),
        ("letrec f xs = f (xs + 1) in f (range 5000)", SMALL, Status.OVER_MEMORY),
        ("letrec f x = if x > 9 then x else f (sin(x)) in factor(f normal)", SMALL, Status.OVER_MEMORY),
        ("let row = range 1000 in replicate 1000 (replicate 1000 row)", SMALL, Status.OVER_MEMORY),
        ("letrec f x = f normal in f 0", SMALL, Status.OVER_DRAWS),
        (
            "logpdf(0, fold (\\d _. mixture([1, 1], [d, d])) (normal(0, 1)) (range 60))",
            Limits(steps=10**6),
            Status.OVER_STEPS,
        ),
        (
            "logpdf(0, fold (\\d _. mixture([1], [d])) (normal(0, 1)) (range 200))",
            Limits(depth=100),
            Status.OVER_DEPTH,
        ),
    ],
)
def test_a_run_over_a_limit_says_which_and_where(text, limits, status):
    replay = compiled(text, needs=Needs(), limits=limits)
    for _ in range(2):
        run = replay([0.5] * 10, gradient=True)
        assert (run.status, run.log_weight, run.position.line) == (status, -float("inf"), 1)


def test_the_step_limit_is_exact():
    text = "letrec f n = if n < 1e5 then f (n + 1) else n in f normal"
    steps = compiled(text)([0]).steps
    assert compiled(text, limits=Limits(steps=steps))([0]).status == Status.FINISHED
    assert compiled(text, limits=Limits(steps=steps - 1))([0]).status == Status.OVER_STEPS


def test_another_thread_can_stop_a_run():
    replay = compiled(FOR_EVER, limits=Limits(steps=1 << 62))
    threading.Timer(0.02, setattr, [replay._run, "stop", True]).start()
    assert replay([]).status == Status.INTERRUPTED


def test_deep_recursion_draws_from_python_on_a_thread_with_a_small_stack():
    text = "letrec f n = if n < 1e6 then 1e-6 + f (n + 1) else normal in factor(f 0)"
    replay, runs = compiled(text, needs=Needs()), []
    usual = threading.stack_size(1 << 18)
    thread = threading.Thread(target=lambda: runs.append(replay([0.5], gradient=True)))
    thread.start()
    threading.stack_size(usual)
    thread.join()
    assert (runs[0].value, runs[0].gradient) == (close([1.5]), [1.0])


def test_indexing_a_growing_list_needs_no_copy_of_each_version():
    text = (
        "letrec f n xs = if n < 5000 then f (n + 1) (xs[20] + xs[30] * 0 :: xs) else xs[0] in f 0 (range 40)"
    )
    assert compiled(text, limits=SMALL)([]).status == Status.FINISHED


def test_five_thousand_nested_lets():
    lines = [f"let x{i + 1} = x{i} * 0.5 + {'normal' if i % 5 == 4 else 1} in" for i in range(5000)]
    (trace,), expected = traces(1, 1000), 0.0
    for i in range(5000):
        expected = expected * 0.5 + (trace[i // 5] if i % 5 == 4 else 1)
    run = compiled("\n".join(["let x0 = 0 in", *lines, "factor(x5000)"]), needs=Needs())(trace, gradient=True)
    assert run.value == [expected]
    assert run.gradient[-3:] == [0.5**10, 0.5**5, 1.0]


def test_a_literal_of_ten_thousand_numbers():
    assert compiled(f"sum({[i - 5000 for i in range(10**4)]})")([]).value == [-5000]


def test_literals_that_share_their_parts_are_laid_out_once():
    lines = [f"let x{i + 1} = [x{i}, x{i}] in" for i in range(40)]
    assert compiled(" ".join(["let x0 = 1 in", *lines, "length(x40)"]))([]).value == [2]


def test_inlining_is_bounded():
    lines = [f"let f{i + 1} x = f{i} (f{i} x) in" for i in range(22)]
    assert compiled(" ".join(["let f0 x = x + 1 in", *lines, "f22 0"]))([]).value == [2**22]


def test_exponential_monomorphisation_is_refused():
    lines = [f"let f{i + 1} x = f{i} (x, 1); f{i} (x, true) in" for i in range(30)]
    with pytest.raises(ProgramError, match="too many types") as refusal:
        compiled("\n".join(["let f0 x = 0 in", *lines, "f30 0"]))
    assert refusal.value.position.line


def test_asking_for_what_was_not_compiled_is_an_error():
    with pytest.raises(RuntimeError, match="needs"):
        compiled("factor(normal)")([0.0], gradient=True)


def test_a_run_that_outgrows_its_first_memory_is_the_same_run():
    text = "letrec f n = if n < 1 then 0 else normal + f (n - 1) in factor(sum (range 2e6 * f 3))"
    replay = compiled(text, needs=Needs())
    first, second = (replay([0.5, 1.0, 2.0], gradient=True) for _ in range(2))
    assert first == second
    assert first.gradient == close([1e6 * (2e6 - 1)] * 3)
