"""One run, from its options to its result."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spcf.errors import SpcfError
from spcf.grammar.types import REAL, Type
from spcf.results import Result, preload
from spcf.results.values import split_into_series
from spcf.running.crew import Crew
from spcf.running.local import LocalEngine
from spcf.running.options import OptionError, Options, complete, settings_of, usable_cores, whole_number
from spcf.running.progress import Display
from spcf.running.segments import Engine, History
from spcf.running.target import Target
from spcf.samplers.settings import Settings

if TYPE_CHECKING:
    from spcf.running.checkpoint import Checkpointer

_TICK_SECONDS = 0.1
_BRIEF_SECONDS = 0.3  # of work; a shorter run is not made to share the GIL with imports
_MOST_THREADS = 512


@dataclass(frozen=True)
class Execution:
    """How a run is carried out. None of this changes its draws."""

    jobs: int | None = None
    executor: Any = None
    checkpoint: Path | None = None
    resume: Path | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number("jobs", self.jobs)
            if self.executor is not None:
                raise OptionError(
                    "`jobs` means nothing with `executor`, whose workers decide what runs at once"
                )

    @property
    def saves_to(self) -> Path | None:
        return self.checkpoint or self.resume


def sample(target: Target, given: Options, execution: Execution, summarised: bool = False) -> Result:
    """Run the chains, given valid options. After Ctrl-C the result has the draws so far, perhaps none.

    If the result will be `summarised`, the slow imports of that are made early, so Ctrl-C need not wait.
    """
    options, histories, checkpointer = _begin(target, given, execution)
    settings, display = settings_of(options), Display(execution.progress)
    threads = min(_threads(target, execution), len(histories))
    preloader = threading.Thread(target=preload, daemon=True)
    if summarised and execution.executor is None and threads >= usable_cores():
        preload()  # with no core to spare, doing it alongside would only slow the chains

    def tick() -> None:
        if summarised and preloader.ident is None and _seconds_spent(histories) > _BRIEF_SECONDS:
            preloader.start()
        display.update(histories, settings)
        if checkpointer:
            _keep_going(checkpointer.write_if_due, display)

    finished = False
    with ExitStack() as cleanup:
        cleanup.callback(display.close)
        if checkpointer:
            checkpointer.write()
            cleanup.callback(_keep_going, lambda: checkpointer.write(finished), display)
        engine = _engine(target, settings, execution, display, cleanup)
        finished = _watch(Crew(engine, histories, threads), tick)
    if preloader.is_alive():
        preloader.join()
    return Result.from_chains(
        _result_type(target, settings, histories),
        [history.batches for history in histories],
        [history.report for history in histories],
        source=target.source,
        settings=settings,
        backend=target.backend,
        data=target.data,
        compile_seconds=engine.compile_seconds,
        interrupted=not finished,
    )


def _begin(
    target: Target, given: Options, execution: Execution
) -> tuple[Options, list[History], Checkpointer | None]:
    if execution.saves_to:
        from spcf.running.checkpoint import Checkpointer, check_replaceable, read_checkpoint

    if execution.resume:
        saved = read_checkpoint(execution.resume, target, given)
        options, histories = saved.options, saved.histories
    else:
        options = complete(given, target.backend)
        histories = [History() for _ in range(options["chains"])]
    if not execution.saves_to:
        return options, histories, None
    if not execution.resume or execution.resume.resolve() != execution.saves_to.resolve():
        check_replaceable(execution.saves_to)
    return options, histories, Checkpointer(execution.saves_to, target, options, histories)


def _engine(
    target: Target, settings: Settings, execution: Execution, display: Display, cleanup: ExitStack
) -> Engine:
    if execution.executor is None:
        return LocalEngine(target, settings, execution.saves_to is not None, display.note)
    from spcf.running.cluster import ClusterEngine

    engine = ClusterEngine(target, settings, execution.executor, display.note)
    cleanup.callback(engine.close)
    return engine


def _threads(target: Target, execution: Execution) -> int:
    if execution.executor is not None:
        return _MOST_THREADS  # each only waits for a worker
    # Threads that run Python would only take turns.
    return min(int(execution.jobs or (usable_cores() if target.backend == "native" else 1)), _MOST_THREADS)


def _seconds_spent(histories: Sequence[History]) -> float:
    reports = [history.report for history in histories if history.report]
    return sum(report.warmup_seconds + report.sampling_seconds for report in reports)


def _watch(crew: Crew, tick: Callable[[], None]) -> bool:
    """Whether the chains got to their end."""
    try:
        crew.start()
        while not crew.wait(_TICK_SECONDS):
            tick()
    except KeyboardInterrupt:
        return False
    finally:
        crew.stop()
    return True


def _keep_going(write: Callable[[], None], display: Display) -> None:
    """A full disk is no reason to throw away the draws in memory."""
    try:
        write()
    except SpcfError as error:
        display.note(f"the checkpoint is out of date: {error}")


def _result_type(target: Target, settings: Settings, histories: Sequence[History]) -> Type:
    """A Python function whose draws were made elsewhere may have yet to show here what it returns."""
    for index, history in enumerate(histories):
        if target.backend == "python" and not _fits(target.result_type, history):
            engine = LocalEngine(target, settings, False, Display(False).note)
            engine.prepare()
            while not _fits(target.result_type, history) and (segment := engine.advance(index, None)):
                if segment.done:
                    break
    return target.result_type or REAL


def _fits(result_type: Type | None, history: History) -> bool:
    """A list that has only been seen empty is taken for a vector, which other draws may belie."""
    try:
        for batch in history.batches:
            if result_type is None:
                return False
            split_into_series(result_type, batch.values, batch.value_sizes)
    except (ValueError, IndexError):
        return False
    return True
