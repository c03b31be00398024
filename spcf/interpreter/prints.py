"""A machine that keeps what `print` shows. No other does, so sampling never pays for it."""

from collections import Counter
from collections.abc import Mapping, Sequence

from spcf.errors import Position
from spcf.grammar import show, terms
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.interpreter.abridging import abridged_value
from spcf.interpreter.machine import Machine
from spcf.interpreter.reals import Reals
from spcf.interpreter.values import Substitution, Value

MOST_LINES = 20  # from one `print`, in one run
_ITEMS_SHOWN = 12


class PrintingMachine(Machine):
    def __init__(self, program: Program, inputs: Mapping[str, Value], reals: Reals) -> None:
        super().__init__(program, inputs, reals)
        self._source = program.source
        self._lines: list[str] = []
        self._counts = Counter[Position]()

    @property
    def printed(self) -> list[str]:
        return self._lines + [
            f"{self._source.locate(position)}: … and {count - MOST_LINES:,} more"
            for position, count in self._counts.items()
            if count > MOST_LINES
        ]

    def contract(self, redex: Term, scope: Substitution, values: Sequence[Value]) -> Value:
        if isinstance(redex, terms.Print):
            self._counts[redex.position] += 1
            if self._counts[redex.position] <= MOST_LINES:
                self._lines.append(f"{self._source.locate(redex.position)}: {_words(redex, values[0])}")
        return super().contract(redex, scope, values)


def _words(redex: terms.Print, value: Value) -> str:
    if redex.label and redex.value == terms.Tuple(()):
        return redex.label
    name = redex.label or (redex.value.name if isinstance(redex.value, terms.Variable) else "")
    return f"{name} = " * bool(name) + show(abridged_value(value, _ITEMS_SHOWN))
