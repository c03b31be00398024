"""Runs the work on data alone, at compile time."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from spcf.compiler import ir
from spcf.compiler.layout import WORD
from spcf.compiler.memory import Memory
from spcf.compiler.weight_function import Attached, CompiledProgram
from spcf.errors import SpcfError
from spcf.seam.legs import Leg
from spcf.seam.run import MODEL, Run, Status
from spcf.seam.weight_function import Limits, WeightFunction

_LIMITS = Limits(steps=200_000_000, memory=1 << 28)
_MOST_NUMBERS = 1 << 24


class Preparation:
    def __init__(self, build: Callable[[ir.Unit], WeightFunction]) -> None:
        self._build = build
        self._function: WeightFunction | None = None

    def __call__(self, unit: ir.Unit) -> NDArray[np.float64] | None:
        self._function = self._build(unit)
        if (results := self._results(_LIMITS)) is None:
            self._function = None
        return results

    def around(self, prepared: CompiledProgram, unprepared: Callable[[], CompiledProgram]) -> CompiledProgram:
        return (
            _Prepared(**vars(prepared), preparation=self, unprepared=unprepared)
            if self._function
            else prepared
        )

    def fits(self, limits: Limits) -> bool:
        """Whether runs under `limits` could have done the work themselves."""
        is_looser = (
            limits.steps >= _LIMITS.steps
            and limits.depth >= _LIMITS.depth
            and limits.memory >= _LIMITS.memory
        )
        return (
            is_looser or self._results(replace(limits, memory=min(limits.memory, _LIMITS.memory))) is not None
        )

    def _results(self, limits: Limits) -> NDArray[np.float64] | None:
        assert self._function
        run = Run(step_limit=limits.steps, want_value=True)
        try:
            attachment = self._function.attach(run, limits)
        except SpcfError:  # no memory to spare
            return None
        MODEL(run.model)(ctypes.addressof(run))
        attachment.raise_pending()
        if run.status != Status.FINISHED or run.value_size > _MOST_NUMBERS:
            return None
        return np.frombuffer(ctypes.string_at(cast(Any, run.value), WORD * run.value_size))


@dataclass(frozen=True, kw_only=True)
class _Prepared(CompiledProgram):
    """Under limits too tight for the preparation, runs must do that work themselves, and fail in it."""

    preparation: Preparation
    unprepared: Callable[[], CompiledProgram]

    def attach(self, run: Run, limits: Limits) -> Attached:
        return Attached(self if self.preparation.fits(limits) else self.unprepared(), run, limits)

    def attach_legs(self, run: Run, leg: Leg, limits: Limits) -> Memory:
        program = self if self.preparation.fits(limits) else self.unprepared()
        return CompiledProgram.attach_legs(program, run, leg, limits)
