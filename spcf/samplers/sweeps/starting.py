"""A better start for a model with labels.

The best run from the prior has labels that fit nothing, so its components huddle together, in any order. They
would then separate into whichever mode that order leads to. Here each start is judged after its labels fit.
"""

import math

from spcf.native.jit import native
from spcf.samplers.core.forms import open_ledger, take_form
from spcf.samplers.core.randomness import normal
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.trace import commit, load, reach_limit, run, save
from spcf.samplers.sweeps.state import Sweeper
from spcf.samplers.sweeps.update import sweep
from spcf.seam.run import Kind

_TRIALS = 12


@native
def _redraw_smooth(chain: ChainState, spread: float) -> bool:
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.length if site.kind == Kind.SMOOTH and not (site.improper or site.holds) else 0):
            site.entries[i].position, site.entries[i].held = spread * normal(chain.random), False
    chain.scratch.forcing = True
    finished = run(chain, reach_limit(chain), False) > -math.inf
    chain.scratch.forcing = False
    if finished:
        commit(chain)
        chain.point.form = Form.ANY
    return finished


@native
def _log_joint_after_sweep(chain: ChainState, sweeper: Sweeper) -> float:
    sweep(chain, sweeper)
    if not (take_form(chain, Form.FLIGHT) and open_ledger(chain)):
        return -math.inf
    total = chain.point.score
    for place in range(chain.scratch.ledger.size):
        total += chain.scratch.ledger[place].log_density
    return total


@native
def try_starts(chain: ChainState, sweeper: Sweeper) -> bool:
    """Keep the best of the present smooth draws, their prior medians, and some draws from the prior."""
    best, highest = sweeper.scratch.best_start, _log_joint_after_sweep(chain, sweeper)
    save(chain, best)
    for trial in range(_TRIALS):
        if _redraw_smooth(chain, min(trial, 1.0)):
            log_joint = _log_joint_after_sweep(chain, sweeper)
            if log_joint > highest:
                highest = log_joint
                save(chain, best)
        load(chain, best)
    return True
