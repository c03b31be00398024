"""Importance sampling from the prior.

A draw is one of its rounds' runs, chosen by weight, and carries their mean weight. If they all fail it
repeats the last result, with weight 0.
"""

import math

import numpy as np

from spcf.native.jit import append, native
from spcf.native.memory import view
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.randomness import accepts, log_sum
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import commit, exchange_spares, run
from spcf.samplers.core.windows import Window
from spcf.seam.structs import Buffer, Struct, struct

_PATIENCE = 32


@struct
class Weights(Struct):
    logs: Buffer[float]  # of this window's runs


@native
def attempt(chain: ChainState, weights: Weights) -> bool:
    # Russian roulette: the reach is k or more with probability 2 / k, and a run that needed it is reweighted.
    allowance = _PATIENCE * chain.tuning.usual_steps
    exchange_spares(chain, True)
    log_weight = run(chain, allowance * chain.scratch.reach, False)
    if chain.steps > 2 * allowance:
        log_weight += math.log(math.ceil(chain.steps / allowance) / 2)
    if chain.survey.active:
        append(weights.logs, log_weight)
    if log_weight > -math.inf:
        chain.scratch.log_total = log_sum(chain.scratch.log_total, log_weight)
    if accepts(chain.random, log_weight - chain.scratch.log_total):
        commit(chain)
    else:
        exchange_spares(chain, False)
    return True


class Transition(Move):
    State = Weights
    own: Weights

    def open_window(self, window: Window | None) -> None:
        self.own.logs.size = 0

    def rounds_needed(self, observed: Observed) -> float | None:
        """The runs in one effective draw."""
        logs = view(self.own.logs)
        if logs.max() == -np.inf:
            return math.inf
        weights = np.exp(logs - logs.max())
        return float(len(weights) * (weights @ weights) / weights.sum() ** 2)
