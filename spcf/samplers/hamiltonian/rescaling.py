"""Entries that the program multiplies by a scale t, rescaled so that their spread does not depend on it.

If data tell of t·q with precision λ, then given t the entry q has the precision P = 1 + λt², and a mean of
bt/P. A trajectory moves w = (q − bt/P)√P instead. That is q where the data are weak and t·q where they are
strong, so it suits both ends of a funnel. It takes no help from the model, and so also serves a hierarchy
that was written non-centred by hand.
"""

import math

from spcf.native.jit import native
from spcf.samplers.core.state import ChainState
from spcf.seam.structs import Buffer, Struct, struct

LARGEST_LOG_SCALE = 40.0


@struct
class Member(Struct):
    information: float  # λ
    pull: float  # b


@struct
class Link(Struct):
    """From the entry that sets a scale to the first entries of a site."""

    site: int
    first: int  # among the members
    count: int
    parent_site: int
    parent_index: int
    # The derivative of log t is quadratic in the parent's distance from `middle`, up to `reach`.
    middle: float
    reach: float
    constant: float
    linear: float
    quadratic: float


@struct
class Rescaling(Struct):
    links: Buffer[Link]
    members: Buffer[Member]


@native
def _scale(chain: ChainState, link: Link) -> tuple[float, float]:
    """t, and the derivative of its logarithm."""
    distance = chain.sites[link.parent_site].entries[link.parent_index].position - link.middle
    x = min(max(distance, -link.reach), link.reach)
    slope = link.constant + x * (link.linear + x * link.quadratic)
    log_scale = x * (link.constant + x * (link.linear / 2 + x * link.quadratic / 3)) + (distance - x) * slope
    return math.exp(min(log_scale, LARGEST_LOG_SCALE)), slope if log_scale < LARGEST_LOG_SCALE else 0.0


@native
def rescale(chain: ChainState, rescaling: Rescaling) -> None:
    """Turn `whitened` from q into w."""
    for k in range(rescaling.links.size):
        link = rescaling.links[k]
        entries, (t, _) = chain.sites[link.site].entries.data, _scale(chain, link)
        for i in range(link.count):
            member = rescaling.members[link.first + i]
            precision = 1 + member.information * t * t
            entries[i].whitened = (entries[i].whitened * precision - member.pull * t) / math.sqrt(precision)


@native
def restore(chain: ChainState, rescaling: Rescaling) -> float:
    """Turn `position` from w into q, and return the gain in half its square."""
    twice = 0.0
    for k in range(rescaling.links.size):
        link = rescaling.links[k]
        entries, (t, _) = chain.sites[link.site].entries.data, _scale(chain, link)
        for i in range(link.count):
            member = rescaling.members[link.first + i]
            sd = 1 / math.sqrt(1 + member.information * t * t)
            w = entries[i].position
            entries[i].position = q = (w + member.pull * t * sd) * sd
            twice += (q - w) * (q + w)
        chain.work += 6 * link.count
    return twice / 2


@native
def log_jacobian(chain: ChainState, rescaling: Rescaling) -> float:
    """Of q with respect to w."""
    total, product = 0.0, 1.0
    for k in range(rescaling.links.size):
        link = rescaling.links[k]
        t, _ = _scale(chain, link)
        for i in range(link.first, link.first + link.count):
            product *= 1 + rescaling.members[i].information * t * t
            if product > 1e150:
                total, product = total + math.log(product), 1.0
    return -(total + math.log(product)) / 2 if rescaling.links.size else 0.0


@native
def carry_forces(chain: ChainState, rescaling: Rescaling) -> None:
    """Turn `force` from the gradient of the log density of q into that of w."""
    for k in range(rescaling.links.size):
        link = rescaling.links[k]
        entries, (t, slope), on_scale = chain.sites[link.site].entries.data, _scale(chain, link), 0.0
        for i in range(link.count):
            member, entry = rescaling.members[link.first + i], entries[i]
            variance = 1 / (1 + member.information * t * t)
            on_scale += entry.force * member.pull * t * variance * variance
            on_scale -= (1 - variance) * (entry.force * entry.position + 1)
            entry.force *= math.sqrt(variance)
        chain.sites[link.parent_site].entries[link.parent_index].force += slope * on_scale
