"""The change of variables q = centre + W z on pinned entries. For all others, z is q.

In z the Gaussian that warm-up fitted is standard, as the prior is for the others, so one rotation is the
exact flow for both.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.state import ChainState
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.seam.run import Kind
from spcf.seam.structs import Buffer


@native
def _multiply(
    chain: ChainState, dynamics: Dynamics, matrix: Buffer[float], size: int, transposed: bool
) -> None:
    """Put the product with the first `size` scratch numbers after them. The matrix is lower triangular."""
    numbers, rows = dynamics.scratch.numbers.data, matrix.data
    for i in range(size):
        total = 0.0
        if transposed:
            for j in range(i, size):
                total += rows[j * size + i] * numbers[j]
        else:
            for j in range(i + 1):
                total += rows[i * size + j] * numbers[j]
        numbers[size + i] = total
    chain.work += 0.3 * size * size


@native
def _dense_size(dynamics: Dynamics) -> int:
    size = int(math.sqrt(dynamics.dense.size))
    resize(dynamics.scratch.numbers, 2 * size)
    return size


@native
def whiten(chain: ChainState, dynamics: Dynamics) -> None:
    """Set z from q."""
    size, numbers, n = _dense_size(dynamics), dynamics.scratch.numbers, 0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.entries.size):
            entry = site.entries[i]
            if i >= site.pinned:
                entry.whitened = entry.position
            elif size:
                numbers[n] = entry.position - site.scales[i].centre
                n += 1
            else:
                entry.whitened = (entry.position - site.scales[i].centre) / site.scales[i].width
    if size:
        _multiply(chain, dynamics, dynamics.dense_inverse, size, False)
        for s in range(chain.sites.size):
            for i in range(chain.sites[s].pinned):
                chain.sites[s].entries[i].whitened = numbers[n]
                n += 1


@native
def unwhiten(chain: ChainState, dynamics: Dynamics) -> None:
    """Set q from z, on smooth sites."""
    size, numbers, n = _dense_size(dynamics), dynamics.scratch.numbers, 0
    if size:
        for s in range(chain.sites.size):
            for i in range(chain.sites[s].pinned):
                numbers[n] = chain.sites[s].entries[i].whitened
                n += 1
        _multiply(chain, dynamics, dynamics.dense, size, False)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.entries.size if site.kind == Kind.SMOOTH else 0):
            entry = site.entries[i]
            if i >= site.pinned:
                entry.position = entry.whitened
            elif size:
                entry.position = site.scales[i].centre + numbers[n]
                n += 1
            else:
                entry.position = site.scales[i].centre + site.scales[i].width * entry.whitened


@native
def pull_back(chain: ChainState, dynamics: Dynamics) -> None:
    """Turn each smooth entry's `force` from a gradient in q into one in z."""
    size, numbers, n = _dense_size(dynamics), dynamics.scratch.numbers, 0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.pinned):
            if size:
                numbers[n] = site.entries[i].force
                n += 1
            else:
                site.entries[i].force *= site.scales[i].width
    if size:
        _multiply(chain, dynamics, dynamics.dense, size, True)
        for s in range(chain.sites.size):
            for i in range(chain.sites[s].pinned):
                chain.sites[s].entries[i].force = numbers[n]
                n += 1
