"""Importance sampling from the prior.

A draw is one of its rounds' runs, chosen by weight, and carries their mean weight. If they all fail it
repeats the last result, with weight 0.
"""

import math

from spcf.native.jit import append, native
from spcf.samplers.core.randomness import accepts, log_sum
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import commit, exchange_spares, run

_PATIENCE = 32


@native
def transition(chain: ChainState) -> None:
    # Russian roulette: the reach is k or more with probability 2 / k, and a run that needed it is reweighted.
    allowance = _PATIENCE * chain.tuning.usual_steps
    exchange_spares(chain, True)
    log_weight = run(chain, allowance * chain.scratch.reach, False)
    if chain.steps > 2 * allowance:
        log_weight += math.log(math.ceil(chain.steps / allowance) / 2)
    if chain.survey.active:
        append(chain.survey.importance_weights, log_weight)
    if log_weight > -math.inf:
        chain.scratch.log_total = log_sum(chain.scratch.log_total, log_weight)
    if accepts(chain.random, log_weight - chain.scratch.log_total):
        commit(chain)
    else:
        exchange_spares(chain, False)
