import re
import shlex

import pytest
from click.testing import CliRunner

from spcf.cli.main import spcf
from spcf.cli.repl.commands import COMMANDS
from spcf.cli.repl.session import Session
from spcf.interpreter.rules import RULES
from tests.cli.transcript import GOLDEN, IN_MANUAL, MANUAL, ROOT, replay, say

TEXT = MANUAL.read_text("utf-8")


@pytest.mark.parametrize("path", GOLDEN, ids=lambda path: path.stem)
def test_golden_transcript(path):
    assert replay(path.read_text("utf-8")) == path.read_text("utf-8")


def test_the_transcripts_in_the_manual():
    transcripts = IN_MANUAL.findall(TEXT)
    assert len(transcripts) > 5
    assert list(map(replay, transcripts)) == transcripts


def test_the_output_of_the_shell_examples_in_the_manual(monkeypatch):
    monkeypatch.chdir(ROOT)
    examples = re.findall(r"```sh\n(?:printf '(.*)' \| )?spcf(.*)\n```\n\n```text\n([^`]*)```", TEXT)
    assert len(examples) == 3
    for piped, arguments, output in examples:
        assert CliRunner().invoke(spcf, shlex.split(arguments), piped.replace("\\n", "\n")).output == output


def test_every_command_and_rule_is_documented():
    help_text = say(Session(), ":help")
    for name in COMMANDS:
        assert f"`:{name}" in TEXT
        assert f"  :{name}" in help_text
    for rule in RULES.values():
        assert f"`{rule.__name__.rstrip('_')}`" in TEXT
