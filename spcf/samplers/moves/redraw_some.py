"""Redraw a random share of the entries, for conditions that no change of one can keep."""

from spcf.native.jit import native
from spcf.samplers.core.move import Move, Stateless
from spcf.samplers.core.randomness import coin, log_uniform, uniform
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import commit, from_prior, kept, load, passes, save
from spcf.seam.run import Kind


@native
def attempt(chain: ChainState, _: Stateless) -> bool:
    share = log_uniform(chain.random, min(1.5 / chain.tuning.usual_length, 0.5), 0.5)
    spares_smooth = chain.plan.has_jumps and coin(chain.random)  # data may pin those
    save(chain, chain.scratch.start)
    changed = False
    for s in range(chain.sites.size):
        site = chain.sites[s]
        # Pinned entries that are out of use too, since the way back may have to redraw them.
        for i in range(0 if spares_smooth and site.kind == Kind.SMOOTH else kept(site)):
            if uniform(chain.random) < share:
                site.entries[i].position = from_prior(chain, site, i)
                changed = True
    if changed and passes(chain, 0.0):
        commit(chain)
        return True
    load(chain, chain.scratch.start)
    return False


class RedrawSome(Move):
    name = "redraw_some"
