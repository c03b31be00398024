"""What the moves that run a filter have in common."""

import ctypes
import math
from typing import ClassVar

from spcf.errors import SpcfError
from spcf.native.library import addresses_of
from spcf.samplers.core.move import Move
from spcf.samplers.core.state import ChainState
from spcf.samplers.particles.state import Filtering
from spcf.samplers.settings import Settings
from spcf.seam.run import EXTEND, Status
from spcf.seam.structs import Address
from spcf.seam.weight_function import Attachment, WeightFunction

FILTER = tuple(f"{__package__}.{name}" for name in ("supply.supply", "filter.sweep", "filter.adopt"))


class ParticleMove(Move):
    helpers = FILTER
    usual_particles: ClassVar[int]  # unless they are given, or until they are tuned
    own: Filtering

    def __init__(self, chain: ChainState, function: WeightFunction, settings: Settings) -> None:
        super().__init__(chain, function, settings)
        self.own.particles = settings.particles or self.usual_particles
        self._attachment: Attachment | None = None
        self.resume()

    def resume(self) -> None:
        if self.is_offered():
            self.prepare()

    def prepare(self) -> None:
        if self._attachment is None:
            population, limits = self.own.scratch, self.settings.limits
            population.supply, population.sweep, population.adopt = addresses_of(FILTER)
            population.address, population.memory_limit = Address(ctypes.addressof(population)), limits.memory
            population.stands_alone = self.settings.weighted
            self._attachment = self.function.attach_legs(self.chain, population, limits)

    def raise_pending(self) -> None:
        if self._attachment:
            self._attachment.raise_pending()
        if self.own.scratch.is_crowded:
            raise SpcfError(
                f"{self.own.scratch.count:,} particles need more memory than a chain's limit of "
                f"{self.settings.limits.memory:,} bytes: give fewer --particles, or raise --max-memory"
            )

    def find_start(self) -> None:
        """A filter meets many conditions one at a time."""
        search = self.chain.search
        if search.witnessed.status == Status.REJECTED and not search.insists:
            usual = search.work / search.runs / self.function.step_cost
            self.chain.tuning.usual_steps = 64 + 4 * round(usual)
            self.start_from_filter(self.own.particles)

    def start_from_filter(self, count: int) -> None:
        if self.estimate(count, shares_first=False) > -math.inf:
            self._call(self.own.scratch.adopt)

    def estimate(self, count: int, *, shares_first: bool) -> float:
        """As `run_filter`, between draws."""
        own, population = self.own, self.own.scratch
        self.prepare()
        population.count, population.growths = count, own.growths
        population.retains, population.shares_first = False, shares_first
        self._call(population.sweep)
        own.growths = population.growths
        return population.log_z

    def outcome(self) -> dict[str, float]:
        return {"particles": self.own.particles}

    def _call(self, address: Address) -> None:
        EXTEND(address)(ctypes.addressof(self.chain), self.own.scratch.address)
