"""Build programs with Python's operators and lambdas. Every builtin of the language is here, by its name.

`from spcf.builder import *` leaves out those that would hide Python's own, such as `map` and `range`.
"""

# ruff: noqa: F401
import builtins as _python
from sys import stdlib_module_names as _modules

from spcf.embedding.building.data_types import cases, types, update
from spcf.embedding.building.expressions import Expression
from spcf.embedding.building.forms import (
    and_,
    cons,
    fix,
    if_,
    import_,
    input,
    let,
    letrec,
    match,
    mem,
    mem_fix,
    or_,
    print,
    term,
    unpack,
)
from spcf.embedding.building.programs import Program, program
from spcf.embedding.building.vocabulary import BUILTINS as _BUILTINS

globals().update(_BUILTINS)
__all__ = sorted(
    name for name in globals() if not name.startswith("_") and name not in {*vars(_python), *_modules}
)
