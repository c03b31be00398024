"""The search for the modes of the smooth entries, by many climbs at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from spcf.native.memory import assign, view
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.state import ChainState
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Traces
from spcf.samplers.tempering.state import Atlas
from spcf.seam.run import Kind

Surface: TypeAlias = Callable[[Array], tuple[Array, Array]]
"""From rows of positions to their heights and gradients."""

_MOST_ENTRIES = 128
_MOST_NUMBERS = 200_000  # in the matrices of all modes, which each hop goes through
_FEWEST_CLIMBS, _MOST_CLIMBS = 8, 512
_STEPS, _MEMORY = 150, 6
_FLAT = 1e-3  # the gain in height that is left at the end of a climb
_MOST_EXAMINED = 160
_APART = 9.0  # in squared standard deviations
_NEGLIGIBLE = 12.0  # in log mass


class Mode(NamedTuple):
    centre: Array
    whitening: Array  # upper triangular
    log_mass: float


def chart(
    atlas: Atlas, lookout: Lookout, rungs: Sequence[ChainState], work: float, random: np.random.Generator
) -> None:
    """Fill in the modes that about so much `work` finds, if the rungs' states all have one shape."""
    chain, states = lookout.chain, [Traces.current(rung) for rung in rungs]
    top, kinds = states[-1], view(chain.sites)["kind"]
    entries = np.flatnonzero(kinds[top.sites] == Kind.SMOOTH)
    if not 0 < len(entries) <= _MOST_ENTRIES or any((one.lengths != top.lengths).any() for one in states):
        return

    def values(traces: Traces) -> Array:
        heights, record = lookout.record(traces)
        return np.asarray(record.by_rows(len(heights)).value[heights > -np.inf])

    def from_prior(normals: Array) -> Array:
        return values(unheld.moved(entries, normals))[:, entries]

    def surface(scaled: Array) -> tuple[Array, Array]:
        heights, gradients = lookout.gradients(held, entries, middle + spread * scaled)
        return heights, gradients * spread

    before, present = chain.work, values(top)
    climbs = int(np.clip(work / (chain.work - before) / _STEPS, _FEWEST_CLIMBS, _MOST_CLIMBS))
    if not len(present):
        return
    held = replace(top, positions=present[0], held=np.ones_like(top.held))
    unheld = replace(held, held=kinds[top.sites] != Kind.SMOOTH)
    starts = from_prior(_scattered(top.sites[entries], climbs, random))
    if len(starts) < 2:
        return
    middle = np.median(starts, axis=0)
    spread = np.maximum(np.median(np.abs(starts - middle), axis=0), 1e-100)
    starts = np.vstack([starts, *(values(one)[:, entries] for one in states)])
    starts = (starts - middle) / spread
    modes = _modes_among(surface, *_climb(surface, starts), [])
    if modes:
        modes = _modes_among(surface, *_climb(surface, _departures(modes, starts, random)), modes)

    modes = modes[: _MOST_NUMBERS // len(entries) ** 2]
    whitening = np.array([mode.whitening / spread for mode in modes])
    if len(modes) > 1:
        atlas.size = len(entries)
        assign(atlas.lengths, top.lengths)
        assign(atlas.centres, [middle + spread * mode.centre for mode in modes])
        assign(atlas.whitening, whitening)
        assign(atlas.colouring, np.linalg.inv(whitening))
        assign(atlas.log_volumes, -np.linalg.slogdet(whitening)[1])


def _scattered(sites: Indices, count: int, random: np.random.Generator) -> Array:
    """Standard positions to start from.

    A draw of many dimensions is far from all the modes, where the widest wins. So these range from near the
    middle to the whole prior, and in half of them the entries of a site move together.
    """
    alone = random.normal(size=(count, len(sites))) * np.exp(random.uniform(-3, 0, (count, 1)))
    together = random.normal(size=(count, sites.max() + 1))[:, sites]
    return np.asarray(alone + together * (random.random((count, 1)) < 0.5))


def _departures(modes: Sequence[Mode], starts: Array, random: np.random.Generator) -> Array:
    """From known modes: along their lines through the prior's middle, and then in a few entries at a time."""
    centres = np.array([mode.centre for mode in modes[:_FEWEST_CLIMBS]])
    reaches = np.array([-4, -2, -1, -0.5, -0.25, 0, 0.25, 0.5, 2, 4])
    is_moved = random.random(starts.shape) * starts.shape[1] < 1.5
    moved = centres[random.integers(len(centres), size=len(starts))] + is_moved * 4 * random.normal(
        size=starts.shape
    )
    return np.vstack([*(reaches[:, None, None] * centres), moved])


def _climb(surface: Surface, starts: Array) -> tuple[Array, Array]:
    """By L-BFGS from each row, all in step. Returns where they end, and their heights."""
    positions, (heights, gradients) = starts.copy(), surface(starts)
    moves, changes = np.zeros((2, _MEMORY, *starts.shape))
    scales, strides = 0.1 / (np.linalg.norm(gradients, axis=1) + 1e-3), np.ones(len(starts))
    going = np.flatnonzero(heights > -np.inf)
    for _ in range(_STEPS):
        direction = _direction(gradients[going], moves[:, going], changes[:, going], scales[going])
        gain = np.vecdot(direction, gradients[going])
        is_going = ((gain > _FLAT * 1e-3) | ~moves[-1, going].any(axis=1)) & (strides[going] > 1e-6)
        going, step, gain = going[is_going], direction[is_going], gain[is_going]
        if not len(going):
            break
        step *= strides[going, None]
        new_heights, new_gradients = surface(positions[going] + step)
        rose = new_heights > heights[going] + 1e-4 * strides[going] * gain
        change = gradients[going] - new_gradients
        is_curved = rose & (np.vecdot(step, change) > 0)
        taken, learnt = going[rose], going[is_curved]
        strides[going] = np.where(is_curved, 1.0, strides[going] * np.where(rose, 2.0, 0.25))
        positions[taken] += step[rose]
        heights[taken], gradients[taken] = new_heights[rose], new_gradients[rose]
        for history, latest in ((moves, step), (changes, change)):
            history[:, learnt] = np.concatenate([history[1:, learnt], latest[None, is_curved]])
        scales[learnt] = (np.vecdot(step, change) / np.vecdot(change, change))[is_curved]
    return positions, heights


def _direction(gradients: Array, moves: Array, changes: Array, scales: Array) -> Array:
    curvatures = np.vecdot(moves, changes)
    inverses, direction, shares = np.where(curvatures > 0, 1 / curvatures, 0), gradients.copy(), []
    for k in reversed(range(_MEMORY)):
        shares.append(inverses[k] * np.vecdot(moves[k], direction))
        direction -= shares[-1][:, None] * changes[k]
    direction *= scales[:, None]
    for k, share in enumerate(reversed(shares)):
        direction += (share - inverses[k] * np.vecdot(changes[k], direction))[:, None] * moves[k]
    return direction


def _modes_among(surface: Surface, ends: Array, heights: Array, known: list[Mode]) -> list[Mode]:
    """With those `known`, the heaviest first."""
    order = np.argsort(-heights, kind="stable")
    modes, left = list(known), ends[order[heights[order] > -np.inf]]
    for mode in known:
        left = _apart_from(mode, left)
    for _ in range(_MOST_EXAMINED):
        if not len(left):
            break
        found, left = _mode_at(surface, left[0]), left[1:]
        if found and all(len(_apart_from(mode, found.centre[None])) for mode in modes):
            modes.append(found)
        left = _apart_from(found, left) if found else left
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE]


def _apart_from(mode: Mode, positions: Array) -> Array:
    return np.asarray(positions[np.square((positions - mode.centre) @ mode.whitening.T).sum(axis=1) > _APART])


def _mode_at(surface: Surface, position: Array) -> Mode | None:
    """`None` unless the position is at a peak, or a short step from one."""
    nudge = 1e-6
    heights, gradients = surface(position + nudge * np.eye(len(position) + 1, len(position), -1))
    curvature = (gradients[0] - gradients[1:]) / nudge
    if heights.min() == -np.inf or not np.isfinite(curvature).all():
        return None
    try:
        factor = np.linalg.cholesky((curvature + curvature.T) / 2)
    except np.linalg.LinAlgError:
        return None
    step = np.linalg.solve(factor, gradients[0])
    if step @ step > 1:
        return None
    log_mass = heights[0] - np.log(np.diag(factor)).sum()
    return Mode(position + np.linalg.solve(factor.T, step), factor.T, float(log_mass))
