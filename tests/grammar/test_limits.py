"""Large programs are checked, and those past a stated limit are refused."""

import pytest

from spcf.errors import ProgramError
from spcf.grammar import show
from spcf.grammar.mistakes import NESTING_LIMIT, SOURCE_LIMIT
from tests.grammar.helpers import check, type_of

TOO_MANY = NESTING_LIMIT + 1


def test_five_thousand_nested_draws():
    draws = "".join(f"let x{n + 1} = sample normal(x{n}, 1) in\n" for n in range(5000))
    program = check(f"let x0 = 0 in {draws} x5000")
    assert [site.position.line for site in program.sites] == list(range(1, 5001))
    assert show(program.term, width=80).count("\n") == 5001


def test_a_list_of_ten_thousand_numbers():
    assert type_of(str([n - 0.5 for n in range(10_000)])) == "vector"


def doubling(first, step):
    return (
        f"let x0 = {first} in "
        + "".join(f"let x{n + 1} = {step.format(f'x{n}')} in " for n in range(50))
        + "0"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        pytest.param("1" + " " * SOURCE_LIMIT, "longer than", id="source"),
        pytest.param("(" * TOO_MANY + "1" + ")" * TOO_MANY, "nested", id="brackets"),
        pytest.param("1;" * TOO_MANY + "1", "nested", id="sequence"),
        pytest.param("1+" * TOO_MANY + "1", "nested", id="sum"),
        pytest.param("\\" + "x " * TOO_MANY + ". 1", "nested", id="parameters"),
        pytest.param("[" + "1," * TOO_MANY + "| []]", "nested", id="conses"),
        pytest.param(doubling("normal", "({0}, {0})"), "types here are too large", id="tuples"),
        pytest.param(doubling(r"\y. (y, y)", r"\y. {0} ({0} y)"), "types here are too large", id="functions"),
        pytest.param(r"let d y = (y, y) in " + "d (" * 50 + "1" + ")" * 50, "too large", id="calls"),
    ],
)
def test_refusal(text, words):
    with pytest.raises(ProgramError, match=words) as caught:
        check(text)
    assert caught.value.position.line == 1
