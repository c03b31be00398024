"""Importance sampling from the prior.

A draw is one of its rounds' runs, chosen by weight, and carries their mean weight. If they all fail it
repeats the last result, with weight 0.
"""

import math

from spcf.samplers.native.jit import append, native
from spcf.samplers.randomness import accepts, log_sum
from spcf.samplers.state import ChainState
from spcf.samplers.trace import commit, exchange_spares, run

_PATIENCE = 64.0


@native
def transition(chain: ChainState) -> None:
    # Russian roulette: a very long run is let finish with probability `certain / steps`, and reweighted.
    certain = _PATIENCE * chain.tuning.usual_steps
    exchange_spares(chain, True)
    log_weight = run(chain, certain * chain.scratch.reach / 2, False)
    if chain.steps > certain:
        log_weight += math.log(chain.steps / certain)
    if chain.survey.active:
        append(chain.survey.importance_weights, log_weight)
    if log_weight > -math.inf:
        chain.scratch.log_total = log_sum(chain.scratch.log_total, log_weight)
    if accepts(chain.random, log_weight - chain.scratch.log_total):
        commit(chain)
    else:
        exchange_spares(chain, False)
