"""Carry the state from the mode that it is in to the same place in another.

Tempering alone all but starves a narrow mode of many dimensions, since a small power rewards volume.
"""

import math

from spcf.native.jit import append, dot, native, resize
from spcf.samplers.core.forms import take_form
from spcf.samplers.core.randomness import accepts, below
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.trace import commit, is_centred, load, log_prior_ratio, propose, save
from spcf.samplers.tempering.state import Atlas, Workspace
from spcf.seam.run import Kind


@native
def _whiten(atlas: Atlas, space: Workspace, mode: int) -> float:
    """Leave `position` in that mode's standard normals, and return its log density there."""
    size, total = atlas.size, -atlas.log_volumes[mode]
    for i in range(size):
        space.offset[i] = space.position[i] - atlas.centres[mode * size + i]
    for i in range(size):
        space.whitened[i] = dot(space.offset, atlas.whitening, (mode * size + i) * size, size)
        total -= space.whitened[i] ** 2 / 2
    return total


@native
def _nearest(atlas: Atlas, space: Workspace) -> int:
    best, highest = 0, -math.inf
    for mode in range(atlas.log_volumes.size):
        log_density = _whiten(atlas, space, mode)
        if log_density > highest:
            best, highest = mode, log_density
    return best


@native
def _fits(chain: ChainState, atlas: Atlas, as_last_run: bool) -> bool:
    fits = True
    for s in range(chain.sites.size):
        fits &= (chain.sites[s].used if as_last_run else chain.sites[s].length) == atlas.lengths[s]
    return fits


@native
def _place(chain: ChainState, space: Workspace) -> float:
    """Returns the log ratio of the priors that the weight leaves out."""
    log_ratio, place = 0.0, 0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.length if site.kind == Kind.SMOOTH else 0):
            if is_centred(site, i):
                log_ratio += log_prior_ratio(site, i, site.entries[i].position, space.position[place])
            site.entries[i].position = space.position[place]
            place += 1
    return log_ratio


@native
def hop(chain: ChainState, atlas: Atlas, space: Workspace) -> bool:
    modes, size = atlas.log_volumes.size, atlas.size
    if modes < 2 or not (_fits(chain, atlas, False) and take_form(chain, Form.HELD)):
        return False
    space.position.size = 0
    for s in range(chain.sites.size):
        for i in range(chain.sites[s].length if chain.sites[s].kind == Kind.SMOOTH else 0):
            append(space.position, chain.sites[s].entries[i].position)
    resize(space.offset, size)
    resize(space.whitened, size)
    chain.work += (modes + 1) * size * (size / 2 + 8)

    here, there = _nearest(atlas, space), below(chain.random, modes)
    if there == here:
        return False  # to hop every time between two modes would pass for standing still, once thinned
    _whiten(atlas, space, here)
    for i in range(size):
        shift = dot(space.whitened, atlas.colouring, (there * size + i) * size, size)
        space.position[i] = atlas.centres[there * size + i] + shift
    if _nearest(atlas, space) != there:
        return False  # the hop back would begin from another mode
    save(chain, space.upper)
    log_ratio = _place(chain, space) + atlas.log_volumes[there] - atlas.log_volumes[here]
    chain.scratch.forcing = True
    log_ratio += propose(chain, False) - chain.point.log_weight
    chain.scratch.forcing = False
    if _fits(chain, atlas, True) and accepts(chain.random, log_ratio):
        commit(chain)
        atlas.hops += 1
        return True
    load(chain, space.upper)
    return False
