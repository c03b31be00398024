"""Redraw one entry from the prior."""

from spcf.native.jit import native
from spcf.samplers.core.move import Move, Stateless
from spcf.samplers.core.randomness import below
from spcf.samplers.core.single_site import redraw
from spcf.samplers.core.state import ChainState


@native
def attempt(chain: ChainState, _: Stateless) -> bool:
    # Choosing the site first gives a lone entry, such as a count, as much attention as a long stream.
    site = chain.sites[below(chain.random, chain.sites.size)]
    return site.length > 0 and redraw(chain, site, below(chain.random, site.length), False)


class RedrawOne(Move):
    name = "redraw_one"
