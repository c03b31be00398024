import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import pexpect
import pytest

import spcf
from tests.running.helpers import COMMAND, MIXED, QUICK, assert_same_draws, run

WITH_DATA = "let ys = input vector in let scale = input real in scale * sum ys"


def test_a_summary_and_silence_in_a_pipe(write):
    spcf.infer("normal", samples=1, warmup=0, progress=False)  # so that there is no first compilation to note
    outcome = run(write(MIXED), "--samples", "100", "--seed", "8675309")
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    assert all(word in outcome.stdout for word in ("mean", "8675309"))
    assert "\x1b" not in outcome.stdout


def test_json_is_one_object_with_the_settings_as_given(write):
    flags = (
        "--algo np-hmc --steps 3 --step-size 0.2 --no-moves --thin 1e1 --max-memory 1.5MiB --max-steps 10,000"
    )
    summary = json.loads(
        run(write(MIXED), *QUICK, *flags.split(), "--max-depth=1_000", "--max-draws=99", "--json").stdout
    )
    expected = {
        "algo": "np-hmc",
        "steps": 3,
        "step_size": 0.2,
        "moves": False,
        "thin": 10,
        "seed": 1,
        "chains": 2,
    }
    assert summary["settings"].items() >= expected.items()
    assert summary["settings"]["limits"] == {"steps": 10_000, "draws": 99, "depth": 1000, "memory": 3 << 19}
    assert min(summary[f"{stage}_seconds"] for stage in ("compile", "warmup", "sampling")) > 0


def test_every_output_has_the_draws_that_python_gets(mixed, write):
    outputs = [f"--output=draws.{suffix}" for suffix in ("csv", "nc", "jsonl")]
    assert run(write(MIXED), *QUICK, *outputs, "--plot", "draws.svg").exit_code == 0
    expected = spcf.infer(mixed, samples=50, warmup=20, chains=2, seed=1)
    for suffix in ("csv", "nc", "jsonl"):
        assert_same_draws(spcf.load(f"draws.{suffix}"), expected)
    assert next(csv.reader(Path("draws.csv").read_text().splitlines()))[:4] == [
        "chain",
        "draw",
        "log_weight",
        "mean",
    ]
    assert "<svg" in Path("draws.svg").read_text()


@pytest.mark.parametrize("backend", ["native", "interpreter"])
def test_data_with_a_note_on_what_was_skipped(write, backend):
    table = write("Heights, in metres\n\nys;other\n1,5;0\n2,5;0\n", "table.csv")
    outcome = run(
        write(WITH_DATA), *QUICK, "--data", table, "--data", "scale=2", "--backend", backend, "--json"
    )
    assert json.loads(outcome.stdout)["variables"]["value"]["mean"] == 8
    assert "note: " in outcome.stderr
    assert "Warning" not in outcome.stderr


def test_the_program_can_come_on_standard_input():
    assert json.loads(run("-", *QUICK, "--json", input="6 * 7").stdout)["variables"]["value"]["mean"] == 42


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("absent.spcf", 1, "cannot read absent.spcf"),
        (".", 1, "cannot read"),
        ("model.spcf --data z=1", 1, "no input z"),
        ("model.spcf --algo dhmc", 2, "did you mean np-dhmc"),
        ("model.spcf --samples 0", 2, "--samples must be at least 1"),
        ("model.spcf --samples 10.000", 2, "not a whole number"),
        ("model.spcf --step-size big", 2, "not a number"),
        ("model.spcf --step-size -1", 2, "--step-size must be positive"),
        ("model.spcf --max-memory lots", 2, "not a size"),
        ("model.spcf --algo lmh --no-moves", 2, "--no-moves means nothing for lmh"),
        ("model.spcf --jobs 2 --scheduler inproc://unused", 2, "--jobs means nothing with --scheduler"),
        ("model.spcf --output absent/draws.csv", 1, "no folder"),
        ("model.spcf --output draws.txt", 1, ".csv, .nc or .jsonl"),
        ("model.spcf --output=", 1, "cannot write"),
        ("model.spcf --plot draws.gif", 1, ".png"),
        ("model.spcf --checkpoint absent/run.ckpt", 1, "no folder"),
        ("model.spcf --checkpoint model.spcf", 1, "the program or its data"),
        ("model.spcf --output a.nc --checkpoint a.nc", 1, "also an output"),
        ("model.spcf --output default.csv", 1, "the program or its data"),
        ("model.spcf --data ys=given.csv --output link.csv", 1, "the program or its data"),
        ("model.spcf --data draws.csv.json --output draws.csv", 1, "the program or its data"),
    ],
)
def test_mistakes_are_refused_before_sampling(write, monkeypatch, tmp_path, arguments, status, message):
    write('let ys = input vector "default.csv" in normal + sum ys')
    write("1\n2\n", "default.csv")
    write('{"ys": [1]}', "draws.csv.json")
    Path("link.csv").symlink_to(write("3\n4\n", "given.csv"))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr("spcf.running.crew.Crew.start", None)
    outcome = run(*arguments.split())
    assert (outcome.exit_code, outcome.stdout) == (status, "")
    assert message in outcome.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_fault_of_ours_is_labelled(write, monkeypatch):
    monkeypatch.setattr("spcf.compiler.compile_program", lambda *_: {}["oops"])
    outcome = run(write("normal"))
    assert outcome.exit_code == 70
    assert "a fault in spcf, not in your program" in outcome.stderr


