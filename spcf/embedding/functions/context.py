"""What a Python model draws and scores through."""

import sys
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any, TypeAlias, TypeVar, cast

import torch
from torch import Tensor

from spcf.embedding.building.expressions import Distribution, Expression
from spcf.embedding.functions import families, torch_distributions
from spcf.embedding.functions.observations import families_in
from spcf.embedding.functions.shapes import require_fit
from spcf.embedding.functions.tensors import as_tensor, repeated
from spcf.embedding.origins import span_of
from spcf.grammar.analysis.flow import is_discrete
from spcf.interpreter.choices import SeamReals
from spcf.primitives import FAMILIES
from spcf.seam.callback import Halt, Number, RunContext
from spcf.seam.places import Place
from spcf.seam.run import Kind, Status

AnyDistribution: TypeAlias = Expression | torch.distributions.Distribution
Numbers: TypeAlias = Any
"""A number, a tensor, an array or a list of those."""
T = TypeVar("T")

KINDS = (Kind.SMOOTH, Kind.JUMP, Kind.UNIT_JUMP)
"""There is one stream for each kind, and the kind is its site."""

_STEPS_PER_CALL = 500  # the call, and a guess at the arithmetic that leads up to it


class Context:
    """The first argument of a Python model. It is good for one run.

    A draw is a tensor of doubles. A method that gives the run weight 0 does not return.
    """

    def __init__(self, run: RunContext) -> None:
        self._run: RunContext | None = run
        self._reals = SeamReals(run)
        self._maker: FrameType | None = sys._getframe(1)  # the frame that calls the model
        self._halt: Halt | None = None
        self._observed_families: set[str] = set()

    def sample(
        self,
        distribution: AnyDistribution,
        shape: int | Sequence[int] = (),
        *,
        discontinuous: bool | None = None,
    ) -> Tensor:
        """Draw from a distribution of `spcf.builder` or of torch; with `shape`, that many independent times.

        Say `discontinuous=True` if the draw can reach an `if`, a loop's test, a rounding or an index. It is
        the default for a discrete draw. A wrong answer costs speed, never correctness.
        """
        sizes = [int(size) for size in (shape if isinstance(shape, Sequence) else [shape])]
        if min(sizes, default=0) < 0:
            raise ValueError(f"a shape cannot be negative, but this is {sizes}")
        distribution = checked(distribution)
        site = _kind(distribution, discontinuous)
        draw: Any = families.draw if isinstance(distribution, Distribution) else torch_distributions.draw
        if self._run and self._run.wants_choices:
            self._run.move_to(self._place(self._run.forget))
        return self._perform(lambda _: repeated(lambda: draw(self._reals, distribution, site), sizes))

    def normal(self, mean: Numbers = 0.0, sd: Numbers = 1.0, *, discontinuous: bool = False) -> Tensor:
        return self.sample(Distribution("normal", (mean, sd)), discontinuous=discontinuous)

    def uniform(self, lo: Numbers = 0.0, hi: Numbers = 1.0, *, discontinuous: bool = False) -> Tensor:
        return self.sample(Distribution("uniform", (lo, hi)), discontinuous=discontinuous)

    def observe(self, x: Numbers, distribution: AnyDistribution) -> None:
        """Multiply the weight by the density at `x`, or at each of its items."""
        distribution = checked(distribution)
        ours = isinstance(distribution, Distribution)
        require_fit(x, distribution)
        self._observed_families.update(families_in(distribution))
        log_density: Any = families.log_density if ours else torch_distributions.log_density
        self._perform(lambda run: run.factor(log_density(self._reals, distribution, x)))

    def log_cdf(self, x: Numbers, distribution: Expression) -> Tensor:
        """The log probability of a draw of at most `x`, summed over its items."""
        return self._log_tail("log_cdf", x, distribution)

    def log_ccdf(self, x: Numbers, distribution: Expression) -> Tensor:
        """Likewise, of a draw above `x`."""
        return self._log_tail("log_ccdf", x, distribution)

    def score(self, weight: Numbers) -> None:
        """Multiply the weight by `weight`, or by each of its items."""
        factors = as_tensor(weight).flatten()
        self._perform(lambda run: run.factor(sum(map(self._reals.log_of_score, factors), 0.0)))

    def factor(self, log_weight: Numbers) -> None:
        """Add `log_weight`, or each of its items, to the log weight."""
        total: Number = as_tensor(log_weight).sum()
        self._perform(lambda run: run.factor(total))

    def condition(self, test: bool | Tensor) -> None:
        """Reject the run unless `test`, or each of its items, is true."""
        holds = bool(test.all() if hasattr(test, "all") else all(test) if isinstance(test, list) else test)
        self._perform(lambda run: None if holds else run.fail(Status.REJECTED))

    def _log_tail(self, tail: str, x: Numbers, distribution: Expression) -> Tensor:
        derived = families.as_plain(Distribution(tail, [distribution]))
        require_fit(x, derived)
        return self._perform(lambda _: as_tensor(families.log_density(self._reals, derived, x)))

    def _place(self, forget: int) -> Place:
        """Of the draw that is being made. Python's loops cannot be seen, so only its calls are scopes."""
        calls, frame = [], cast("FrameType | None", sys._getframe())
        while frame and frame is not self._maker:
            if frame.f_globals is not globals():
                calls.append((frame.f_code.co_name, span_of(frame.f_code, frame.f_lasti)))
            frame = frame.f_back
        place = Place()
        for call in reversed(calls[1:]):
            place = place.inner(call).as_scope(forget)
        return place.inner(calls[:1])

    def _perform(self, action: Callable[[RunContext], T]) -> T:
        if self._run is None:
            raise RuntimeError("this context belongs to a run that has ended")
        if self._halt:
            raise self._halt
        try:
            self._run.charge(_STEPS_PER_CALL)
            return action(self._run)
        except Halt as halt:
            self._halt = halt
            raise

    def _finish(self) -> None:
        """The run has given a result."""

    def _close(self) -> Halt | None:
        """What ended the run early, which counts even if the model caught it."""
        self._run, self._maker, self._halt, halt = None, None, None, self._halt
        return halt


def checked(distribution: object) -> AnyDistribution:
    """With a truncation as a family of its own."""
    if not isinstance(distribution, Distribution | torch.distributions.Distribution):
        raise TypeError(f"expected a distribution of spcf.builder or of torch, not {distribution!r}")
    return families.as_plain(distribution) if isinstance(distribution, Distribution) else distribution


def _kind(distribution: object, discontinuous: bool | None) -> Kind:
    ours = distribution if isinstance(distribution, Distribution) else None
    ours = torch_distributions.as_ours(distribution) if ours is None else ours
    if isinstance(ours, Distribution):
        family, discrete = FAMILIES.get(ours.family), is_discrete(ours.family)
        on_unit = family.unit_quantile is not None if family else ours.family == "categorical"
    else:
        discrete = torch_distributions.is_discrete(distribution)
        on_unit = isinstance(distribution, torch.distributions.Categorical)
    if not (discrete if discontinuous is None else discontinuous):
        return Kind.SMOOTH
    return Kind.UNIT_JUMP if on_unit else Kind.JUMP
