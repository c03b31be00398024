"""Terms as Python objects: their operators, and how Python's values and functions become terms."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import FrameType
from typing import Any, NoReturn, TypeAlias

from spcf.data.objects import refuse_masked
from spcf.embedding.building import recording
from spcf.embedding.building.recording import Binder, Block, Nested, Variable, mistake
from spcf.grammar import is_name, syntax
from spcf.grammar.lowering.vocabulary import ARITHMETIC, COMPARISONS
from spcf.grammar.syntax import Syntax
from spcf.primitives import SCALARS

Value: TypeAlias = Any
"""An `Expression`, a number, a boolean, a list, a tuple, a dict, an array, a function or `None`."""

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_TRUTH_ADVICE = (
    "For `if`, write `if_(test, lambda: a, lambda: b)`. For `and`, `or` and `not`, write `&`, `|` and `~`,\n"
    "with each comparison in brackets; for `a < x < b`, write `(a < x) & (x < b)`. For `while`, recurse with"
    " `fix`.\nFor `assert`, write `condition(test)`. Take `min`, `max` and `sort` from spcf.builder."
)
_NUMBER_ADVICE = (
    "Use the functions of spcf.builder, such as `exp(x)` and `floor(x)`, not those of math, NumPy or torch."
)
_LOOP_ADVICE = (
    "For a loop, write `map(lambda x: ..., xs)`, `for_each` or `fold`, from spcf.builder.\n"
    "For `a, b = pair`, write `a, b = unpack(pair, 2)`."
)
_INDEX_ADVICE = (
    "For `for i in range(n)`, write `repeat(n, lambda i: ...)`. To index a Python list, write `term(xs)[i]`."
)
_NUMPY_OPERATORS = {
    **{"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "power": "pow"},
    **{"matmul": "matmul", "remainder": "mod", "floor_divide": "floordiv"},
    **{"bitwise_and": "and", "bitwise_or": "or"},
}
_NUMPY_COMPARISONS = {
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="},
    **{"equal": "==", "not_equal": "!="},
}

Binary: TypeAlias = "Callable[[Expression, Value], Expression]"


def _both_ways(build: Callable[[Value, Value], Expression]) -> tuple[Binary, Binary]:
    return (lambda self, other: build(self, other)), (lambda self, other: build(other, self))


def _infix(symbol: str) -> Callable[[Value, Value], Expression]:
    return lambda left, right: operator(symbol, left, right)


def _refusal(message: str, hint: str) -> Callable[..., NoReturn]:
    def refuse(*_: object, **__: object) -> NoReturn:
        raise mistake(message, hint)

    return refuse


class Expression:
    """A value that a run of the program will compute. Using it twice uses that one value twice."""

    def __init__(self, content: Variable | Syntax) -> None:
        self._content = content  # outside a program there are no statements, and it is a tree with no effects

    def _syntax(self) -> Syntax:
        return recording.use(self._content) if isinstance(self._content, Variable) else self._content

    __add__, __radd__ = _both_ways(_infix("+"))
    __sub__, __rsub__ = _both_ways(_infix("-"))
    __mul__, __rmul__ = _both_ways(_infix("*"))
    __truediv__, __rtruediv__ = _both_ways(_infix("/"))
    __pow__, __rpow__ = _both_ways(_infix("^"))
    __and__, __rand__ = _both_ways(_infix("and"))
    __or__, __ror__ = _both_ways(_infix("or"))
    __mod__, __rmod__ = _both_ways(lambda left, right: primitive("mod", left, right))
    __matmul__, __rmatmul__ = _both_ways(lambda left, right: primitive("dot", left, right))
    __floordiv__, __rfloordiv__ = _both_ways(
        lambda left, right: primitive("floor", operator("/", left, right))
    )

    def __lt__(self, other: Value) -> Expression:
        return operator("<", self, other)

    def __le__(self, other: Value) -> Expression:
        return operator("<=", self, other)

    def __gt__(self, other: Value) -> Expression:
        return operator(">", self, other)

    def __ge__(self, other: Value) -> Expression:
        return operator(">=", self, other)

    def __eq__(self, other: Value) -> Expression:  # type: ignore[override]
        return operator("==", self, other)

    def __ne__(self, other: Value) -> Expression:  # type: ignore[override]
        return operator("!=", self, other)

    def __neg__(self) -> Expression:
        return operator("-", self)

    def __pos__(self) -> Expression:
        return self

    def __invert__(self) -> Expression:
        return operator("not", self)

    def __abs__(self) -> Expression:
        return primitive("abs", self)

    def __getitem__(self, key: Value) -> Expression:
        """An item, `m[i, j]`, a slice or a record's field. A negative Python integer counts from the end."""
        if isinstance(key, str):
            return emit(syntax.Field(self._syntax(), key), harmless=True)
        if isinstance(key, slice):
            return self._slice(key)
        if not isinstance(key, tuple):
            return emit(syntax.Index(self._syntax(), (as_syntax(self._from_start(key)),)))
        if any(isinstance(index, slice) for index in key[:-1]):
            raise mistake("only the last index can be a slice", "For `m[:, j]`, write `column(j, m)`.")
        item = self
        for index in key:
            item = item[index]
        return item

    def _from_start(self, index: Value) -> Value:
        return primitive("length", self) + index if _is_negative(index) else index

    def _slice(self, key: slice) -> Expression:
        if key.step is not None:
            raise mistake("a slice of a term has no step", "Write `reverse(xs)`, or `map` over the indices.")
        part = self
        for name, bound in (("take", key.stop), ("drop", key.start)):
            if bound is not None:
                count = primitive("max", self._from_start(bound), 0) if _is_negative(bound) else bound
                part = emit(call(name, count, part))
        return part

    def __call__(self, *arguments: Value) -> Expression:
        function = self._syntax()
        for argument in arguments or [None]:
            function = syntax.Call(function, (as_syntax(argument),))
        require_program("a call")
        return emit(function)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Value, **options: object) -> Expression:
        """NumPy asks this for `array + term`, and for `np.exp(term)`."""
        if method == "__call__" and not options and ufunc.__name__ in _NUMPY_COMPARISONS:
            return operator(_NUMPY_COMPARISONS[ufunc.__name__], *operands)
        if method == "__call__" and not options and ufunc.__name__ in _NUMPY_OPERATORS:
            name, (left, right) = _NUMPY_OPERATORS[ufunc.__name__], operands
            method, other = (f"__{name}__", right) if left is self else (f"__r{name}__", left)
            result: Expression = getattr(self, method)(other)
            return result
        raise mistake(f"NumPy's `{ufunc.__name__}` cannot take a term", _NUMBER_ADVICE)

    __bool__ = _refusal("a term is neither true nor false until the program runs", _TRUTH_ADVICE)
    __float__ = __int__ = __complex__ = __round__ = __floor__ = __ceil__ = __trunc__ = __array__ = _refusal(
        "a term is not a number until the program runs", _NUMBER_ADVICE
    )
    __index__ = _refusal("a term is not an integer until the program runs", _INDEX_ADVICE)
    __iter__ = __reversed__ = __contains__ = _refusal("Python cannot loop over a term", _LOOP_ADVICE)
    __len__ = _refusal("a term has no length until the program runs", "Write `length(xs)`.")
    __setitem__ = _refusal("a term cannot be changed", "Make a new list, with `map` or `repeat`.")
    __xor__ = __rxor__ = _refusal("`^` is not a power in Python", "Write `x ** y`; for booleans, `a != b`.")
    __torch_function__ = classmethod(
        _refusal("torch cannot take a term", f"{_NUMBER_ADVICE}\nFor `tensor * x`, write `term(tensor) * x`.")
    )

    def __repr__(self) -> str:
        return "<a term, which has a value only when the program runs>"


