"""Random-walk Metropolis-Hastings: move one entry by a Gaussian step, or half the time redraw it."""

from spcf.native.jit import native
from spcf.samplers.adaptation import note_acceptance
from spcf.samplers.randomness import coin
from spcf.samplers.single_site import any_entry, redraw, walk
from spcf.samplers.state import ChainState


@native
def transition(chain: ChainState) -> None:
    site, index = any_entry(chain)
    taken = walk(chain, site, index) if coin(chain.random) else redraw(chain, site, index, True)
    note_acceptance(chain, taken)
