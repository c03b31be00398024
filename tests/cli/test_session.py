"""Files, data, inference and interruption, which golden transcripts cannot hold."""

import json
import math
from pathlib import Path

import pytest

from spcf.cli.reduction import Reduction
from spcf.cli.repl.commands import Quit, execute
from spcf.cli.repl.session import Session
from tests.cli.transcript import say

QUICK = "--json --samples 1000 --warmup 300 --chains 2"


@pytest.fixture
def session(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Session(seed=1)


def value(session, term):
    return say(session, term).split(" : ")[0]


def infer(session, term=""):
    output = say(session, f":infer {QUICK} {term}")
    return json.loads(output[output.index("{") :])


def assert_mean(summary, truth):
    estimate = summary["variables"]["value"]
    assert estimate["ess_bulk"] > 200
    assert abs(estimate["mean"] - truth) < 4.5 * estimate["mcse"]


def test_a_file_of_definitions(session):
    Path("my lib.spcf").write_text(
        "# Helpers.\nlet double x =\n  2 * x\n\n(* two\nlines *)\nletrec down n =\n"
        "  if n <= 0 then 0\n\n  else down (n - 1)\nlet four =\nlet two = 2\nin double two\n",
        encoding="utf-16",
    )
    assert say(session, ':load "my lib.spcf"') == "loaded my lib.spcf, defining double, down, four\n"
    assert value(session, "double four + down 3") == "8"


def test_definitions_and_then_a_program(session):
    Path("model.spcf").write_text("let double x = 2 * x\ndouble normal\n")
    assert say(session, ":load model.spcf", ":value [1.5]").endswith("\n3\n")


def test_reloading_runs_no_stale_code(session):
    library = Path("lib.spcf")
    library.write_text("let f x = x + 1\nlet gone = 1\n")
    say(session, ":load lib.spcf", "let g x = f x", "let h = gone")
    library.write_text("let f x = x + 100\n")
    assert "broken until this is mended: h" in say(session, ":reload")
    assert value(session, "g 1") == "101"
    assert "`gone` is not defined" in say(session, "h")


def test_a_mistake_in_a_file_is_located_there_and_changes_nothing(session):
    library = Path("lib.spcf")
    library.write_text("let f x = x + 1\nlet g = f true 2\n")
    say(session, "let f x = 7")
    assert say(session, ":load lib.spcf").startswith("error: lib.spcf:2:")
    assert value(session, "f 1") == "7"
    library.write_text("let f x = x + 1\nlet g = (1,\nlet h = 2\n")
    assert say(session, ":reload").startswith("error: lib.spcf:")
    library.write_text("let f x = x + 1\n")
    say(session, ":reload")
    assert value(session, "f 1") == "2"


def test_a_loaded_program_keeps_its_unused_and_shadowed_draws(session):
    Path("model.spcf").write_text("let c = 1 in let x = normal in let x = normal in let y = normal in x + c")
    say(session, "let sum = 0", ":load model.spcf", "let c = 10")
    assert say(session, ":value [1, 2, 3]") == "12\n"


def test_a_file_means_the_builtins_whatever_the_prompt_defines(session):
    Path("lib.spcf").write_text("let total xs = sum(xs) + (\\sum. sum) 1\n")
    say(session, "let sum = 100", ":load lib.spcf")
    assert value(session, "total [1, 2] + sum") == "104"


def test_data_from_files(session):
    Path("model.spcf").write_text("let n = input real in let ys = input vector in n * sum ys")
    Path("both.json").write_text('{"n": 2, "ys": [1, 2]}')
    assert "Give it with :data n=NUMBER" in say(session, ":load model.spcf", ":run")
    say(session, ":load model.spcf --data both.json")
    assert (value(session, ":run"), value(session, "n")) == ("6", "2")
    assert say(session, ":data n=absent.csv").startswith("error:")
    Path("both.json").write_text('{"n": 3, "ys": [1, 2]}')
    say(session, ":reload")
    assert value(session, ":run") == "9"


def test_inference_sees_scores_and_redefinitions(session):
    say(session, "let y = 1", "let x = normal", "let _ = observe(y, normal(x, 1))")
    assert_mean(infer(session, "x"), 0.5)
    say(session, "let y = -4")
    assert_mean(infer(session), -2)


def test_inference_on_a_changed_program_locates_failures_in_its_file(session):
    Path("model.spcf").write_text("let c = 1 in\nlet x = normal in\nlog(x + c); x")
    say(session, ":load model.spcf", "let c = 0")
    summary = infer(session)
    assert_mean(summary, math.sqrt(2 / math.pi))
    assert any("line 3 (model.spcf:3:1)" in warning for warning in summary["warnings"])


def test_the_seed_decides_inference(session):
    first, second, again = (say(session, f":seed {seed}") and infer(session, "normal") for seed in (5, 6, 5))
    assert first["variables"] == again["variables"] != second["variables"]


def test_an_interrupted_definition_leaves_the_old_one(session, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    say(session, "let x = 1", "let y = x + 1")
    with monkeypatch.context() as patch:
        patch.setattr(Reduction, "advance", interrupt)
        assert say(session, "let x = [2]") == "interrupted\n"
    assert value(session, "y") == "2"
    assert "y : real" in say(session, ":names")


def test_a_huge_value_is_abridged(session):
    doubling = "letrec f n g = if n <= 0 then g else f (n - 1) (\\x. g (g x)) in f 100 (\\x. x)"
    for entry in (doubling, f":step --limit 0 {doubling}", "replicate 1000 (replicate 1000 1)"):
        output = say(session, entry)
        assert "…" in output
        assert len(output) < 20_000


def test_help_and_exit_need_no_colon_unless_they_are_defined(session):
    assert say(session, "help") == say(session, ":help")
    with pytest.raises(Quit):
        execute(session, "exit()")
    say(session, "let exit = 3")
    assert value(session, "exit") == "3"


def test_factors_share_their_levels_across_entries(session):
    say(session, ":data home=b,c away=a,b")
    say(session, "let home = input factor(team)")
    say(session, "let away = input factor(team)")
    assert (value(session, "home.codes"), value(session, "away.count")) == ("[1, 2]", "3")
