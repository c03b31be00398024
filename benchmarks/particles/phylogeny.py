"""The time to a standard deviation of 0.5 in log Z, for birth and death on a real phylogeny.

The variance is taken to fall as one over the particles. WebPPL is too slow to show its own, and is given that
of the same filter in C.
"""

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

import spcf
from benchmarks.estimates import Array
from benchmarks.particles.timing import Filters
from benchmarks.report import CHECKOUT, Table, figure, note, verdict
from benchmarks.speed.peers import Peers, Unavailable, run

PROGRAM, TREE = "birth_death.spcf", "data/kingfishers.csv"
MOST_BEHIND_C, LEAST_AHEAD_OF_WEBPPL = 3, 20
_GOAL, _ROUNDS = 0.5, 4


class _System(NamedTuple):
    name: str
    algorithm: str
    particles: int
    filters: int  # in a round
    run: Callable[[int, int, int], Array]  # from particles, filters and a seed to rows of log Z and seconds
    is_small: bool = False  # whether it has too few particles for its variance to say anything


def compare(field: Path | None, peers: Peers, scratch: Path, scale: float, seed: int) -> Table:
    columns = ["System", "Filter", "Particles", "Filters", "log Z", "sd", "Seconds each", "Seconds to sd 0.5"]
    table = Table("filter-phylogeny", columns)
    if field is None:
        table.omit("the phylogeny", "it needs --field")
        return table
    systems = _systems(field, peers, scratch, seed, table)
    rounds: dict[_System, list[Array]] = {system: [] for system in systems}
    for turn in range(_ROUNDS):
        for system in systems:
            note(f"phylogeny: {system.name}, {system.algorithm}")
            count = max(round(system.filters * scale), 1)
            rounds[system].append(system.run(system.particles, count, _ROUNDS * seed + turn))
    rows = {system: np.concatenate(found) for system, found in rounds.items()}
    times: dict[str, float] = {}
    for system, found in rows.items():
        log_z, seconds = found[:, 0], found[:, 1].mean()
        time = seconds / system.particles * _particles_needed(rows, system.algorithm)
        times[system.name] = min(time, times.get(system.name, np.inf))
        estimate = f"{logsumexp(log_z) - np.log(len(log_z)):.2f}", figure(log_z.std(ddof=1), 2)
        counts, costs = (f"{system.particles:,}", str(len(log_z))), (figure(seconds), figure(time))
        table.add(
            system.name, system.algorithm, *counts, *estimate, *costs, system=system.name, filters=found
        )
    if "C" in times:
        behind = times["spcf"] / times["C"]
        met = verdict(behind <= MOST_BEHIND_C)
        table.notes.append(f"We take {figure(behind, 2)} times as long as C; at most {MOST_BEHIND_C}: {met}.")
    if "WebPPL" in times:
        ahead = times["WebPPL"] / times["spcf"]
        met = verdict(ahead >= LEAST_AHEAD_OF_WEBPPL)
        table.notes.append(
            f"WebPPL takes {figure(ahead, 2)} times as long as we; at least {LEAST_AHEAD_OF_WEBPPL}: {met}."
        )
    return table


def _particles_needed(rows: Mapping[_System, Array], algorithm: str) -> float:
    alike = [system for system in rows if system.algorithm == algorithm and not system.is_small]
    return float(np.mean([rows[system][:, 0].var(ddof=1) * system.particles for system in alike]) / _GOAL**2)


def _systems(field: Path, peers: Peers, scratch: Path, seed: int, table: Table) -> list[_System]:
    def command(*start: str | Path) -> Callable[[int, int, int], Array]:
        def filters(*numbers: int) -> Array:
            done = run(*start, field / TREE, *map(str, numbers), environment=peers.node_environment)
            return np.loadtxt(io.StringIO(done.stdout), ndmin=2)

        return filters

    ours = Filters(spcf.compile(field / PROGRAM), seed)
    systems = [
        _System(
            "spcf",
            "systematic, with more tries where many die",
            10_000,
            4,
            lambda particles, count, _: ours.run(particles, count),
        )
    ]
    try:
        program = peers.built(CHECKOUT / "benchmarks" / "particles" / "birth_death.c", scratch)
        systems.append(_System("C", "systematic", 100_000, 4, command(program)))
        peers.install_webppl()
        script = CHECKOUT / "benchmarks" / "peers" / "webppl" / "filter.js"
        systems.append(_System("WebPPL", "systematic", 1000, 1, command("node", script), is_small=True))
    except Unavailable as error:
        table.omit("another system", error)
    return systems
