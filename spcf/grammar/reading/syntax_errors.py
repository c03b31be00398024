"""Words for a token that the grammar does not allow."""

from __future__ import annotations

from collections.abc import Sequence

from spcf.errors import NOWHERE, Position
from spcf.grammar import syntax
from spcf.grammar.mistakes import Mistake, Unfinished
from spcf.grammar.reading.scanning import CLOSERS, END, KEYWORDS, Token

_OPENERS = {closer: opener for opener, closer in CLOSERS.items()}
_OPEN_FORMS = ("let", "letrec", "if", "match", "fix", "\\")
_MATCH = "Write `match xs | [] -> a | [head | tail] -> b`."
_TYPE = "Write `type tree = Leaf | Node(tree, real, tree) in ...`."
_FUNCTION = "A function is written `\\x y. body`."

# Words of other languages, which are plain names here and so derail the parser a little later.
FOREIGN_WORDS = {
    **dict.fromkeys(["fun", "lambda", "fn", "function"], _FUNCTION),
    **dict.fromkeys(["elif", "elseif", "elsif"], "Write `else if`."),
    **dict.fromkeys(["for", "while"], "Loop with `map`, `fold`, `for_each` or `letrec`."),
    "def": "Define a function with `let f x y = body in ...`.",
    "rec": "Write `letrec`, as one word.",
    "return": "A program yields its last expression; there is no `return`.",
    "with": "Write `match x | pattern -> a | other -> b`; or `{r with a: 1}`, for a record.",
}


def explain(tokens: Sequence[Token], expected: set[str], stack: Sequence[object]) -> Mistake:
    """The mistake at the last of `tokens`, given what could have stood there and the forms still open."""
    found = tokens[-1]
    kind = Unfinished if found.type == END else Mistake
    if len(tokens) == 1 and found.type == END:
        return kind(
            "the program is empty", found.position, "Write an expression, such as `sample normal(0, 1)`."
        )
    before = tokens[-2] if len(tokens) > 1 else found
    wants_operand = "NUMBER" in expected and "TIMES" not in expected
    if wants_operand and before.type == ";" and found is not before:
        return kind(
            "nothing follows this `;`", before.position, "`;` separates expressions; it never ends one."
        )
    if wants_operand:
        wanted, hint = "an expression", ""
    elif "TIMES" in expected:
        closer = next((closer for closer in _OPENERS if closer in expected), None)
        if closer and found.type == END:
            return kind(f"this `{_OPENERS[closer]}` is never closed", _opened_at(closer, stack))
        wanted, hint = _continuation(expected, closer, stack)
        hint = _misplaced(found, before, expected) or hint
    else:
        wanted, hint = _part_of_binder(found, expected)
    shown = "the program ends" if found.type == END else f"found `{found.text[:40]}`"
    return kind(f"expected {wanted}, but {shown}", found.position, _foreign_word(tokens) or hint)


def _continuation(expected: set[str], closer: str | None, stack: Sequence[object]) -> tuple[str, str]:
    """What must follow a whole expression."""
    if closer:
        return (
            f"`{closer}`",
            f"The `{_OPENERS[closer]}` at {_place(_opened_at(closer, stack))} is still open.",
        )
    if "in" in expected:
        return "`in`", f"The definition at {_place(_opened_at('in', stack))} needs an `in` after its value."
    if "then" in expected:
        return "`then`", "Write `if test then a else b`."
    if "else" in expected:
        return "`else`", f"The `if` at {_place(_opened_at('else', stack))} needs both branches."
    if "|" in expected and END not in expected:
        return "an arm of `match`", _MATCH
    return "the end of the program", ""


def _misplaced(found: Token, before: Token, expected: set[str]) -> str:
    """What was probably meant by `found`, which follows a whole expression."""
    if found.type == "=":
        return "Compare with `==`, and bind a name with `let name = value in ...`."
    if found.type in _OPENERS and not expected & _OPENERS.keys() and END in expected:
        return f"No `{_OPENERS[found.type]}` is open here."
    if found.type == "in" and END in expected:
        return "No `let` is waiting for this `in`."
    if found.type == "," and END in expected:
        return "A tuple is written in brackets: `(a, b)`."
    if found.type == "|" and END in expected:
        return "No `match` is open here: one ends with its arms for `[]` and `[head | tail]`."
    if found.type == "ALSO":
        return "`and` joins the functions of a `letrec`, or types. After `let`, write `in let`."
    if found.type == "|" and ")" in expected:
        return "A log density is written `logpdf(x, normal(0, 1))`."
    if found.type == ":" and "]" in expected:
        return "Take part of a list with `slice(xs, start, stop)`."
    if found.type in _OPEN_FORMS and found.position.line == before.position.line and found.type[:3] != "let":
        return "As an argument, this form needs brackets around it."
    if found.type in _OPEN_FORMS and "in" not in expected:
        return "Is a `;` missing before it?"
    return ""


def _part_of_binder(found: Token, expected: set[str]) -> tuple[str, str]:
    if found.type in KEYWORDS and "NAME" in expected and not expected & {"=", ".", "->", "in", ","}:
        return "a name", _reserved(found)
    if "in" in expected:
        return "`|` or `in`", _TYPE
    if expected == {"NAME", "|"}:
        return "the name of a case", _TYPE
    if "=" in expected:
        return "`=`", "A definition is `let name = value in ...`, or `let f x y = body in ...`."
    if "." in expected:
        return "`.`", _FUNCTION
    if ":" in expected:
        return "`:`", "A record is written `{name: value, other: value}`."
    if closer := next((closer for closer in _OPENERS if closer in expected and "," in expected), None):
        return f"`,` or `{closer}`", ""
    if "->" in expected:
        return "`->`", "An arm of `match` is written `| pattern -> value`."
    if "[" in expected:
        return "a pattern", ""
    if "NAME" in expected:
        return "a name", ""
    return " or ".join(f"`{symbol}`" for symbol in sorted(expected)), ""


def _reserved(found: Token) -> str:
    return f"`{found.text}` is a reserved word."


def _foreign_word(tokens: Sequence[Token]) -> str:
    on_this_line = [token for token in tokens[-30:] if token.position.line == tokens[-1].position.line]
    return next((FOREIGN_WORDS[token.text] for token in on_this_line if token.text in FOREIGN_WORDS), "")


def _opened_at(closer: str, stack: Sequence[object]) -> Position:
    """Where the innermost form that waits for `closer` begins."""
    openers = {"in": ("let", "letrec", "type"), "else": ("if",)}.get(closer) or (_OPENERS[closer],)
    closed = 0
    for entry in reversed(stack):
        word = (
            entry.text if isinstance(entry, Token) else "let" if isinstance(entry, syntax.Definition) else ""
        )
        if word == closer:
            closed += 1
        elif word in openers and isinstance(entry, Token | syntax.Definition):
            if not closed:
                return entry.position
            closed -= 1
    return NOWHERE


def _place(position: Position) -> str:
    return f"line {position.line}, column {position.column}"
