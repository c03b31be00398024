"""All that running chains needs of a model."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from spcf.errors import Source
from spcf.grammar.program import InputValue
from spcf.grammar.types import Type
from spcf.samplers.settings import Algorithm
from spcf.seam.weight_function import WeightFunction


@runtime_checkable
class Target(Protocol):
    """A posterior to draw from. To run in another process it must be possible to pickle it."""

    @property
    def source(self) -> Source:
        """Recorded with the draws. With `data`, it is how a checkpoint knows its model."""

    @property
    def data(self) -> Mapping[str, InputValue]: ...

    @property
    def backend(self) -> str:
        """Any but "native" runs in Python, and so gets fewer draws and one job by default."""

    @property
    def result_type(self) -> Type | None:
        """Read after the chains have run. It may be `None` until a run has finished in this process."""

    def weight_function(self, algorithm: Algorithm) -> WeightFunction:
        """With the kinds and needs that `algorithm` asks for. It may be called on any thread."""
