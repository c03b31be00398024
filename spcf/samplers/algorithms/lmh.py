"""Lightweight Metropolis-Hastings: redraw one entry from the prior."""

from spcf.native.jit import native
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.move import Move, Stateless
from spcf.samplers.core.single_site import any_entry, redraw
from spcf.samplers.core.state import ChainState


@native
def attempt(chain: ChainState, _: Stateless) -> bool:
    site, index = any_entry(chain)
    note_acceptance(chain, redraw(chain, site, index, True))
    return True


class Transition(Move):
    pass
