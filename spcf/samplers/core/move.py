"""The interface of a move. An algorithm's transition is a move too: the first of its chain."""

import ctypes
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from spcf.native.library import addresses_of
from spcf.native.memory import view
from spcf.samplers.core.monitors import Array, Monitors, lasting
from spcf.samplers.core.state import ChainState, Form, Movement
from spcf.samplers.core.windows import Window
from spcf.samplers.settings import Settings
from spcf.seam.records import Finding
from spcf.seam.structs import Struct, struct
from spcf.seam.weight_function import WeightFunction

_KERNEL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)


@struct
class Stateless(Struct):
    unused: bool


@dataclass
class Observed:
    """What a chain saw in a window that is closing."""

    chain: ChainState
    window: Window
    hurried: bool  # whether time is short, so that only what is cheap should be done

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        """Of each site's stream, with a row for each trace kept."""
        return view(self.chain.survey.lengths).reshape(-1, self.chain.sites.size).copy()

    @cached_property
    def monitors(self) -> Monitors:
        return Monitors(self.chain.survey)


class Move:
    """One chain's use of a kernel that leaves the posterior unchanged.

    The module that defines a subclass has the kernel: a native `attempt(chain, own) -> bool`, which returns
    whether the state may have changed. All that the move learns must be kept in `own`, since a chain can be
    rebuilt from a snapshot between any two draws. A field called `scratch` is left out of snapshots.
    """

    name: ClassVar[str] = "transition"
    State: ClassVar[type[Struct]] = Stateless
    form: ClassVar[Form] = Form.STANDARD  # that the state is put into before an attempt
    is_lazy: ClassVar[bool] = False  # whether it loads its own code, and only once it is needed
    helpers: ClassVar[tuple[str, ...]] = ()  # full names of other native functions that it needs loaded

    def __init__(self, chain: ChainState, function: WeightFunction, settings: Settings) -> None:
        self.chain, self.function, self.settings, self.own = chain, function, settings, self.State()

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        """Whether the move is worth compiling for this model."""
        return True

    @classmethod
    def helpers_for(cls, function: WeightFunction) -> tuple[str, ...]:
        return cls.helpers

    def is_offered(self) -> bool:
        """Whether it may be attempted, as the chain is now tuned."""
        return True

    def floor(self, exploring: bool) -> float:
        """The least share of the work that it gets, however little it has done."""
        return 0.06 if exploring else 0.01

    def runs_in_attempt(self) -> float:
        """A guess, for until one has been seen."""
        return 1.0

    def crossing_merit(self, cost: float) -> float:
        """How surely it changes the structure of a run, given an attempt's work, if that is its purpose."""
        return 0.0

    def least_work(self) -> float:
        """The work that a draw needs for this move's sake, whatever the monitors say."""
        return 0.0

    def lasting(self, renewal: Array) -> Array:
        """How much of its renewal of each monitor counts."""
        return lasting(renewal)

    def find_start(self) -> None:
        """Of a transition: look for a start in its own way, since the search has found none."""

    def resume(self) -> None:
        """Get ready to go on, now that `own` has been read from a snapshot."""

    def raise_pending(self) -> None:
        """Raise what compiled code could not."""

    def begin(self, lengths: NDArray[np.int64]) -> None:
        """Make first guesses, given one row with the lengths of the start's streams."""

    def open_window(self, window: Window | None) -> None:
        """`None` means that sampling begins, and that nothing may adapt any more."""

    def can_wait(self) -> bool:
        """Of a transition: whether it does so well that an early window may run on into the next."""
        return False

    def is_at_ease(self) -> bool:
        """Of a transition: whether it does so well that the windows which only refine can be skipped."""
        return False

    def leads(self) -> bool:
        """Whether it does the transition's job so much better that it should have most of the work."""
        return False

    def draws_in_attempt(self) -> float:
        """Of a move that leads."""
        return 1.0

    def close_window(self, observed: Observed) -> Movement | None:
        """Tune. A move that measured itself returns what its attempts from now on should achieve."""
        return None

    def rounds_needed(self, observed: Observed) -> float | None:
        """Of a transition: the rounds in a draw, if the monitors are not what decides that."""
        return None

    def outcome(self) -> dict[str, float]:
        """What was tuned, for the record of the run."""
        return {}

    def findings(self) -> Iterable[Finding]:
        return ()

    def take_form(self) -> bool:
        """Between draws, put the state into this move's form, if it can be."""
        chain, convert = self.chain, self.chain.plan.convert
        form = Form.STANDARD if self.form == Form.FLIGHT and not chain.tuning.has_holds else self.form
        return not convert or bool(_KERNEL(convert)(ctypes.addressof(chain), form))

    def call(self, name: str) -> bool:
        """Between draws, run a native function that has the signature of `attempt`."""
        (address,) = addresses_of([name])
        return bool(_KERNEL(address)(ctypes.addressof(self.chain), ctypes.addressof(self.own)))
