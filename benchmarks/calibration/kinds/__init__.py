"""Generators of programs, by the kind of trouble that they pose.

Each draws its parameters and data from the program's prior, or from a wide stand-in for a flat one. Where the
trouble is an event that the prior makes rare, such as a fault or an outlier, it is forced.
"""

from collections.abc import Callable

from benchmarks.calibration.case import Case, Random
from benchmarks.calibration.kinds import easy, improper, regions, rounding, supports, tails

KINDS: dict[str, tuple[Callable[[Random], Case], ...]] = {
    "easy": (easy.normal_mean, easy.coin, easy.counts, easy.regression),
    "costly branch": (regions.compound_decay, regions.fine_sum),
    "rare branch": (regions.rare_fault, regions.rare_count),
    "vague prior": (regions.effects_or_none, regions.polynomial_degree),
    "coupled flips": (regions.fixed_total, regions.copied_bit),
    "narrow birth": (regions.spectral_line, regions.hidden_wave),
    "tails": (tails.hierarchy, tails.saturation, tails.funnel),
    "rounding": (
        rounding.product,
        rounding.outlier,
        rounding.censored,
        rounding.huge_count,
        rounding.timestamps,
    ),
    "improper": (improper.ridge, improper.separation, improper.lone_scale, improper.log_scale),
    "far support": (supports.serial_numbers, supports.onset, supports.threshold, supports.unknown_trials),
}
