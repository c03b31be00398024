"""Replays transcripts of the REPL. Run this module to rewrite the golden ones, and review the difference."""

import io
import re
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

from spcf.cli.repl.commands import execute
from spcf.cli.repl.loop import attempt
from spcf.cli.repl.session import Session

ROOT = Path(__file__).parents[2]
GOLDEN = sorted(Path(__file__).with_name("transcripts").glob("*.txt"))
MANUAL = ROOT / "docs" / "repl.md"
IN_MANUAL = re.compile(r"(?<=```text\n)spcf> .*?(?=```)", re.DOTALL)


def say(session, *entries):
    """All that the entries print."""
    output = io.StringIO()
    with redirect_stdout(output), redirect_stderr(output):
        for entry in entries:
            attempt(partial(execute, session, entry))
    return output.getvalue()


def replay(transcript):
    session = Session(seed=1)
    typed = re.findall(r"^spcf> (.*(?:\n  \.\.\. .*)*)", transcript, re.MULTILINE)
    with chdir(ROOT):
        return "".join(f"spcf> {entry}\n" + say(session, entry.replace("\n  ... ", "\n")) for entry in typed)


if __name__ == "__main__":
    for path in GOLDEN:
        path.write_text(replay(path.read_text("utf-8")), "utf-8")
    MANUAL.write_text(IN_MANUAL.sub(lambda found: replay(found[0]), MANUAL.read_text("utf-8")), "utf-8")
