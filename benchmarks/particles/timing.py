"""Single filters, timed."""

import time

import numpy as np

import spcf
from benchmarks.estimates import Array
from spcf.samplers.chain import Chain
from spcf.samplers.particles.move import ParticleMove
from spcf.samplers.settings import Settings


class Filters:
    def __init__(self, model: spcf.Model, seed: int) -> None:
        settings = Settings(seed=seed, algo="smc", samples=1, particles=2)
        self._chain = Chain(model.weight_function(settings.algorithm), settings, 0)
        self._chain.advance()

    def run(self, particles: int, count: int) -> Array:
        """A row for each filter, with its log Z and its CPU seconds."""
        (move,), rows = self._chain.moves, []
        assert isinstance(move, ParticleMove)
        for _ in range(count):
            start = time.process_time()
            rows.append((move.estimate(particles, shares_first=False), time.process_time() - start))
            move.raise_pending()
        return np.array(rows)
