"""Legs for the models that run in Python. A paused run is its entries, and goes on by being run again."""

import ctypes
import math
from collections.abc import Callable
from typing import NamedTuple

from spcf.primitives.special.normal import quantile_normal
from spcf.seam.callback import CallbackFunction, Halt, Number, RunContext, as_float
from spcf.seam.legs import LEG, START, SUPPLY, Law, Leg
from spcf.seam.run import Kind, Run, Status
from spcf.seam.structs import Address
from spcf.seam.weight_function import Limits

_SPARSITY = (
    16  # a leg has at least this share of the scores before it, which keeps replay from being quadratic
)


class _Paused(NamedTuple):
    entries: tuple[float, ...] = ()
    log_weight: float = 0.0
    scores: int = 0
    steps: int = 0


class _LegContext(RunContext):
    """Pauses at a draw that follows a score, since nothing is known here of the places that runs share."""

    def __init__(
        self,
        run: Run,
        kinds: tuple[Kind, ...],
        limits: Limits,
        origin: _Paused,
        supply: Callable[[int, Law], float],
    ) -> None:
        super().__init__(run, kinds, limits, holding=False)
        self._origin, self._supply = origin, supply
        self._entries, self._read, self._scored = list(origin.entries), 0, 0

    def _rewind(self) -> None:
        """A leg has no streams."""

    def paused(self) -> _Paused:
        return _Paused(tuple(self._entries), as_float(self.log_weight), self._scored, self.steps)

    def factor(self, log_factor: Number) -> None:
        super().factor(log_factor)
        self._scored += 1

    def look_ahead(self, site: int, family: str) -> bool:
        return False

    def entry(self, site: int) -> Number:
        if self._read == len(self._entries):
            if self._scored > self._origin.scores + self._origin.scores // _SPARSITY:
                self.fail(Status.PAUSED)
            entry = self._supply(site, Law.UNIFORM if self.is_unit(site) else Law.NORMAL)
            if math.isnan(entry):
                self.fail(Status.OVER_DRAWS)
            self._entries.append(entry)
        self._read += 1
        return self._entries[self._read - 1]

    def last_normal(self, site: int) -> float:
        entry = self._entries[self._read - 1]
        return quantile_normal(entry) if self.is_unit(site) else entry


class Resuming:
    """The `Attachment` of a `Leg`. No exception may cross the C frames above it."""

    def __init__(self, function: CallbackFunction, leg: Leg, limits: Limits) -> None:
        self._function, self._limits, self._pointer = function, limits, LEG(self._call)
        self._slots: dict[int, _Paused] = {}
        self._pending: BaseException | None = None
        leg.model = Address(ctypes.cast(self._pointer, ctypes.c_void_p).value or 0)

    def raise_pending(self) -> None:
        pending, self._pending = self._pending, None
        if pending is not None:
            raise pending

    def _call(self, run_address: int, leg_address: int) -> None:
        run, leg = Run.from_address(run_address), Leg.from_address(leg_address)
        run.status, run.log_weight = Status.INTERRUPTED, -math.inf
        run.steps = run.line = run.column = run.cause = leg.replayed = 0
        try:
            if self._pending is None and not run.stop:
                self._answer(run, leg)
        except BaseException as error:
            self._pending = error

    def _answer(self, run: Run, leg: Leg) -> None:
        def supply(site: int, law: Law) -> float:
            return float(SUPPLY(leg.supply)(ctypes.addressof(run), ctypes.addressof(leg), site, law))

        if leg.forget:
            self._slots, leg.forget = {}, False
        origin = _Paused() if leg.origin == START else self._slots[leg.origin]
        context, status = (
            _LegContext(run, self._function.kinds, self._limits, origin, supply),
            Status.FINISHED,
        )
        try:
            self._function.execute(context)
        except Halt as halt:
            status, run.cause, (run.line, run.column) = halt.status, halt.cause, halt.position
        run.steps, leg.replayed = context.steps, origin.steps
        if status <= Status.PAUSED:
            self._slots[leg.target] = paused = context.paused()
            run.log_weight = paused.log_weight - origin.log_weight
        run.status = status
