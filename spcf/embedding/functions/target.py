"""A Python function behind the seam, and as something that `infer` can draw from."""

from __future__ import annotations

import functools
import inspect
import math
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import CodeType, TracebackType
from typing import Any

import numpy as np
import torch

from spcf.embedding.building.expressions import Distribution, Expression
from spcf.embedding.functions import results
from spcf.embedding.functions.arguments import as_arguments, inputs_of
from spcf.embedding.functions.context import KINDS, Context
from spcf.embedding.functions.observations import Observed, families_in
from spcf.embedding.functions.prior import PriorContext
from spcf.embedding.origins import origin_of
from spcf.errors import Position, ProgramError, Source, improper_prior
from spcf.grammar.program import InputValue
from spcf.grammar.types import Type
from spcf.primitives import Cause
from spcf.samplers.settings import Algorithm
from spcf.seam.callback import CallbackFunction, Halt, RunContext
from spcf.seam.replay import Replayer
from spcf.seam.run import IMPROPER_FAMILIES, Kind, Status
from spcf.seam.weight_function import Limits, Needs, SiteFacts, WeightFunction

Maker = Callable[[RunContext], Context]

# The unit of `Reals`, which charges for the formulas. The model's own arithmetic cannot be seen.
_NANOSECONDS_PER_STEP = 10.0
_STEPS_PER_RUN = 800
_STEPS_PER_NUMBER = 50
_TRIALS, _TRIAL_LIMITS = 4, Limits(steps=5_000_000)


@dataclass(frozen=True)
class _Definition(Source):
    """A function's own text, so that the rest of its file may change. Lines count from the file's start."""

    first_line: int = 1

    def excerpt(self, position: Position, width: int = 100) -> str:
        return Source("\n" * (self.first_line - 1) + self.text).excerpt(position, width)


class FunctionTarget:
    """`function(context, **data)`."""

    backend = "python"

    def __init__(
        self, function: Callable[..., Any], data: object = None, source: Source | None = None
    ) -> None:
        if isinstance(function, Expression):
            raise TypeError("return this term from a function with the decorator `@spcf.builder.program`")
        self.function, self.data = function, inputs_of(function, data)
        self.source = source or _definition(function)
        self.start = Position(getattr(self.source, "first_line", 0), 1)
        self._seen: Type = results.UNKNOWN
        self.observed_families: set[str] = set()  # in the runs that this process has made
        self._lock = threading.Lock()
        self._check_signature()

    @property
    def result_type(self) -> Type | None:
        return None if self._seen is results.UNKNOWN else results.settled(self._seen)

    def weight_function(self, algorithm: Algorithm) -> WeightFunction:
        kinds = algorithm.kinds(KINDS)
        public = PriorContext if algorithm.prior else Context
        public = self._refusing_improper(public) if algorithm.needs_proper_priors else public
        function = _Runner(self, kinds, algorithm.needs(kinds), public)
        function.has_scores = not algorithm.prior
        self._check_repeatable(function)
        return function

    def holding_function(self, public: Maker, data: Mapping[str, InputValue]) -> WeightFunction:
        """On other data and with another context, to make the draws of a fit again."""
        return _Runner(self, [Kind.JUMP] * len(KINDS), Needs(gradient=False, holding=True), public, data)

    def place_of_call(self) -> Position:
        """Where the model is calling its context."""
        return self.place_of(_calls_under_way())

    def observations(self, entries: Iterable[float]) -> list[Observed]:
        """Those of the run on `entries`, which goes on whatever their weights, and may end in any way."""
        found: list[Observed] = []
        place = self.place_of_call

        class Listener(Context):
            def observe(self, x: Any, distribution: Any) -> None:
                self._perform(lambda _: None)
                found.append(Observed(x, distribution, place()))

        with suppress(Exception):
            Replayer(_Runner(self, KINDS, Needs(gradient=False), Listener), _TRIAL_LIMITS)(entries)
        return found

    def place_of(self, calls: Iterable[tuple[CodeType, int]]) -> Position:
        """The first of `calls`, innermost first, that is in the model's own text."""
        lines = range(self.start.line, self.start.line + self.source.text.count("\n") + 1)
        places = (origin_of(*call).position for call in calls if call[0].co_filename == self.source.name)
        return next((place for place in places if place.line in lines), self.start)

    def flatten(self, result: object) -> list[float]:
        flat: list[float] = []
        try:
            found = results.flatten(result, flat)
            with self._lock:
                if found != self._seen:
                    self._seen = results.join(self._seen, found, "one run returns {} where another has {}")
        except results.BadResult as error:
            raise ProgramError(error.args[0], self.source, self.start, error.args[1]) from None
        return flat

    def _refusing_improper(self, base: type[Context]) -> type[Context]:
        source, place = self.source, self.place_of_call

        class Proper(base):  # type: ignore[valid-type, misc]
            def sample(self, distribution: Any, *shape: Any, **options: Any) -> torch.Tensor:
                if isinstance(distribution, Distribution) and set(families_in(distribution)) & {
                    *IMPROPER_FAMILIES
                }:
                    raise improper_prior(source, place())
                return base.sample(self, distribution, *shape, **options)

        return Proper

    def _check_signature(self) -> None:
        try:
            inspect.signature(self.function).bind(None, **self.data)
        except TypeError as error:
            call = ", ".join(["context", *[f"{name}=..." for name in self.data]])
            raise ProgramError(
                f"this function cannot be called with ({call}): {error}",
                self.source,
                self.start,
                "A model takes a context, and then its data by name. A function that builds a term needs the "
                "decorator `@spcf.builder.program`.",
            ) from None

    def _check_repeatable(self, function: WeightFunction) -> None:
        """Randomness that the sampler cannot see would give a wrong posterior, and no other sign."""
        replay = Replayer(function, _TRIAL_LIMITS)
        for seed in range(_TRIALS):
            first, second = replay(_normals(seed)), replay(_normals(seed))
            same = first.status == second.status and len(first.value) == len(second.value)
            numbers = [first.log_weight, *first.value], [second.log_weight, *second.value]
            if not (same and np.allclose(*numbers, rtol=1e-9, atol=1e-12)):
                raise ProgramError(
                    "two runs of this function on the same draws differ",
                    self.source,
                    self.start,
                    "Take all randomness from the context, not from `.sample()`, torch.rand, NumPy or "
                    "`random`, and keep no state between runs.",
                )

    def __reduce__(self) -> tuple[Any, ...]:
        return FunctionTarget, (self.function, self.data, self.source)


