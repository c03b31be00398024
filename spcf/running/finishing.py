"""What is added to a finished run: its replicates and log likelihood, and what `prior` did to the program."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from spcf.errors import SpcfError
from spcf.grammar import terms
from spcf.model import Model
from spcf.results import Result
from spcf.results.advice.wording import listed
from spcf.results.result import draws_of
from spcf.running.target import Target

_LATER = "`spcf predict` can make them from a saved fit."


def finished(target: Target, result: Result) -> Result:
    """Nothing that goes wrong here may cost the draws."""
    record, draws = result.record, draws_of(result)
    assert record
    notes = _notes_on_prior(target) if record.settings["prior"] else []
    if len(draws) and (record.settings["predictive"] or record.settings["log_likelihood"]):
        lack = "There are no replicates and no log likelihood"
        try:
            if record.interrupted:
                raise KeyboardInterrupt
            from spcf.predicting.afterwards import with_pointwise

            model: Any = target.program if isinstance(target, Model) else target
            draws, more = with_pointwise(model, draws, record)
            notes += more
        except KeyboardInterrupt:
            notes.append(f"{lack}, since the run was stopped. {_LATER}")
        except MemoryError:
            notes.append(f"{lack}, for lack of memory. With fewer --samples, {_LATER}")
        except SpcfError as error:
            notes.append(f"{lack}: {error}")
        except Exception as error:
            notes.append(f"{lack}, since making them raised {error!r}.")
    is_as_it_was = draws is draws_of(result) and not notes and isinstance(target, Model)
    function = getattr(target, "function", None)
    return result if is_as_it_was else Result(draws, replace(record, notes=tuple(notes)), function)


def _notes_on_prior(target: Target) -> list[str]:
    if not isinstance(target, Model):
        return [
            "These draws are from the prior: `observe`, `score` and `factor` are off, and conditions hold."
        ]
    from spcf.grammar.prior import Weight, weight_at

    places: dict[Weight | None, dict[str, None]] = {Weight.SCORE: {}, Weight.CONDITION: {}}
    for term in terms.walk(target.program.term):
        if (weight := weight_at(term, target.program)) in places:
            places[weight][target.source.locate(term.position)] = None
    scores, conditions = (listed(list(each)) if each else "" for each in places.values())
    notes = [
        scores
        and f"Scores and factors are taken for likelihoods, and so are switched off: {scores}. "
        "If one is a part of the prior, these draws lack that part.",
        conditions
        and f"Conditions are taken for a part of the prior, and so still hold: {conditions}. "
        "If one states a datum, these draws are conditioned on it.",
    ]
    return list(filter(None, notes))
