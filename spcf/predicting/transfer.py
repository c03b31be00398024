"""Which of a fit's draws hold on new data, and which must be made again.

A draw keeps its value, and is known by its address. There are two exceptions, which are found by trying a
few of the fit's draws on other data, so that they are found in a Python function too.

- A draw for each row belongs to that row. Such a place makes twice as many draws when the rows are doubled.
- A prediction follows the new data. Its distribution changes, and no weight depends on it.

The same trials show whether the program says the same of a row whichever others it is given. It does not if
it centres a column, unless the mean is held like a draw.
"""

from collections.abc import Collection
from functools import cache

import numpy as np

from spcf.errors import ProgramError
from spcf.predicting.fit import Fit
from spcf.predicting.new_data import NewData
from spcf.predicting.witness import STATISTICS, Role, Witness, are_alike, as_table, each_run, only, with_role
from spcf.samplers.rerun import Rows, RunFailed

Spots = frozenset[int]

_HELD = (Role.DRAW, Role.STATISTIC)
_WEIGHTS = (Role.TERM, Role.SCORE)
_FREEZINGS = ((), ("mean", "variance"), STATISTICS)  # a maximum may count groups, and so comes last
_CARRY_ON = "To carry on from the fit, as a series or a partition must, give its rows and then the new ones."


