"""Data types, patterns, mutual recursion and `update` in the builder."""

import pytest

import spcf
from spcf import builder as b

TREE = "tree = Leaf | Node(tree, real, tree)"


def value_of(function, data=None, trace=()):
    return spcf.compile(b.program(function), data, backend="interpreter").value(trace)


def test_a_tree_is_read_taken_apart_and_made():
    def mirrored():
        tree = b.types(TREE)
        Leaf, shift = tree.Leaf, b.normal()

        @b.fix
        def mirror(mirror, t):
            return b.cases(
                t,
                {
                    "Node(Leaf, 0, Leaf)": Leaf,
                    "Node(left, x, right)": lambda right, x, left: tree.Node(
                        mirror(right), x + shift, mirror(left)
                    ),
                    "Leaf": lambda: Leaf,
                },
            )

        return mirror(b.input("t", "tree"))

    given = [[None, 1, None], 2, [None, 0, None]]
    assert value_of(mirrored, {"t": given}, [10]) == {"Node": ("Leaf", 12, {"Node": ("Leaf", 11, "Leaf")})}


def test_functions_call_each_other():
    def parities():
        even, _ = b.letrec(
            lambda even, odd, n: b.if_(n == 0, True, lambda: odd(n - 1)),
            lambda first, second, n: b.if_(n == 0, False, lambda: first(n - 1)),
        )
        return [even(4), even(7)]

    assert value_of(parities) == [True, False]


def test_a_record_is_updated():
    assert value_of(lambda: b.update({"a": 1, "record": 2}, record=b.normal()), trace=[3]) == {
        "a": 1,
        "record": 3,
    }


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        (lambda: {"Leaf": 0, "Node(Leaf, _, _)": 1}, r"no arm for `Node\(Node"),
        (lambda: {"Leaf": 0, "Node(_, x, _)": lambda y: y}, "has no variable `y`"),
        (lambda: {"Leaf": 0, "Node(": 1}, "expected"),
        (lambda: {"Leaf": b.score(2), "_": 1}, "whichever way `cases` goes"),
    ],
)
def test_mistakes_are_located_in_python(arms, message):
    with pytest.raises(spcf.ProgramError, match=message) as caught:
        b.program(lambda: b.cases(b.types(TREE).Leaf, arms()))
    assert caught.value.source.name == __file__
