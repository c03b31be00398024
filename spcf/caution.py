"""A warning about a program that is valid, but probably not what was meant."""

from typing import NamedTuple

from spcf.errors import Position, ProgramError, Source


class Caution(NamedTuple):
    cause: str  # a few words, for the verdict
    message: str  # like that of an error
    position: Position
    remedy: str  # whole sentences

    def shown(self, source: Source) -> str:
        return f"warning: {ProgramError(self.message, source, self.position, self.remedy)}"
