"""Which compiled functions a chain needs, and their addresses."""

from collections.abc import Callable
from importlib import import_module

from spcf.native.library import addresses_of
from spcf.samplers.core.move import Move
from spcf.samplers.moves import MOVES
from spcf.samplers.settings import Algorithm
from spcf.seam.structs import Address
from spcf.seam.weight_function import WeightFunction

DRIVE, SEARCH, EXTEND, CONVERT, MAKE_ROOM = (
    f"{__package__}.{name}"
    for name in (
        "driver.advance",
        "start.search.advance",
        "core.trace.extend",
        "core.forms.convert",
        "core.forms.make_room",
    )
)


def moves_of(function: WeightFunction, algorithm: Algorithm) -> list[type[Move]]:
    """The algorithm's transition, and then the moves that join it."""
    transition: type[Move] = import_module(f"{__package__}.algorithms.{algorithm.module}").Transition
    return [transition, *(move for move in MOVES if algorithm.moves and move.applies(function))]


def attempt_of(move: type[Move]) -> str:
    return f"{move.__module__}.attempt"


def prepare(
    function: WeightFunction, algorithm: Algorithm, on_compile: Callable[[], object] | None = None
) -> dict[str, Address]:
    """By name. If any has to be compiled, which takes seconds, `on_compile` is called first."""
    names = [DRIVE, SEARCH, EXTEND, *((CONVERT, MAKE_ROOM) if function.can_hold else ())]
    for move in moves_of(function, algorithm):
        names += [] if move.is_lazy else [attempt_of(move), *move.helpers_for(function)]
    names = list(dict.fromkeys(names))
    return dict(zip(names, addresses_of(names, on_compile), strict=True))
