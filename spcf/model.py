"""A program with its data: its value function, its weight function and the gradient of that."""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeGuard, get_args, overload

import numpy as np
from numpy.typing import NDArray

from spcf.data import bind_data
from spcf.errors import Source, SpcfError
from spcf.folders import expanded
from spcf.grammar import check_source, for_moves, require_data_result
from spcf.grammar.prior import prior_of
from spcf.grammar.program import InputValue, Program
from spcf.grammar.types import Type
from spcf.optional import require_torch
from spcf.results.values import unflatten
from spcf.samplers.settings import Algorithm
from spcf.seam.replay import Replay, Replayer
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import Limits, Needs, WeightFunction
from spcf.text import plain_newlines, read_text

if TYPE_CHECKING:
    import torch

Backend: TypeAlias = Literal["native", "interpreter"]
Trace: TypeAlias = "Sequence[float] | NDArray[Any]"

_LARGEST_FILE = 64 << 20  # bytes; the parser has a lower limit, but this much is quick to read
_FAILURES = {
    Status.REJECTED: "a score is 0 or a condition is false",
    Status.OVER_STEPS: "the run went over the limit on steps",
    Status.OVER_DRAWS: "the run went over the limit on draws",
    Status.OVER_DEPTH: "the run went over the limit on recursion depth",
    Status.OVER_MEMORY: "the run went over the limit on memory",
}


