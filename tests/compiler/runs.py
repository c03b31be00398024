"""Compile a source text, and compare its runs with those of the reference interpreter."""

import numpy as np
import pytest

from spcf.compiler import compile_program
from spcf.errors import Source
from spcf.grammar import check_source
from spcf.interpreter import interpret_program
from spcf.seam.replay import Replayer
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Needs

WEIGHT_ONLY = Needs(gradient=False)


def weight_function(text, data=None, *, kind=Kind.SMOOTH, needs=WEIGHT_ONLY, target=None):
    """With every site of one `kind`, or a list of them, or with `kind=None`, as analysed."""
    program = check_source(Source(text))
    return compile_program(program, data or {}, _kinds(program, kind), needs, target=target)


def compiled(text, data=None, *, limits=None, **options):
    return Replayer(weight_function(text, data, **options), limits)


def optimised(text, data):
    """The instructions that are left for runs to do."""
    return list(weight_function(text, data).code.plan.unit.instructions())


def interpreted(text, data=None, *, kind=Kind.SMOOTH, needs=WEIGHT_ONLY):
    program = check_source(Source(text))
    return Replayer(interpret_program(program, data or {}, _kinds(program, kind), needs))


def _kinds(program, kind):
    if isinstance(kind, list):
        return tuple(kind)
    return tuple(site.kind if kind is None else kind for site in program.sites)


def traces(count, length=300, seed=0):
    return np.random.default_rng(seed).standard_normal((count, length)).tolist()


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


def assert_agrees(text, data=None, *, kind=Kind.SMOOTH, runs=3, needs=None, target=None):
    """Both back ends end alike on a few traces. Returns the native runs."""
    program = check_source(Source(text))
    reference = Replayer(interpret_program(program, data or {}, _kinds(program, kind)))
    native = compiled(text, data, kind=kind, needs=needs or Needs(), target=target)
    results = []
    for trace in traces(runs):
        expected, plain, full = reference(trace, gradient=True), native(trace), native(trace, gradient=True)
        assert (full.status, full.trace) == (expected.status, expected.trace)
        assert full.value == close(expected.value)
        assert full.log_weight == close(expected.log_weight)
        assert full.gradient == close(expected.gradient)
        if full.status in (Status.OUT_OF_DOMAIN, Status.REJECTED):
            assert (full.position, full.cause) == (expected.position, expected.cause)
        assert (plain.log_weight, plain.value, plain.steps) == (full.log_weight, full.value, full.steps)
        results.append(full)
    return results
