import json
import math
import subprocess
import sys

import pytest
from click.testing import CliRunner

import spcf
from spcf.cli.main import spcf as group
from tests.cli.transcript import ROOT

LISTING = ROOT / "programs" / "first_listing.spcf"


def run(*arguments, program=None):
    return CliRunner().invoke(group, list(map(str, arguments)), program, catch_exceptions=False)


def evaluate(program, *options):
    result = run("eval", "-", "--json", *options, program=program)
    assert result.exit_code == 0
    return json.loads(result.stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize("backend", ["native", "interpreter"])
def test_eval_on_the_papers_trace(backend):
    found = evaluate(LISTING.read_text(), "--trace=0.3,0.5", "--grad", "--backend", backend)
    assert found["value"] == 0.3
    assert found["weight"] == pytest.approx(math.exp(-0.02) / math.sqrt(math.tau))
    assert found["log_weight"] == pytest.approx(math.log(found["weight"]))
    assert found["gradient"] == pytest.approx([0.2, -0.2])


@pytest.mark.parametrize(
    ("program", "options", "value"),
    [
        ("1", ["--trace="], 1),
        ("1", [], 1),
        ("normal - normal", ["--trace", "-1,-3"], 2),
        ("(normal, normal < 0)", ["--trace", "[−1, 2e0]"], [-1, False]),
        ('{a: [inf], b: input "n" real}', ["--data", "n=4"], {"a": [None], "b": 4}),
    ],
)
def test_eval_values(program, options, value):
    assert evaluate(program, *options)["value"] == value


@pytest.mark.parametrize("trace", ["", "1,2", "-1"])
def test_eval_of_a_failing_run_succeeds(trace):
    found = evaluate("log(normal)", f"--trace={trace}")
    assert (found["value"], found["weight"], found["log_weight"]) == (None, 0, None)
    assert found["failure"]
    assert "gradient" not in found


def test_an_extreme_weight_keeps_its_logarithm():
    small, large = evaluate("factor(-2000)"), evaluate("factor(2000)")
    assert (small["value"], small["weight"], small["log_weight"]) == (-2000, 0, -2000)
    assert (large["weight"], large["log_weight"]) == (None, 2000)
    assert run("eval", "-", program="factor(-2000)").output.split("\n")[1].split() == ["weight", "exp(-2000)"]


def test_check_step_and_tree():
    checked = run("check", "-", program="let n = input real in [n + normal]").output
    assert checked.startswith("<stdin> : vector\ninput n : real\n<stdin>:1:28: free")
    assert run("step", LISTING, "--trace=0.3,0.5").output.endswith("weight 0.391043, trace [0.3, 0.5]\n")
    assert run("step", LISTING, "--seed", 3).output == run("step", LISTING, "--seed", 3).output
    assert run("tree", LISTING, "--depth", 5).output.count("?") == 5


@pytest.mark.parametrize("command", ["check", "step", "tree", "eval", "infer"])
def test_mistakes(command):
    result = run(command, "-", program="1 + nope")
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith("error: <stdin>:1:5: `nope` is not defined")
    assert run(command, "absent.spcf").exit_code == 1
    assert run(command, LISTING, "--trace=1,,2").exit_code == 2


def test_summary_reads_back_what_infer_wrote(tmp_path):
    saved, plot = tmp_path / "run.csv", tmp_path / "run.svg"
    inferred = run("infer", "-", "--samples", 50, "--seed", 1, "--json", "--output", saved, program="normal")
    summary = run("summary", saved, "--json", "--plot", plot)
    assert json.loads(summary.stdout)["variables"] == json.loads(inferred.stdout)["variables"]
    assert "<svg" in plot.read_text()
    assert "r_hat" in run("summary", saved).stdout
    assert run("summary", saved, "--plot", tmp_path / "run.bmp").exit_code == 1
    assert run("summary", tmp_path / "absent.nc").exit_code == 1


def test_version_and_help():
    assert run("--version").output == f"spcf {spcf.__version__}\n"
    assert all(f"\n  {name} " in run("--help").output for name in ("repl", "infer", "eval", "summary"))
    assert "spcf infer walk.spcf" in run("walk.spcf").stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_piped_entries_of_several_lines(encoding):
    text = (
        "let a = 1\r\nin a + 1\r\nlet b =\r\n\r\n3 # in\r\nletrec f n =\r\n  if n ≤ 0 then b\r\n"
        "  else f (n - 1)\r\n  + 1\r\n(1 +\r\n:type f\r\n:value []\r\n  f 2\r\n:quit\r\n99\r\n"
    )
    result = run(program=text.encode(encoding))
    assert result.exit_code == 0
    assert result.stdout == "2 : real\nweight 1, trace []\nb = 3 : real\nf : real -> real\nreal -> real\n5\n"
    assert result.stderr.startswith("error: <repl>:10:")


def test_a_whole_program_can_be_piped():
    piped = run("repl", "--seed", 4, program=LISTING.read_text())
    assert piped.output.count(" : real\nweight ") == 1
    assert run("repl", LISTING, "--seed", 4, program=":run").output.endswith(piped.output)


def test_starting_imports_neither_torch_nor_numba():
    command = [sys.executable, "-X", "importtime", "-c", "from spcf.cli.main import main; main()"]
    entries = "let x = sample uniform(0, 1)\n:step x\n:tree x\n:sites x\n:value [0] x\n"
    result = subprocess.run(command, input=entries.encode(), capture_output=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.decode().splitlines()}
    assert result.stdout.decode().endswith("\n0.5\n")
    assert "spcf.interpreter" in imported
    assert not imported & {"torch", "numba", "llvmlite", "scipy", "matplotlib"}