class _Deferred:
    """A field that may be given a function, which is called when the field is first read."""

    def __get__(self, evaluation: Evaluation | None, owner: type) -> str | None:
        fields = {} if evaluation is None else vars(evaluation)
        if callable(fields.get("failure")):
            fields["failure"] = fields["failure"]()
        return fields.get("failure")

    def __set__(self, evaluation: Evaluation, failure: str | Callable[[], str] | None) -> None:
        vars(evaluation)["failure"] = failure


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One run of a model on a given trace."""

    value: Any
    """Floats, booleans, lists, tuples and dicts; `None` if the weight is 0."""
    log_weight: float
    gradient: NDArray[np.float64] | None = None
    """Of the log weight, by trace entry, if it was asked for. It is 0 where the weight is."""
    failure: _Deferred = _Deferred()
    """Why the weight is 0, and where; else `None`. The details take a run in the interpreter."""
    weight: float = field(init=False)

    def __post_init__(self) -> None:
        with np.errstate(over="ignore", under="ignore"):
            object.__setattr__(self, "weight", float(np.exp(self.log_weight)))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "failure": self.failure}


class Model:
    """A checked program with its data, as `compile` returns it. Machine code is made when first needed.

    A trace is the standard normal entries that a run reads, in order. If it is too short or too long,
    or the run fails, the value is `None` and the weight is 0.
    """

    def __init__(
        self,
        program: Program,
        data: Mapping[str, InputValue],
        backend: Backend = "native",
        data_files: Iterable[str | os.PathLike[str]] = (),
    ) -> None:
        if backend not in get_args(Backend):
            raise SpcfError(f"the backend must be 'native' or 'interpreter', not {backend!r}")
        require_data_result(program)
        self.program, self.data, self.backend = program, data, backend
        path = Path(program.source.name)
        defaults = [path.parent / name for name in program.input_files.values()]
        imported = [file.name for _, file in program.source.files]
        self.files = tuple(expanded(file).absolute() for file in (path, *imported, *defaults, *data_files))
        """Where the program and its data may have come from. No output replaces these."""
        self._functions: dict[tuple[tuple[Kind, ...], Needs, bool], WeightFunction] = {}
        self._by_algorithm: dict[Algorithm, WeightFunction] = {}
        self._replayers: dict[tuple[bool, Limits | None], Replayer] = {}
        self._lock = threading.RLock()

    @property
    def source(self) -> Source:
        return self.program.source

    @property
    def result_type(self) -> Type:
        return self.program.result_type

    def value(self, trace: Trace | torch.Tensor) -> Any:
        """The result of the run on `trace`, as floats, booleans, lists, tuples and dicts."""
        return self.evaluate(trace).value

    @overload
    def weight(self, trace: Trace) -> float: ...
    @overload
    def weight(self, trace: torch.Tensor) -> torch.Tensor: ...
    def weight(self, trace: Any) -> Any:
        """The product of the run's scores. The prior density of the trace is no part of it."""
        return self.log_weight(trace).exp() if _is_tensor(trace) else self.evaluate(trace).weight

    @overload
    def log_weight(self, trace: Trace) -> float: ...
    @overload
    def log_weight(self, trace: torch.Tensor) -> torch.Tensor: ...
    def log_weight(self, trace: Any) -> Any:
        """The logarithm of `weight`. On a torch tensor it is a tensor, which autograd can differentiate."""
        if _is_tensor(trace):
            from spcf.autograd import log_weight

            return log_weight(self.evaluate, trace)
        return self.evaluate(trace).log_weight

    def gradient(self, trace: Trace | torch.Tensor) -> NDArray[np.float64]:
        """The derivative of the log weight by each entry of `trace`, along the path that the run takes."""
        gradient = self.evaluate(trace, gradient=True).gradient
        assert gradient is not None
        return gradient

    def evaluate(
        self, trace: Trace | torch.Tensor, *, gradient: bool = False, limits: Limits | None = None
    ) -> Evaluation:
        """The value, the weight and perhaps the gradient from one run, or why it failed."""
        entries, kinds = _entries(trace), (Kind.SMOOTH,) * len(self.program.sites)
        with self._lock:
            function = self._build(self.program, kinds, Needs(gradient=gradient))
            if (gradient, limits) not in self._replayers:
                self._replayers[gradient, limits] = Replayer(function, limits)
            replay = self._replayers[gradient, limits](entries, gradient=gradient)
        if self.program.has_prints:
            from spcf.diagnosis.prints import printed_on

            for line in printed_on(self.program, self.data, entries, limits):
                print(line, file=sys.stderr)
        if failure := _failure(replay, len(entries), function):
            detailed = partial(self._detailed, failure, replay)
            return Evaluation(None, -math.inf, np.zeros(len(entries)) if gradient else None, detailed)
        value = unflatten(self.result_type, iter(replay.value))
        return Evaluation(value, replay.log_weight, np.array(replay.gradient, float) if gradient else None)

    def weight_function(self, algorithm: Algorithm) -> WeightFunction:
        """What `algorithm` samples from."""
        if algorithm not in self._by_algorithm:
            holding = algorithm.holding and not algorithm.all_smooth
            function = self._build_for(algorithm, holding=holding)
            if holding and not function.can_hold:
                function = self._build_for(algorithm, holding=False)
            self._by_algorithm[algorithm] = function
        return self._by_algorithm[algorithm]

    def _detailed(self, failure: str, replay: Replay) -> str:
        if replay.status not in (Status.REJECTED, Status.OUT_OF_DOMAIN):
            return failure
        from spcf.diagnosis.failures import details_on_trace

        details = details_on_trace(self.program, self.data, replay.trace, replay.position)
        return f"{failure}. {details}" if details else failure

    def _build_for(self, algorithm: Algorithm, *, holding: bool) -> WeightFunction:
        program = prior_of(self.program) if algorithm.prior else self.program
        program = as_sampled(program, self.data, holding=holding) if algorithm.moves else program
        kinds = algorithm.kinds(tuple(site.kind for site in program.sites))
        return self._build(program, kinds, algorithm.needs(kinds, program.facts), algorithm.prior)

    def _build(
        self, program: Program, kinds: tuple[Kind, ...], needs: Needs, prior: bool = False
    ) -> WeightFunction:
        key = kinds, needs, prior
        with self._lock:
            if key not in self._functions:
                if self.backend == "native":
                    from spcf.compiler import compile_program

                    self._functions[key] = compile_program(program, self.data, kinds, needs)
                else:
                    from spcf.interpreter import interpret_program

                    if needs.gradient and Kind.SMOOTH in kinds:
                        require_torch("a gradient in the interpreter")
                    self._functions[key] = interpret_program(program, self.data, kinds, needs)
            return self._functions[key]

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the source and the data, and compiles for itself."""
        return _rebuild, (self.source, dict(self.data), self.backend)

    def __repr__(self) -> str:
        return f"<Model of {self.source.name} ({self.backend})>"


def compile(
    source: str | os.PathLike[str] | Source, data: object = None, *, backend: Backend = "native"
) -> Model:
    """Check a program and bind its inputs.

    `source` is the program's text, a path, or a program from `spcf.builder`. A string of one line that ends
    in ".spcf" is a path.
    `data` is a dict of numbers, lists, arrays, data frames or paths; a data frame; or a path.
    """
    program = check_source(read_source(source) if is_path(source) else as_source(source))
    given = data.values() if isinstance(data, Mapping) else [data]
    files = [value for value in given if isinstance(value, str | os.PathLike)]
    return Model(program, bind_data(program, data), backend, files)


def as_sampled(program: Program, data: Mapping[str, InputValue], *, holding: bool = True) -> Program:
    """`program` with its sites as the default sampler treats them. `data` may be incomplete."""
    from spcf.compiler.lowering import relevance_of

    return for_moves(program, holding=holding, relevance=relevance_of(program, data))


def is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    if isinstance(source, str):
        return source.lower().endswith(".spcf") and "\n" not in source
    return isinstance(source, os.PathLike)


def read_source(path: str | os.PathLike[str]) -> Source:
    return Source(read_text(expanded(path), _LARGEST_FILE), str(expanded(path)))


def as_source(text: object) -> Source:
    if isinstance(text, Source):
        return text
    if callable(text):
        raise TypeError(
            "to compile a term, return it from a function with the decorator `@spcf.builder.program`; "
            "a function that takes a context goes straight to `infer`"
        )
    if not isinstance(text, str):
        raise TypeError(f"expected a program's text or a path, not {type(text).__name__}")
    return Source(plain_newlines(text))


def _rebuild(source: Source, data: Mapping[str, InputValue], backend: Backend) -> Model:
    return Model(check_source(source), data, backend)


def _is_tensor(trace: object) -> bool:
    torch = sys.modules.get("torch")  # whoever holds a tensor has imported it
    return torch is not None and isinstance(trace, getattr(torch, "Tensor", ()))


def _entries(trace: Any) -> list[float]:
    try:
        entries = np.asarray(trace.tolist() if _is_tensor(trace) else trace, dtype=float)
    except (TypeError, ValueError):
        raise SpcfError("a trace must be a flat sequence of numbers") from None
    if entries.ndim != 1:
        raise SpcfError(f"a trace must be a flat sequence of numbers, but this has the shape {entries.shape}")
    if not np.isfinite(entries).all():
        raise SpcfError("the entries of a trace must be finite")
    return list(entries.tolist())


def _failure(replay: Replay, offered: int, function: WeightFunction) -> str | None:
    place, read = function.source.locate(replay.position), len(replay.trace)
    if replay.status == Status.FINISHED:
        return f"the trace is too long: the run read {read} of {offered} entries" if read < offered else None
    if replay.status == Status.OVER_DRAWS and read == offered:
        return f"{place}: the trace is too short: this draw needs entry {offered + 1}"
    return f"{place}: {_FAILURES.get(replay.status) or function.explain(replay.cause)}"
