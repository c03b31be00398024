"""The native back end: programs to machine code through LLVM, with reverse-mode derivatives."""

from spcf.compiler.pipeline import compile_program, relevance_of

__all__ = ["compile_program", "relevance_of"]
