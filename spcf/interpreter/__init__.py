"""The specification: the paper's small-step, call-by-value reduction of ⟨M, w, t⟩. Start at `rules`."""

from spcf.interpreter.carrying import CarryingReals
from spcf.interpreter.machine import Machine
from spcf.interpreter.readback import as_term, whole_term
from spcf.interpreter.reals import Reals
from spcf.interpreter.traces import (
    Configuration,
    Fail,
    Outcome,
    configurations,
    log_weight_of,
    run_trace,
    value_of,
)
from spcf.interpreter.values import from_input, to_python
from spcf.interpreter.weight_function import interpret_program

__all__ = [
    "CarryingReals",
    "Configuration",
    "Fail",
    "Machine",
    "Outcome",
    "Reals",
    "as_term",
    "configurations",
    "from_input",
    "interpret_program",
    "log_weight_of",
    "run_trace",
    "to_python",
    "value_of",
    "whole_term",
]
