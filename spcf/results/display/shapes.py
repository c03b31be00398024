"""The most probable shapes of the values of data types, as rows of text."""

from collections.abc import Iterator, Sequence

from spcf.results.display.presentation import figure
from spcf.results.draws import Draws
from spcf.results.shapes import BLANK, Shape, Shapes

_MOST_TABLES = 4
_LONGEST_SHAPE = 400  # characters


def shape_tables(draws: Draws) -> Iterator[tuple[str, list[tuple[str, str, str]]]]:
    """For each value, a title and then each shape's label, its probability and its text."""
    for shapes in sorted(draws.shapes, key=lambda one: bool(one.place.indices))[:_MOST_TABLES]:
        rows = [(one.label, f"{one.probability:.4f}", _with_medians(one)) for one in shapes.likeliest]
        if others := shapes.count - len(rows):
            rest = max(0, 1 - sum(one.probability for one in shapes.likeliest))
            rows.append((f"{others:,} more", f"{rest:.4f}", ""))
        yield _title(shapes), rows


def _title(shapes: Shapes) -> str:
    has_reals = any(one.medians for one in shapes.likeliest)
    return f"Most probable shapes of {shapes.place.name}" + ", with the median of each number" * has_reals


def _with_medians(shape: Shape) -> str:
    numbers: Sequence[str] = [*map(figure, shape.medians[:_LONGEST_SHAPE]), ""]
    text = "".join(piece + number for piece, number in zip(shape.text.split(BLANK), numbers, strict=False))
    text = "" if text == shape.label else text
    return text if len(text) <= _LONGEST_SHAPE else f"{text[:_LONGEST_SHAPE]} ..."
