"""Programs with known answers, and ways to run legs and filters by hand."""

import ctypes
import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import spcf
from spcf.seam.legs import LEG, START, SUPPLY, Law, Leg
from spcf.seam.run import Run, Status
from spcf.seam.weight_function import Limits
from tests.samplers.chains import make_chain

YS = [0.4, 1.7, 2.1, -0.3, 1.2]

# A parameter, a hidden chain that grows a list, a hard condition, and a waiting time.
CHAIN = f"""
let stay = sample uniform(0.2, 0.9) in
let states = scan (\\state y.
  let state = if flip stay then state else 1 - state in
  condition(sample exponential(1) < 0.2 + 2 * state * stay);
  observe(y, normal(1.5 * state, 0.8));
  state) 0 {YS} in
[stay, sum(states), states[0]]
"""


class Truth(NamedTuple):
    log_z: float
    means: np.ndarray
    stays: np.ndarray  # with the next two, a quadrature of the posterior
    paths: np.ndarray
    masses: np.ndarray


@cache
def truth_of_chain():
    nodes, masses = special.roots_legendre(200)
    stays, paths = 0.55 + 0.35 * nodes, np.array(list(itertools.product([0, 1], repeat=len(YS))))
    stay = stays[:, None, None]
    moves = np.where(np.diff(paths, prepend=0) == 0, stay, 1 - stay)
    weights = moves * -np.expm1(-0.2 - 2 * paths * stay) * stats.norm.pdf(YS, 1.5 * paths, 0.8)
    joint = masses[:, None] / 2 * weights.prod(axis=2)
    posterior = joint / joint.sum()
    means = [stays @ posterior.sum(axis=1), *(posterior.sum(axis=0) @ np.c_[paths.sum(axis=1), paths[:, 0]])]
    return Truth(math.log(joint.sum()), np.array(means), stays, paths, posterior)


compiled = cache(spcf.compile)


def filter_on(model, algo="pgibbs", **settings):
    """The transition of a chain that has a start, through which filters can be run."""
    chain = make_chain(model, algo, samples=1, warmup=0, **settings)
    chain.advance()
    chain.moves[0].owner = chain
    return chain.moves[0]


def estimates(move, particles, count):
    found = np.array([move.estimate(particles, shares_first=False) for _ in range(count)])
    move.raise_pending()
    return found


def z_score(log_estimates, log_z):
    ratios = np.exp(log_estimates - log_z)
    return (ratios.mean() - 1) / ratios.std() * math.sqrt(len(ratios))


class Walker:
    """Runs the legs of a weight function on standard normal entries."""

    def __init__(self, function, slots=4):
        self.run, self.leg = Run(step_limit=Limits().steps, normal_of=-1), Leg()
        self._attachment = function.attach_legs(self.run, self.leg, Limits())
        self._slots, self._supply = (ctypes.c_int64 * (slots * self.leg.words + 1))(), SUPPLY(self._next)
        self.leg.slots.data, self.leg.supply = self._slots, ctypes.cast(self._supply, ctypes.c_void_p).value

    def _next(self, _run, _leg, _site, law):
        self.read.append(q := next(self._entries))
        return {Law.NORMAL: q, Law.UNIFORM: special.ndtr(q), Law.EXPONENTIAL: -special.log_ndtr(-q)}[law]

    def go(self, origin, target, entries):
        self.leg.origin, self.leg.target, self._entries, self.read = origin, target, entries, []
        LEG(self.leg.model)(ctypes.addressof(self.run), ctypes.addressof(self.leg))
        self._attachment.raise_pending()
        return Status(self.run.status), self.run.log_weight, self.read

    def walk(self, entries, decoys):
        """The legs of one run. Before each, another run forks from the same pause and takes two legs."""
        origin, legs, self.leg.forget = START, [], True
        while not legs or legs[-1][0] == Status.PAUSED:
            if self.go(origin, 2, decoys)[0] == Status.PAUSED:
                self.go(2, 3, decoys)
            legs.append(self.go(origin, len(legs) % 2, entries))
            origin = self.leg.target
        return legs
