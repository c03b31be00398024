"""A fit, applied to new data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spcf.data import bind_data
from spcf.errors import OptionError, SpcfError
from spcf.grammar import check_source
from spcf.grammar.program import Program
from spcf.model import Model, as_source, is_path, read_source
from spcf.predicting.arranging import arrange, labels_for
from spcf.predicting.fit import Fit, Rerun, locating_failures
from spcf.predicting.new_data import Data, NewData, Path
from spcf.predicting.subjects import notes_on_weights, subject_of
from spcf.predicting.transfer import Transfer
from spcf.predicting.witness import Numbers, Role, of_runs
from spcf.results import RunRecord
from spcf.results.advice.wording import listed
from spcf.results.draws import Draws, Traces
from spcf.results.pointwise import Pointwise
from spcf.running.options import validate
from spcf.samplers.rerun import Rows

if TYPE_CHECKING:
    from spcf.embedding.functions.target import FunctionTarget

Binding = Callable[["Program | FunctionTarget", Data], Data]
"""From the model and the data of its fit, to those of its inputs that are given anew."""


def predict(
    draws: Draws,
    record: RunRecord | None,
    bind: Binding | None,
    model: object = None,
    *,
    log_likelihood: bool = False,
    samples: int | None = None,
    seed: int | None = None,
) -> tuple[Draws, RunRecord]:
    checked = validate({"log_likelihood": log_likelihood, "samples": samples, "seed": seed})
    record = _applicable(draws, record)
    fitted, traced = _model_of(record, model), _traced(draws, checked.get("samples"))
    new = NewData(record.data, bind(fitted, record.data)) if bind else None
    if new and new.missing and log_likelihood:
        raise OptionError(
            f"`log_likelihood` needs what was observed, but the new data lack {_named(new.missing)}"
        )
    subject = subject_of(fitted, record.settings, replicates=True, statistics=new is not None)
    with locating_failures(subject, "making a draw of the fit again"):
        fit = Fit(subject, record.data, traced, checked.get("seed", record.seed))
        labels = labels_for(subject, Numbers.of(fit.rerun(fit.probes, [Role.POINT])[1]), record.data)
    with locating_failures(subject, "on the new data, a draw of the fit"):
        transfer = new and Transfer(fit, new)
        rerun: Rerun = transfer.rerun if transfer else fit.rerun
        results, logs = fit.throughout(rerun, [Role.POINT, Role.REPLICATE, *[Role.TERM] * log_likelihood])
    pointwise, notes = arrange(subject, logs, labels)
    if new and transfer:
        notes = [*_notes_on_data(new), *transfer.notes, *notes]
        pointwise = replace(pointwise, observed={}) if new.missing else pointwise
    if len(traced) < len(draws) and samples is None:
        notes.append(f"The fit kept what predictions need for only {len(traced):,} of its draws.")
    predicted = replace(
        traced,
        type=subject.result_type,
        values=results.items,
        sizes=results.sizes,
        traces=None,
        pointwise=pointwise,
    )
    return predicted, replace(
        record,
        settings={**record.settings, "evidence": False, "predictive": True, "log_likelihood": log_likelihood},
        data=new.as_given if new else record.data,
        notes=(*notes_on_weights(subject, logs), *notes),
        is_prediction=True,
        log_z=None,
    )


def binding_of(data: object) -> Binding:
    """For data from Python."""

    def bind(model: Program | FunctionTarget, fitted: Data) -> Data:
        if isinstance(model, Program):
            return bind_data(model, data, fitted=fitted)
        from spcf.embedding.functions.arguments import new_inputs

        return new_inputs(data, fitted)

    return bind


def _applicable(draws: Draws, record: RunRecord | None) -> RunRecord:
    if record is None:
        why = "the record of their run is lost. Put the .csv.json file back beside the table."
    elif record.is_prediction:
        why = "they are predictions themselves. Use the fit that they came from."
    elif not len(draws):
        why = "there are none."
    elif not draws.traces:
        why = "they were saved by a version of spcf that kept only what the program returns. Fit it again."
    else:
        return record
    raise SpcfError(f"cannot predict from these draws: {why}")


def _model_of(record: RunRecord, given: Any) -> Program | FunctionTarget:
    model: Program | FunctionTarget
    if callable(given):
        from spcf.embedding.functions.target import FunctionTarget

        model = FunctionTarget(given, record.data)
    elif given is None and record.settings["backend"] == "python":
        raise SpcfError("this is a fit of a Python function: pass that to `Result.predict` as `model=`")
    else:
        source = given.source if isinstance(given, Model) else given or record.standalone or record.source
        model = check_source(read_source(source) if is_path(source) else as_source(source))
    if given is not None and model.source.texts != record.source.texts:
        raise SpcfError(
            f"{model.source.name} is not the program that was fitted, or has been edited since. "
            "Fit it again, or leave it out to use the program that the fit holds."
        )
    return model


def _traced(draws: Draws, most: int | None) -> Draws:
    """Draws that have their traces, evenly spread, and equally many from each chain that has any."""
    assert draws.traces
    sizes = draws.traces.sizes
    chains = [part.start + np.flatnonzero(sizes[part]) for part in draws.chain_slices]
    count = min(len(rows) for rows in chains if len(rows))
    count = min(count, most or count)
    chains = [rows[np.arange(count) * len(rows) // count] if len(rows) else rows for rows in chains]
    rows = np.concatenate(chains)
    statistics = {name: array[rows] for name, array in draws.statistics.items()}
    for name in ("moved", "diverging"):  # in any of the draws since the last that is kept
        statistics[name] = np.diff(np.cumsum(draws.statistics[name])[rows], prepend=0) > 0
    values, value_sizes = of_runs(Rows(draws.values, draws.sizes), rows)
    return replace(
        draws,
        counts=tuple(map(len, chains)),
        values=values,
        sizes=value_sizes,
        log_weight=draws.log_weight[rows],
        statistics=statistics,
        traces=Traces(*of_runs(Rows(*draws.traces), rows)),
        pointwise=Pointwise(),
    )


def _notes_on_data(new: NewData) -> list[str]:
    kept = [f"Taken from the data of the fit: {_named(new.kept)}."] if new.kept else []
    return kept + [
        f"{_named([path])} is taken to be the number of rows, as in the fit." for path in new.recounted
    ]


def _named(paths: list[Path]) -> str:
    return listed([".".join(path) for path in paths], len(paths))
