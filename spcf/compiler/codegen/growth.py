"""A model's memory starts small. A run that fills it is made again with more, until the limit is reached."""

from spcf.compiler.llvm import INT, POINTER, Code, Fields
from spcf.compiler.memory import GrowingContext
from spcf.seam.run import Run, Status


def with_growth(entry: Code) -> Code:
    """The `void model(Run *)` that repeats `entry`, and takes its place."""
    entry.linkage, entry.attributes = "internal", "alwaysinline"

    def write(code: Code) -> None:
        code.linkage, code.is_from_program = "external", True
        run = Fields(code.parameters[0], Run)
        with code.loop() as done:
            code.call(entry, run.address)
            code.jump_if(run["status"].differs(Status.OVER_MEMORY), done)
            (grew,) = code.call_address(Fields(run["context"], GrowingContext)["grow"], [], [INT])
            code.jump_if(grew.equals(0), done)
        code.ret()

    return entry.module.function("growing_model", [POINTER], [], write)
