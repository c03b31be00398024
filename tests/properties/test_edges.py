"""The back ends agree on every primitive and family at the values that random programs seldom reach."""

import math
from random import Random

import numpy as np
import pytest

from spcf.compiler import compile_program
from spcf.errors import Source
from spcf.grammar import check_source
from spcf.interpreter import interpret_program
from spcf.primitives import FAMILIES, SCALARS
from spcf.seam.replay import Replayer
from spcf.seam.run import Kind
from spcf.seam.weight_function import Needs
from tests.properties.comparison import differences

ORDINARY = [0.0, 0.25, 0.5, 1.0, 1.0, 2.0, 3.0]
EDGES = [-math.inf, -800.0, -30.0, -2.0, -0.5, 1e-30, 30.0, 800.0, math.inf, math.nan]


def call(name, parameters, argument):
    return f"{name}({', '.join([argument] * len(parameters))})"


PAIR, TRIPLE = "[normal, normal]", "[normal, normal, normal]"
BROADCASTING = {name: scalar for name, scalar in SCALARS.items() if not scalar.is_boolean}
GROUPS = {
    "scalars": [call(name, scalar.parameters, "normal") for name, scalar in BROADCASTING.items()]
    + [f"0 + (normal {name} normal)" for name in SCALARS if name not in BROADCASTING],
    "broadcasts": [f"{call(name, scalar.parameters, PAIR)}[1]" for name, scalar in BROADCASTING.items()],
    "draws": [f"0 + sample {call(name, family.parameters, 'normal')}" for name, family in FAMILIES.items()],
    "densities": [f"logpdf(normal, {call(name, it.parameters, 'normal')})" for name, it in FAMILIES.items()],
    "kernels": [f"logpdf({TRIPLE}, {call(name, it.parameters, 'normal')})" for name, it in FAMILIES.items()],
    "structures": [
        "score(normal)",
        "factor(normal)",
        "if normal then 1 else 2",
        f"{TRIPLE}[normal]",
        f"sum(slice({TRIPLE}, normal, normal))",
        f"logsumexp(slice({TRIPLE}, 0, normal))",
        f"dot(slice({TRIPLE}, 0, normal), {PAIR})",
        f"sum(dot(slice([{PAIR}, {TRIPLE}], 0, normal), {PAIR}))",
        f"length(transpose(slice([{PAIR}, {TRIPLE}], 0, normal)))",
        f"length(slice([{PAIR}, {TRIPLE}], 0, normal) + {PAIR})",
        f"logpdf(slice({TRIPLE}, 0, normal), normal(normal, normal))",
        f"sample categorical({TRIPLE})",
        f"logpdf(normal, categorical({TRIPLE}))",
        f"(sample dirichlet({PAIR}))[0]",
        f"let x = normal in logpdf([x, 1 - x], dirichlet({PAIR}))",
        f"logpdf({PAIR}, dirichlet({PAIR}))",
        f"sample mixture({PAIR}, [half_flat(), normal(normal, 1)])",
        f"logpdf(normal, mixture({PAIR}, [half_flat(), uniform(normal, 2)]))",
        f"logpdf({PAIR}, mixture({PAIR}, map (\\m. normal(m, 2)) {PAIR}))",
        f"logpdf([{PAIR}], mixture({PAIR}, map (\\m. normal([m, 0], 2)) {PAIR}))",
        f"logpdf(normal, dirichlet({PAIR}))",
        f"logpdf(normal, mixture([1, 2], [normal({PAIR}, 2), cauchy({TRIPLE}, 1)]))",
        "sample flat()",
        f"logpdf({PAIR}, flat())",
    ],
}


def disagreements(cases, traces):
    """One program holds all the cases, and its first draw picks one. Its other draws are the arguments."""
    arms = "".join(f"if case == {number} then ({case}) else\n" for number, case in enumerate(cases))
    text = f"let case = normal in let y = (\n{arms} 0) in\nif abs(y) < inf then factor(y) else y"
    program = check_source(Source(text))
    kinds = (Kind.SMOOTH,) * len(program.sites)
    interpreted = Replayer(interpret_program(program, {}, kinds))
    compiled = Replayer(compile_program(program, {}, kinds, Needs()))
    random = Random(0)
    for number, case in enumerate(cases):
        edges = EDGES[:-1] if case.startswith("sample") else EDGES  # a choice never reads NaN from a trace
        for _ in range(traces):
            trace = [number, *(random.choice(ORDINARY if random.random() < 0.7 else edges) for _ in range(9))]
            expected, found = interpreted(trace, gradient=True), compiled(trace, gradient=True)
            if differences(expected, found):
                yield case, expected, found


QUICK = ("scalars", "draws", "structures")


@pytest.mark.parametrize(
    "group", [pytest.param(group, marks=[] if group in QUICK else pytest.mark.slow) for group in GROUPS]
)
def test_edge_values(group):
    assert not list(disagreements(GROUPS[group], traces=60))


@pytest.mark.parametrize("component", ["student_t(ys, 0, 1)", "gamma(ys, 2)"])
def test_a_mixture_over_data_whose_shapes_vary_by_column(component):
    text = "let ys = input vector in let rows = input matrix in "
    program = check_source(Source(f"{text} observe_all(rows, mixture([2], [{component}]))"))
    data = {"ys": np.array([1, 2, 0.5]), "rows": np.arange(1.0, 13).reshape(4, 3)}
    expected = Replayer(interpret_program(program, data, ()))([])
    found = Replayer(compile_program(program, data, (), Needs()))([])
    assert math.isfinite(expected.log_weight)
    assert not differences(expected, found)
