"""The samplers on offer, and the settings of one chain."""

from dataclasses import dataclass, field, replace

from spcf.seam.run import Kind
from spcf.seam.weight_function import Limits, Needs


@dataclass(frozen=True)
class Algorithm:
    module: str  # in `algorithms`; its `transition` is the kernel
    summary: str
    hamiltonian: bool = False
    all_smooth: bool = False
    boundaries: bool = False
    has_length: bool = False  # whether a trajectory's number of steps is tuned or given
    in_every_draw: bool = False  # whether each draw has a transition, however well the moves mix
    single_site: bool = False
    weighted: bool = False
    moves: bool = False  # whether other moves join its transition

    @property
    def holding(self) -> bool:
        """Whether it holds entries by their values."""
        return False

    def kinds(self, analysed: tuple[Kind, ...]) -> tuple[Kind, ...]:
        """The kinds with which to build the weight function."""
        return (Kind.SMOOTH,) * len(analysed) if self.all_smooth else analysed

    def needs(self, kinds: tuple[Kind, ...]) -> Needs:
        return Needs(gradient=self.hamiltonian and Kind.SMOOTH in kinds, boundaries=self.boundaries)


ALGORITHMS = {
    "np-dhmc": Algorithm("hmc", "discontinuous HMC", hamiltonian=True, has_length=True),
    "np-hmc": Algorithm("hmc", "HMC", hamiltonian=True, has_length=True, all_smooth=True),
    "np-rhmc": Algorithm(
        "rhmc", "reflective HMC", hamiltonian=True, has_length=True, all_smooth=True, boundaries=True
    ),
    "np-nuts": Algorithm("nuts", "the No-U-Turn sampler", hamiltonian=True, in_every_draw=True),
    "lmh": Algorithm("lmh", "single-site Metropolis-Hastings from the prior", single_site=True),
    "rmh": Algorithm("rmh", "single-site random-walk Metropolis-Hastings", single_site=True),
    "pgibbs": Algorithm("pgibbs", "particle Gibbs"),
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
    particles: int = 16
    limits: Limits = field(default_factory=Limits)

    @property
    def algorithm(self) -> Algorithm:
        algorithm = ALGORITHMS[self.algo]
        return replace(algorithm, moves=algorithm.hamiltonian and self.moves)

    @property
    def weighted(self) -> bool:
        return self.algorithm.weighted
