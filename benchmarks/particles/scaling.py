"""How a filter's time grows with its particles and with the length of the run."""

import math

import numpy as np

import spcf
from benchmarks.particles.timing import Filters
from benchmarks.report import Table, figure, note, verdict

STEEPEST = 1.2
_SIZES, _OTHER_SIZE, _ROUNDS = (100, 1000, 10_000), 100, 3
_STEP = "let x = sample normal(0.9 * x, 0.4) in observe(y, normal(x, 1))"
_PROGRAMS = {
    "A loop that keeps its states": f"let ys = input vector in last (scan (\\x y. {_STEP}; x) 0 ys)",
    "A recursion as deep as the data": (
        f"let ys = input vector in letrec go x rest = match rest | [] -> 0 | [y | rest] -> ({_STEP}; "
        "x + go x rest) in go 0 ys"
    ),
}


def measure(seed: int) -> Table:
    """Nanoseconds for each step of each particle: the least of some rounds, in which the sizes take turns."""
    table = Table("filter-scaling", ["Program", "Growing", *(f"{size:,}" for size in _SIZES), "Exponent", ""])
    ys = np.random.default_rng(seed).normal(size=max(_SIZES))
    for name, text in _PROGRAMS.items():
        note(f"filter: {name}")
        filters = {size: Filters(spcf.compile(text, {"ys": ys[:size]}), seed) for size in _SIZES}
        for growing, runs in (
            ("particles", [(filters[_OTHER_SIZE], size) for size in _SIZES]),
            ("length", [(filters[size], _OTHER_SIZE) for size in _SIZES]),
        ):
            rounds = [[one.run(particles, 1)[0, 1] for one, particles in runs] for _ in range(_ROUNDS)]
            seconds = np.min(rounds, axis=0)
            exponent = math.log(seconds[-1] / seconds[0]) / math.log(_SIZES[-1] / _SIZES[0])
            cells = map(figure, 1e9 * seconds / _SIZES / _OTHER_SIZE)
            met = verdict(exponent <= STEEPEST)
            table.add(name, growing, *cells, f"{exponent:.2f}", met, growing=growing, seconds=seconds)
    return table
