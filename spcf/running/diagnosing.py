"""What a run says of its model: warnings, and why it has no start."""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeGuard

from spcf.caution import Caution
from spcf.diagnosis import cautions_about
from spcf.errors import NoStart, Position, improper_prior
from spcf.model import Model
from spcf.running.target import Target
from spcf.samplers.settings import Algorithm
from spcf.seam.replay import Replayer
from spcf.seam.run import Status
from spcf.seam.weight_function import Limits

if TYPE_CHECKING:
    from spcf.embedding.functions.target import FunctionTarget

_TRIAL = Limits(steps=50_000_000, draws=50_000)


def cautions_before(target: Target) -> tuple[Caution, ...]:
    return cautions_about(target.program, target.data) if isinstance(target, Model) else ()


def show_prints(target: Target, seed: int) -> None:
    """Of a run or two: a chain makes millions. The program asks for this, so it is never silenced."""
    if isinstance(target, Model) and target.program.has_prints:
        from spcf.diagnosis.prints import printed_from_prior

        print(*printed_from_prior(target.program, target.data, seed), sep="\n", file=sys.stderr, flush=True)


def cautions_after(target: Target) -> tuple[Caution, ...]:
    """A Python function shows what it does only by running."""
    if not _is_function(target):
        return ()
    from spcf.diagnosis.functions import cautions_after_runs

    return tuple(cautions_after_runs(target))


def refuse_improper_priors(target: Target) -> None:
    """A Python function does so itself, when it comes to such a draw."""
    for site in target.program.facts if isinstance(target, Model) else ():
        if site.improper:
            raise improper_prior(target.source, site.position)


def refuse_if_hopeless(target: Target, algorithm: Algorithm) -> None:
    """Spare a search that cannot succeed. One compiled run comes first, since the proof is much slower."""
    if isinstance(target, Model):
        trial = Replayer(target.weight_function(algorithm), _TRIAL)(iter(random.Random(0).gauss, None))
        if trial.status in (Status.REJECTED, Status.OUT_OF_DOMAIN):
            _refuse_certain_failure(target, trial.position)


@contextmanager
def explaining_no_start(target: Target) -> Iterator[None]:
    try:
        yield
    except NoStart as error:
        hint = "\n".join(filter(None, [_details(target, error), error.hint]))
        raise NoStart(error.message, error.source, error.position, hint) from None


def _is_function(target: Target) -> TypeGuard[FunctionTarget]:
    """Without importing the class, which needs torch."""
    return hasattr(target, "observed_families")


def _details(target: Target, error: NoStart) -> str:
    if isinstance(target, Model):
        from spcf.diagnosis.failures import details_on_streams

        _refuse_certain_failure(
            target, error.position
        )  # so that the words do not depend on which was quicker
        return (
            details_on_streams(target.program, target.data, error.streams, error.position)
            if error.streams
            else ""
        )
    if _is_function(target):
        from spcf.diagnosis.functions import details_of_failure

        return details_of_failure(target, error.position)
    return ""


def _refuse_certain_failure(model: Model, position: Position) -> None:
    """Only at the `position` where a run of the model itself has failed: back ends round differently."""
    from spcf.diagnosis.failures import certain_failure

    if (error := certain_failure(model.program, model.data)) and error.position == position:
        raise error from None
