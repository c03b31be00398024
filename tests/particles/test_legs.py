"""Runs pause at aligned places, and a run in legs is the run that the interpreter makes in one go."""

import math

import pytest

from spcf.compiler import compile_program
from spcf.interpreter import interpret_program
from spcf.seam.replay import Replayer
from spcf.seam.run import Status
from spcf.seam.weight_function import Needs
from tests.particles.filters import Walker, compiled
from tests.properties.comparison import close
from tests.properties.generator import generate
from tests.properties.samples import entries, sample

_STEP = "let x = sample normal(x, 1) in observe(0.3, normal(x, 2))"
_EVENTS = "letrec events t = if t < 0 then 0 else (factor(-0.1); events (t - sample exponential(2))) in "

# With the number of pauses in every run.
PROGRAMS = {
    "a straight line": (f"let x = 0 in {_STEP}; {_STEP}; {_STEP}; x", 2),
    "no draw after a score": ("let x = normal in for_each (\\y. observe(y, normal(x, 1))) [1, 2, 3]", 0),
    "a loop": (f"fold (\\x _. {_STEP}; x) normal (range 4)", 5),
    "two scores in a turn": (f"fold (\\x _. {_STEP}; factor(-x * x); x) 0 (range 4)", 5),
    "a loop over draws": (f"for_each (\\x. {_STEP}) (repeat 3 (\\_. normal))", 4),
    "scores under a coin": ("sum (repeat 3 (\\_. if flip 0.5 then score(2) else 0))", 4),
    "rows without a score": (
        f"sum (map (\\i. let x = i in if i == 1 or i == 3 then ({_STEP}) else 0) (range 5))",
        3,
    ),
    "nested loops": (f"map (\\n. fold (\\x _. {_STEP}; x) normal (range n)) [2, 3]", 6),
    "random work in each turn": (f"{_EVENTS} map (\\t. events t; factor(-t)) [1, 2, 3]", 4),
    "a random number of turns": (f"{_EVENTS} events 3", 1),
    "a random length": (f"repeat (sample poisson(3)) (\\x. {_STEP})", 1),
    "recursion that returns": (
        f"letrec down n x = if n == 0 then [] else ({_STEP}; let rest = down (n - 1) x in {_STEP}; "
        "x :: rest) in down 3 0",
        6,
    ),
    "a call that chance repeats too": (
        f"letrec down n x = if n == 0 then x else ({_STEP}; 1 + down (n - 1) x) in "
        "down 2 0 + (if flip 0.5 then down 3 0 else 0)",
        3,
    ),
    "either way round the loop": (
        "letrec go i n = if i < 4 then (if flip 0.5 then (score(2); go (i + 1) (n + 1)) else go (i + 1) n) "
        "else n in go 0 0",
        5,
    ),
    "waiting along the branches of a tree": (
        """letrec walk depth t =
             let t = t - sample exponential(2) in
             factor(-0.1);
             if t > 0 then walk depth t
             else if depth == 0 then score(0.5)
             else (score(2); walk (depth - 1) 1; walk (depth - 1) 1)
           in walk 2 1""",
        7,
    ),
    "a tree of a data type": (
        f"""type tree = Leaf | Node(tree, tree) in
            letrec visit t x = ({_STEP}; match t | Leaf -> x | Node(a, b) -> visit a x + visit b x) in
            visit (Node(Leaf, Node(Leaf, Leaf))) 0""",
        5,
    ),
    "memoised draws": (
        f"let f = mem (\\k. normal) in map (\\_. let x = f (sample poisson(1)) in {_STEP}) (range 4)",
        5,
    ),
    "vectors and closures across a pause": (
        f"""let xs = sample normal([0, 0, 0], 1) in let ys = 2 * xs + 1 in
            let fs = map (\\y. \\x. x + y) xs in let d = categorical(exp(normal) :: [1, 2]) in
            let total = fold (\\x f. let x = f x + sample d in {_STEP}; x) 0 fs in
            observe(total, normal(sum(ys), 5))""",
        4,
    ),
}


def check_against_interpreter(program, data, traces, backends=(compile_program,)):
    """Return the numbers of pauses in the compiled runs that finished."""
    kinds, needs, pauses = tuple(site.kind for site in program.sites), Needs(gradient=False), set()
    whole = Replayer(interpret_program(program, data, kinds, needs))
    for build in backends:
        walker = Walker(build(program, data, kinds, needs))
        for trace in traces:
            expected, legs = whole(entries(trace)), walker.walk(entries(trace), entries(-1 - trace))
            assert legs[-1][0] == expected.status
            assert [q for _, _, read in legs for q in read] == expected.trace
            if expected.status == Status.FINISHED:
                assert close([math.fsum(log_weight for _, log_weight, _ in legs)], [expected.log_weight])
                if build is compile_program:
                    assert close(walker.run.value[: walker.run.value_size], expected.value)
                    pauses.add(len(legs) - 1)
    return pauses


@pytest.mark.parametrize("name", PROGRAMS)
def test_all_runs_pause_at_the_same_places(name):
    text, pauses = PROGRAMS[name]
    backends = compile_program, interpret_program
    assert check_against_interpreter(compiled(text).program, {}, range(6), backends) == {pauses}


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(100, 300), marks=pytest.mark.slow)])
def test_generated_programs_run_in_legs(seeds):
    found = [
        check_against_interpreter(*sample(seed, generate), range(3 * seed, 3 * seed + 3)) for seed in seeds
    ]
    assert all(len(pauses) <= 1 for pauses in found)
    assert sum(max(pauses, default=0) > 1 for pauses in found) > len(seeds) / 5
