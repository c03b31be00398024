"""One tiny bad program for each mistake, with its whole message under review in `mistakes.txt`.

After changing a message, run this file as a script to rewrite the messages there, and read the diff.
"""

import re
from pathlib import Path

import pytest

from spcf.errors import ProgramError, Source
from spcf.grammar import check_source, require_data_result

GOLDEN = Path(__file__).with_name("mistakes.txt")


def cases():
    _, *parts = re.split(r"^=== (.*)\n", GOLDEN.read_text(encoding="utf-8"), flags=re.M)
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        program, _, message = body.partition("---\n")
        yield title, program, message.strip()


def message_for(program):
    with pytest.raises(ProgramError) as caught:
        require_data_result(check_source(Source(program, "bad.spcf")))
    return str(caught.value)


@pytest.mark.parametrize(("program", "message"), [pytest.param(*case, id=title) for title, *case in cases()])
def test_message(program, message):
    assert message_for(program) == message


if __name__ == "__main__":
    entries = [f"=== {title}\n{program}---\n{message_for(program)}\n" for title, program, _ in cases()]
    GOLDEN.write_text("\n".join(entries), encoding="utf-8")