class Distribution(Expression):
    """One made outside any program. It keeps its arguments, so a Python function's context can use it too."""

    def __init__(self, family: str, arguments: Sequence[Value]) -> None:
        self.family, self.arguments = family, arguments

    def _syntax(self) -> Syntax:
        return call(self.family, *self.arguments)

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(map(repr, self.arguments))})"


# Operations.


def emit(operation: Syntax, *, harmless: bool = False) -> Expression:
    if not recording.is_building():
        return Expression(operation)
    return Expression(*recording.record(operation, harmless=harmless))


def require_program(what: str) -> None:
    """Whatever might draw or score needs a place in the order of evaluation."""
    if not recording.is_building():
        raise mistake(
            f"{what} can be built only inside a program",
            "Put it in a function with the decorator `@spcf.builder.program`.\n"
            "In a function that takes a context, use the context's methods, and torch for arithmetic.",
        )


def call(name: str, *arguments: Value) -> Syntax:
    return syntax.Call(syntax.Name(name), tuple([as_syntax(item) for item in arguments]), complete=True)


def primitive(name: str, *arguments: Value) -> Expression:
    return emit(call(name, *arguments), harmless=name == "length" or _is_total(name))


def operator(symbol: str, *operands: Value) -> Expression:
    if symbol in ("+", "*") and any(isinstance(operand, list) for operand in operands):
        raise mistake(
            f"`{symbol}` on a Python list and a term could mean two things",
            "For arithmetic on each item, write `term([...])`. To make a longer list, write `cons(x, xs)`, "
            "`append(xs, ys)` or `replicate(n, x)`.",
        )
    nodes = tuple([as_syntax(item) for item in operands])
    if symbol in ("and", "or") and any(isinstance(node, syntax.Number) for node in nodes):
        raise mistake("`&` and `|` bind more tightly than a comparison", "Write `(x > 0) & (y > 0)`.")
    if symbol in ("and", "or") and not recording.is_harmless_after(nodes[0]):
        # Python has evaluated the second operand, so it must not move behind the short circuit.
        nodes = nodes[0], Nested(Block(result=nodes[1]))
    elif symbol in COMPARISONS:  # `(a < b) == c` is no chain
        nodes = syntax.Group(nodes[:1]), nodes[1]
    name = ARITHMETIC.get(symbol)
    by_constant = symbol == "/" and isinstance(operands[1], numbers.Real) and operands[1] != 0
    whole_power = symbol == "^" and isinstance(operands[1], int) and operands[1] >= 0
    harmless = name is None or _is_total(name) or by_constant or whole_power
    return emit(syntax.Operator(symbol, nodes), harmless=harmless)


