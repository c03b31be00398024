"""Densities and traces by chain. No pyplot state is touched, and no display is needed."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spcf.errors import SpcfError
from spcf.results.display import presentation
from spcf.results.display.plot_rows import Row, Scatter, choose_rows
from spcf.results.display.selection import Selection
from spcf.results.draws import Draws
from spcf.results.formats.writing import PathLike, atomic_write, check_writable
from spcf.results.record import RunRecord
from spcf.results.statistics.estimates import effective_size, frequencies, quantiles
from spcf.results.values import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_TICKS = 12
_MOST_POINTS = 2500  # of a chain's trace
_MOST_BARS = 60
_GRID = 400


def is_plot_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".png", ".svg", ".pdf")


def check_plot(path: PathLike) -> None:
    """Raise now the error that saving a plot to `path` would raise after sampling."""
    if not is_plot_file(path):
        raise SpcfError(f"cannot write {path}: the name of a plot ends in .png, .svg or .pdf")
    check_writable(path)


def plot(
    draws: Draws, record: RunRecord | None, path: PathLike | None, names: Sequence[str] | None
) -> Figure:
    if path is not None:
        check_plot(path)
    rows, wanted = choose_rows(draws, Selection(draws, record), names)
    heights = [1.6 if isinstance(row, Scatter) else 1 for row in rows]
    figure = _figure_class()(figsize=(10, 0.7 + 1.9 * max(1, sum(heights))), layout="constrained")
    title = f"{Path(record.source.name).name}, {record.settings['algo']}" if record else "Draws"
    omitted = f" ({wanted - len(rows):,} more not shown)" if wanted > len(rows) else ""
    figure.suptitle(title + (omitted if rows else ": no draws"), x=0.01, ha="left", parse_math=False)
    if rows:
        grid = figure.subplots(len(rows), 2, squeeze=False, width_ratios=(2, 3), height_ratios=heights)
        for axes in grid.flat:
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=8)
        for row, (left, right) in zip(rows, grid, strict=True):
            if isinstance(row, Scatter):
                _draw_scatter(left, row, row.pairs[0])
                if len(row.pairs) > 1:
                    _draw_scatter(right, row, row.pairs[1])
                else:
                    right.remove()
            else:
                _draw_row(left, right, row, draws)
        _add_legend(figure, draws)
    if path is not None:
        with atomic_write(path) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)
    return figure


@cache
def _figure_class() -> type[Figure]:
    from matplotlib.figure import Figure

    class NotebookFigure(Figure):
        """Shows itself in a notebook even if pyplot has never been used there."""

        def _repr_png_(self) -> bytes:
            picture = io.BytesIO()
            self.savefig(picture, format="png")
            return picture.getvalue()

    return NotebookFigure


def _draw_scatter(axes: Axes, scatter: Scatter, pair: tuple[int, int]) -> None:
    parts, draws = scatter.parts, scatter.parts.draws
    weights = draws.weights[parts.rows]
    shown = np.random.default_rng(0).choice(len(weights), 2 * _MOST_POINTS, p=weights / weights.sum())
    points = parts.values[shown][:, pair]
    colours = [f"C{chain % 10}" for chain in draws.chain[parts.rows[shown]]]
    axes.scatter(points[:, 0], points[:, 1], s=4, c=colours, alpha=0.3, linewidths=0, rasterized=True)
    for number, centre in enumerate(parts.matched.mean[:, pair].tolist()):
        axes.annotate(str(number + 1), centre, (5, 5), textcoords="offset points", fontsize=8)
    spans = [presentation.central_range(parts.values[:, column], weights) for column in pair]
    across, up = ((low - (high - low) / 20, high + (high - low) / 20) for low, high in spans)
    axes.set(xlim=across, ylim=up)
    axes.set_xlabel(scatter.names[pair[0]], fontsize=8, parse_math=False)
    axes.set_ylabel(scatter.names[pair[1]], fontsize=8, parse_math=False)
    axes.set_title("all parts, numbered as in the summary", loc="left", fontsize=10)


def _draw_row(left: Axes, right: Axes, row: Row, draws: Draws) -> None:
    series = row.series
    finite = np.abs(series.values) < 1e150  # beyond this, squares and axis ticks overflow
    rows, values = series.rows[finite], series.values[finite]
    weights, chains = draws.weights[rows], draws.chain[rows]
    remarks = [f"{(~finite).sum():,} infinite or huge draws left out"] if not finite.all() else []
    if row.is_pooled:
        remarks.append("all parts together")
    elif len(series.rows) < len(draws.possible):
        remarks.append(f"present in {presentation.share(float(draws.weights[series.rows].sum()))}")
    left.set_title("; ".join([row.name, *remarks]), loc="left", fontsize=10, parse_math=False)
    if not weights.any():
        return
    groups = {int(chain): chains == chain for chain in np.unique(chains[weights > 0])}
    span = presentation.central_range(values, weights)
    table = frequencies(values, weights)
    support = np.array([value for value in table or () if span[0] <= value <= span[1]])
    modes = len(rows) / len(np.unique(rows))  # as many are expected as a draw has parts
    discrete = 0 < len(support) <= _MOST_BARS
    for order, (chain, mine) in enumerate(groups.items()):
        colour, shares = f"C{chain % 10}", weights[mine] / weights[mine].sum()
        if discrete:
            width = 0.8 * (np.diff(support).min() if len(support) > 1 else 1) / len(groups)
            heights = [shares[values[mine] == value].sum() for value in support]
            left.bar(support + (order - (len(groups) - 1) / 2) * width, heights, width, color=colour)
        else:
            left.plot(*_density(values[mine], shares, span, modes), color=colour, linewidth=1.2)
        # By draw, which may have many parts.
        every = np.unique(rows[mine], return_inverse=True)[1] % -(-int(mine.sum()) // _MOST_POINTS) == 0
        if draws.weighted:
            log_weight = draws.log_weight[rows[mine]]
            right.plot(
                values[mine][every], log_weight[every], ".", color=colour, markersize=2, rasterized=True
            )
        else:
            style = "." if remarks or mine.sum() == 1 else "-"
            numbers = draws.draw[rows[mine]][every]
            right.plot(
                numbers, values[mine][every], style, color=colour, linewidth=0.5, markersize=1.5, alpha=0.6
            )
    _label(left, right, row, draws, discrete)


def _label(left: Axes, right: Axes, row: Row, draws: Draws, discrete: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    left.set_ylim(bottom=0)
    left.set_ylabel("probability" if discrete else "density", fontsize=8)
    if draws.weighted:
        right.set_title("log weight by value", loc="left", fontsize=10)
        best = draws.log_weight.max()
        if right.get_ylim()[0] < best - 30:  # lower draws count for nothing
            right.set_ylim(best - 30, best + 1.5)
    else:
        right.set_xlabel("draw", fontsize=8, labelpad=1)
        right.set_xlim(0, max(2, *draws.counts) - 1)
    for axis in (left.xaxis, right.xaxis if draws.weighted else right.yaxis):
        if 0 < len(row.levels) <= _MOST_NAMED_TICKS:
            axis.set_ticks(list(row.levels), list(row.levels.values()), parse_math=False)
        elif row.series.is_boolean:
            axis.set_ticks([0, 1], ["false", "true"])
        elif np.all(row.series.values == np.round(row.series.values)):
            axis.set_major_locator(MaxNLocator(nbins=6, integer=True, min_n_ticks=1))


def _density(
    values: Floats, weights: Floats, span: tuple[float, float], modes: float
) -> tuple[Floats, Floats]:
    """A binned Gaussian kernel estimate, reflected at the ends so that a hard bound keeps its height."""
    low, high = span
    step = (high - low) / _GRID
    masses, edges = np.histogram(values, _GRID, (low, high), weights=weights)
    # The spread within the narrowest quarter, unlike the sd, is not inflated by well-separated modes.
    quarters = np.diff(quantiles(values, weights, (0.0, 0.25, 0.5, 0.75, 1.0)))
    spread = min(quarters.min() / 0.67, (high - low) / 3.5 / modes)
    bandwidth = float(np.clip(spread * effective_size(weights) ** -0.2 / step, 1, _GRID / 8))
    reach = int(4 * bandwidth)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bandwidth) ** 2)
    smooth = np.convolve(np.pad(masses, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return edges[:-1] + step / 2, smooth / step


def _add_legend(figure: Figure, draws: Draws) -> None:
    from matplotlib.lines import Line2D

    chains = np.flatnonzero(draws.counts)
    if 1 < len(chains) <= 10:
        lines = [Line2D([], [], color=f"C{chain % 10}", label=f"chain {chain}") for chain in chains]
        figure.legend(handles=lines, loc="outside lower center", ncols=len(lines), frameon=False, fontsize=8)
