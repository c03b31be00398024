"""`print`, for debugging."""

import json

import pytest
from click.testing import CliRunner

import spcf
from spcf import builder as b
from spcf.cli.main import spcf as command
from spcf.cli.repl.commands import execute
from spcf.cli.repl.session import Session


@pytest.mark.parametrize("backend", ["native", "interpreter"])
def test_it_shows_any_value_and_yields_it(backend, capsys):
    text = 'let x = print normal in\nprint x;\nprint("here");\nprint "f" exp;\nprint("both", x, [true])'
    assert spcf.compile(text, backend=backend).value([0.5]) == (0.5, [True])
    assert capsys.readouterr() == (
        "",
        "<program>:1:9: 0.5\n<program>:2:1: x = 0.5\n<program>:3:1: here\n"
        "<program>:4:1: f = λx. exp(x)\n<program>:5:1: both = (0.5, [true])\n",
    )


def test_a_loop_does_not_flood(capsys):
    spcf.compile("for_each print (range 1000)", backend="interpreter").value([])
    lines = capsys.readouterr().err.splitlines()
    assert (len(lines), lines[-1]) == (21, "<program>:1:10: … and 980 more")


def test_inference_shows_a_run_that_finishes_and_one_that_fails_and_draws_as_it_would(capsys):
    text, options = (
        "let x = {}(normal) in factor(log(x)); x",
        {"algo": "importance", "samples": 50, "seed": 1},
    )
    printing, plain = (spcf.infer(text.format(word), progress=False, **options) for word in ("print", ""))
    output, errors = capsys.readouterr()
    first, positive, second, negative = errors.splitlines()
    assert (output, first) == ("", "printed by one run from the prior:")
    assert second.startswith("printed by one run from the prior that fails at <program>:1:33 (log needs")
    assert float(positive.split()[-1]) > 0 > float(negative.split()[-1])
    assert list(printing) == list(plain)


def test_json_is_left_alone():
    run = CliRunner().invoke(command, ["eval", "-", "--json", "--backend", "interpreter"], input="print 3")
    assert (json.loads(run.stdout)["value"], run.stderr) == (3, "<stdin>:1:1: 3\n")


def test_the_builder_and_the_repl(capsys):
    spcf.compile(b.program(lambda: b.print("x", b.normal()) + 1), backend="interpreter").value([2])
    execute(Session(seed=0), "print 4 + 1")
    output, errors = capsys.readouterr()
    assert [line.split(": ")[-1] for line in errors.splitlines()] == ["x = 2", "4"]
    assert output.startswith("5 : real")
