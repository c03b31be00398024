"""A Python function as a subject. It tells a listening context what a program would log."""

import sys
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

from spcf.embedding.functions import pointwise
from spcf.embedding.functions.context import KINDS, checked
from spcf.embedding.functions.prior import PriorContext, is_condition
from spcf.embedding.functions.shapes import require_fit
from spcf.embedding.functions.target import FunctionTarget
from spcf.embedding.functions.tensors import as_tensor
from spcf.errors import Position
from spcf.grammar.program import InputValue
from spcf.grammar.types import REAL, Type
from spcf.predicting.witness import Role, Spot, Witness, each_run
from spcf.samplers.rerun import Rerunner, Rows
from spcf.seam.callback import RunContext
from spcf.seam.weight_function import Limits


class FunctionSubject:
    def __init__(self, target: FunctionTarget, limits: Limits) -> None:
        self.source, self.spots = target.source, list[Spot]()
        self._target, self._limits = target, limits

    @property
    def result_type(self) -> Type:
        return self._target.result_type or REAL

    def on(self, data: Mapping[str, InputValue]) -> Witness:
        return _Witness(self, self._target, data, self._limits)

    def index_of(self, role: Role, position: Position) -> int:
        spot = Spot(role, position, "" if role is Role.DRAW else f"line_{position.line}")
        if spot not in self.spots:
            self.spots.append(spot)
        return self.spots.index(spot)


class _Heard:
    """In one run."""

    def __init__(self) -> None:
        self.drawn_at: list[int] = []  # the spot of each entry
        self.sites: list[int] = []
        self.values: list[float] = []


class _Witness:
    def __init__(
        self, subject: FunctionSubject, target: FunctionTarget, data: Mapping[str, InputValue], limits: Limits
    ) -> None:
        self.subject, self.target = subject, target
        self.roles: Collection[Role] = ()
        self.random = np.random.default_rng(0)
        self.finished: list[_Heard] = []
        function = target.holding_function(partial(_Listener, self), data)
        self._rerun = Rerunner(function, limits, range(len(KINDS)), [False] * len(KINDS))

    def __call__(self, states: Rows, roles: Collection[Role], seed: Sequence[int]) -> tuple[Rows, Rows]:
        self.roles, self.random, self.finished = roles, np.random.default_rng(seed), []
        results, draws = self._rerun(states, [Role.DRAW in roles] * len(KINDS), seed)
        logs = []
        for drawn, heard in zip(each_run(draws), self.finished, strict=True):
            drawn["site"] = heard.drawn_at[: len(drawn)]
            told = np.zeros(len(heard.sites), drawn.dtype)
            told["site"], told["value"] = heard.sites, heard.values
            logs.append(np.concatenate([drawn, told]))
        return results, Rows(np.concatenate(logs), np.array(list(map(len, logs))))


class _Listener(PriorContext):
    def __init__(self, witness: _Witness, run: RunContext) -> None:
        super().__init__(run)
        self._maker = sys._getframe(1)
        self._witness, self._heard, self._seam = witness, _Heard(), run.run

    def sample(self, *arguments: Any, **keywords: Any) -> Tensor:
        drawn, heard = super().sample(*arguments, **keywords), self._heard
        heard.drawn_at += [self._spot(Role.DRAW)] * (self._seam.choices.size - len(heard.drawn_at))
        return drawn

    def observe(self, x: Any, distribution: Any) -> None:
        super().observe(x, distribution)
        require_fit(x, distribution := checked(distribution))
        roles = self._witness.roles
        self._tell(Role.POINT, pointwise.points(x, distribution))
        if Role.TERM in roles:
            self._tell(Role.TERM, self._perform(lambda _: pointwise.terms(self._reals, x, distribution)))
        if Role.REPLICATE in roles:
            random = self._witness.random
            self._tell(Role.REPLICATE, self._perform(lambda _: pointwise.replicate(random, x, distribution)))

    def score(self, weight: Any) -> None:
        super().score(weight)
        if not is_condition(weight):
            self._tell(Role.SCORE, weight)

    def factor(self, log_weight: Any) -> None:
        super().factor(log_weight)
        self._tell(Role.SCORE, log_weight)

    def _spot(self, role: Role) -> int:
        return self._witness.subject.index_of(role, self._witness.target.place_of_call())

    def _tell(self, role: Role, numbers: Any) -> None:
        spot = self._spot(role)
        if role in self._witness.roles:
            values = as_tensor(numbers).flatten().tolist()
            self._heard.sites += [spot] * len(values)
            self._heard.values += values

    def _finish(self) -> None:
        self._witness.finished.append(self._heard)
