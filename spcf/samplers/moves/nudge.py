"""Move one jump entry by one of its steps, at the cost of one run."""

from spcf.native.jit import native
from spcf.samplers.core.move import Move, Stateless
from spcf.samplers.core.randomness import below
from spcf.samplers.core.single_site import displace, nudged
from spcf.samplers.core.state import ChainState


@native
def attempt(chain: ChainState, _: Stateless) -> bool:
    site = chain.sites[chain.tuning.jump_sites[below(chain.random, chain.tuning.jump_sites.size)]]
    if not site.length:
        return False
    index = below(chain.random, site.length)
    return displace(chain, site, index, nudged(chain, site, index), False)


class Nudge(Move):
    name = "nudge"

    def is_offered(self) -> bool:
        return self.chain.plan.has_jumps