def _is_total(name: str) -> bool:
    return name in SCALARS and not SCALARS[name].domain


def _is_negative(index: Value) -> bool:
    return isinstance(index, numbers.Integral) and int(index) < 0


# Python's values.


def as_syntax(value: Value) -> Syntax:
    match value:
        case Expression():
            return value._syntax()
        case None:
            return syntax.Tuple(())
        case bool():
            return syntax.Name("true" if value else "false")
        case numbers.Real():
            return syntax.Number(float(value))
        case tuple() if hasattr(value, "_asdict"):
            return as_syntax(value._asdict())
        case tuple():
            return syntax.Tuple(tuple([as_syntax(item) for item in value]))
        case list() | range():
            return syntax.List(tuple([as_syntax(item) for item in value]))
        case Mapping():
            return syntax.Record(field_names(value), tuple([as_syntax(item) for item in value.values()]))
    if hasattr(value, "tolist"):
        refuse_masked(value)
        return as_syntax(value.tolist())
    if callable(value):
        return syntax.Function(*trace(value))
    raise mistake(
        f"a {type(value).__name__} cannot be part of a program",
        "Use terms, numbers, booleans, lists, tuples, dicts, arrays and functions. Data comes in by `input`.",
    )


def field_names(names: Iterable[object]) -> tuple[str, ...]:
    for name in names:
        if not (isinstance(name, str) and is_name(name)):
            hint = "Use letters, digits and `_`, and no reserved word."
            raise mistake(f"{name!r} cannot be the name of a field", hint)
    return tuple(map(str, names))


def parameter_names(function: Callable[..., Value]) -> list[str]:
    """Those that a call must supply. One with a default, as in `lambda x, i=i: ...`, keeps it."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        name = getattr(function, "__name__", "this function")
        raise mistake(
            f"Python's `{name}` cannot be part of a program", "Take it from spcf.builder."
        ) from None
    return [each.name for each in parameters if each.kind in _POSITIONAL and each.default is each.empty]


def trace(function: Callable[..., Value], *, alone: bool = False) -> tuple[tuple[Binder, ...], Nested]:
    """Call `function` once, on fresh variables. One with no parameters gets a binder that it never reads."""
    block, before = Block(), recording.closure_values(function)
    variables = [Variable(block, name) for name in parameter_names(function)]
    frames = recording.fill(block, lambda: as_syntax(function(*map(Expression, variables))), alone=alone)
    for name, values in recording.closure_values(function).items():
        if not alone and list(map(id, before.get(name, []))) != list(map(id, values)):
            raise mistake(
                f"a function here changes `{name}`, but Python calls it just once, to build it",
                "Return the value instead. `repeat` and `map` gather a list; `fold` and `fix` carry a state.",
            )
    _take_names(block, frames)
    return tuple(map(Binder, variables or [Variable(block)])), Nested(block)


def _take_names(block: Block, frames: Sequence[FrameType]) -> None:
    """Call the variables what the user's code calls them."""
    for frame in frames:
        for name, value in frame.f_locals.items():
            variable = value._content if type(value) is Expression else None
            if isinstance(variable, Variable) and variable.block is block:
                variable.name = variable.name or name
