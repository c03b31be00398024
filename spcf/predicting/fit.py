"""The draws of a fit, run again."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from spcf.errors import ProgramError, SpcfError
from spcf.grammar.program import InputValue
from spcf.predicting.witness import Numbers, Role, Subject, are_alike, of_runs, with_role
from spcf.results.draws import Draws
from spcf.samplers.rerun import Rows, RunFailed
from spcf.seam.run import Status

_PROBES = 32
_NUMBERS_AT_ONCE = 1 << 17
_MOST_NUMBERS = 1 << 28

Rerun = Callable[[np.ndarray, Collection[Role]], tuple[Rows, Rows]]
"""From the numbers of some draws and the roles that are wanted, to the results and the log."""


class Fit:
    """Draws that all have their traces, with the model and the data that they came from."""

    def __init__(self, subject: Subject, data: Mapping[str, InputValue], draws: Draws, seed: int) -> None:
        assert draws.traces
        self.subject, self.data, self.seed, self.witness = subject, data, seed, subject.on(data)
        self._results, self._traces = Rows(draws.values, draws.sizes), Rows(*draws.traces)
        self._count = len(draws)
        self.probes = np.unique(np.linspace(0, len(draws) - 1, _PROBES).astype(int))
        """A few of the draws, on which to try things."""

    def rerun(self, runs: np.ndarray, roles: Collection[Role]) -> tuple[Rows, Rows]:
        results, log = self.witness(of_runs(self._traces, runs), roles, [self.seed, 0, int(runs[0])])
        if not are_alike(results.items, of_runs(self._results, runs).items):
            raise SpcfError(
                f"running {self.subject.source.name} again does not give the draws of the fit, so it no "
                "longer means what it did. Fit it again."
            )
        return results, log

    def throughout(self, rerun: Rerun, roles: Collection[Role]) -> tuple[Rows, dict[Role, Numbers]]:
        """The results of `rerun` on every draw, and what it logs in each role."""
        each = sum(len(rows.items) for rows in rerun(self.probes, roles)) / len(self.probes)
        if each * self._count > _MOST_NUMBERS:
            raise SpcfError(
                f"{self._count:,} draws of {each:,.0f} numbers each are too many to hold. Ask for at most "
                f"{_MOST_NUMBERS // each:,.0f} draws in all, with fewer --samples."
            )
        step = max(int(_NUMBERS_AT_ONCE / (1 + each + self._traces.sizes.mean())), 1)
        results, logs = [], {role: list[Numbers]() for role in roles}
        for start in range(0, self._count, step):
            values, log = rerun(np.arange(start, min(start + step, self._count)), roles)
            results.append(values)
            numbers = Numbers.of(log)
            for role in roles:
                logs[role].append(numbers.only(with_role(self.subject, role)))
        return Rows(*_joined(results)), {role: Numbers(*_joined(logs.pop(role))) for role in roles}


def _joined(parts: Sequence[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]


@contextmanager
def locating_failures(subject: Subject, run: str) -> Iterator[None]:
    try:
        yield
    except RunFailed as failure:
        why = failure.reason or "it goes over a limit"
        if failure.status == Status.REJECTED:
            why = "a condition is false, or a value from the fit is no longer possible"
        raise ProgramError(f"{run} fails here: {why}", subject.source, failure.position) from None
