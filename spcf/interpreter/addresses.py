"""A machine that knows the address of its redex: a hash of the path to it through the tree of evaluation."""

from collections.abc import Mapping, Sequence

from spcf.grammar import terms
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.interpreter.choices import SeamReals
from spcf.interpreter.machine import Frame, Machine
from spcf.interpreter.memos import Remember, table_of
from spcf.interpreter.values import Substitution, Value
from spcf.seam.places import Place

_CONTRACTUM = "→"  # a step on a path; the others are the numbers of operands


class AddressingMachine(Machine):
    """Every application is a call, and so the iterations of a loop lie one inside another."""

    def __init__(self, program: Program, inputs: Mapping[str, Value], reals: SeamReals) -> None:
        super().__init__(program, inputs, reals)
        self._seam = reals.context
        self._places: list[tuple[Frame, Place]] = []
        self._homes: dict[object, Place] = {}  # where each table was made
        self._place = Place()
        self._place_new_frames(self._place, 0)

    def step(self) -> None:
        frames, (redex, place) = self.frames, self._places.pop()
        depth = len(frames) - 1
        operands_around = frames[-2][3] if depth else []
        done = len(operands_around)
        self._place = place
        self._seam.move_to(place)
        super().step()
        place = place.inner(_CONTRACTUM)
        if isinstance(redex[0], terms.Apply):
            place = place.as_scope(self._seam.forget)
        self._place_new_frames(place, depth if len(operands_around) == done else -1)

    def contract(self, redex: Term, scope: Substitution, values: Sequence[Value]) -> Value:
        contractum = super().contract(redex, scope, values)
        if isinstance(redex, terms.Memo):
            self._homes[table_of(contractum)] = self._place
        return contractum

    def _place_new_frames(self, contractum: Place, depth: int) -> None:
        """`depth` is that of the contractum's frame, unless it has been handed on as a value."""
        frames, places = self.frames, self._places
        while places and (len(places) > len(frames) or places[-1][0] is not frames[len(places) - 1]):
            places.pop()
        for level in range(len(places), len(frames)):
            place = contractum if level == depth else places[-1][1].inner(len(frames[level - 1][3]))
            if isinstance(term := frames[level][0], Remember):  # the same place, whichever call came first
                run, (table, key) = self._seam.run, term.key
                first, second = (run.exchanged_key,), (run.exchanged_for,)
                key = second if key == first else first if key == second else key
                place = self._homes[table].inner(key).as_scope(self._seam.forget)
            places.append((frames[level], place))
