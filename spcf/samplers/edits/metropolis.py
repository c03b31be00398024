"""Propose the bench's change, and accept or refuse it."""

import math

from spcf.native.jit import native
from spcf.samplers.core.randomness import accepts
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import exchange_spares, is_within_reach, reach_limit
from spcf.samplers.edits.proposal import adopt, go_back, go_forward
from spcf.samplers.edits.state import Alteration, Editor
from spcf.seam.run import Choice


@native
def _log_odds_of_choosing(chain: ChainState, editor: Editor, choice: Choice) -> float:
    """That the way back would choose the same address, against the odds that it had this time.

    The odds of a new value go by the draw's support, which fitting the draws before it may have moved.
    """
    proposed, count, is_there = editor.scratch.proposed, 0, False
    regrows = editor.scratch.change.alteration == Alteration.REGROW
    for place in range(proposed.size):
        new = proposed[place]
        count += new.site == choice.site
        if new.address == choice.address:
            is_there = regrows or (new.lowest == choice.lowest and new.highest == choice.highest)
    return math.log(chain.sites[choice.site].length / count) if is_there else -math.inf


@native
def carry_out(chain: ChainState, editor: Editor) -> bool:
    bench, change = editor.scratch, editor.scratch.change
    bench.step_limit = reach_limit(chain)
    exchange_spares(chain, True)
    log_ratio = go_forward(chain, editor)
    if log_ratio > -math.inf and change.chosen >= 0:
        log_ratio += _log_odds_of_choosing(chain, editor, chain.scratch.ledger[change.chosen])
    if (
        log_ratio > -math.inf
        and is_within_reach(chain, bench.proposed_steps)
        and accepts(chain.random, log_ratio - go_back(chain, editor, False))
        and adopt(chain, editor)
    ):
        return True
    exchange_spares(chain, False)
    return False
