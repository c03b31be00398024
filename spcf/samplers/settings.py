"""The samplers on offer, and the settings of one chain."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

from spcf.seam.run import Kind
from spcf.seam.weight_function import Limits, Needs, SiteFacts

Init: TypeAlias = tuple[tuple[str, tuple[float, ...]], ...]
"""Names of draws, each with its starting values in the order drawn."""


@dataclass(frozen=True)
class Algorithm:
    module: str  # in `algorithms`; it has the `Transition`
    summary: str
    hamiltonian: bool = False
    all_smooth: bool = False
    boundaries: bool = False
    has_length: bool = False  # whether a trajectory's number of steps is tuned or given
    in_every_draw: bool = False  # whether each draw has a transition, however well the moves mix
    single_site: bool = False
    weighted: bool = False
    filters: bool = False  # whether it runs particle filters
    moves: bool = False  # whether other moves join its transition
    given_start: bool = False  # whether the user has given starting values
    tempered: bool = False  # whether its chains are the rungs of a ladder
    needs_proper_priors: bool = False
    prior: bool = False  # whether the weights are switched off

    @property
    def holding(self) -> bool:
        """Whether it may hold entries at their values."""
        return self.given_start or (self.hamiltonian and not self.boundaries)

    def kinds(self, analysed: tuple[Kind, ...]) -> tuple[Kind, ...]:
        """The kinds with which to build the weight function."""
        return (Kind.SMOOTH,) * len(analysed) if self.all_smooth else analysed

    def needs(self, kinds: tuple[Kind, ...], facts: Sequence[SiteFacts] = ()) -> Needs:
        """Holding takes time to compile, and does nothing for continuous jump entries alone."""
        is_smooth, is_edited = Kind.SMOOTH in kinds, self.moves and any(site.discrete for site in facts)
        holding = self.holding and (is_smooth or is_edited or self.given_start)
        return Needs(self.hamiltonian and is_smooth, self.boundaries, holding, tempering=self.tempered)


_hamiltonian = partial(Algorithm, hamiltonian=True, moves=True)

ALGORITHMS = {
    "np-dhmc": _hamiltonian("hmc", "discontinuous HMC", has_length=True),
    "np-hmc": _hamiltonian("hmc", "HMC", has_length=True, all_smooth=True),
    "np-rhmc": _hamiltonian("rhmc", "reflective HMC", has_length=True, all_smooth=True, boundaries=True),
    "np-nuts": _hamiltonian("nuts", "the No-U-Turn sampler", in_every_draw=True),
    "lmh": Algorithm("lmh", "single-site Metropolis-Hastings from the prior", single_site=True),
    "rmh": Algorithm("rmh", "single-site random-walk Metropolis-Hastings", single_site=True),
    "smc": Algorithm("smc", "sequential Monte Carlo", weighted=True, filters=True),
    "pgibbs": Algorithm("pgibbs", "particle Gibbs", filters=True),
    "ipmcmc": Algorithm("ipmcmc", "interacting particle MCMC", filters=True),
    "pmmh": Algorithm("pmmh", "particle marginal Metropolis-Hastings", filters=True),
    "importance": Algorithm("importance", "importance sampling from the prior", weighted=True),
}


@dataclass(frozen=True)
class Settings:
    """What decides a chain's draws, besides the model and the chain's number. `None` means tuned."""

    seed: int
    algo: str = "np-dhmc"
    samples: int = 2500  # draws kept
    warmup: int = 1000
    thin: int = 1  # draws made for each one kept
    # Steps in a trajectory (at most, for np-nuts); for the baselines, updates or prior runs in a draw.
    # Giving it also fixes one trajectory a draw.
    steps: int | None = None
    step_size: float | tuple[float, ...] | None = None  # one for all sites, or one for each
    moves: bool = True
    particles: int | None = None
    init: Init = ()
    temper: bool = False
    evidence: bool = False  # whether log Z is to be estimated afterwards
    prior: bool = False
    predictive: bool = False  # this and the next are made after the fit
    log_likelihood: bool = False
    limits: Limits = field(default_factory=Limits)

    @property
    def algorithm(self) -> Algorithm:
        algorithm = ALGORITHMS[self.algo]
        return replace(
            algorithm,
            moves=algorithm.moves and self.moves,
            given_start=bool(self.init),
            tempered=self.temper,
            needs_proper_priors=self.temper or self.evidence or self.prior,
            prior=self.prior,
        )

    @property
    def weighted(self) -> bool:
        return self.algorithm.weighted

    @property
    def needs_every_trace(self) -> bool:
        return self.predictive or self.log_likelihood


@dataclass(frozen=True)
class Estimating(Settings):
    """Of a chain whose purpose is log Z."""

    method: str = ""
