"""One entry as a draw meets it: whether it is held, its density if so, and its record."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from spcf.compiler.codegen.addresses import key_of, named, numbered
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.scalars import differentiate
from spcf.compiler.codegen.streams import call_host, next_entry
from spcf.compiler.codegen.tape import Real
from spcf.compiler.llvm import BYTE, Fields, Operand, Value
from spcf.compiler.tagging.entries import EntryTags
from spcf.seam.run import IMPROPER_FAMILIES, Choice, Kind, Status


@dataclass(frozen=True)
class Origin:
    """Where a draw, or a part of one, is made."""

    frame: Frame
    site: int
    address: Value | None  # if it is recorded
    tags: EntryTags | None = None

    @property
    def is_free(self) -> bool:
        return self.frame.plan.kinds[self.site] == Kind.FREE

    @property
    def is_unit(self) -> bool:
        return self.frame.plan.kinds[self.site] == Kind.UNIT_JUMP

    @property
    def may_hold(self) -> bool:
        return self.frame.plan.holding and not self.is_free

    def part(self, index: Value) -> Origin:
        return self if self.address is None else replace(self, address=numbered(self.address, index))


class Reading:
    """The next entry of a site, read for a draw from `family`."""

    def __init__(self, origin: Origin, family: str) -> None:
        self.origin, self._frame = origin, origin.frame
        if origin.address is not None:
            self._open_record(named(origin.address, key_of(family)))
            self.record(improper=family in IMPROPER_FAMILIES)
        if origin.tags and not origin.is_free:
            origin.tags.open(origin.site, is_improper=family in IMPROPER_FAMILIES)
        self.position, self._entry = next_entry(origin.frame, origin.site)

    @property
    def is_recorded(self) -> bool:
        return self.origin.address is not None

    def either(self, held: Callable[[], None], unheld: Callable[[], None]) -> None:
        code, after = self._frame.code, self._frame.code.label()
        if self.origin.may_hold:
            with code.when(self._entry["held"]):
                held()
                code.jump(after)
        if self.origin.tags:
            self.origin.tags.follow_parameters()
        unheld()
        code.start(after)

    def add_density(self, log_density: Real) -> None:
        frame = self._frame
        if self.origin.tags:
            self.origin.tags.add_density(log_density.value)
            return
        frame.state["log_density"].value = total = frame.state["log_density"].value + log_density.value
        frame.halt_if(~total.is_finite(), Status.REJECTED)
        differentiate(frame, log_density)

    def record(self, **fields: Operand) -> None:
        self._record().update(**fields)

    @contextmanager
    def when_positions_are_wanted(self) -> Iterator[None]:
        with self._frame.code.when(self._frame.run["want_positions"]):
            yield

    def _record(self) -> Fields:
        choices = self._frame.run.inner("choices")
        return Fields(choices["data"] + (choices["size"] - 1) * ctypes.sizeof(Choice), Choice)

    def _open_record(self, address: Value) -> None:
        frame, run = self._frame, self._frame.run
        choices, scope = run.inner("choices"), frame.scope
        assert scope
        size = choices["size"]
        with frame.code.when(size >= choices["capacity"], rarely=True):
            call_host(frame.plan.own_stack, frame.context, run["make_room"], run.address, run.address)
            frame.halt_if(size >= choices["capacity"], Status.OVER_MEMORY)
        choices["size"] = size + 1
        self.record(
            site=self.origin.site,
            index=frame.stream(self.origin.site)["used"],
            address=address,
            scope=scope.address,
            forgotten=scope.forgotten.cast("zext", BYTE),
            log_weight=frame.state["log_weight"].value
            if "log_weight" in frame.state
            else frame.context["log_weight"],
        )
