"""Moves between trajectories, for what a trajectory cannot cross: gaps, modes and changes of structure."""

from spcf.samplers.core.move import Move
from spcf.samplers.moves.edit import CollapsedJump, Edit, FittedBirth, RefittedJump
from spcf.samplers.moves.exchange import Exchange
from spcf.samplers.moves.harmonic import Harmonic
from spcf.samplers.moves.leap import Leap
from spcf.samplers.moves.marginalise import Marginalise
from spcf.samplers.moves.nudge import Nudge
from spcf.samplers.moves.redraw_all import RedrawAll
from spcf.samplers.moves.redraw_one import RedrawOne
from spcf.samplers.moves.redraw_some import RedrawSome
from spcf.samplers.moves.relabel import Relabel
from spcf.samplers.moves.reseat import Reseat
from spcf.samplers.moves.restart import Restart
from spcf.samplers.moves.scout import Scout
from spcf.samplers.moves.splice import Splice
from spcf.samplers.moves.swap import Swap
from spcf.samplers.moves.sweep_edits import HeldSweepEdits, StandardSweepEdits, SweepEdits
from spcf.samplers.moves.transport import Transport

MOVES: tuple[type[Move], ...] = (
    SweepEdits,
    HeldSweepEdits,
    StandardSweepEdits,
    RedrawAll,
    RedrawSome,
    RedrawOne,
    Nudge,
    Leap,
    Swap,
    Splice,
    Edit,
    FittedBirth,
    CollapsedJump,
    RefittedJump,
    Restart,
    Exchange,
    Reseat,
    Relabel,
    Harmonic,
    Transport,
    Marginalise,
    Scout,
)
"""In the order of a round. Moves that work in one form stand together, to save conversions."""
