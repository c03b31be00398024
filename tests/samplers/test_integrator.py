"""The integrator alone: its order, its conservation of energy, and its reversibility."""

import ctypes
from functools import cache

import numba
import numpy as np
import pytest

from spcf.native import memory
from spcf.native.lowering import OPTIONS, Reference
from spcf.samplers.core import randomness
from spcf.samplers.core.state import ChainState
from spcf.samplers.hamiltonian import integrator
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.seam.run import Kind
from tests.samplers.chains import warmed_up

SMOOTH = """
let x = sample normal(0, 1) in let y = sample normal(0, 1) in
observe(1, normal(x + y + 0.2 * sin(x), 0.2)); x
"""
JUMPS = """
let x = sample normal(0, 1) in let u = sample uniform(0, 1) in let v = sample uniform(0, 1) in
condition(u + v < 1.5); observe(1, normal(x + (if x > u then v else 0), 0.5)); x
"""
MIXED = """
let x = sample normal(0, 1) in let y = sample normal(0, 1) in
let u = sample uniform(0, 1) in let z = sample normal(0, 1) in
observe(1, normal(x + y + (if z > u then 0.3 else 0), 0.2)); x
"""
LAUNCH, STEP, NEGATE, UNIFORM = range(4)


@cache
def _compiled():
    @numba.cfunc(
        numba.float64(Reference(ChainState), Reference(Dynamics), numba.int64, numba.float64), **OPTIONS
    )
    def perform(chain, dynamics, action, step_size):
        if action == LAUNCH:
            integrator.launch(chain, dynamics)
        elif action == STEP:
            integrator.step(chain, dynamics, step_size, 0.7)
        elif action == NEGATE:
            integrator.negate_momenta(chain)
        else:
            return randomness.uniform(chain.random)
        return 0.0

    prototype = ctypes.CFUNCTYPE(
        ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
    )
    return prototype(perform.address), perform


def perform(chain, action, step_size=0.0):
    return _compiled()[0](
        ctypes.addressof(chain.state), ctypes.addressof(chain.moves[0].own), action, step_size
    )


def entries(chain, field):
    sites = chain.state.sites
    return np.concatenate([memory.view(sites[s].entries)[field] for s in range(sites.size)])


def energy(chain):
    """From its definition, for programs with one entry a site."""
    kind, q, p = (
        memory.view(chain.state.sites)["kind"],
        entries(chain, "position"),
        entries(chain, "momentum"),
    )
    kinetic = np.where(kind == Kind.SMOOTH, p * p / 2, np.abs(p))
    return kinetic.sum() + np.sum(q * q / 2 * (kind != Kind.UNIT_JUMP)) - chain.state.point.log_weight


@pytest.mark.parametrize(("settings", "time"), [({}, 1.0), ({"step_size": 1.0}, 0.1)], ids=["dense", "unit"])
def test_the_energy_error_falls_as_the_square_of_the_step_size(settings, time):
    def error(steps):
        chain = warmed_up(SMOOTH, **settings)
        assert bool(chain.moves[0].own.dense.size) == (not settings)
        perform(chain, LAUNCH)
        for _ in range(steps):
            perform(chain, STEP, time / steps)
        return chain.state.point.error

    errors = np.array([error(steps) for steps in (128, 256, 512)])
    assert errors[:-1] / errors[1:] == pytest.approx(4, rel=0.02)


def test_sweeps_conserve_energy():
    chain, log_weights = warmed_up(JUMPS), set()
    for _ in range(10):  # slow momenta confine one trajectory to a few points
        for s in range(chain.state.sites.size):  # as jitter would, or all would share one lattice
            memory.view(chain.state.sites[s].scales)["width"] *= 0.93
        perform(chain, LAUNCH)
        before = energy(chain)
        for _ in range(200):
            perform(chain, STEP)
            log_weights.add(chain.state.point.log_weight)
            assert energy(chain) == pytest.approx(before, abs=1e-10)
    assert len(log_weights) > 10


def test_the_summed_error_is_the_change_in_energy():
    chain = warmed_up(MIXED)
    perform(chain, LAUNCH)
    before = energy(chain)
    for _ in range(20):
        perform(chain, STEP, 0.6)
    assert abs(chain.state.point.error) > 1e-4
    assert chain.state.point.error == pytest.approx(energy(chain) - before, abs=1e-10)


@pytest.mark.parametrize("program", [SMOOTH, JUMPS, MIXED], ids=["smooth", "jumps", "mixed"])
def test_a_trajectory_reverses(program):
    chain = warmed_up(program)
    perform(chain, LAUNCH)
    positions, momenta = entries(chain, "position"), entries(chain, "momentum")
    furthest = 0.0  # jumps that turn round can end just where they began
    for _ in range(15):
        perform(chain, STEP, 0.3)
        furthest = max(furthest, np.abs(entries(chain, "position") - positions).max())
    assert furthest > 0.01
    perform(chain, NEGATE)
    chain.moves[0].own.scratch.forwards ^= True
    for _ in range(15):
        perform(chain, STEP, 0.3)
    assert entries(chain, "position") == pytest.approx(positions, abs=1e-9)
    assert entries(chain, "momentum") == pytest.approx(-momenta, abs=1e-9)
    assert chain.state.point.error == pytest.approx(0, abs=1e-9)


def test_the_generator_is_numpys_sfc64():
    chain, reference = warmed_up(SMOOTH), np.random.SFC64(5)
    random = chain.state.random
    random.a, random.b, random.c, random.counter = reference.state["state"]["state"].tolist()
    ours = [perform(chain, UNIFORM) for _ in range(100)]
    assert ours == pytest.approx(np.random.Generator(reference).random(100), abs=2**-52)
