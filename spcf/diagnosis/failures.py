"""The datum, the index or the lengths at which a run failed."""

from __future__ import annotations

import random
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from spcf.diagnosis.offenders import (
    Details,
    about_density,
    about_domain,
    about_index,
    about_lengths,
    about_matrix,
)
from spcf.diagnosis.replay import Entries, Replay
from spcf.errors import NoStart, Position
from spcf.grammar import terms
from spcf.grammar.program import InputValue, Program
from spcf.primitives import Cause, explain
from spcf.seam.callback import Halt
from spcf.seam.run import Status

Data = Mapping[str, InputValue]


def details_on_trace(program: Program, data: Data, trace: Iterable[float], position: Position) -> str:
    """Sentences about the failure at `position` of the run on `trace`; none if there is nothing to add."""
    entries = iter(trace)
    return _words(program, data, lambda _: next(entries, None), position)


def details_on_streams(
    program: Program, data: Data, streams: Sequence[Iterable[float]], position: Position
) -> str:
    """The same for a run that is given by the entries of each site."""
    entries = list(map(iter, streams))
    return _words(program, data, lambda site: next(entries[site], None), position)


def certain_failure(program: Program, data: Data) -> NoStart | None:
    """The error for a program that fails on its data whatever it draws, where one run can show that."""
    generator = random.Random(0)
    replay = Replay(program, data, lambda _: generator.gauss())
    halt = replay.run(until_a_choice=True)
    details = halt and _details(replay, halt)
    if not (halt and details and details.is_certain) or replay.reals.has_chosen:
        return None
    is_rejection = halt.status == Status.REJECTED or halt.cause in (Cause.INFINITE_WEIGHT, Cause.NAN_SCORE)
    why = "every run fails here" + ("" if is_rejection else f": {explain(halt.cause)}")
    return NoStart(
        f"found no run with a positive weight: {why}", program.source, halt.position, details.words
    )


def _words(program: Program, data: Data, entries: Entries, position: Position) -> str:
    replay = Replay(program, data, entries)
    halt = replay.run()
    details = _details(replay, halt) if halt and halt.position == position else None
    return details.words if details else ""


def _details(replay: Replay, halt: Halt) -> Details | None:
    if halt.status not in (Status.REJECTED, Status.OUT_OF_DOMAIN):
        return None
    frame = replay.machine.frames[-1]
    if halt.cause in (Cause.BAD_INDEX, Cause.BAD_SLICE):
        return about_index(replay, frame)
    if halt.cause in (Cause.UNEQUAL_LENGTHS, Cause.RAGGED_MATRIX, Cause.MIXTURE_LENGTHS):
        return about_lengths(replay, frame)
    if halt.cause in (Cause.NOT_SQUARE, Cause.ASYMMETRIC):
        return about_matrix(replay, frame, Cause(halt.cause))
    if replay.reals.culprits:
        return about_domain(replay)
    return _about_weight(replay, frame[0]) if isinstance(frame[0], terms.Score | terms.Factor) else None


def _about_weight(replay: Replay, score: terms.Term) -> Details | None:
    replay.reals.context.steps = 0  # each density is taken once more
    with suppress(Halt):
        for density, _, _, (point, law) in replay.densities:
            if details := about_density(replay.reals, replay.places, point, law):
                return details._replace(is_certain=details.is_certain and _is_all_of(score, density))
    return None


def _is_all_of(score: terms.Term, density: terms.Term) -> bool:
    """In a sum, another term might make up for a density of 0."""
    match score:
        case terms.Factor(weight) | terms.Score(terms.Primitive("exp", (weight,))):
            return weight is density
    return False
