"""`infer`: sampling from Python."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from spcf.errors import OptionError, Source
from spcf.folders import expanded
from spcf.model import Backend, Model, compile
from spcf.optional import require_torch
from spcf.results import Result
from spcf.running.files import Outputs
from spcf.running.options import validate
from spcf.running.sampling import Execution, sample
from spcf.running.target import Target

if TYPE_CHECKING:
    from distributed import Client

FileName: TypeAlias = str | os.PathLike[str]
Inferable: TypeAlias = Model | Target | FileName | Source | Callable[..., object]


def infer(
    model: Inferable,
    data: object = None,
    *,
    prior: bool | None = None,
    predictive: bool | None = None,
    log_likelihood: bool | None = None,
    algo: str | None = None,
    samples: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
    seed: int | None = None,
    thin: int | None = None,
    steps: int | None = None,
    step_size: float | Sequence[float] | None = None,
    moves: bool | None = None,
    particles: int | None = None,
    init: Mapping[str, object] | None = None,
    temper: bool | None = None,
    evidence: bool | None = None,
    max_steps: int | None = None,
    max_draws: int | None = None,
    max_depth: int | None = None,
    max_memory: int | None = None,
    max_time: float | None = None,
    backend: Backend | None = None,
    jobs: int | None = None,
    executor: Executor | Client | str | None = None,
    checkpoint: FileName | None = None,
    resume: FileName | None = None,
    output: FileName | Sequence[FileName] = (),
    plot: FileName | None = None,
    progress: bool | None = None,
) -> Result:
    """Draw from the posterior of a `Model`, or of what `compile` takes, with its `data` and `backend`.

    A Python function is a model too: it is called with a `Context`, and with `data` as keywords.

    The keywords are the options of `spcf-infer`. One left as `None` has the command's default or, with
    `resume`, the checkpoint's value. `executor` is a `concurrent.futures.Executor`, a Dask client or a
    scheduler's address. `progress=False` silences the run, and `True` shows bars even without a terminal.

    With neither `samples` nor `steps`, a run that is merely short works on, for up to about a CPU-minute or
    until `max_time` seconds have passed.

    `temper=True` crosses between modes by parallel tempering. `evidence=True` goes on to estimate `log_z`.

    Ctrl-C returns the draws so far, with a warning; if there are none yet, it propagates.
    """
    options = validate(
        {
            "prior": prior,
            "predictive": predictive,
            "log_likelihood": log_likelihood,
            "algo": algo,
            "samples": samples,
            "warmup": warmup,
            "chains": chains,
            "seed": seed,
            "thin": thin,
            "steps": steps,
            "step_size": step_size,
            "moves": moves,
            "particles": particles,
            "init": init,
            "temper": temper,
            "evidence": evidence,
            "max_steps": max_steps,
            "max_draws": max_draws,
            "max_depth": max_depth,
            "max_memory": max_memory,
        }
    )
    execution = Execution(jobs, executor, _path(checkpoint), _path(resume), progress, max_time)
    paths = [output] if isinstance(output, str | os.PathLike) else output or ()
    outputs = Outputs([expanded(path) for path in paths], _path(plot))
    target = _as_target(model, data, backend)
    outputs.check(execution, target.files if isinstance(target, Model) else ())

    result = sample(target, options, execution)
    if result.record and result.record.interrupted:
        if not len(result):
            raise KeyboardInterrupt
        warnings.warn(f"interrupted: the result has only the {len(result):,} draws so far", stacklevel=2)
    # An exception here would take the draws with it.
    for error in outputs.save_draws(result) + outputs.save_plot(result):
        warnings.warn(str(error), stacklevel=2)
    return result


def _as_target(model: Inferable, data: object, backend: Backend | None) -> Target:
    if isinstance(model, str | os.PathLike | Source):
        return compile(model, data, backend=backend or "native")
    if callable(model):
        require_torch("a Python function as a model")
        from spcf.embedding.functions.target import FunctionTarget

        if backend is not None:
            raise OptionError("`backend` means nothing for a Python function, which runs as it is")
        return FunctionTarget(model, data)
    if not isinstance(model, Target):
        raise TypeError(f"expected a model, a program's text or a path, not {type(model).__name__}")
    if data is not None or backend not in (None, model.backend):
        raise OptionError("a model has its `data` and `backend` already: give them to `compile`")
    return model


def _path(name: FileName | None) -> Path | None:
    return None if name is None else expanded(name)