def test_a_full_disk_costs_neither_the_summary_nor_the_run(write, monkeypatch):
    def fill_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fill_disk)
    outcome = run(write("normal"), *QUICK, "--output", "draws.csv", "--json")
    assert outcome.exit_code == 1
    assert json.loads(outcome.stdout)["draws_per_chain"] == [50, 50]
    assert "cannot write draws.csv" in outcome.stderr


def test_a_closed_pipe_is_quiet_and_the_draws_are_saved(write, start):
    spcf.infer("normal", samples=1, warmup=0)
    process = start(*COMMAND, write("normal"), *QUICK, "--output", "draws.csv")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 141)
    assert len(spcf.load("draws.csv")) == 100


def test_a_terminal_shows_a_bar_for_each_chain_and_gets_its_cursor_back(write):
    arguments = [*COMMAND[1:], write(MIXED), "--chains=2", "--samples=1e12", "--thin=20"]
    environment = {**os.environ, "TERM": "xterm"}
    with pexpect.spawn(COMMAND[0], arguments, env=environment, timeout=120) as terminal:
        terminal.expect(r"chain 0 .*sampling.*chain 1 .*sampling")
        terminal.sendintr()
        terminal.expect_exact("\x1b[?25h")
        terminal.expect("interrupted after")
        terminal.expect(pexpect.EOF)
    assert terminal.exitstatus == 130


@pytest.mark.slow
def test_two_first_runs_at_once(write, tmp_path, start):
    environment = {**os.environ, "SPCF_CACHE_DIR": str(tmp_path / "cache")}
    arguments = [*COMMAND, write(MIXED), *QUICK, "--algo=lmh", "--json"]
    outputs = [process.communicate() for process in [start(*arguments, env=environment) for _ in range(2)]]
    outputs.append(start(*arguments, env=environment).communicate())
    assert len({json.loads(printed)["variables"]["mean"]["mean"] for printed, _ in outputs}) == 1
    assert any("compiling the sampler" in messages for _, messages in outputs[:2])
    assert outputs[2][1] == ""


@pytest.mark.slow
def test_a_read_only_install_without_a_cache_folder(write, tmp_path):
    """Permissions do not bind root, so plain files stand wherever a folder would be made."""
    package = tmp_path / "install" / "spcf"
    shutil.copytree(Path(spcf.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    home = str(tmp_path / write("", "home"))
    environment = {"PYTHONPATH": str(package.parent), "HOME": home, "XDG_CACHE_HOME": home}
    before = set(package.rglob("*"))
    arguments = [*COMMAND, write(MIXED), *QUICK, "--algo=lmh", "--json"]
    outcome = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=True)
    assert json.loads(outcome.stdout)["draws_per_chain"] == [50, 50]
    assert "compiling the sampler" in outcome.stderr
    assert set(package.rglob("*")) == before
