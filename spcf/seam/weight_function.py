"""What every back end offers: compiled code, the interpreter and a user's Python function."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from spcf.errors import NOWHERE, Position, Source
from spcf.seam.legs import Leg, Sequencing
from spcf.seam.run import Kind, Run


@dataclass(frozen=True)
class Limits:
    """Bounds on one run of a model. A run that passes one has weight 0."""

    steps: int = 500_000_000
    draws: int = 2_000_000
    depth: int = 2_000_000
    memory: int = 1 << 30  # bytes


@dataclass(frozen=True)
class Needs:
    """What runs will ask for besides weights and values, so that nothing else is compiled."""

    gradient: bool = True
    boundaries: bool = False
    holding: bool = False  # held entries, and the record of choices
    tempering: bool = False  # scores raised to `Run.power`


class SiteFacts(NamedTuple):
    """What is known of a site before any run, besides its kind."""

    position: Position = NOWHERE
    name: str = ""  # the variable that its draws are bound to, if any
    discrete: bool = False  # whether any of its draws may be
    improper: bool = False  # whether any may be `flat` or `half_flat`
    holds: bool = False  # whether smooth draws reach its parameters, so trajectories hold its values
    families: tuple[str, ...] = ()  # that it may draw from
    has_fixed_parameters: bool = False  # whether no draw reaches them, as far as is known
    flips_memoised_coins: bool = False  # whether it is Boolean, with parameters from a memoised function
    reaches_a_wave: bool = False  # whether its draws can be the period or frequency of a `sin` or `cos`


class Attachment(Protocol):
    """Owns the memory of one `Run`'s model, and must be kept for as long as that is used."""

    def raise_pending(self) -> None:
        """Raise the exception, if any, that made a run end as INTERRUPTED."""


class WeightFunction(Protocol):
    """A model with its data. Threads may share it, each with a `Run` of its own."""

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The kind of each site."""

    @property
    def facts(self) -> tuple[SiteFacts, ...]:
        """One for each site."""

    @property
    def can_hold(self) -> bool:
        """Whether it honours held entries and records choices."""

    @property
    def can_tag(self) -> bool:
        """Whether it can sum a run's scores by tag."""

    @property
    def has_scores(self) -> bool:
        """False if every run that does not fail is known to have weight 1."""

    @property
    def source(self) -> Source:
        """The text that the lines and columns of failures refer to."""

    @property
    def step_cost(self) -> float:
        """A constant guess at the nanoseconds in one of `Run.steps`. Tuning never reads a clock."""

    def attach(self, run: Run, limits: Limits) -> Attachment:
        """Set `run.model` and `run.context`. The model enforces the limits on depth and memory."""

    def sequence(self) -> Sequencing:
        """Found without compiling anything."""

    def attach_legs(self, run: Run, leg: Leg, limits: Limits) -> Attachment:
        """Set the fields of `leg` that are the model's. This may compile it."""

    def explain(self, cause: int) -> str:
        """Put `Run.cause` into words, such as "log needs x > 0"."""
