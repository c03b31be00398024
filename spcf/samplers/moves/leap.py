"""Mirror an entry or throw it far, for modes and branches further out than the prior would propose."""

import math

from spcf.native.jit import native
from spcf.samplers.core.move import Move, Stateless
from spcf.samplers.core.randomness import below, coin, log_uniform, normal
from spcf.samplers.core.single_site import displace, try_position
from spcf.samplers.core.state import ChainState
from spcf.seam.run import Kind


@native
def attempt(chain: ChainState, _: Stateless) -> bool:
    random = chain.random
    site = chain.sites[below(random, chain.sites.size)]
    if not site.length:
        return False
    index = below(random, site.length)
    old, is_unit = site.entries[index].position, site.kind == Kind.UNIT_JUMP
    if coin(random):
        return displace(chain, site, index, 1 - old if is_unit else -old, False)
    throw = log_uniform(random, 1.0, 20.0) * normal(random)
    if not is_unit:
        return displace(chain, site, index, old + throw, False)
    new = 1 / (1 + (1 - old) / old * math.exp(throw))  # thrown in log odds, to reach the very ends
    return 0 < new < 1 and try_position(
        chain, site, index, new, math.log(new * (1 - new) / (old * (1 - old))), False
    )


class Leap(Move):
    name = "leap"
