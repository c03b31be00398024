"""No program can crash or hang the command."""

import codecs
import json
import re

import pytest

from tests.running.helpers import ENDLESS, QUICK, run

ONCE = ["--samples=2", "--warmup=0", "--chains=1", "--algo=importance", "--seed=1"]
GEOMETRIC = "letrec count n = if sample uniform(0, 1) < 0.2 then 1 else 1 + count (n + 1) in\ncount 0"


def mean_of(outcome):
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)["variables"]["value"]["mean"]


@pytest.mark.parametrize(
    ("program", "message"),
    [
        pytest.param(ENDLESS, "--max-steps", id="loops"),
        pytest.param("letrec f x = 1 + f x in f 0", "--max-depth", id="recurses"),
        pytest.param("letrec f x = if x > 1e9 then x else f (x + normal) in f 0", "--max-draws", id="draws"),
        pytest.param("length (range 1e12)", "--max-(memory|steps)", id="allocates"),
        pytest.param("score(exp(1000 + normal) * 2 + 1)", "score", id="overflows", marks=pytest.mark.slow),
        pytest.param("exp(1000) - exp(1000)", "failed here", id="is not a number"),
        pytest.param("log(-1 - abs(normal))", "log", id="fails"),
        pytest.param("condition(normal > 50); 1", "weight 0", id="is rejected", marks=pytest.mark.slow),
        pytest.param("", "empty", id="empty"),
        pytest.param("# to do\n", "empty", id="only a comment"),
        pytest.param("\\x. x + normal", "function", id="function"),
        pytest.param("(" * 200_000 + "1" + ")" * 200_000, "deep", id="nested"),
        pytest.param(bytes(range(256)) * 4, "", id="binary"),
    ],
)
def test_a_hopeless_program_gets_a_located_message(write, program, message):
    outcome = run(write(program), "--chains=1", "--seed=1")
    assert (outcome.exit_code, outcome.stdout) == (1, "")
    assert re.search(rf"^error: model\.spcf:\d+:\d+: (?s:.*){message}", outcome.stderr, re.MULTILINE)


@pytest.mark.slow
def test_the_interpreter_gives_up_on_an_endless_program_too(write):
    outcome = run(write(ENDLESS), "--backend=interpreter", "--seed=1")
    assert outcome.exit_code == 1
    assert re.search(r"model\.spcf:\d+:\d+: (?s:.*)--max-steps", outcome.stderr)


def test_a_huge_file_is_refused(write):
    outcome = run(write("1 + " * 5_000_000 + "1"))
    assert outcome.exit_code == 1
    assert "longer than 1,000,000 characters" in outcome.stderr


@pytest.mark.parametrize(
    ("program", "value"),
    [
        pytest.param("let x = 0 * normal in\n" + "let x = x + 1 in\n" * 5000 + "x", 5000, id="lets"),
        pytest.param(f"sum {list(range(10_000))}", 49_995_000, id="list"),
        pytest.param("letrec f n = if n <= 0 then 0 else 1 + f (n - 1) in f 1e6", 1e6, id="recursion"),
    ],
)
def test_a_large_program_works(write, program, value):
    assert mean_of(run(write(program), *ONCE, "--json")) == value


@pytest.mark.parametrize("limit", ["--max-draws=3", "--max-depth=3", "--max-steps=100"])
def test_runs_over_a_limit_are_counted_and_the_posterior_is_conditioned(write, limit):
    summary = json.loads(run(write(GEOMETRIC), *QUICK, limit, "--json").stdout)
    (warning,) = (text for text in summary["warnings"] if limit.partition("=")[0] in text)
    assert re.match(r"[\d,]+ of [\d,]+ runs .* conditioned on staying inside", warning)


def test_the_limit_on_draws_truncates_the_posterior_exactly(write):
    summary = json.loads(run(write(GEOMETRIC), "--max-draws=2", "--seed=1", "--json").stdout)
    found = summary["variables"]["value"]
    assert found["ess_bulk"] > 1000
    assert found["mean"] == pytest.approx((0.2 + 2 * 0.16) / 0.36, abs=4 * found["mcse"])


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + b"# note\r\nif(1 - 2 <= 0, 7, 8)\r\n",
        "# note\nif(1 − 2\u00a0≤ 0, 7, 8)".encode("utf-16"),
        "# café\nif(1 - 2 <= 0, 7, 8)".encode("cp1252"),
    ],
)
def test_source_files_as_editors_save_them(write, content):
    assert mean_of(run(write(content), *ONCE, "--json")) == 7
