"""The REPL on a real pseudo-terminal."""

import os
import sys

import pexpect
import pytest
from prompt_toolkit.document import Document

from spcf.cli.repl.session import Session
from spcf.cli.repl.terminal import Highlighter, History

# It says when an evaluation or a sampler has begun, and whether anything heavy has been imported.
LAUNCH = """
import sys
from spcf.cli import main, reduction
from spcf.running.progress import Display

def advance(run, *steps, usual=reduction.Reduction.advance):
    print("evaluating", sorted({"torch", "numba"} & set(sys.modules)), flush=True)
    usual(run, *steps)

def update(display, histories, settings):
    if all(history.batches for history in histories):
        print("has draws", flush=True)

reduction.Reduction.advance, Display.update = advance, update
main.main()
"""
AWAITS_KEYS = "\x1b[?2004h"  # bracketed paste is switched on while a prompt is reading


@pytest.fixture
def start(tmp_path):
    children = []
    (tmp_path / "model.spcf").write_text("40 + 2")

    def start():
        environment = os.environ | {"XDG_STATE_HOME": str(tmp_path), "TERM": "xterm"}
        environment |= {"PROMPT_TOOLKIT_NO_CPR": "1", "NO_COLOR": "", "PYTHONUTF8": "1"}
        child = pexpect.spawn(
            sys.executable, ["-c", LAUNCH], env=environment, cwd=tmp_path, encoding="utf-8", timeout=120
        )
        children.append(child)
        child.expect_exact(AWAITS_KEYS)
        return child

    yield start
    for child in children:
        child.close(force=True)


def press(child, keys, *answers):
    child.send(keys)
    for answer in answers:
        child.expect_exact(answer)


def test_a_session(start):
    child = start()
    press(child, "letrec countdown n =\r", "...")
    press(child, "if n == 0 then 7 else countdown (n - 1)\r", "countdown : real -> real", AWAITS_KEYS)
    press(child, "countd\t", "own")
    press(child, " 3\r", "evaluating []", "7 : real", AWAITS_KEYS)
    press(child, "2\x1b\r* 4\r", "8 : real", AWAITS_KEYS)
    press(child, "\x1b[200~let a = 5\nlet b = a + 1\na * b\x1b[201~\r", "b = 6", "30 : real", AWAITS_KEYS)
    press(child, "(1 +\r\r", "error:", AWAITS_KEYS)

    press(child, "half typed\x03", AWAITS_KEYS)
    press(child, "countdown 0.5\r", "evaluating")
    press(child, "\x03", "interrupted", AWAITS_KEYS)
    press(child, ":infer --samples 1e9 --thin 100 --chains 1 normal\r")
    child.expect_exact("has draws", timeout=600)  # the sampler may have to be compiled
    press(child, "\x03", "ess_bulk", AWAITS_KEYS)

    press(child, ":loa\t", "d")
    press(child, " mod\t", "el.spcf")
    press(child, "\r", "loaded model.spcf", AWAITS_KEYS)
    press(child, "countdown 1 * 6\r", "42 : real", AWAITS_KEYS)
    child.sendeof()
    child.expect(pexpect.EOF)
    assert child.wait() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="the state folder is chosen with XDG_STATE_HOME")
def test_history_outlives_a_session(start):
    press(start(), ":step 11 * 11\r", "\x1b[33m\x1b[1m⟦11 * 11⟧", AWAITS_KEYS)
    child = start()
    press(child, "\x1b[A", "11")
    press(child, "\r", "121 : real")


def test_history_that_cannot_be_kept_is_harmless(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path / "file" / "history", tmp_path):
        history = History(path)
        history.append_string("1 + 1")
        assert list(history.load_history_strings()) == []
        assert history.get_strings() == ["1 + 1"]


def test_highlighting_takes_half_typed_text():
    line = Highlighter(Session()).lex_document(Document(":step let y = exp(1.5) $ (* open\nstill"))
    kinds = {text: style.removeprefix("class:") for style, text in line(0) + line(1)}
    wanted = {":step": "command", "let": "keyword", "exp": "builtin", "1.5": "number", "still": "comment"}
    assert wanted.items() <= kinds.items()
