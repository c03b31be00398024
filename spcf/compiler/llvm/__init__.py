"""A thin typed layer for writing LLVM assembly: values with operators, and structured control flow.

It writes text, which llvmlite parses: building `llvmlite.ir` objects takes several times as long.
"""

from spcf.compiler.llvm.code import Code, Module, Target
from spcf.compiler.llvm.values import (
    BIT,
    BYTE,
    DOUBLE,
    HALF,
    INT,
    POINTER,
    SHORT,
    Cell,
    Fields,
    Operand,
    Value,
    vector_of,
)

__all__ = [
    "BIT",
    "BYTE",
    "DOUBLE",
    "HALF",
    "INT",
    "POINTER",
    "SHORT",
    "Cell",
    "Code",
    "Fields",
    "Module",
    "Operand",
    "Target",
    "Value",
    "vector_of",
]
