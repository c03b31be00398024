"""The windows of warm-up: first the metric, then step sizes and lengths, then the work in a draw."""

from typing import NamedTuple

SHORTEST_WINDOW = 5  # draws


class Window(NamedTuple):
    end: float  # as a share of warm-up
    settled: bool = True  # whether the chain should be past its first drift
    fits_metric: bool = True
    adapts_steps: bool = True  # their sizes, and their number
    splits_work: bool = True
    only_refines: bool = False  # what the window before has tuned


_WINDOWS = (
    *(Window(end, settled=False) for end in (0.01, 0.03, 0.07)),
    Window(0.15, settled=False, only_refines=True),
    Window(0.28),
    Window(0.5, only_refines=True),
    Window(0.7, fits_metric=False),
    Window(0.85, fits_metric=False, adapts_steps=False, only_refines=True),
    Window(1.0, fits_metric=False, adapts_steps=False, splits_work=False, only_refines=True),
)


def windows_of(warmup: int) -> dict[int, Window]:
    """By the draw at which each ends. A window that would be too short is left to the next."""
    windows: dict[int, Window] = {}
    for window in _WINDOWS:
        end = round(window.end * warmup)
        if end - max(windows, default=0) >= SHORTEST_WINDOW:
            windows[end] = window
    return windows
