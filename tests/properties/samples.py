"""Generated programs, checked, and traces for them."""

from functools import cache
from random import Random
from typing import NamedTuple

from spcf.errors import Source
from spcf.grammar import check_source
from spcf.grammar.program import Program
from tests.properties.generator import generate


class Sample(NamedTuple):
    program: Program
    data: dict

    def __repr__(self):
        return f"{self.program.source.name}:\n{self.program.source.text}"


@cache
def sample(seed, generator=generate):
    text, data = generator(seed, depth=1 + seed % 3)
    return Sample(check_source(Source(text, f"seed {seed}")), data)


def entries(seed, scale=1.0):
    """An endless trace."""
    random = Random(seed)
    while True:
        yield scale * random.gauss(0, 1)
