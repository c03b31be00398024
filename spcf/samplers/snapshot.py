"""A chain between two draws, as named arrays: what checkpoints store and clusters pass around.

The *lasting* arrays have a fixed schema, which every later version reads:

    schema        the number 2
    random        the four words of the generator
    made          draws since warm-up, kept or thinned away
    runs          of the model
    work          in all, and in warm-up
    seconds       in warm-up, and in sampling
    failures      rows of status, line, column, cause, count, and count in warm-up
    lengths       of each site's stream; empty if there is no start yet
    positions     of the streams, end to end
    coordinates   for each position, 0 if it is a standard normal q, 1 if it is Φ(q), 2 if it is a held value

The others are the sampler's own structs under "tuned/", with a `fingerprint` of their layout. A sampler whose
fingerprint matches goes on bit for bit. Any other warms up again from the lasting trace, so no change to a
sampler changes the format.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spcf.native import memory
from spcf.primitives.special.normal import cdf_normal, quantile_normal
from spcf.samplers.core.move import Move
from spcf.samplers.core.state import ChainState
from spcf.seam.records import Coordinate
from spcf.seam.run import Kind, Run
from spcf.seam.structs import Struct, fields

Snapshot: TypeAlias = Mapping[str, NDArray[Any]]

_SCHEMA = 2
_REVISION = 1  # raise it when a tuned field changes its meaning but not its name or type
_NORMAL, _UNIT, _HELD = Coordinate
_TALLIES = ("status", "line", "column", "cause", "count", "in_warmup")


def take(state: ChainState, moves: Sequence[Move]) -> dict[str, NDArray[Any]]:
    arrays = {
        f"tuned/{owner}/{path}": array
        for owner, root, names in _tuned_parts(state, moves)
        for path, array in memory.dump(root, names).items()
    }
    return arrays | _lasting(state) | {"fingerprint": _fingerprint(state, moves)}


def restore(state: ChainState, moves: Sequence[Move], snapshot: Snapshot, can_hold: bool) -> None:
    """Into a chain that has not begun. Raises `KeyError` or `ValueError` if the arrays do not fit."""
    if "schema" not in snapshot:
        snapshot = _from_version_1(snapshot, state.plan.warmup)
    if not np.array_equal(snapshot.get("fingerprint", ()), _fingerprint(state, moves)):
        _begin_again(state, snapshot, can_hold)
        return
    for owner, root, names in _tuned_parts(state, moves):
        prefix = f"tuned/{owner}/"
        own = {
            path.removeprefix(prefix): array for path, array in snapshot.items() if path.startswith(prefix)
        }
        memory.load(root, names, own)


def _tuned_parts(state: ChainState, moves: Sequence[Move]) -> Iterator[tuple[str, Struct, list[str]]]:
    passing = {*fields(Run), "plan", "scratch"}
    yield "chain", state, [name for name in fields(ChainState) if name not in passing]
    for move in moves:
        yield move.name, move.own, [name for name in fields(move.State) if name != "scratch"]


def _fingerprint(state: ChainState, moves: Sequence[Move]) -> NDArray[np.uint8]:
    layouts = [(owner, memory.layout_of(type(root))) for owner, root, _ in _tuned_parts(state, moves)]
    text = repr((_REVISION, layouts, memory.view(state.sites)["kind"].tolist(), bool(state.plan.convert)))
    return np.frombuffer(hashlib.sha256(text.encode()).digest(), np.uint8)


def _lasting(state: ChainState) -> dict[str, NDArray[Any]]:
    random, sites = state.random, memory.view(state.sites)
    lengths = sites["length"].copy() if state.search.over else np.zeros(0, np.int64)
    streams = [memory.view(state.sites[s].entries)[:length] for s, length in enumerate(lengths)]
    held = np.concatenate([np.zeros(0, bool), *(stream["held"] for stream in streams)])
    is_unit = np.repeat(sites["kind"][: len(lengths)] == Kind.UNIT_JUMP, lengths)
    return {
        "schema": np.array([_SCHEMA]),
        "random": np.array([random.a, random.b, random.c, random.counter], np.uint64),
        "made": np.array([state.made]),
        "runs": np.array([state.runs]),
        "work": np.array([state.work, state.warmup_work]),
        "seconds": np.array([state.warmup_seconds, state.sampling_seconds]),
        "failures": np.column_stack([memory.view(state.tallies)[name] for name in _TALLIES]),
        "lengths": lengths,
        "positions": np.concatenate([np.zeros(0), *(stream["position"] for stream in streams)]),
        "coordinates": np.where(held, _HELD, np.where(is_unit, _UNIT, _NORMAL)),
    }


def _begin_again(state: ChainState, snapshot: Snapshot, can_hold: bool) -> None:
    random = state.random
    random.a, random.b, random.c, random.counter = snapshot["random"].tolist()
    (state.made,), (state.runs,) = snapshot["made"].tolist(), snapshot["runs"].tolist()
    state.work, state.warmup_work = snapshot["work"].tolist()
    state.warmup_seconds, state.sampling_seconds = snapshot["seconds"].tolist()
    tallies = memory.allocate(state.tallies, len(snapshot["failures"]))
    for name, column in zip(_TALLIES, snapshot["failures"].T, strict=True):
        tallies[name] = column

    lengths, coordinates = snapshot["lengths"], snapshot["coordinates"].tolist()
    if len(lengths) != state.sites.size or (_HELD in coordinates and not can_hold):
        return  # the search will find a start
    kinds, given = memory.view(state.sites)["kind"].tolist(), []
    sites = np.repeat(np.arange(len(lengths)), lengths).tolist()
    for site, position, coordinate in zip(sites, snapshot["positions"].tolist(), coordinates, strict=True):
        is_unit = kinds[site] == Kind.UNIT_JUMP
        if coordinate == (_NORMAL if is_unit else _UNIT):
            position = cdf_normal(position) if is_unit else quantile_normal(position)
        if kinds[site] != Kind.FREE:
            given.append((site, position, coordinate == _HELD))
    memory.allocate(state.search.given, len(given))[:] = given
    state.search.insists = False


def _from_version_1(old: Snapshot, warmup: int) -> Snapshot:
    """Version 1 was a dump of the sampler's structs of the time."""
    has_start = bool(old["search.over"][0])
    sizes, lengths = old["sites.entries#"], old["sites.length"] * has_start
    is_used = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes) < np.repeat(lengths, sizes)
    tallies = [old[f"tallies.{name}"] for name in _TALLIES[:-1]]
    return {
        "random": np.concatenate([old[f"random.{word}"] for word in ("a", "b", "c", "counter")]),
        "made": np.maximum(old["draw"] - warmup, 0),
        "runs": old["runs"],
        "work": np.array([old["work"][0], 0.0]),
        "seconds": np.concatenate([old["warmup_seconds"], old["sampling_seconds"]]),
        "failures": np.column_stack([*tallies, np.zeros_like(tallies[0])]),
        "lengths": lengths if has_start else lengths[:0],
        "positions": old["sites.entries.position"][is_used],
        "coordinates": np.repeat(np.where(old["sites.kind"] == 2, _UNIT, _NORMAL), lengths),
    }
