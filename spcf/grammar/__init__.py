"""The front end: from a program's text, or a tree built in Python, to a typed term with its sample sites."""

from spcf.grammar.checking import (
    check_source,
    check_syntax,
    check_term,
    for_moves,
    parse_entry,
    parse_term,
    require_data_result,
)
from spcf.grammar.display.printing import show
from spcf.grammar.display.type_printing import show_type
from spcf.grammar.lowering.names import builtin_names
from spcf.grammar.mistakes import IncompleteProgram
from spcf.grammar.program import Program, Site
from spcf.grammar.reading.scanning import KEYWORDS, is_name

__all__ = [
    "KEYWORDS",
    "IncompleteProgram",
    "Program",
    "Site",
    "builtin_names",
    "check_source",
    "check_syntax",
    "check_term",
    "for_moves",
    "is_name",
    "parse_entry",
    "parse_term",
    "require_data_result",
    "show",
    "show_type",
]
