"""Factors, solutions, determinants and products of matrices, with their derivatives.

An operand is copied and then overwritten by LAPACK. On the way back, the adjoints of the result are likewise
turned into those of the operand where they lie.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from spcf.compiler import ir
from spcf.compiler.codegen.broadcasting import Argument
from spcf.compiler.codegen.dense import (
    Dense,
    Span,
    each_row,
    lapack,
    multiply,
    on_the_way_back,
    with_triangle,
)
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lanes import steps
from spcf.compiler.codegen.lists import clear, flattened, make_list, new_array
from spcf.compiler.codegen.tape import Real, new_adjoint
from spcf.compiler.codegen.values import Leaf, List
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import BIT, DOUBLE, INT, Code, Value, vector_of
from spcf.grammar.types import MATRIX, VECTOR
from spcf.primitives import LINEAR_ALGEBRA, MATRIX_TOLERANCE, PIVOT_TOLERANCE, Cause

PRIMITIVES = (*LINEAR_ALGEBRA, "matmul", "constant_cholesky", "covariance_slope")  # with those of the passes
_CALL = 60  # steps for calling a routine of LAPACK


def compute(frame: Frame, primitive: str, arguments: Sequence[Argument]) -> Leaf:
    match primitive, arguments:
        case "diagonal", [List() as rows]:
            return _diagonal(frame, rows)
        case "diagonal_matrix", [List() as vector]:
            return _diagonal_matrix(frame, vector)
        case "cholesky", [List() as rows]:
            return _cholesky(frame, rows)
        case "constant_cholesky", [List() as rows]:
            _require_width(frame, rows, rows.length, Cause.NOT_SQUARE)  # which flattens it with its adjoints
            return _cholesky(frame, replace(rows, active=False))
        case "covariance_slope", [List() as rows, List() as factor, List() as residual]:
            return _covariance_slope(frame, rows, factor, residual)
        case "log_det", [List() as rows]:
            return _log_det(frame, rows)
        case "matmul", [List() as left, List() as right]:
            return _product(frame, left, right)
        case _, [List() as rows, List() as targets]:
            return _solve(frame, primitive, rows, targets)
    raise AssertionError(primitive)


# Checks.


def _require_width(frame: Frame, rows: List, width: Value, cause: Cause) -> None:
    with each_row(frame, rows) as (_, row):
        frame.require(row.length.equals(width), cause)


def _width_of(frame: Frame, rows: List) -> Value:
    width = frame.code.cell(0, INT)
    with each_row(frame, rows) as (index, row):
        frame.require(index.equals(0) | row.length.equals(width.value), Cause.RAGGED_MATRIX)
        width.value = row.length
    return width.value


def _all(code: Code, start: Value, length: Value, test: Callable[[Value], Value]) -> Value:
    failed = code.cell(0, vector_of(BIT, code.module.target.lanes))
    with steps(code, length) as step:
        failed.value |= step.mask & ~test(step.load(start))
    return ~failed.value.any()


def _require_finite(frame: Frame, matrix: Dense) -> None:
    frame.require(_all(frame.code, matrix.start, matrix.items.length, Value.is_finite), Cause.INFINITE_MATRIX)


def _square(frame: Frame, rows: List, span: Span | None = None) -> Dense:
    _require_width(frame, rows, rows.length, Cause.NOT_SQUARE)
    matrix = Dense.of(frame, rows, rows.length, active=rows.active, span=span)
    _require_finite(frame, matrix)
    return matrix


def _magnitude(x: Value) -> Value:
    return x.code.intrinsic("fabs", x)


def _charge(frame: Frame, first: Value, second: Value, third: Value) -> None:
    """For a routine with about that product of multiplications."""
    frame.work(_CALL + (first * second * (third + 16) >> 4))


# Diagonals.


def _diagonal(frame: Frame, rows: List) -> List:
    result = new_array(frame, VECTOR, rows.length, active=rows.active)
    with each_row(frame, rows) as (index, row):
        frame.require(row.length.equals(rows.length), Cause.NOT_SQUARE)
        result.put(frame, index, [row.real(frame, index)])
    return result.as_list(frame)


def _diagonal_matrix(frame: Frame, vector: List) -> List:
    items = flattened(frame, vector)
    matrix = Dense.new(frame, items.length, items.length, active=vector.active)
    clear(matrix.start, matrix.items.length * WORD)
    with frame.code.count(items.length) as index:
        frame.work(1)
        matrix.items.put(frame, index * (items.length + 1), [items.real(frame, index)])
    return matrix.as_list(frame)


# The Cholesky factor.


def _cholesky(frame: Frame, rows: List) -> List:
    code, size, matrix = frame.code, rows.length, _square(frame, rows)
    _charge(frame, size, size, size >> 1)
    roots = Dense.new(frame, code.value(1, INT), size, active=False)  # of the diagonal
    is_symmetric = code.cell(1, BIT)
    with code.count(size) as row:
        roots[0, row] = root = code.intrinsic("sqrt", _magnitude(matrix[row, row]))
        slack = root * MATRIX_TOLERANCE
        with code.count(row) as column:
            gap = _magnitude(matrix[row, column] - matrix[column, row])
            is_symmetric.value &= gap <= slack * roots[0, column]
            matrix[column, row] = matrix[row, column]
    frame.require(is_symmetric.value, Cause.ASYMMETRIC)
    frame.require(lapack(code, "dpotrf", "L", size, matrix.start, matrix.stride), Cause.NOT_POSITIVE_DEFINITE)
    with code.count(size) as row:
        least = roots[0, row] * math.sqrt(PIVOT_TOLERANCE)
        frame.require(matrix[row, row] > least, Cause.NOT_POSITIVE_DEFINITE)
        with code.count(row) as column:  # LAPACK is half as quick again on the other half
            matrix[row, column] = matrix[column, row]
    _clear_above_diagonal(matrix)
    if rows.active:
        on_the_way_back(frame, "cholesky", _cholesky_backwards, matrix)
    return matrix.as_list(frame)


def _clear_above_diagonal(matrix: Dense) -> None:
    with matrix.code.count(matrix.height) as row:
        clear(matrix.at(row, row + 1), (matrix.width - row - 1) * WORD)


def _cholesky_backwards(code: Code, factor: Dense) -> None:
    """L⁻ᵀ S L⁻¹, where S is symmetric, and its lower half is that of Lᵀ L̄ / 2 (Murray, 2016)."""
    adjoints = factor.adjoints
    _clear_above_diagonal(adjoints)
    with_triangle("dtrmm", adjoints, "L", factor, "L", "T")
    with code.count(factor.height) as row, code.count(row + 1) as column:
        adjoints[row, column] = adjoints[column, row] = adjoints[row, column] * 0.5
    with_triangle("dtrsm", adjoints, "L", factor, "L", "T")
    with_triangle("dtrsm", adjoints, "R", factor, "L", "N")


def _covariance_slope(frame: Frame, rows: List, factor_rows: List, residual: List) -> Real:
    """0, with the slope of a normal density by its covariance: (a aᵀ - Σ⁻¹) / 2, where Σ a = residual."""

    def backwards(code: Code, inverse: Dense, factor: Dense, scaled: Dense, adjoint: Value) -> None:
        half, size = adjoint.load(DOUBLE) * 0.5, factor.height
        with code.when(half.differs(0)):
            with_triangle("dtrsm", scaled, "R", factor, "L", "T")
            with_triangle("dtrsm", scaled, "R", factor, "L", "N")
            with code.count(size) as row, code.count(row + 1) as column:
                inverse[column, row] = factor[row, column]
            lapack(code, "dpotri", "L", size, inverse.start, inverse.stride)
            with code.count(size) as row, code.count(row + 1) as column:
                slope = half * (scaled[0, row] * scaled[0, column] - inverse[column, row])
                inverse.adjoints[row, column] = inverse.adjoints[column, row] = slope

    size, zero = rows.length, frame.code.cell(0.0).value  # a constant would be folded, with its slope
    matrix = Dense.of(frame, rows, size, active=rows.active)
    factor = Dense.of(frame, factor_rows, size, active=False)
    vector = Dense.of(frame, make_list(frame, MATRIX, 1, [residual]), size, active=False)
    if not rows.active:
        return Real(zero)
    on_the_way_back(frame, "covariance", backwards, matrix, factor, vector, adjoint := new_adjoint(frame))
    return Real.at(zero, adjoint)


# Solutions and determinants.


def _factorise(frame: Frame, matrix: Dense) -> Value:
    """Into L and U, in place. Returns the address of the exchanges."""
    code, size = frame.code, matrix.height
    _charge(frame, size, size, size)
    exchanges = frame.allocate_array(size * WORD)
    frame.require(lapack(code, "dgetrf", size, size, matrix.start, matrix.stride, exchanges), Cause.SINGULAR)
    with code.count(size) as row:
        subtracted = code.cell(0.0)
        with code.count(row) as column:
            subtracted.value += _magnitude(matrix[row, column] * matrix[column, row])
        frame.require(_magnitude(matrix[row, row]) > subtracted.value * PIVOT_TOLERANCE, Cause.SINGULAR)
    return exchanges


def _require_triangle(frame: Frame, matrix: Dense, half: str) -> None:
    code, size = frame.code, matrix.height
    cause = Cause.NOT_LOWER_TRIANGULAR if half == "L" else Cause.NOT_UPPER_TRIANGULAR
    with code.count(size) as row:
        first, length = (row + 1, size - row - 1) if half == "L" else (code.value(0, INT), row)
        frame.require(_all(code, matrix.at(row, first), length, lambda x: x.equals(0)), cause)
    with code.count(size) as row:
        frame.require(matrix[row, row].differs(0), Cause.SINGULAR)


def _divide(rows: Dense, matrix: Dense, half: str, exchanges: Value, *, transposed: bool) -> None:
    """Solve for each of `rows` in place. `matrix` is a triangle, or with no `half`, has been factorised."""
    if half:
        with_triangle("dtrsm", rows, "R", matrix, half, "N" if transposed else "T")
    else:
        system = (matrix.height, rows.height, matrix.start, matrix.stride, exchanges)
        lapack(rows.code, "dgetrs", "N" if transposed else "T", *system, rows.start, rows.stride)


def _solve(frame: Frame, primitive: str, rows: List, targets: List) -> List:
    size, half = rows.length, {"solve": "", "solve_upper": "U"}.get(primitive, "L")
    spans: dict[str, Span] = {"L": lambda row: (0, row + 1), "U": lambda row: (row, size - row)}
    matrix, active = _square(frame, rows, spans.get(half)), rows.active or targets.active
    is_vector = ir.rank(targets.type) == 1
    if by_columns := not is_vector and primitive != "solve_rows":
        frame.require(targets.length.equals(size), Cause.UNEQUAL_LENGTHS)
        sides = Dense.of(frame, targets, _width_of(frame, targets), active=active).transposed(frame)
    else:
        if is_vector:
            targets = replace(make_list(frame, MATRIX, 1, [targets]), active=targets.active)
        _require_width(frame, targets, size, Cause.UNEQUAL_LENGTHS)
        sides = Dense.of(frame, targets, size, active=active)
    _require_finite(frame, sides)
    if half:
        _require_triangle(frame, matrix, half)
    exchanges = matrix.start if half else _factorise(frame, matrix)
    _charge(frame, size, size, sides.height)
    _divide(sides, matrix, half, exchanges, transposed=False)

    def backwards(_: Code, matrix: Dense, solutions: Dense, exchanges: Value) -> None:
        _divide(solutions.adjoints, matrix, half, exchanges, transposed=True)
        if matrix.shadow is not None:
            multiply(matrix.adjoints, solutions.adjoints, solutions, "TN", -1.0)

    if active:
        on_the_way_back(frame, ("solve", half), backwards, matrix, sides, exchanges)
    if is_vector:
        return sides.items.as_list(frame)
    return (sides.transposed(frame) if by_columns else sides).as_list(frame)


def _log_det(frame: Frame, rows: List) -> Real:
    code, matrix = frame.code, _square(frame, rows)
    exchanges, total = _factorise(frame, matrix), code.cell(0.0)
    with code.count(matrix.height) as row:
        total.value += code.intrinsic("log", _magnitude(matrix[row, row]))
    if not rows.active:
        return Real(total.value)

    def backwards(code: Code, matrix: Dense, exchanges: Value, adjoint: Value) -> None:
        with code.count(matrix.height) as row:
            matrix.adjoints[row, row] = adjoint.load(DOUBLE)
        _divide(matrix.adjoints, matrix, "", exchanges, transposed=False)

    on_the_way_back(frame, "log_det", backwards, matrix, exchanges, adjoint := new_adjoint(frame))
    return Real.at(total.value, adjoint)


# Products.


def _product(frame: Frame, left_rows: List, right_rows: List) -> List:
    """Of two matrices. The one on the right has some columns."""
    inner, width = right_rows.length, _width_of(frame, right_rows)
    _require_width(frame, left_rows, inner, Cause.UNEQUAL_LENGTHS)
    left = Dense.of(frame, left_rows, inner, active=left_rows.active)
    right = Dense.of(frame, right_rows, width, active=right_rows.active)
    result = Dense.new(frame, left.height, width, active=left_rows.active or right_rows.active)
    _charge(frame, left.height, width, inner)
    multiply(result, left, right)
    if result.shadow is not None:
        on_the_way_back(frame, "product", _product_backwards, left, right, result)
    return result.as_list(frame)


def _product_backwards(code: Code, left: Dense, right: Dense, result: Dense) -> None:
    for factor in (left, right):  # so that an adjoint of zero wins over infinity and NaN
        with steps(code, factor.items.length) as step:
            items = step.load(factor.start)
            step.store(factor.start, items.is_finite().select(items, 0.0))
    if left.shadow is not None:
        multiply(left.adjoints, result.adjoints, right, "NT")
    if right.shadow is not None:
        multiply(right.adjoints, left, result.adjoints, "TN")
