"""Mutated programs are accepted or refused with a located message, and never crash the front end."""

import random
import re

import pytest

from spcf.errors import ProgramError
from spcf.grammar import KEYWORDS, builtin_names, require_data_result, show
from tests.grammar.helpers import EXAMPLES, check

SYMBOLS = r'( ) (| |) [ ] { } , ; : . | = -> \ + - * / ^ :: < <= == (* *) " @ # () [] [0] .k _ or 1 .5 é'
WORDS = [SYMBOLS.split(), sorted(KEYWORDS), sorted(builtin_names())]


def mutate(rng, pieces):
    pieces = list(pieces)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at, other = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        word = rng.choice(rng.choice(WORDS))
        pieces[at] = rng.choice(
            ["", word, f"{word} {pieces[at]}", f"{pieces[at]}{word}", pieces[other], f"[{pieces[at]}]"]
        )
    return "".join(pieces)


@pytest.mark.parametrize("rounds", [1200, pytest.param(30_000, marks=pytest.mark.slow)])
def test_only_located_errors_escape(rounds):
    rng = random.Random(rounds)
    texts = [re.sub(r"#.*", "", path.read_text(encoding="utf-8")) for path in EXAMPLES]
    originals = [re.findall(r"\s*(?:[\w.]+|\S)", text) for text in texts]
    accepted = 0
    for _ in range(rounds):
        text = mutate(rng, rng.choice(originals))
        try:
            program = check(text)
            require_data_result(program)
        except ProgramError as error:
            assert "^" in error.source.excerpt(error.position), text
            assert "$END" not in error.message, text
        else:
            accepted += 1
            assert check(show(program.term)).term == program.term, text
    assert accepted > rounds / 100  # or the checker has hardly been tried
