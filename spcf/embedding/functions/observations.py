"""What a Python model observes, in the interpreter's terms, so that it can be diagnosed like a program."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from spcf.embedding.building.expressions import Distribution
from spcf.embedding.functions import families, torch_distributions
from spcf.embedding.functions.tensors import as_tensor
from spcf.errors import Position
from spcf.interpreter import Reals, from_input
from spcf.interpreter.values import Law, Value


class Observed(NamedTuple):
    """One call of `observe`."""

    point: Any
    distribution: Any
    position: Position

    def interpreted(self, reals: Reals) -> tuple[Value, Law] | None:
        """`None` for a distribution of torch that the language lacks."""
        ours = _as_ours(self.distribution)
        if ours is None:
            return None
        return from_input(as_tensor(self.point).tolist()), families.law_of(reals, ours)


def families_in(distribution: Any) -> Iterator[str]:
    """Of a mixture, those of its components."""
    if not isinstance(distribution, Distribution):
        yield from filter(None, [torch_distributions.twin_family(distribution)])
    elif distribution.family == "mixture":
        for component in distribution.arguments[1]:
            yield from families_in(component)
    else:
        yield families.as_plain(distribution).family


def _as_ours(distribution: Any) -> Distribution | None:
    return (
        distribution if isinstance(distribution, Distribution) else torch_distributions.as_ours(distribution)
    )
