"""What an adviser may say, and the verdict that it all comes to."""

from dataclasses import dataclass

from spcf.results.advice.wording import listed


@dataclass(frozen=True)
class Doubt:
    """A reason not to trust a run. The user sees it as a warning."""

    cause: str  # a clause that follows "not trusted, because"
    found: str  # in whole sentences, with the figures and the line
    remedy: str  # a sentence
    shortfall: float | None = None  # how many times as many draws would lift it, if any number would

    @property
    def warning(self) -> str:
        return f"{self.found} {self.remedy}"


@dataclass(frozen=True)
class Note:
    """What is worth knowing, but casts no doubt on the estimates."""

    text: str


@dataclass(frozen=True)
class Verdict:
    doubts: tuple[Doubt, ...]
    notes: tuple[Note, ...]

    @property
    def shortfall(self) -> float | None:
        factors = [doubt.shortfall for doubt in self.doubts if doubt.shortfall]
        return max(factors) if factors and len(factors) == len(self.doubts) else None

    def __str__(self) -> str:
        if not self.doubts:
            return "Trusted: no check found a reason for doubt."
        causes = list(dict.fromkeys(doubt.cause for doubt in self.doubts))
        return f"Not trusted, because {listed(causes, len(causes))}. {self.doubts[0].remedy}"