class Transfer:
    def __init__(self, fit: Fit, new: NewData) -> None:
        self.notes: list[str] = []
        self._fit, self._subject = fit, fit.subject
        self._witness = fit.subject.on(new.whole)
        self._followers = cache(self._find_followers)
        _, self._held = fit.rerun(fit.probes, _HELD)
        _, self._weights = fit.rerun(fit.probes, _WEIGHTS)
        self._statistics = frozenset(with_role(self._subject, Role.STATISTIC))
        self._frozen = Spots()
        per_row = self._per_row(new) if new.replaces_rows else Spots()
        per_row |= self._of_many(new.reshaped[0]) if new.reshaped else Spots()
        if new.has_new_rows:
            self._keep_the_meaning_of_rows(new, per_row)
        self._redrawn, stale = self._settle(self._witness, per_row)
        for path in new.missing:
            self._require_unread(".".join(path), self._subject.on(new.made_up_otherwise(path)))
        self._note(
            stale, "keeps its values from the fit, though its distribution depends on what has changed."
        )

    def rerun(self, runs: np.ndarray, roles: Collection[Role]) -> tuple[Rows, Rows]:
        _, held = self._fit.rerun(runs, _HELD)
        return self._witness(self._without(held, self._redrawn), roles, [self._fit.seed, 1, int(runs[0])])

    def _without(self, held: Rows, redrawn: Spots) -> Rows:
        return only(held, {*with_role(self._subject, Role.DRAW), *self._frozen} - redrawn)

    def _try(self, witness: Witness, redrawn: Spots, roles: Collection[Role]) -> tuple[Rows, Rows]:
        return witness(self._without(self._held, redrawn), roles, [self._fit.seed, 2])

    # Predictions.

    def _settle(self, witness: Witness, redrawn: Spots) -> tuple[Spots, Spots]:
        """What is to be drawn again for `witness`, and what is held although its distribution changes."""
        stale = Spots()
        while moved := self._moved(witness, redrawn) - stale:
            redrawn = redrawn.union(*map(self._followers, moved))
            stale |= moved - redrawn
        return redrawn, stale - redrawn

    def _moved(self, witness: Witness, redrawn: Spots) -> Spots:
        """The held draws whose distributions are not those of the fit."""
        try:
            _, log = self._try(witness, redrawn, [Role.DRAW])
        except RunFailed as failure:
            draws = with_role(self._subject, Role.DRAW)
            return (
                Spots(spot for spot in draws if self._subject.spots[spot].position == failure.position)
                - redrawn
            )
        moved = set()
        for old, new in zip(each_run(self._held), each_run(log), strict=True):
            _, in_old, in_new = np.intersect1d(old["address"], new["address"], return_indices=True)
            differs = ~np.isclose(
                old["log_density"][in_old], new["log_density"][in_new], rtol=1e-9, atol=1e-9
            )
            moved.update(old["site"][in_old][differs].tolist())
        return Spots(moved) - redrawn

    def _find_followers(self, spot: int) -> Spots:
        """A draw and those that depend on it; or none, if a weight does."""
        followers = Spots([spot])
        while moved := self._moved(self._fit.witness, followers):
            followers |= moved
        try:
            _, weights = self._try(self._fit.witness, followers, _WEIGHTS)
        except RunFailed:
            return Spots()
        return followers if are_alike(weights.items["value"], self._weights.items["value"]) else Spots()

    # Rows.

    def _per_row(self, new: NewData) -> Spots:
        doubled = self._subject.on(new.doubled())
        try:
            _, log = self._try(doubled, self._settle(doubled, Spots())[0], _HELD)
        except RunFailed as failure:
            raise ProgramError(
                "this fails if rows are added to those of the fit, so that cannot be applied to other rows",
                self._subject.source,
                failure.position,
                "Make whatever has an item for each row an input, and take the number of rows from the data.",
            ) from None
        per_row = set()
        for spot in with_role(self._subject, *_HELD):
            before = only(self._held, [spot]).sizes
            added = only(log, [spot]).sizes - before
            if added.sum() <= 0:
                continue
            per_row.add(spot)
            if spot in self._statistics or self._followers(spot):
                continue
            is_random = np.ptp(before) or np.ptp(added)
            if added.sum() < before.sum() * (0.5 if is_random else 1):
                raise ProgramError(
                    "some of these draws belong to rows of the fit, and which they are cannot be told",
                    self._subject.source,
                    self._subject.spots[spot].position,
                    f"{_CARRY_ON} Or make the two sorts in different places.",
                )
            self._note(
                [spot], f"is made for each row, so the new rows get theirs from the prior. {_CARRY_ON}"
            )
        return Spots(per_row)

    def _of_many(self, reshaped: str) -> Spots:
        """The places that draw several times. A tree cannot be doubled, so they must all be predictions."""
        many = [
            spot for spot in with_role(self._subject, Role.DRAW) if only(self._held, [spot]).sizes.max() > 1
        ]
        for spot in many:
            if not self._followers(spot):
                raise ProgramError(
                    f"these draws may belong to parts of the input {reshaped}, so it cannot be changed",
                    self._subject.source,
                    self._subject.spots[spot].position,
                )
        return Spots().union(*map(self._followers, many))

    # What a row means.

    def _keep_the_meaning_of_rows(self, new: NewData, per_row: Spots) -> None:
        """Freeze as few statistics as make the fitted rows and the new ones indifferent to each other."""
        spots, after = self._subject.spots, list(map(self._subject.on, new.after_the_fitted()))
        before = list(map(self._subject.on, new.before_the_fitted()))
        on_data_alone = list(filter(self._is_constant, self._statistics - per_row))
        can_be_checked = not with_role(self._subject, Role.SCORE)
        for names in _FREEZINGS[0 if can_be_checked else 1 :]:
            self._frozen = Spots(spot for spot in on_data_alone if spots[spot].name in names)
            try:
                self._require_indifference(after, before, per_row)
                break
            except (RunFailed, ProgramError):
                if names is _FREEZINGS[-1]:
                    raise
        self._note(self._frozen, "keeps the value that it had on the data of the fit.")

    def _require_indifference(self, after: list[Witness], before: list[Witness], per_row: Spots) -> None:
        altered = self._altered(after, self._held, self._weights)
        if before and not altered:
            redrawn, _ = self._settle(self._witness, per_row)
            _, log = self._try(self._witness, redrawn, [*_HELD, Role.TERM])
            altered = self._altered(before, log, log)
            if not altered and all(map(self._followers, per_row - self._statistics)):
                self._note(
                    self._altered(after, log, log),
                    f"looks at the rows before, and the new ones are taken for a fresh start. {_CARRY_ON}",
                )
        if altered:
            raise ProgramError(
                "what this says of one row changes with the others, so the fit does not apply to new rows",
                self._subject.source,
                self._subject.spots[altered[0]].position,
                "If a column is centred or scaled, do that by a number or an input of its own. If the "
                "rows are observed jointly, give the new points as a further input, and return predictions.",
            )

    def _altered(self, witnesses: list[Witness], held: Rows, log: Rows) -> list[int]:
        """An observation with a term in `log` that the first witness to run on those draws lacks, if any."""
        predictions, _ = self._settle(witnesses[0], Spots())
        try:
            _, others = witnesses[0](self._without(held, predictions), [Role.TERM], [self._fit.seed, 3])
        except RunFailed:
            if len(witnesses) == 1:
                raise
            return self._altered(witnesses[1:], held, log)
        terms = only(log, with_role(self._subject, Role.TERM))
        for own, other in zip(each_run(terms), each_run(others), strict=True):
            finite, found = own[np.isfinite(own["value"])], np.sort(other["value"])
            values, margin = finite["value"], 1e-8 * (1 + np.abs(finite["value"]))
            if (is_lost := found.searchsorted(values - margin) == found.searchsorted(values + margin)).any():
                return [int(finite["site"][is_lost][0])]
        return []

    def _is_constant(self, spot: int) -> bool:
        table = as_table(only(self._held, [spot]))
        return table is not None and table.size > 0 and bool((table["value"] == table["value"][0]).all())

    def _require_unread(self, name: str, made_up_otherwise: Witness) -> None:
        results, log = self._try(self._witness, self._redrawn, [Role.REPLICATE])
        try:
            other_results, other_log = self._try(made_up_otherwise, self._redrawn, [Role.REPLICATE])
            if are_alike(results.items, other_results.items) and are_alike(
                log.items["value"], other_log.items["value"]
            ):
                return
        except RunFailed:
            pass
        raise ProgramError(
            f"the new data lack {name}, on which the predictions depend",
            self._subject.source,
            hint="Only a column that is merely observed can be left out.",
        )

    def _note(self, spots: Collection[int], predicate: str) -> None:
        for role, position, name in dict.fromkeys(self._subject.spots[spot] for spot in sorted(spots)):
            draw = f"draw of `{name}`" if name else "draw"
            what = {Role.STATISTIC: f"`{name}`", Role.TERM: "observation"}.get(role, draw)
            self.notes.append(f"The {what} at {self._subject.source.locate(position)} {predicate}")
