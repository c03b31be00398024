"""One run, from its options to its result."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spcf.errors import NoStart, OptionError, SpcfError
from spcf.grammar.types import REAL, Type
from spcf.model import Model
from spcf.results import Result
from spcf.results.outline import outline_of
from spcf.results.values import split_into_series
from spcf.running.crew import Crew
from spcf.running.diagnosing import (
    cautions_after,
    cautions_before,
    explaining_no_start,
    refuse_if_hopeless,
    refuse_improper_priors,
    show_prints,
)
from spcf.running.finishing import finished
from spcf.running.local import LocalEngine
from spcf.running.options import Options, complete, seconds, settings_of, usable_cores, whole_number
from spcf.running.pace import Deadline, Pace
from spcf.running.progress import Display
from spcf.running.segments import Engine, History, Order
from spcf.running.stages import Stage, next_stage
from spcf.running.target import Target
from spcf.running.thinning import first_draws, joined
from spcf.samplers.settings import Settings

if TYPE_CHECKING:
    from spcf.running.checkpoint import Checkpointer
    from spcf.running.evidence.planning import Planner

_TICK_SECONDS = 0.1
_MOST_THREADS = 512
_SHARE_FOR_DRAWS = 0.4  # of a limit on time, if the evidence is to follow
_WORK_PER_SECOND = 1e9


@dataclass(frozen=True)
class Execution:
    """How a run is carried out. Only `max_time` can change its draws."""

    jobs: int | None = None
    executor: Any = None
    checkpoint: Path | None = None
    resume: Path | None = None
    progress: bool | None = None
    max_time: float | None = None
    start: float = field(default_factory=time.monotonic)  # from when `max_time` counts

    def __post_init__(self) -> None:
        if self.max_time is not None:
            seconds("max_time", self.max_time)
        if self.jobs is not None:
            whole_number("jobs", self.jobs)
            if self.executor is not None:
                raise OptionError(
                    "`jobs` means nothing with `executor`, whose workers decide what runs at once"
                )

    @property
    def saves_to(self) -> Path | None:
        return self.checkpoint or self.resume


def sample(target: Target, given: Options, execution: Execution) -> Result:
    """Run the chains, given valid options. After Ctrl-C the result has the draws so far, perhaps none."""
    with explaining_no_start(target), ExitStack() as cleanup:
        run = _Run(target, given, execution, cleanup)
        while True:
            result = run.result(interrupted=not run.go())
            if not run.works_on(result):
                return finished(target, run.with_evidence(result))


class _Run:
    """The stage that a run has reached, and all that outlasts a stage."""

    def __init__(self, target: Target, given: Options, execution: Execution, cleanup: ExitStack) -> None:
        self._target, self._display = target, Display(execution.progress)
        cleanup.callback(self._display.close)
        self._execution = execution
        options, self._stage, self._trials, self._checkpointer = _begin(target, given, execution)
        self._owes_evidence = self._stage.settings.evidence
        self._cautions = cautions_before(target)
        for caution in self._cautions:
            self._display.say(caution.shown(target.source))
        show_prints(target, options["seed"])
        self._is_vetted = execution.executor is not None  # then nothing is compiled here
        self._is_open_ended = options["open_ended"] and self._stage.can_be_mended
        self._pace = Pace()
        if execution.max_time:
            share = _SHARE_FOR_DRAWS if self._owes_evidence else 1.0
            self._pace = Deadline(share * execution.max_time, execution.start)
        self._engine = _engine(target, self._stage.settings, execution, self._display, cleanup)

    def go(self) -> bool:
        """Take the chains to the end of the stage or of the time; false if Ctrl-C came first."""
        return self._carry_out(self._stage, self._engine, self._pace)

    def result(self, interrupted: bool) -> Result:
        stage, target, settings = self._stage, self._target, self._stage.settings
        batches = [history.batches for history in stage.histories]
        if not interrupted and not stage.is_complete:
            self._display.note(
                f"the time ran out after {stage.shortest:,} of {settings.samples:,} draws from each chain"
            )
            batches = [[first_draws(joined(chain), stage.shortest)] for chain in batches]
            settings = replace(settings, samples=stage.shortest)
        return Result.from_chains(
            _result_type(target, stage.settings, stage.histories),
            batches,
            [history.report for history in stage.histories],
            source=target.source,
            settings=settings,
            backend=target.backend,
            data=target.data,
            outline=outline_of(target.program, target.data) if isinstance(target, Model) else None,
            compile_seconds=self._engine.compile_seconds,
            interrupted=interrupted,
            time_limited=self._pace.is_timed and (self._is_open_ended or not stage.is_complete),
            cautions=self._cautions + (() if interrupted else cautions_after(target)),
        )

    def works_on(self, result: Result) -> bool:
        """Begin another stage, if that may mend `result`."""
        stage = self._stage
        if not self._is_open_ended or not stage.is_complete or (result.record and result.record.interrupted):
            return False
        try:
            shortfall = result.summary().shortfall
            following = shortfall and next_stage(stage, shortfall, self._pace.work_in_time(stage))
        except (KeyboardInterrupt, MemoryError):  # neither may cost the draws
            return False
        if following:
            thin = following.settings.thin
            self._display.note(f"the run is too short so far; working on, and keeping one draw in {thin:,}")
            self._stage = following
        return bool(following)

    def with_evidence(self, result: Result) -> Result:
        """If that is wanted. After Ctrl-C it is the best estimate so far, if there is any."""
        if not self._owes_evidence or (result.record and result.record.interrupted):
            return result
        planner = None
        try:
            from spcf.running.evidence.planning import Planner

            planner = Planner(self._target, self._stage.settings, result)
            self._owes_evidence = not self._run_trials(planner)
            self._save(at_once=True)
            return result.with_record(log_z=planner.outcome(self._trials))
        except KeyboardInterrupt:
            return result.with_record(log_z=planner and planner.outcome(self._trials), interrupted=True)

    def _run_trials(self, planner: Planner) -> bool:
        """False if the time ran out first."""
        trials = self._trials
        for saved in trials:  # a checkpoint does not keep their reports
            self._try(saved, planner.name_of(saved))
        while (work := self._work_in_time()) is None or work > 0 or not trials:
            if not (trial := planner.next_trial(trials, work)):
                return True
            trials[:] = [*(other for other in trials if other.settings.seed != trial.settings.seed), trial]
            self._try(trial, planner.name_of(trial))
        return False

    def _try(self, trial: Stage, name: str) -> None:
        """A trial that fails costs neither the draws nor the other methods' chances."""
        self._display.turn_to(f"log Z by {name}")
        left = self._seconds_left()
        pace = Pace() if left is None else Deadline(max(left, _TICK_SECONDS), time.monotonic())
        try:
            with ExitStack() as cleanup:
                engine = _engine(self._target, trial.settings, self._execution, self._display, cleanup)
                if not self._carry_out(trial, engine, pace):
                    raise KeyboardInterrupt
        except NoStart:
            pass  # as the prior's runs have, where a start had to be given
        except (SpcfError, MemoryError) as error:
            self._display.note(f"log Z cannot be had by {name}: {str(error) or 'out of memory'}")

    def _seconds_left(self) -> float | None:
        execution = self._execution
        return execution.max_time and execution.start + execution.max_time - time.monotonic()

    def _work_in_time(self) -> float | None:
        left = self._seconds_left()
        return left and left * _WORK_PER_SECOND

    def _carry_out(self, stage: Stage, engine: Engine, pace: Pace) -> bool:
        crew = Crew(engine, stage, pace, min(_threads(self._target, self._execution), len(stage.histories)))
        try:
            crew.start()
            while not crew.wait(_TICK_SECONDS) and not pace.is_overdue(stage):
                self._tick(stage)
        except KeyboardInterrupt:
            return False
        finally:
            crew.stop()
            self._save(at_once=True)
        return True

    def _tick(self, stage: Stage) -> None:
        histories = stage.histories
        if not self._is_vetted and _is_searching(self._stage.histories):
            self._is_vetted = True
            refuse_if_hopeless(self._target, self._stage.settings.algorithm)
        self._display.update(histories, stage.settings)
        self._save(at_once=False)

    def _save(self, at_once: bool) -> None:
        """A full disk is no reason to throw away the draws in memory."""
        try:
            if self._checkpointer and (at_once or self._checkpointer.is_due):
                self._checkpointer.write(self._stage, self._trials, self._owes_evidence)
        except SpcfError as error:
            self._display.note(f"the checkpoint is out of date: {error}")


