"""`--predictive` and `--log-likelihood`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from spcf.grammar.program import Program
from spcf.predicting.arranging import arrange, labels_for
from spcf.predicting.fit import Fit, locating_failures
from spcf.predicting.subjects import notes_on_weights, subject_of
from spcf.predicting.witness import Role
from spcf.results import RunRecord
from spcf.results.draws import Draws

if TYPE_CHECKING:
    from spcf.embedding.functions.target import FunctionTarget


def with_pointwise(
    model: Program | FunctionTarget, draws: Draws, record: RunRecord
) -> tuple[Draws, list[str]]:
    """The draws with what the settings ask for, and notes."""
    wanted = {Role.REPLICATE: record.settings["predictive"], Role.TERM: record.settings["log_likelihood"]}
    subject = subject_of(model, record.settings, replicates=wanted[Role.REPLICATE])
    with locating_failures(subject, "making a draw again"):
        fit = Fit(subject, record.data, draws, record.seed)
        _, logs = fit.throughout(fit.rerun, [Role.POINT, *(role for role in wanted if wanted[role])])
    pointwise, notes = arrange(subject, logs, labels_for(subject, logs[Role.POINT], record.data))
    return replace(draws, pointwise=pointwise), notes_on_weights(subject, logs) + notes
