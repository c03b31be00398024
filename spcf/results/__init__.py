"""Draws, their summary and diagnostics, files and plots. Importing this package imports only NumPy."""

from spcf.results.diagnostics import preload
from spcf.results.estimates import Estimate, Importance
from spcf.results.formats import check_output
from spcf.results.plots import check_plot
from spcf.results.record import RunRecord
from spcf.results.result import Result, load
from spcf.results.summary import Summary
from spcf.results.writing import atomic_write, check_writable

__all__ = [
    "Estimate",
    "Importance",
    "Result",
    "RunRecord",
    "Summary",
    "atomic_write",
    "check_output",
    "check_plot",
    "check_writable",
    "load",
    "preload",
]