def _begin(
    target: Target, given: Options, execution: Execution
) -> tuple[Options, Stage, list[Stage], Checkpointer | None]:
    if execution.saves_to:
        from spcf.running.checkpoint import Checkpointer, make_way, read_checkpoint

    if execution.resume:
        options, stage, trials = read_checkpoint(execution.resume, target, given)
    else:
        options = complete(given, target.backend)
        stage, trials = Stage(settings_of(options), [History() for _ in range(options["chains"])]), []
    if stage.settings.algorithm.needs_proper_priors:
        refuse_improper_priors(target)
    if not execution.saves_to:
        return options, stage, trials, None
    if not execution.resume or execution.resume.resolve() != execution.saves_to.resolve():
        make_way(execution.saves_to)
    checkpointer = Checkpointer(execution.saves_to, target, options)
    checkpointer.write(stage, trials, stage.settings.evidence)
    return options, stage, trials, checkpointer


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


def _is_searching(histories: Sequence[History]) -> bool:
    return any(history.report for history in histories) and not any(history.progress for history in histories)


def _result_type(target: Target, settings: Settings, histories: Sequence[History]) -> Type:
    """A Python function whose draws were made elsewhere may have yet to show here what it returns."""
    for index, history in enumerate(histories):
        if target.backend == "python" and not _fits(target.result_type, history):
            engine, again = LocalEngine(target, settings, False, Display(False).note), History()
            engine.prepare()
            while not _fits(target.result_type, history) and again.kept < settings.samples:
                if segment := engine.advance(
                    index, Order(None, settings.samples - again.kept, settings.thin)
                ):
                    again.add(segment)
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
