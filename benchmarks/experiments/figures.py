"""The figures. A method has one colour throughout."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from benchmarks.estimates import Array

_COLOURS = ("#56b4e9", "#0050a0", "#e69f00", "#009e73", "#d55e00", "#cc79a7")
_CLOSE = 6.0  # the final LPPDs within this of the best are shown enlarged


def densities(path: Path, grid: Array, truth: Array, estimates: Mapping[str, Array]) -> None:
    figure, (whole, errors) = _panels(2)
    for (method, density), colour in zip(estimates.items(), _COLOURS, strict=True):
        whole.plot(grid, density, color=colour, label=method)
        errors.plot(grid, density - truth, color=colour)
    whole.plot(grid, truth, "k--", linewidth=1, label="importance sampling")
    errors.axhline(0, color="k", linestyle="--", linewidth=1)
    whole.set(xlabel="start", ylabel="posterior density")
    errors.set(xlabel="start", ylabel="its error")
    _save(figure, path)


def histograms(path: Path, counts: Mapping[str, Array], known: Mapping[int, float]) -> None:
    figure, panels = _panels(len(counts), height=2.6, share=True)
    for axes, (method, draws), colour in zip(panels, counts.items(), _COLOURS, strict=True):
        values, frequencies = np.unique(draws, return_counts=True)
        axes.bar(values, frequencies / draws.size, color=colour)
        if known:
            label = "birth-death Metropolis" if axes is panels[0] else None
            axes.plot(list(known), list(known.values()), "k_", markersize=8, label=label)
        axes.set_title(method.replace(", ", ",\n"), fontsize=10)
        axes.set_xlabel("K")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panels[0].set_ylabel("share of the draws")
    _save(figure, path)


def lppd_curves(path: Path, curves: Mapping[str, Array], known: float | None) -> None:
    """Curves are by (run, draw). The band is one standard deviation over the runs."""
    figure, (whole, close) = _panels(2)
    for (method, runs), colour in zip(curves.items(), _COLOURS, strict=True):
        draws, mean, sd = np.arange(1, runs.shape[1] + 1), runs.mean(axis=0), runs.std(axis=0, ddof=1)
        for axes in (whole, close):
            axes.plot(draws, mean, color=colour, label=method if axes is whole else None)
            axes.fill_between(draws, mean - sd, mean + sd, color=colour, alpha=0.15, linewidth=0)
    for axes in (whole, close):
        axes.set(xlabel="draws", ylabel="test LPPD")
        if known is not None:
            axes.axhline(
                known, color="k", linestyle="--", linewidth=1, label="long runs" if axes is whole else None
            )
    best = max(runs[:, -1].mean() for runs in curves.values())
    close.set(ylim=(best - _CLOSE, best + _CLOSE / 3), ylabel="the same, enlarged")
    _save(figure, path)


def _panels(count: int, height: float = 3.6, share: bool = False) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, height), layout="constrained")
    panels = list(figure.subplots(1, count, sharex=share, sharey=share, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _save(figure: Figure, path: Path) -> None:
    if any(axes.get_legend_handles_labels()[1] for axes in figure.axes):
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
    with Image.open(path) as picture:  # a palette makes the file a third of the size
        small = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(path, optimize=True)
