"""A warning about the program reaches every way of running it, and stays with the draws."""

import pytest
import torch.distributions as td
from click.testing import CliRunner

import spcf
from spcf import builder as b
from spcf.cli.main import spcf as group
from spcf.cli.repl.session import Session
from tests.cli.transcript import say

INVERTED = "let z = sample binomial(1, 0.5) in\nobserve(10, if z then normal(10, 1) else normal(-10, 1)); z"
SWALLOWING = "let f x =\n  if x > 0 then score(1) else score(2);\n  x\n"
WARNING = "2:16: this test is a number that is 0 or 1"
BRIEFLY = {"samples": 20, "warmup": 20, "chains": 1, "seed": 1}


def test_check_warns_and_succeeds():
    result = CliRunner().invoke(group, ["check", "-"], INVERTED)
    assert result.exit_code == 0
    assert f"warning: <stdin>:{WARNING}" in result.stderr


def test_check_reads_the_default_data(tmp_path):
    (tmp_path / "z.csv").write_text("z\n1\n0\n")
    (tmp_path / "m.spcf").write_text('let z = input vector "z.csv" in count (\\z. z) z')
    assert "0 or 1" in CliRunner().invoke(group, ["check", str(tmp_path / "m.spcf")]).stderr


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".nc"])
def test_a_run_warns_first_is_not_trusted_and_saves_the_reason(suffix, tmp_path, capsys):
    result = spcf.infer(INVERTED, output=tmp_path / f"run{suffix}", **BRIEFLY)
    assert WARNING in capsys.readouterr().err
    assert not result["value"].any()
    assert not result.summary().trusted
    assert "at line 2" in result.warnings[0]
    assert "`z == 1`" in result.warnings[0]
    assert spcf.load(tmp_path / f"run{suffix}").warnings == result.warnings


def test_a_built_program_is_warned_of_at_its_python_line():
    @b.program
    def model():
        p = b.sample(b.beta(1, 1))
        b.observe(0, b.mixture([p, 1 - p], [b.discrete_uniform(0, 0), b.normal(0, 1)]))
        return p

    warning = spcf.infer(model, progress=False, **BRIEFLY).warnings[0]
    assert "probability mass" in warning
    assert __file__ in warning


def test_the_repl_warns_once_of_a_definition():
    said = say(Session(seed=1), "let y = 1", SWALLOWING, "f 1", "f 2")
    assert said.count("warning: ") == 1
    assert "warning: <repl>:4:3: this belongs to the `else`" in said


@pytest.mark.parametrize(("text", "place"), [(INVERTED, "2:16"), (SWALLOWING, "3:3")])
def test_the_repl_warns_at_each_load(text, place, tmp_path):
    (path := tmp_path / "m.spcf").write_text(text)
    assert say(Session(seed=1), f":load {path}", ":run", ":reload").count(f"warning: {path}:{place}:") == 2


def mixed(ctx):
    p = ctx.uniform()
    ctx.observe([*range(1, 99), 0], b.mixture([p, 1 - p], [b.discrete_uniform(0, 0), b.normal(50, 50)]))
    return p


def branching(ctx):
    counted = ctx.sample(b.bernoulli(0.5))
    ctx.observe(1, td.Poisson(1.0) if counted else td.Normal(0.0, 1.0))
    return counted


def sound(ctx):
    p = ctx.uniform()
    ctx.observe(1, b.bernoulli(p))
    ctx.observe([0, 1.5], b.mixture([p, 1 - p], [b.discrete_uniform(0, 0), b.lognormal(0, 1)]))
    return p


@pytest.mark.parametrize("function", [mixed, branching, sound])
def test_a_python_function_is_warned_of_an_atom(function):
    result = spcf.infer(function, algo="importance", samples=20, chains=1, seed=1)
    lines = [caution.position.line - function.__code__.co_firstlineno for caution in result.record.cautions]
    assert lines == ([] if function is sound else [2])
