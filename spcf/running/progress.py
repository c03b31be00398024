"""What a run shows on standard error while it lasts."""

from __future__ import annotations

import sys
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING

from spcf.running.segments import History
from spcf.samplers.settings import Settings

if TYPE_CHECKING:
    from rich.progress import Progress

_MOST_BARS = 16


class Display:
    """Notes unless `wanted` is false; bars if it is true, or is `None` and there is a terminal."""

    def __init__(self, wanted: bool | None) -> None:
        self._has_notes = wanted is not False
        self._has_bars = bool(sys.stderr and sys.stderr.isatty()) if wanted is None else wanted
        self._bars: Progress | None = None
        self._lock = threading.Lock()
        self._label = ""

    def turn_to(self, label: str) -> None:
        """From now on the chains are others, and have one bar with this label."""
        with self._lock:
            if self._bars:
                self._bars.stop()
            self._bars, self._label = None, label

    def note(self, message: str) -> None:
        self.say(f"note: {message}")

    def say(self, text: str) -> None:
        with self._lock:
            if self._bars:
                self._bars.console.print(text, markup=False, highlight=False)
            elif self._has_notes:
                print(text, file=sys.stderr, flush=True)

    def update(self, histories: Sequence[History], settings: Settings) -> None:
        """The bars appear at the first call after a chain has begun, so a quick run never pays for them."""
        if not self._has_bars or not any(history.report for history in histories):
            return
        groups = {f"chain {index}": [history] for index, history in enumerate(histories)}
        if self._label or len(groups) > _MOST_BARS:
            groups = {self._label or f"{len(histories)} chains": list(histories)}
        with self._lock:
            bars = self._bars = self._bars or _start_bars(list(groups))
            for task, group in zip(bars.task_ids, groups.values(), strict=True):
                made = [history.progress for history in group]
                left = sum(_left_to_make(history, settings) for history in group)
                stage = "done" if not left else "sampling" if max(made) > settings.warmup else "warm-up"
                bars.update(task, completed=sum(made), total=sum(made) + left, stage=stage)
            bars.start()
            bars.refresh()

    def close(self) -> None:
        with self._lock:
            if self._bars:
                self._bars.stop()
            self._bars, self._has_bars, self._has_notes = None, False, False


def _left_to_make(history: History, settings: Settings) -> int:
    return max(settings.warmup - history.progress, 0) + (settings.samples - history.kept) * settings.thin


def _start_bars(labels: list[str]) -> Progress:
    from rich import progress
    from rich.console import Console

    bars = progress.Progress(
        "{task.description}",
        "{task.fields[stage]:8}",
        progress.BarColumn(),
        "{task.completed:,}/{task.total:,}",
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    for label in labels:
        bars.add_task(label, stage="")
    return bars
