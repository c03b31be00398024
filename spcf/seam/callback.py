"""Weight functions whose runs are Python code, called back through the seam's function pointer.

Reals are floats. When a gradient is wanted, the entries of smooth sites are torch scalars instead.
"""

from __future__ import annotations

import ctypes
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NoReturn, TypeAlias

from spcf.errors import NOWHERE, Position, Source
from spcf.primitives import Cause, explain
from spcf.primitives.special.normal import quantile_normal
from spcf.seam.legs import Leg, Sequencing
from spcf.seam.places import Place
from spcf.seam.run import EXTEND, IMPROPER_FAMILIES, MODEL, Boundary, Choice, Entry, Kind, Run, Status
from spcf.seam.structs import Address
from spcf.seam.weight_function import Attachment, Limits, SiteFacts

Number: TypeAlias = Any
"""A float, or a torch tensor of one element."""


def as_float(number: Number) -> float:
    return float(number if isinstance(number, (float, int)) else number.item())


class Halt(BaseException):
    """Ends a run early. It is no `Exception`, so that a model's own handlers let it pass."""

    def __init__(self, status: Status, cause: int = 0, position: Position = NOWHERE) -> None:
        super().__init__(status, cause, position)
        self.status, self.cause, self.position = status, cause, position


class Context(ABC):
    """The trace and the weight of one run. Any method may end the run by raising `Halt`."""

    wants_boundaries = False

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.log_weight: Number = 0.0
        self.steps = 0
        self.position = NOWHERE  # where a failure is reported; the model keeps it up to date
        self.rounded_at = NOWHERE  # where a weight came close to the limits of rounding

    @abstractmethod
    def entry(self, site: int) -> Number:
        """Read the next entry of `site` as it is held: u if the site `is_unit`, and otherwise q."""

    def is_unit(self, site: int) -> bool:
        return False

    def draw(self, site: int) -> Number:
        """Read the next entry of `site` as the standard normal q."""
        entry = self.entry(site)
        return quantile_normal(entry) if self.is_unit(site) else entry

    def add_log_weight(self, log_factor: Number) -> None:
        """Change the weight, without counting a score."""
        self.log_weight = self.log_weight + log_factor
        total = as_float(self.log_weight)
        if total == -math.inf:
            self.fail(Status.REJECTED)
        if not math.isfinite(total):
            self.fail(Status.OUT_OF_DOMAIN, Cause.INFINITE_WEIGHT if total > 0 else Cause.NAN_SCORE)

    def flatten_prior(self, log_factor: Number) -> None:
        """Add what makes an improper draw from q flat."""
        self.add_log_weight(log_factor)

    def factor(self, log_factor: Number) -> None:
        """A score, given as its logarithm."""
        self.add_log_weight(log_factor)

    def boundary(self, outcome: float, margin: Callable[[], Number]) -> None:  # noqa: B027
        """Record a decision. `margin` is called only if this boundary's normal is wanted."""

    def charge(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self.limits.steps:
            self.fail(Status.OVER_STEPS)

    def fail(self, status: Status, cause: int = 0) -> NoReturn:
        raise Halt(status, cause, self.position)


class CallbackFunction(ABC):
    """A `WeightFunction` for which a subclass supplies `execute`."""

    def __init__(
        self, kinds: Sequence[Kind], source: Source, step_cost: float, *, holding: bool = False
    ) -> None:
        self.kinds, self.source, self.step_cost = tuple(kinds), source, step_cost
        self.facts = (SiteFacts(),) * len(self.kinds)
        self.can_hold, self.can_tag, self.has_scores = holding, False, True

    @abstractmethod
    def execute(self, context: RunContext) -> Sequence[float]:
        """Run the model once, and return its result, flattened as in `Run.value`."""

    def attach(self, run: Run, limits: Limits) -> Callback:
        callback = Callback(self, limits)
        run.model = Address(ctypes.cast(callback.pointer, ctypes.c_void_p).value or 0)
        return callback

    def sequence(self) -> Sequencing:
        return Sequencing(has_parameters=True, has_pauses=self.has_scores)

    def attach_legs(self, run: Run, leg: Leg, limits: Limits) -> Attachment:
        from spcf.seam.resuming import Resuming

        return Resuming(self, leg, limits)

    def explain(self, cause: int) -> str:
        return explain(cause)


class RunContext(Context):
    """The context of a run that a sampler asked for."""

    def __init__(self, run: Run, kinds: tuple[Kind, ...], limits: Limits, *, holding: bool) -> None:
        super().__init__(limits)
        if run.want_choices and not holding:
            raise RuntimeError("a run asked for choices, which were not among the model's needs")
        self.wants_choices, self.forget = run.want_choices, run.forget
        self.wants_positions = run.want_choices and run.want_positions
        self.log_density: Number = 0.0
        self.wants_gradient = run.want_gradient or run.normal_of >= 0
        self.wants_boundaries = run.want_boundaries or run.normal_of >= 0
        self.outcomes: list[float] = []
        self.run, self._kinds, self._holding = run, kinds, holding
        self._place, self._visits = Place(), Counter[int]()
        self._margin: Number | None = None
        self._leaves: dict[tuple[int, int], Number] = {}  # by site and index
        self._rewind()

    def _rewind(self) -> None:
        for site in range(len(self._kinds)):
            self.run.streams[site][0].used = 0
        if self.run.want_choices:
            self.run.choices.size = 0

    def is_unit(self, site: int) -> bool:
        return self._kinds[site] == Kind.UNIT_JUMP

    def skips(self, site: int) -> bool:
        return self._kinds[site] == Kind.FREE and not self.run.want_value

    def may_hold(self, site: int) -> bool:
        return self._holding and self._kinds[site] != Kind.FREE

    def move_to(self, place: Place) -> None:
        """Say where the next draws are made. Those at one place are told apart by their order."""
        self._place = place

    def look_ahead(self, site: int, family: str) -> bool:
        """Open the record of the site's next entry, and say whether that is held."""
        if self.wants_choices:
            run, place = self.run, self._place.inner(site, family)
            self._visits[place.address] += 1
            address = place.inner(self._visits[place.address]).address
            if run.choices.size == run.choices.capacity:
                MODEL(run.make_room)(ctypes.addressof(run))
            if run.choices.size == run.choices.capacity:
                self.fail(Status.OVER_MEMORY)
            index = run.streams[site][0].used
            run.choices[run.choices.size] = Choice(
                site, index, address, place.scope, place.forgotten, as_float(self.log_weight)
            )
            run.choices.size += 1
            self.record(improper=family in IMPROPER_FAMILIES)
        return self._upcoming(site).held

    def record(self, **fields: float) -> None:
        """Fill in the latest choice, if choices are wanted."""
        if self.wants_choices:
            for name, value in fields.items():
                setattr(self.run.choices[self.run.choices.size - 1], name, value)

    def last_normal(self, site: int) -> float:
        """The q of the entry that was read last, which is not held."""
        stream = self.run.streams[site][0]
        position = stream.entries[stream.used - 1].position
        return quantile_normal(position) if self.is_unit(site) else position

    def add_log_density(self, log_density: Number) -> None:
        self.log_density = self.log_density + log_density
        if not (math.isfinite(as_float(self.log_density)) or self.run.want_sums):
            self.fail(Status.REJECTED)

    def flatten_prior(self, log_factor: Number) -> None:
        (self.add_log_density if self._holding or self.run.want_sums else self.add_log_weight)(log_factor)

    @contextmanager
    def flat_rate(self, steps: int) -> Iterator[None]:
        """Charge this much, and nothing for what is done meanwhile."""
        self.charge(steps)
        charged, self.steps = self.steps, 0
        try:
            yield
        finally:
            self.steps = charged

    def _upcoming(self, site: int) -> Entry:
        run, stream = self.run, self.run.streams[site][0]
        exhausted = stream.used == stream.entries.size
        if exhausted and not EXTEND(run.extend)(ctypes.addressof(run), ctypes.addressof(stream)):
            self.fail(Status.OVER_DRAWS)
        return stream.entries[stream.used]

    def entry(self, site: int) -> Number:
        position, stream = self._upcoming(site).position, self.run.streams[site][0]
        index, stream.used = stream.used, stream.used + 1
        if not (self.wants_gradient and self._kinds[site] == Kind.SMOOTH):
            return position
        import torch

        leaf = self._leaves[site, index] = torch.tensor(position, dtype=torch.float64, requires_grad=True)
        return leaf

    def tempered(self, log_factor: Number) -> Number:
        return self.run.power * log_factor if self.run.power else log_factor

    def factor(self, log_factor: Number) -> None:
        self.add_log_weight(self.tempered(log_factor))

    def boundary(self, outcome: float, margin: Callable[[], Number]) -> None:
        if self.wants_boundaries:
            self.outcomes.append(float(outcome))
            if len(self.outcomes) - 1 == self.run.normal_of:
                self._margin = margin()
                self.fail(Status.PAUSED)

    def charge(self, steps: int) -> None:
        self.steps += steps
        if self.run.stop:
            self.fail(Status.INTERRUPTED)
        if self.steps > self.run.step_limit:
            self.fail(Status.OVER_STEPS)

    def recording(self) -> AbstractContextManager[object]:
        """Autograd, even if the calling thread has switched it off."""
        if not self.wants_gradient:
            return nullcontext()
        import torch

        return torch.enable_grad()

    def write_gradient(self) -> None:
        with self.recording():
            target = self.log_weight + self.log_density if self._margin is None else self._margin
        slopes: Sequence[Number] = [None] * len(self._leaves)
        if self._leaves and getattr(target, "requires_grad", False):
            import torch

            slopes = torch.autograd.grad(target, list(self._leaves.values()), allow_unused=True)
        for (site, index), slope in zip(self._leaves, slopes, strict=True):
            self.run.streams[site][0].entries[index].gradient = 0.0 if slope is None else as_float(slope)


class Callback:
    """The `Attachment` of a `CallbackFunction`. No exception may cross the C frames above it."""

    def __init__(self, function: CallbackFunction, limits: Limits) -> None:
        self.pointer = MODEL(self._call)
        self._function, self._limits = function, limits
        self._pending: BaseException | None = None
        self._value: Any = None
        self._boundaries: Any = None

    def raise_pending(self) -> None:
        pending, self._pending = self._pending, None
        if pending is not None:
            raise pending

    def _call(self, address: int) -> None:
        run = Run.from_address(address)
        run.status, run.log_weight, run.log_density = Status.INTERRUPTED, -math.inf, 0.0
        run.steps = run.line = run.column = run.cause = run.value_size = run.boundary_count = 0
        try:
            context = RunContext(run, self._function.kinds, self._limits, holding=self._function.can_hold)
            if self._pending is None and not run.stop:
                self._answer(run, context)
        except BaseException as error:
            self._pending = error

    def _answer(self, run: Run, context: RunContext) -> None:
        status = Status.FINISHED
        value: Sequence[float] = ()
        try:
            with context.recording():
                value = self._function.execute(context)
            run.line, run.column = context.rounded_at
        except Halt as halt:
            status, run.cause, (run.line, run.column) = halt.status, halt.cause, halt.position
        run.steps = context.steps
        if context.wants_boundaries:
            self._boundaries = (Boundary * len(context.outcomes))(*map(Boundary, context.outcomes))
            run.boundaries, run.boundary_count = self._boundaries, len(context.outcomes)
        if run.want_value:
            self._value = (ctypes.c_double * len(value))(*value)
            run.value, run.value_size = self._value, len(value)
        if status <= Status.PAUSED:
            context.write_gradient()
            run.log_weight, run.log_density = as_float(context.log_weight), as_float(context.log_density)
        run.status = status
