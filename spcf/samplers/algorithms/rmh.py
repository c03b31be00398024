"""Random-walk Metropolis-Hastings: move one entry by a Gaussian step, or half the time redraw it."""

from spcf.native.jit import native
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.move import Move, Stateless
from spcf.samplers.core.randomness import coin
from spcf.samplers.core.single_site import any_entry, redraw, walk
from spcf.samplers.core.state import ChainState


@native
def attempt(chain: ChainState, _: Stateless) -> bool:
    site, index = any_entry(chain)
    taken = walk(chain, site, index) if coin(chain.random) else redraw(chain, site, index, True)
    note_acceptance(chain, taken)
    return True


class Transition(Move):
    pass
