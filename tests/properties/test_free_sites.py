"""Whatever free sites draw, a run has the same weight and ends in the same way."""

from random import Random

import pytest

from spcf.interpreter.weight_function import interpret_program
from spcf.model import as_sampled
from spcf.seam.replay import Replayer
from spcf.seam.run import Kind
from tests.properties.data_types import generate_with_types
from tests.properties.generator import generate
from tests.properties.memos import generate_with_memos
from tests.properties.samples import sample


def run(replayer, kinds, seed, free_seed):
    """Each site reads a random stream of its own."""
    streams = [
        Random(f"{site} {free_seed if kind == Kind.FREE else seed}") for site, kind in enumerate(kinds)
    ]
    return replayer(iter(lambda: streams[replayer.site].gauss(0, 1), None))


class BySite(Replayer):
    def _append_entry(self, run, stream_address):
        self.site = self._site_at[stream_address]
        return super()._append_entry(run, stream_address)


@pytest.mark.parametrize(
    ("seeds", "generator"),
    [
        (range(20), generate),
        pytest.param(range(100, 600), generate, marks=pytest.mark.slow),
        pytest.param(range(100, 200), generate_with_types, marks=pytest.mark.slow),
        pytest.param(range(100, 200), generate_with_memos, marks=pytest.mark.slow),
    ],
)
def test_free_draws_change_only_the_value(seeds, generator):
    changed = 0
    for seed in seeds:
        program, data = sample(seed, generator)
        kinds = [site.kind for site in as_sampled(program, data).sites]
        replayer = BySite(interpret_program(program, data, [Kind.SMOOTH] * len(kinds)))
        first, *others = [run(replayer, kinds, seed, free_seed) for free_seed in range(4)]
        for other in others:
            assert (other.status, other.log_weight) == (first.status, first.log_weight), program.source.text
        changed += any(other.value != first.value for other in others)
    assert changed > len(seeds) / (20 if generator is generate_with_memos else 10)
