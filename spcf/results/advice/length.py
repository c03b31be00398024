"""How many draws are enough."""

import math

HIGHEST_R_HAT = 1.01
LOWEST_ESS = 400
_MARGIN = 1.5  # an ESS from a short run is a rough figure, and more often too high than too low


def shortfall(ess: float) -> float:
    """How many times as many draws it takes to lift this ESS clear of the lowest."""
    return _MARGIN * LOWEST_ESS / ess


def more_samples(factor: float) -> str:
    return f"at least {math.ceil(factor):,} times as many --samples"
