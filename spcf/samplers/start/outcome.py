"""What the search for a start found out."""

from collections.abc import Iterator

import numpy as np

from spcf.errors import NoStart, Position, ProgramError
from spcf.native.memory import view
from spcf.primitives.special.normal import quantile_normal
from spcf.samplers.core.state import ChainState
from spcf.seam.records import Concern, Failure, Finding
from spcf.seam.run import Kind, Status
from spcf.seam.weight_function import WeightFunction

_GAP = 20  # times the steps of the next shorter run
_FEWEST_BEYOND_GAP = 3  # heavy tails often leave a gap below the longest one or two
_NEGLIGIBLE = 15.0  # in log weight
_WHY = {
    Status.REJECTED: "had weight 0 here",
    Status.OUT_OF_DOMAIN: "failed here",
    Status.OVER_STEPS: "went over the limit on steps here",
    Status.OVER_DRAWS: "went over the limit on draws here",
    Status.OVER_DEPTH: "went over the limit on recursion depth here",
    Status.OVER_MEMORY: "went over the limit on memory here",
}
_LIMIT_FLAGS = {
    Status.OVER_STEPS: "--max-steps",
    Status.OVER_DRAWS: "--max-draws",
    Status.OVER_DEPTH: "--max-depth",
    Status.OVER_MEMORY: "--max-memory",
}


def steps_beyond_gap(state: ChainState) -> int:
    """The steps in a costly kind of run that matters, and that no gradual change would lead to; or 0."""
    seen = np.sort(view(state.search.seen), order="steps")
    steps = seen["steps"][: len(seen) - _FEWEST_BEYOND_GAP + 1]
    for first in np.flatnonzero(steps[1:] > _GAP * steps[:-1])[::-1] + 1:
        if seen["log_weight"][first:].max() > seen["log_weight"].max() - _NEGLIGIBLE:
            return int(steps[first])
    return 0


def findings(state: ChainState) -> Iterator[Finding]:
    search = state.search
    if search.unended_steps:
        position = Position(search.unended_line, search.unended_column)
        yield Finding(Concern.UNENDED, position, f"after {search.unended_steps:,} steps")


def no_start(state: ChainState, function: WeightFunction, failures: list[Failure]) -> NoStart:
    witnessed = state.search.witnessed
    place = Position(witnessed.line, witnessed.column)
    alike = (
        failure for failure in failures if (failure.status, failure.position) == (witnessed.status, place)
    )
    worst, runs = max(alike, key=lambda failure: failure.count), sum(failure.count for failure in failures)
    origin = "the starting values" if state.search.insists else "the prior"
    subject = f"of {runs:,} runs from {origin}, {worst.count:,}" if runs > 1 else f"the run from {origin}"
    message = f"found no run with a positive weight: {subject} {_why(worst)}"
    error = NoStart(message, function.source, place, _hint(worst))
    error.streams = () if state.search.insists else tuple(_witness(state, function))
    return error


def no_result(function: WeightFunction, failures: list[Failure]) -> ProgramError:
    """Free draws are made only for the result, so their failures do not show in the search."""
    worst = max(failures, key=lambda failure: failure.count - failure.in_warmup)
    message = f"found no run with a positive weight: run after run {_why(worst)}"
    return ProgramError(message, function.source, worst.position, _hint(worst))


def _why(failure: Failure) -> str:
    return ": ".join(filter(None, [_WHY[failure.status], failure.reason]))


def _hint(failure: Failure) -> str:
    if failure.status in _LIMIT_FLAGS:
        return f"The program may never end. If it does, raise the limit with {_LIMIT_FLAGS[failure.status]}."
    if failure.status == Status.REJECTED:
        return (
            "Is a value outside its distribution's support? If this is a condition that is only rare, give "
            "a start that meets it with --init NAME=VALUE."
        )
    return ""


def _witness(state: ChainState, function: WeightFunction) -> Iterator[tuple[float, ...]]:
    witness = state.search.witness
    streams = np.split(view(witness.entries)["position"], view(witness.extents)[::2].cumsum())
    for kind, stream in zip(function.kinds, streams, strict=False):
        yield tuple(quantile_normal(x) if kind == Kind.UNIT_JUMP else x for x in stream.tolist())
