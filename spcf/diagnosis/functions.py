"""Diagnoses of a Python function. Only its calls of `observe` can be seen."""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import suppress

from spcf.caution import Caution
from spcf.diagnosis.atoms import FAR, Probe, first_clash
from spcf.diagnosis.offenders import about_density
from spcf.diagnosis.places import Places
from spcf.diagnosis.replay import WatchfulReals
from spcf.diagnosis.thinning import thinned_observation
from spcf.embedding.functions.target import FunctionTarget
from spcf.errors import Position
from spcf.grammar.analysis.flow import is_discrete
from spcf.seam.callback import Halt

_PLAIN_RUNS = 4
_ENTRIES_PUSHED = 8


def cautions_after_runs(target: FunctionTarget) -> list[Caution]:
    """The function is run again only if it has been seen to observe both masses and densities."""
    if len(set(map(is_discrete, target.observed_families))) < 2:
        return []
    pushes = [(index, entry) for index in range(_ENTRIES_PUSHED) for entry in (FAR, -FAR)]
    runs = (_entries(seed, *push) for seed, push in enumerate([(-1, 0.0)] * _PLAIN_RUNS + pushes))
    return first_clash((_probed(target, entries) for entries in runs), target.source)


def details_of_failure(target: FunctionTarget, position: Position) -> str:
    """Sentences about a datum that fails at `position` in a run from the prior, if one does."""
    for seed in range(_PLAIN_RUNS):
        reals = WatchfulReals(lambda _: None)
        with suppress(Halt):
            for observed in target.observations(_entries(seed)):
                pair = observed.interpreted(reals) if observed.position == position else None
                if details := pair and about_density(reals, Places(target.source), *pair):
                    return details.words
    return ""


def _probed(target: FunctionTarget, entries: Iterator[float]) -> Probe:
    probe = Probe()
    with suppress(Halt):
        for observed in target.observations(entries):
            probe.position = observed.position
            if pair := observed.interpreted(probe.reals):
                probe.observe(*thinned_observation(*pair))
    return probe


def _entries(seed: int, pushed: int = -1, entry: float = 0.0) -> Iterator[float]:
    for index, noise in enumerate(iter(random.Random(seed).gauss, None)):
        yield entry if index == pushed else noise
