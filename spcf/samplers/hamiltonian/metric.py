"""The change of variables position = centre + width M z on pinned entries. For all others, z is q.

In z the Gaussian that warm-up fitted is standard, as the prior is for the others, so one rotation is the
exact flow for both. Where a site is rescaled, the formula gives its w rather than its position.
"""

from spcf.native.jit import add_multiple, dot, native, resize
from spcf.samplers.core.state import ChainState, Scale, Site
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.samplers.hamiltonian.gaussian import PRODUCT_WORK
from spcf.samplers.hamiltonian.rescaling import carry_forces, log_jacobian, rescale, restore
from spcf.samplers.hamiltonian.sparse import PLACE_WORK, Way, multiply


@native
def _multiply(chain: ChainState, dynamics: Dynamics, size: int, way: int) -> None:
    """Multiply the first `size` scratch numbers by M, in place."""
    numbers = dynamics.scratch.numbers
    dense = dynamics.dense_inverse if way == Way.INVERSE else dynamics.dense
    if dense.size and way == Way.TRANSPOSED:
        for i in range(size):
            number = numbers[i]
            add_multiple(numbers, number, dense, i * size, i)
            numbers[i] = number * dense[i * size + i]
    elif dense.size:
        for i in range(size - 1, -1, -1):
            numbers[i] = dot(numbers, dense, i * size, i + 1)
    elif dynamics.factor.size:
        multiply(dynamics.pattern, dynamics.factor, numbers, way)
    for k in range(dynamics.stretches.size):
        stretch = 1 / dynamics.stretches[k] if way == Way.INVERSE else dynamics.stretches[k]
        along = dot(numbers, dynamics.axes, k * size, size)
        add_multiple(numbers, (stretch - 1) * along, dynamics.axes, k * size, size)
    chain.work += PRODUCT_WORK * (dense.size / 2 + 2 * dynamics.axes.size) + PLACE_WORK * dynamics.factor.size


@native
def _mixed_count(chain: ChainState, dynamics: Dynamics) -> int:
    """The number of pinned entries, for which it makes room; 0 if M is the identity."""
    size, is_mixed = 0, dynamics.dense.size + dynamics.axes.size + dynamics.factor.size > 0
    for s in range(chain.sites.size if is_mixed else 0):
        size += chain.sites[s].pinned
    resize(dynamics.scratch.numbers, size)
    return size


@native
def whiten(chain: ChainState, dynamics: Dynamics) -> None:
    """Set z from the positions."""
    size, n = _mixed_count(chain, dynamics), 0
    numbers = dynamics.scratch.numbers.data
    for s in range(chain.sites.size):
        entries = chain.sites[s].entries.data
        for i in range(chain.sites[s].pinned):
            entries[i].whitened = entries[i].position
    rescale(chain, dynamics.rescaling)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        entries, scales = site.entries.data, site.scales.data
        for i in range(site.pinned):
            entries[i].whitened = (entries[i].whitened - scales[i].centre) / scales[i].width
            if size:
                numbers[n + i] = entries[i].whitened
        n += site.pinned
    if size:
        _multiply(chain, dynamics, size, Way.INVERSE.value)
        n = 0
        for s in range(chain.sites.size):
            entries = chain.sites[s].entries.data
            for i in range(chain.sites[s].pinned):
                entries[i].whitened = numbers[n + i]
            n += chain.sites[s].pinned


@native
def twice_potential(scale: Scale, position: float) -> float:
    """Of an entry's prior."""
    return ((position - scale.centre) / scale.width if scale.centred else position) ** 2


@native
def _turn_singly(site: Site, cosine: float, sine: float) -> float:
    """Returns twice the gain in energy. A centred entry turns about its own prior, and so gains none."""
    entries, scales, twice = site.entries.data, site.scales.data, 0.0
    for i in range(site.pinned):
        entry, scale = entries[i], scales[i]
        old, p, before = entry.whitened, entry.momentum, entry.position
        entry.whitened = z = cosine * old + sine * p
        entry.momentum = cosine * p - sine * old
        entry.position = after = scale.centre + scale.width * z
        if not scale.centred:
            twice += (old * old - z * z) + (after * after - before * before)
    return twice


@native
def _turn_mixed(chain: ChainState, dynamics: Dynamics, size: int, cosine: float, sine: float) -> float:
    numbers, n, twice = dynamics.scratch.numbers.data, 0, 0.0
    for s in range(chain.sites.size):
        entries = chain.sites[s].entries.data
        for i in range(chain.sites[s].pinned):
            entry = entries[i]
            old, p = entry.whitened, entry.momentum
            entry.whitened = numbers[n + i] = z = cosine * old + sine * p
            entry.momentum = cosine * p - sine * old
            twice += old * old - z * z
        n += chain.sites[s].pinned
    _multiply(chain, dynamics, size, Way.FORWARD.value)
    n = 0
    for s in range(chain.sites.size):
        entries, scales = chain.sites[s].entries.data, chain.sites[s].scales.data
        for i in range(chain.sites[s].pinned):
            position = scales[i].centre + scales[i].width * numbers[n + i]
            twice += twice_potential(scales[i], position) - twice_potential(scales[i], entries[i].position)
            entries[i].position = position
        n += chain.sites[s].pinned
    return twice


@native
def turn_pinned(chain: ChainState, dynamics: Dynamics, cosine: float, sine: float) -> float:
    """Rotate z and the momenta, and set the positions. Returns the gain in kinetic and prior energy."""
    size, gained = _mixed_count(chain, dynamics), log_jacobian(chain, dynamics.rescaling)
    if size:
        gained += _turn_mixed(chain, dynamics, size, cosine, sine) / 2
    for s in range(0 if size else chain.sites.size):
        gained += _turn_singly(chain.sites[s], cosine, sine) / 2
    return gained + restore(chain, dynamics.rescaling) - log_jacobian(chain, dynamics.rescaling)


@native
def pull_back(chain: ChainState, dynamics: Dynamics, share: float) -> None:
    """Turn each pinned entry's `force` from a gradient in its position into one in z, plus `share` of z."""
    size, n = _mixed_count(chain, dynamics), 0
    numbers = dynamics.scratch.numbers.data
    carry_forces(chain, dynamics.rescaling)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        entries, scales = site.entries.data, site.scales.data
        for i in range(site.pinned):
            if size:
                numbers[n + i] = entries[i].force * scales[i].width
            else:
                entries[i].force = entries[i].force * scales[i].width + share * entries[i].whitened
        n += site.pinned
    if size:
        _multiply(chain, dynamics, size, Way.TRANSPOSED.value)
        n = 0
        for s in range(chain.sites.size):
            entries = chain.sites[s].entries.data
            for i in range(chain.sites[s].pinned):
                entries[i].force = numbers[n + i] + share * entries[i].whitened
            n += chain.sites[s].pinned
