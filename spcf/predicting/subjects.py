"""Either kind of model, as a subject."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from spcf.grammar.program import Program
from spcf.predicting.programs import ProgramSubject
from spcf.predicting.witness import Role, Subject, with_role
from spcf.results.advice.wording import listed
from spcf.seam.weight_function import Limits

if TYPE_CHECKING:
    from spcf.embedding.functions.target import FunctionTarget

_ROOM_FOR_LOGGING = 16  # times the steps of a run


def subject_of(
    model: Program | FunctionTarget,
    settings: Mapping[str, Any],
    *,
    replicates: bool,
    statistics: bool = False,
) -> Subject:
    """`settings` are those of the fit, whose runs all kept within its limits."""
    usual = Limits()
    given = {name: max(limit, getattr(usual, name)) for name, limit in settings["limits"].items()}
    limits = Limits(**given | {"steps": min(_ROOM_FOR_LOGGING * given["steps"], 1 << 62)})
    if isinstance(model, Program):
        return ProgramSubject(model, limits, replicates=replicates, statistics=statistics)
    from spcf.predicting.functions import FunctionSubject

    return FunctionSubject(model, limits)


def notes_on_weights(subject: Subject, roles: Mapping[Role, Any]) -> list[str]:
    """What there is no replicate or term for."""
    scores = [subject.source.locate(subject.spots[spot].position) for spot in with_role(subject, Role.SCORE)]
    if scores:
        lacks = "the log likelihood and the replicates" if Role.TERM in roles else "the replicates"
        return [
            f"A score or a factor is not an observation, so {lacks} leave out {listed(sorted(set(scores)))}. "
            "If that is a likelihood, write it with `observe`."
        ]
    return [] if with_role(subject, Role.POINT) else ["The program observes nothing."]
