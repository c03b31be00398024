"""A scout's edit, which weighs another region against the current one, and goes there if it is far better."""

import math

from spcf.native.jit import native
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import exchange_spares
from spcf.samplers.edits.matching import can_be_fitted
from spcf.samplers.edits.proposal import MOST_FITTED, adopt, go_back, go_forward
from spcf.samplers.edits.state import Editor
from spcf.seam.run import Status

_FAR_BETTER = 3.0  # in log mass
_UNCONVERGED = 10.0  # the benefit of the doubt that a fit gets if it found no peak


@native
def sound(chain: ChainState, editor: Editor) -> bool:
    """Carry out the bench's change, fill in its `sounding`, and return whether the state has changed."""
    bench, sounding = editor.scratch, editor.scratch.sounding
    bench.has_table = bench.has_backward = False
    chain.scratch.forcing = True
    exchange_spares(chain, True)
    log_weight = go_forward(chain, editor)
    sounding.cautious = sounding.hopeful = -math.inf
    has_no_proposal = math.isnan(log_weight) or bench.forward.fitted.size > MOST_FITTED
    sounding.is_known = chain.status < Status.OVER_STEPS and not has_no_proposal
    sounding.born, sounding.births, sounding.unfitted = -1, 0, 0
    for place in range(bench.origins.size):
        if bench.origins[place] < 0 and place != bench.change.chosen:
            sounding.born, sounding.births = place, sounding.births + 1
    moves = False
    if log_weight > -math.inf:
        forward, log_weight_here = bench.forward, go_back(chain, editor, True)
        for place in range(bench.proposed.size):
            is_smooth = can_be_fitted(chain.sites[bench.proposed[place].site])
            sounding.unfitted += bench.origins[place] < 0 and not is_smooth
        sounding.is_known = log_weight_here < math.inf
        if sounding.is_known:
            sounding.cautious = log_weight - max(log_weight_here, bench.backward.log_mass)
            sounding.hopeful = forward.log_mass - bench.backward.log_mass
            sounding.hopeful += _UNCONVERGED * (forward.fitted.size > 0 and not forward.converged)
            is_better = log_weight - bench.backward.log_mass + sounding.log_prior > _FAR_BETTER
            moves = sounding.may_move and is_better and adopt(chain, editor)
    if not moves:
        exchange_spares(chain, False)
    chain.scratch.forcing = False
    return moves