class _Runner(CallbackFunction):
    def __init__(
        self,
        target: FunctionTarget,
        kinds: Sequence[Kind],
        needs: Needs,
        public: Maker = Context,
        data: Mapping[str, InputValue] | None = None,
    ) -> None:
        super().__init__(kinds, target.source, _NANOSECONDS_PER_STEP, holding=needs.holding)
        self.facts = tuple(SiteFacts(discrete=kind != Kind.SMOOTH) for kind in KINDS)
        self._target, self._public, self._data = target, public, target.data if data is None else data

    def execute(self, context: RunContext) -> list[float]:
        # Python's own branches cannot be seen, and without them no boundary can be trusted.
        context.wants_boundaries, context.position = False, self._target.start
        context.charge(_STEPS_PER_RUN)
        public = self._public(context)
        try:
            result = self._target.function(public, **as_arguments(self._data))
        except Halt:
            result = None
        finally:
            halt = public._close()
            self._target.observed_families.update(public._observed_families)
        if halt:
            raise Halt(halt.status, halt.cause, self._target.place_of(_calls(halt.__traceback__)))
        flat = self._target.flatten(result)
        context.charge(_STEPS_PER_NUMBER * len(flat))
        if any(map(math.isnan, flat)):
            context.fail(Status.OUT_OF_DOMAIN, Cause.NAN_RESULT)
        public._finish()
        return flat


def _calls_under_way() -> list[tuple[CodeType, int]]:
    return [(frame.f_code, frame.f_lasti) for frame, _ in traceback.walk_stack(sys._getframe())]


def _calls(entry: TracebackType | None) -> list[tuple[CodeType, int]]:
    """Innermost first."""
    calls = []
    while entry:
        calls.append((entry.tb_frame.f_code, entry.tb_lasti))
        entry = entry.tb_next
    return calls[::-1]


def _definition(function: Any) -> Source:
    while isinstance(function, functools.partial):
        function = function.func
    if not inspect.isroutine(function):
        function = function.forward if isinstance(function, torch.nn.Module) else type(function).__call__
    function = inspect.unwrap(function)
    if not hasattr(function, "__code__"):
        return Source("", getattr(function, "__name__", "<function>"))
    code = function.__code__
    try:
        lines, first = inspect.getsourcelines(function)
    except OSError:  # typed at a prompt: its instructions will tell it from another
        last = max(line or 0 for _, _, line in code.co_lines())
        constants = [item for item in code.co_consts if not inspect.iscode(item)]
        padding = "\n" * (last - code.co_firstlineno + 1)
        text = f"# {code.co_name}: no source{padding}# {code.co_code.hex()} {code.co_names} {constants}"
        return _Definition(text, code.co_filename, code.co_firstlineno)
    return _Definition("".join(lines).rstrip("\n"), code.co_filename, first)


def _normals(seed: int) -> Iterator[float]:
    return iter(np.random.default_rng(seed).standard_normal, None)
