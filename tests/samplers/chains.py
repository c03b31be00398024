"""Chains that tests can run, inspect and put into a chosen state."""

import ctypes
import math

import numpy as np
from arviz_stats.base import array_stats
from scipy import special

import spcf
from spcf.native import memory
from spcf.samplers.chain import Chain
from spcf.samplers.core.state import Form
from spcf.samplers.settings import Settings
from spcf.seam.run import MODEL, Kind

# There are some hundreds of statistical checks: by chance, one suite in a few hundred has one this far out.
Z_LIMIT = 4.5


def make_chain(source, algo="np-dhmc", index=0, **settings):
    model = source if isinstance(source, spcf.Model) else spcf.compile(source)
    settings = Settings(seed=1, algo=algo, **settings)
    return Chain(model.weight_function(settings.algorithm), settings, index)


def warmed_up(source, algo="np-dhmc", **settings):
    chain = make_chain(source, algo, samples=1, **settings)
    chain.advance()
    return chain


def place(chain, streams):
    """Make the trace that `streams` of standard normal entries give the chain's current state."""
    state = chain.state
    sites = [state.sites[s] for s in range(state.sites.size)]
    for site, stream in zip(sites, streams, strict=True):
        positions = special.ndtr(stream) if site.kind == Kind.UNIT_JUMP else stream
        memory.allocate(site.entries, len(stream))["position"] = positions
    state.want_gradient, state.step_limit = False, state.plan.max_steps
    MODEL(state.model)(ctypes.addressof(state))
    for site in sites:
        site.length = site.used
        site.entries.size = site.used if state.plan.convert else max(site.used, site.pinned)
    point = state.point
    point.log_weight, point.score, point.steps = state.log_weight, state.log_weight, state.steps
    point.value, point.differentiated, point.form = math.nan, False, Form.ANY
    point.length = sum(site.length for site in sites)
    assert point.log_weight > -math.inf


def draw_more(chain, count):
    """The flattened results of `count` more draws."""
    chain.total = chain.progress + count
    return chain.advance().values


def mean_and_error(values, log_weights=None):
    """The mean of draws by chain, its Monte Carlo standard error, and the effective sample size."""
    if log_weights is None:
        ess = float(array_stats.ess(values, chain_axis=0, draw_axis=1, method="mean"))
        return values.mean(), values.std() / math.sqrt(ess), ess
    weights = special.softmax(log_weights)
    mean = np.sum(weights * values)
    return mean, np.linalg.norm(weights * (values - mean)), 1 / np.sum(weights**2)
