"""Programs, and ways to run and to interrupt them, that these tests share."""

import signal
import sys
import threading
import time

import numpy as np
from click.testing import CliRunner

from spcf.cli.infer import command
from spcf.running.progress import Display

# Smooth and jump sites, a trace and a result of varying length, and runs that leave a domain.
MIXED = """\
let mean = normal in
letrec gather n = if sample uniform(0, 1) < 0.4 then [] else normal :: gather (n + 1) in
let terms = gather 0 in
observe(1, normal(mean + sum terms, sqrt(2 + mean)));
{mean: mean, terms: terms}
"""
ENDLESS = "letrec spin x = spin (x + 1) in\nspin normal"
COMMAND = [sys.executable, "-c", "from spcf.cli.infer import main; main()"]
QUICK = ["--samples", "50", "--warmup", "20", "--chains", "2", "--seed", "1"]


def run(*arguments, **keywords):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False, **keywords)


def assert_same_draws(first, second):
    assert len(first) > 0
    assert first.to_list() == second.to_list()
    np.testing.assert_array_equal(first.chain, second.chain)
    np.testing.assert_array_equal(first.log_weight, second.log_weight)
    np.testing.assert_equal(first.sample_stats, second.sample_stats)


def when(monkeypatch, condition, action):
    """Call `action` once, on the main thread, when the chains' histories first meet `condition`."""
    pending = [action]

    def update(_display, histories, _settings):
        if pending and condition(histories):
            pending.pop()()

    monkeypatch.setattr(Display, "update", update)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def all_have_draws(histories):
    return all(history.batches for history in histories)


def wait_until(condition, patience=120):
    """The patience only keeps a broken test from hanging."""
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def chains_have_stopped():
    return not any(thread.name == "spcf-chains" for thread in threading.enumerate())
