"""Finding the entries that set a scale for a site, from gradients alone.

If a site's entries q matter only as t·q, the weight's derivative in log t is the sum of q times the
derivative in q. So the entry whose derivative keeps step with that sum is the one that sets t, and their
ratio tells how it does so, whatever its family and whatever the program does to it on the way.
"""

from typing import NamedTuple

import numpy as np

from spcf.native.memory import allocate
from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.rescaling import LARGEST_LOG_SCALE, Rescaling
from spcf.samplers.hamiltonian.traces import Indices, Mask

_FEWEST_ROWS = 10
_LEAST_CORRELATION = 0.4  # one scale may serve several sites
_MOST_UNEXPLAINED = 0.05
_LEAST_RELIEF = 0.9  # the factor by which the force on a parent must fall


class Curve(NamedTuple):
    """The last fields of a `Link`."""

    middle: float
    reach: float
    constant: float
    linear: float
    quadratic: float

    def at(self, parent: Array) -> tuple[Array, Array]:
        """Within its reach: t as a column, and the derivative of its logarithm."""
        x = parent - self.middle
        log_scale = x * (self.constant + x * (self.linear / 2 + x * self.quadratic / 3))
        slope = self.constant + x * (self.linear + x * self.quadratic)
        return np.exp(np.minimum(log_scale, LARGEST_LOG_SCALE))[:, None], slope


class Family(NamedTuple):
    """A parent, and the columns that it scales."""

    parent: int
    columns: Indices
    curve: Curve
    information: Array
    pull: Array


def link(
    positions: Array, gradients: Array, standard: Array, centred: Mask, sites: Indices
) -> tuple[list[Family], Array, Array]:
    """The families that are worth rescaling, and the positions and gradients once they are.

    A column is a pinned entry. `standard` has q where `positions` has a centred entry's value.
    """
    starts = np.flatnonzero(np.diff(sites, prepend=-1))
    families: list[Family] = []
    if len(positions) < _FEWEST_ROWS or len(starts) < 2 or np.add.reduceat(~centred, starts).max() < 2:
        return families, positions, gradients
    of_weight = np.where(centred, gradients, gradients + positions)
    sums = np.add.reduceat(np.where(centred, standard**2 - 1, positions * of_weight), starts, axis=1)
    agreement = np.nan_to_num(np.abs(_unit(sums).T @ _unit(of_weight)))
    agreement[sites[starts, None] == sites] = 0
    strength, parents = agreement.max(axis=1), agreement.argmax(axis=1)
    # One entry and its scale are each the other's scale, and nothing is gained.
    is_child = (strength > _LEAST_CORRELATION) & (np.add.reduceat(~centred, starts) > 1)
    taken = np.zeros(len(sites), bool)
    for parent in dict.fromkeys(parents[is_child].tolist()):
        children = is_child & (parents == parent)
        columns = np.flatnonzero(np.repeat(children, np.diff(starts, append=len(sites))))
        if taken[parent] or taken[columns].any():
            continue
        curve = _curve(positions[:, parent], of_weight[:, parent], sums[:, children].sum(axis=1))
        if curve is None:
            continue
        family = _family(parent, columns, curve, positions, gradients, centred)
        moved, forces = rescaled(family, positions, gradients)
        if forces[:, parent].std() < _LEAST_RELIEF * gradients[:, parent].std():
            families.append(family)
            positions, gradients = moved, forces
            taken[parent] = taken[columns] = True
    return families, positions, gradients


def _unit(columns: Array) -> Array:
    deviations = columns - columns.sum(axis=0) / len(columns)
    return np.asarray(deviations / np.sqrt(np.einsum("ij,ij->j", deviations, deviations)))


def _curve(parent: Array, derivative: Array, total: Array) -> Curve | None:
    """The derivative of log t, if it explains the parent's. Terms that the rows cannot tell are shrunk."""
    middle = float(parent.mean())
    x, size = parent - middle, np.sqrt(total @ total)
    terms = np.array([total, total * x, total * x * x]) / size
    terms, target = terms - terms.mean(axis=1, keepdims=True), (derivative - derivative.mean()) / size
    weights = 1 / (1 / len(x) + terms[0] ** 2)  # so that a few steep states do not decide
    gram, products, noise = terms * weights @ terms.T, terms * weights @ target, 1e-24
    if not (np.isfinite(gram).all() and gram[0, 0] > 0):
        return None
    for _ in range(2):
        coefficients = np.linalg.solve(gram + np.diag([0, 4 * noise, 16 * noise]), products)
        noise = float(weights @ (target - coefficients @ terms) ** 2) + 1e-24
    if not noise < _MOST_UNEXPLAINED * (weights @ target**2):
        return None
    return Curve(middle, max(float(np.abs(x).max()), 1.0), *coefficients.tolist())


def _family(
    parent: int, columns: Indices, curve: Curve, positions: Array, gradients: Array, centred: Mask
) -> Family:
    (t, _), q, force = curve.at(positions[:, parent]), positions[:, columns], gradients[:, columns]
    # By Stein's identity, the mean of (force + q) force is λt². Large scales would swamp an unweighted mean.
    weights = 1 / (1 + t[:, 0] ** 2)
    weights /= weights @ t**2
    information = np.maximum(weights @ ((force + q) * force), 0) * ~centred[columns]
    pull = weights @ ((force + q + information * t * t * q) * t) * ~centred[columns]
    return Family(parent, columns, curve, information, pull)


def rescaled(family: Family, positions: Array, gradients: Array) -> tuple[Array, Array]:
    """As a trajectory sees them."""
    parent, columns, curve, information, pull = family
    (t, slope), q, force = curve.at(positions[:, parent]), positions[:, columns], gradients[:, columns]
    variance = 1 / (1 + information * t * t)
    sd, mean = np.sqrt(variance), pull * t * variance
    positions, gradients = positions.copy(), gradients.copy()
    positions[:, columns], gradients[:, columns] = (q - mean) / sd, force * sd
    gradients[:, parent] += slope * (force * mean * variance - (1 - variance) * (force * q + 1)).sum(axis=1)
    return positions, gradients


def restored(family: Family, positions: Array) -> Array:
    """Undo `rescaled`."""
    parent, columns, curve, information, pull = family
    t, positions = curve.at(positions[:, parent])[0], positions.copy()
    variance = 1 / (1 + information * t * t)
    positions[:, columns] = positions[:, columns] * np.sqrt(variance) + pull * t * variance
    return positions


def install(rescaling: Rescaling, families: list[Family], sites: Indices) -> None:
    members, links, first = (
        allocate(rescaling.members, sum(len(family.columns) for family in families)),
        [],
        0,
    )
    for parent, columns, curve, information, pull in families:
        part = members[first : first + len(columns)]
        part["information"], part["pull"] = information, pull
        place = sites[parent], parent - np.searchsorted(sites, sites[parent])
        for site, count in enumerate(np.bincount(sites[columns]).tolist()):
            links += [(site, first, count, *place, *curve)] * (count > 0)
            first += count
    allocate(rescaling.links, len(links))[:] = links
