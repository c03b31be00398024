"""Draws, their summary and diagnostics, files and plots. Importing this package imports only NumPy."""

from spcf.results.display.plots import check_plot
from spcf.results.formats import check_output
from spcf.results.formats.writing import atomic_write, check_writable
from spcf.results.record import RunRecord
from spcf.results.result import Result, load
from spcf.results.statistics.diagnostics import preload
from spcf.results.statistics.estimates import Estimate, Importance
from spcf.results.summary import Summary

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
