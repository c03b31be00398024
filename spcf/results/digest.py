"""The figures of a run and the verdict on it, apart from any way of showing them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from spcf.results.advice.verdict import Verdict
from spcf.results.labels import Labels
from spcf.results.record import RunRecord
from spcf.results.statistics.estimates import Estimate, Importance


@dataclass(frozen=True, repr=False)
class Digest:
    variables: Mapping[str, Estimate]
    log_weight: Estimate | None  # `None` if there are no draws
    trace_length: Estimate | None
    importance: Importance | None
    _verdict: Verdict
    draws_per_chain: tuple[int, ...]
    record: RunRecord | None = field(compare=False)
    _labels: Labels = field(compare=False)

    def __getitem__(self, name: str) -> Estimate:
        return self.variables[name if name in self.variables else self._labels.name_of(name)]

    @property
    def labels(self) -> dict[str, str]:
        """For each variable that belongs to a level of a factor, its name with the level in it."""
        return dict(self._labels.by_name)

    @property
    def log_z(self) -> float | None:
        """The log of the evidence, from a run with `evidence` or with weighted draws."""
        found = self.record and self.record.log_z
        return (
            found.estimate if found and found.is_known else self.importance.log_z if self.importance else None
        )

    @property
    def log_z_se(self) -> float | None:
        found = self.record and self.record.log_z
        return (
            found.error if found and found.is_known else self.importance.log_z_se if self.importance else None
        )

    @property
    def trusted(self) -> bool:
        """Whether the estimates can be relied on, which is so when there is no warning."""
        return not self._verdict.doubts

    @property
    def verdict(self) -> str:
        """Whether the run can be trusted, and if not, why and what to do."""
        return self._labels.within(str(self._verdict))

    @property
    def shortfall(self) -> float | None:
        """How many times as many draws, in all, a run needs if its only fault is to be short.

        It is over 1, or `None` if the run is trusted or more draws would not make it so.
        """
        return self._verdict.shortfall

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._labels.within(doubt.warning) for doubt in self._verdict.doubts)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._labels.within(note.text) for note in self._verdict.notes)
