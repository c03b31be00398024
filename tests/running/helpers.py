"""Programs, and ways to run and to interrupt them, that these tests share."""

import signal
import sys
import threading
import time

import numpy as np
from click.testing import CliRunner

from spcf.cli.infer import command
from spcf.running.crew import Crew
from spcf.running.progress import Display

# Smooth and jump sites, a trace and a result of varying length, and runs that leave a domain.
MIXED = """\
let mean = normal in
letrec gather n = if sample uniform(0, 1) < 0.4 then [] else normal :: gather (n + 1) in
let terms = gather 0 in
observe(1, normal(mean + sum terms, sqrt(2 + mean)));
{mean: mean, terms: terms}
"""
ENDLESS = "letrec spin x = spin (x + 1) in\nspin (smooth(normal))"
COMMAND = [sys.executable, "-c", "from spcf.cli.infer import main; main()"]
QUICK = ["--samples", "50", "--warmup", "20", "--chains", "2", "--seed", "1"]
NEXT_TURN, INTERRUPT = Crew._next_turn, Crew._interrupt  # as they are before any `when`


def run(*arguments, **keywords):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False, **keywords)


def assert_same_draws(first, second):
    assert len(first) > 0
    assert first.to_list() == second.to_list()
    np.testing.assert_array_equal(first.chain, second.chain)
    np.testing.assert_array_equal(first.log_weight, second.log_weight)
    np.testing.assert_equal(first.sample_stats, second.sample_stats)


def when(monkeypatch, condition, action):
    """Call `action` once, on the main thread, when the chains' histories first meet `condition`.

    Until then a chain waits after each segment to be looked at, so that a short run cannot slip past.
    """
    pending, held = [action], []

    def update(_display, histories, _settings):
        seen = held.copy()
        if pending and condition(histories):
            pending[0]()  # Ctrl-C leaves from here, and the chains are held until they are told to stop
            pending.clear()
        for chain in seen:
            held.remove(chain)

    def next_turn(crew, index, done):
        if pending and index is not None:
            held.append(index)
            wait_until(lambda: index not in held or crew._stopping, pause=0.001)
        return NEXT_TURN(crew, index, done)

    def interrupt(crew):
        pending.clear()
        INTERRUPT(crew)

    monkeypatch.setattr(Display, "update", update)
    monkeypatch.setattr(Crew, "_next_turn", next_turn)
    monkeypatch.setattr(Crew, "_interrupt", interrupt)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def all_have_draws(histories):
    return all(history.batches for history in histories)


def wait_until(condition, patience=120, pause=0.05):
    """The patience only keeps a broken test from hanging."""
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


def chains_have_stopped():
    return not any(thread.name == "spcf-chains" for thread in threading.enumerate())
