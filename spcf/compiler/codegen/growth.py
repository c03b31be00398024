"""A model's memory starts small. A run that fills it is made again with more, until the limit is reached."""

from spcf.compiler.llvm import INT, POINTER, Code, Fields
from spcf.compiler.memory import GrowingContext
from spcf.seam.run import Run, Status

_NO_LOOP = '"disable-tail-calls"="true"'


def with_growth(entry: Code) -> Code:
    """The `void model(Run *)` that repeats `entry`, and takes its place."""
    entry.linkage, entry.attributes = "internal", "alwaysinline"

    def write(code: Code) -> None:
        code.linkage, code.is_from_program = "external", True
        run = Fields(code.parameters[0], Run)
        code.call(entry, run.address)
        with code.when(run["status"].equals(Status.OVER_MEMORY), rarely=True):
            (grew,) = code.call_address(Fields(run["context"], GrowingContext)["grow"], [], [INT])
            with code.when(grew.differs(0)):
                code.call(code, run.address)
        code.ret()

    # As a loop, it would have all the program's constants hoisted out of it, and spilled in every run.
    return entry.module.function("growing_model", [POINTER], [], write, attributes=_NO_LOOP)
