"""How the scalars inside a result are named: `k`, `means[0][1]`, `pair.0`, `length(means)`."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

# A step is a list's index, a record's field, or a tuple's position in a 1-tuple.
Step: TypeAlias = int | str | tuple[int]

_PLAIN = r"[^\W\d](?:[\w' -]*[\w'])?"
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_STEP = re.compile(rf"\[(\d+)\]|\.(\d+)|\.({_PLAIN})|\.({_QUOTED})")
_RESERVED = re.compile(r"(?:chain|draw|log_weight)_*(?=$|[.\[])")


@dataclass(frozen=True)
class Place:
    """The way from a result down to one scalar, or to the length of one list.

    The first step is a field. A result that is not a record is the field `value`.
    """

    steps: tuple[Step, ...]
    is_length: bool = False

    @property
    def name(self) -> str:
        return self.spelled(map(str, self.indices))

    def spelled(self, indices: Iterable[str]) -> str:
        """The name, with other words between its brackets."""
        words = iter(indices)
        steps = [f"[{next(words)}]" if isinstance(step, int) else _show(step) for step in self.steps]
        name = "".join(steps).removeprefix(".")
        return f"length({name})" if self.is_length else name

    @property
    def indices(self) -> tuple[int, ...]:
        return tuple(step for step in self.steps if isinstance(step, int))

    @property
    def array_name(self) -> str:
        """The name shared by all places that differ from this one only in their list indices."""
        steps = tuple(step for step in self.steps if not isinstance(step, int))
        # The lengths of a list's items need a name apart from the list's own length.
        inner = 0
        while self.is_length and isinstance(self.steps[-1 - inner], int):
            inner += 1
        name = Place(steps).name + "[]" * inner
        return f"length({name})" if self.is_length else name


def _show(step: str | tuple[int]) -> str:
    if isinstance(step, tuple):
        return f".{step[0]}"
    # Quoting keeps names distinct, and stops a spreadsheet from running `=1+1` as a formula.
    return "." + (step if re.fullmatch(_PLAIN, step) else json.dumps(step, ensure_ascii=False))


def parse_place(name: str) -> Place:
    """The inverse of `Place.name`. Any other text is taken as the name of a field."""
    length = re.fullmatch(r"length\((.*)\)", name)
    steps: list[Step] = []
    for index, position, plain, quoted in _STEP.findall("." + (length[1] if length else name)):
        try:
            steps.append(
                int(index) if index else (int(position),) if position else plain or json.loads(quoted)
            )
        except ValueError:
            return Place((name,))
    place = Place(tuple(steps), is_length=bool(length))
    return place if steps and isinstance(steps[0], str) and place.name == name else Place((name,))


def to_file_name(name: str) -> str:
    """A field called `chain`, `draw` or `log_weight` gains an underscore, since files use those names."""
    reserved = _RESERVED.match(name)
    return f"{reserved[0]}_{name[reserved.end() :]}" if reserved else name


def from_file_name(name: str) -> str:
    reserved = _RESERVED.match(name)
    return reserved[0].removesuffix("_") + name[reserved.end() :] if reserved else name
