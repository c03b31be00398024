import io
import json
import random
import signal
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import spcf
from spcf.running.checkpoint import Checkpointer, read_checkpoint
from spcf.running.options import complete, settings_of
from spcf.running.segments import History
from spcf.running.stages import Stage
from tests.running.helpers import (
    MIXED,
    all_have_draws,
    assert_same_draws,
    press_ctrl_c,
    run,
    when,
)
from tests.running.test_infer import Foreign
from tests.samplers.chains import Z_LIMIT, mean_and_error

OPTIONS = {"samples": 1000, "warmup": 300, "thin": 2, "chains": 2, "seed": 5}
WITH_DATA = "let ys = input vector in let x = normal in observe_all(ys, normal(x, 1)); x"
# The command, with each chain held after its first draws until a periodic checkpoint has those.
KILLED_IN_SAMPLING = """
import os, signal, threading
from spcf.cli.infer import main
from spcf.running import checkpoint, local, segments

add, write, held = segments.History.add, checkpoint.Checkpointer.write, threading.Event()

def add_and_hold(history, segment):
    add(history, segment)
    if history.batches:
        held.set()
        threading.Event().wait()

def write_and_die(checkpointer, *run):
    dying = held.is_set()
    write(checkpointer, *run)
    if dying:
        os.kill(os.getpid(), signal.SIGKILL)

local._SEGMENT_SECONDS, checkpoint._LEAST_INTERVAL = 0.002, 0.01
segments.History.add, checkpoint.Checkpointer.write = add_and_hold, write_and_die
main()
"""


@pytest.fixture(scope="module")
def unbroken(mixed):
    return spcf.infer(mixed, **OPTIONS)


@pytest.fixture(scope="module")
def observed():
    return spcf.compile(WITH_DATA, {"ys": [1, 2]})


@pytest.fixture
def finished(observed, tmp_path):
    path = tmp_path / "run.ckpt"
    spcf.infer(observed, samples=20, warmup=10, chains=1, seed=1, checkpoint=path)
    return path


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.usefixtures("short_segments")
def test_a_run_broken_in_warm_up_and_in_sampling_ends_with_the_same_draws(
    mixed, unbroken, tmp_path, monkeypatch
):
    path = tmp_path / "run.ckpt"
    when(monkeypatch, lambda histories: histories[0].progress, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        spcf.infer(mixed, checkpoint=path, **OPTIONS)
    assert read_checkpoint(path, mixed, {}).histories[0].progress > 0

    when(monkeypatch, all_have_draws, press_ctrl_c)
    with pytest.warns(UserWarning, match="interrupted"):
        spcf.infer(mixed, resume=path, jobs=1)
    assert all_have_draws(read_checkpoint(path, mixed, {}).histories)
    with pytest.raises(spcf.SpcfError, match="holds an unfinished run"):
        spcf.infer(mixed, checkpoint=path, **OPTIONS)

    resumed = spcf.infer(mixed, resume=path, **OPTIONS)
    assert_same_draws(resumed, unbroken)
    assert [(r.runs, r.failures) for r in resumed.record.reports] == [
        (r.runs, r.failures) for r in unbroken.record.reports
    ]


def test_a_killed_command_goes_on_to_the_same_draws(mixed, unbroken, write, tmp_path, start):
    flags = [f"--{name}={value}" for name, value in OPTIONS.items()]
    process = start(sys.executable, "-c", KILLED_IN_SAMPLING, write(MIXED), *flags, "--checkpoint=run.ckpt")
    assert process.wait(timeout=120) == -signal.SIGKILL
    histories = read_checkpoint(tmp_path / "run.ckpt", mixed, {}).histories
    assert (
        0 < sum(len(batch.log_weight) for history in histories for batch in history.batches) < len(unbroken)
    )
    assert run("model.spcf", "--resume=run.ckpt", "--output=draws.jsonl", "--json").exit_code == 0
    assert_same_draws(spcf.load("draws.jsonl"), unbroken)


def test_a_finished_run_is_read_back_and_not_made_again(observed, finished, monkeypatch):
    expected = spcf.infer(observed, samples=20, warmup=10, chains=1, seed=1)
    monkeypatch.setattr("spcf.samplers.chain.Chain.step", None)
    assert_same_draws(spcf.infer(observed, resume=finished), expected)


def test_more_samples_extend_a_finished_run(observed, finished):
    extended = spcf.infer(observed, resume=finished, samples=50)
    assert_same_draws(extended, spcf.infer(observed, samples=50, warmup=10, chains=1, seed=1))
    assert extended.record.settings["samples"] == 50
    assert_same_draws(spcf.infer(observed, resume=finished), extended)


def test_a_finished_run_is_set_aside_and_never_replaced(observed, finished):
    for number in (1, 2):
        before = finished.read_bytes()
        with pytest.warns(UserWarning, match=rf"held a finished run, which is now in .*run\.ckpt\.{number}"):
            spcf.infer(observed, samples=5, chains=1, checkpoint=finished)
        assert Path(f"{finished}.{number}").read_bytes() == before != finished.read_bytes()


def test_a_target_learns_its_result_type_although_nothing_is_left_to_draw(mixed, tmp_path):
    first = spcf.infer(Foreign(mixed), samples=10, checkpoint=tmp_path / "run.ckpt")
    assert_same_draws(spcf.infer(Foreign(mixed), resume=tmp_path / "run.ckpt"), first)


def test_resuming_into_another_file_leaves_the_first_alone(observed, finished, tmp_path):
    before = finished.read_bytes()
    result = spcf.infer(observed, resume=finished, checkpoint=tmp_path / "next.ckpt")
    assert finished.read_bytes() == before
    assert_same_draws(spcf.infer(observed, resume=tmp_path / "next.ckpt"), result)


@pytest.mark.parametrize(
    ("source", "ys", "options", "message"),
    [
        (WITH_DATA + " + 1", [1, 2], {}, "another program"),
        (WITH_DATA, [1, 2.000001], {}, "other data"),
        (WITH_DATA, [1, 2], {"backend": "interpreter"}, "`backend` native"),
        (WITH_DATA, [1, 2], {"seed": 2}, "`seed` 1"),
        (WITH_DATA, [1, 2], {"samples": 19}, "`samples` 20.*ask for more"),
        (WITH_DATA, [1, 2], {"init": {"x": 1}}, "another choice of `init`"),
        (WITH_DATA, [1, 2], {"step_size": 0.1}, "another choice of `step_size`"),
    ],
)
def test_another_run_is_refused_and_the_file_kept(finished, source, ys, options, message):
    before = finished.read_bytes()
    with pytest.raises(spcf.SpcfError, match=message):
        spcf.infer(source, {"ys": ys}, resume=finished, **options)
    assert finished.read_bytes() == before


def test_damage_is_refused_unless_it_changes_nothing(observed, finished):
    def contents():
        saved = read_checkpoint(finished, observed, {})
        return saved.options, [
            (vars(history.batches[0]), history.saved.snapshot) for history in saved.histories
        ]

    whole, expected, generator, refusals = finished.read_bytes(), contents(), random.Random(1), 0
    for trial in range(40):
        at = generator.randrange(len(whole))
        finished.write_bytes(whole[:at] + (bytes([whole[at] ^ 0x55]) + whole[at + 1 :]) * (trial % 4 > 0))
        try:
            np.testing.assert_equal(contents(), expected)
        except spcf.SpcfError as error:
            refusals += "damaged" in str(error)
    assert refusals > 10


def test_a_later_version_is_refused(observed, finished):
    def advance_version(members):
        members["checkpoint.json"] = json.dumps(json.loads(members["checkpoint.json"]) | {"version": 99})

    rewrite(finished, advance_version)
    with pytest.raises(spcf.SpcfError, match="later version"):
        spcf.infer(observed, resume=finished)


def test_a_pickled_array_is_not_read(observed, finished):
    pickled = io.BytesIO()
    np.save(pickled, np.zeros(20).astype(object))
    rewrite(finished, lambda members: members.update({"0/draws/values.npy": pickled.getvalue()}))
    with pytest.raises(spcf.SpcfError, match="damaged"):
        spcf.infer(observed, resume=finished)


def test_other_files_are_neither_resumed_nor_overwritten(observed, write):
    with pytest.raises(spcf.SpcfError, match="No such file"):
        spcf.infer(observed, resume="absent.ckpt")
    with pytest.raises(spcf.SpcfError, match="not a checkpoint"):
        spcf.infer(observed, resume=write("my notes", "notes.txt"))
    with pytest.raises(spcf.SpcfError, match="will not overwrite"):
        spcf.infer(observed, checkpoint="notes.txt")


def test_writing_stays_a_small_share_of_a_long_run(observed, tmp_path, monkeypatch):
    """On a pretended clock, a write takes a hundredth of the time that the run has lasted."""
    clock = {"now": 0.0, "writing": 0.0}

    def write_slowly(_):
        clock["writing"] += clock["now"] / 100
        clock["now"] *= 1.01

    monkeypatch.setattr("spcf.running.checkpoint.monotonic", lambda: clock["now"])
    monkeypatch.setattr("os.fsync", write_slowly)
    options = complete({}, "native")
    checkpointer = Checkpointer(tmp_path / "run.ckpt", observed, options)
    while clock["now"] < 10_000:
        clock["now"] += 0.5
        if checkpointer.is_due:
            checkpointer.write(Stage(settings_of(options), [History()]))
    assert 0 < clock["writing"] < 0.07 * clock["now"]


def test_a_checkpoint_of_version_1_goes_on(tmp_path):
    """Its chains are in sampling, in warm-up and not yet begun. Never remake it: migrate it."""
    stored = Path(__file__).parent / "version_1"
    result = spcf.infer(stored / "program.spcf", resume=stored / "run.ckpt", checkpoint=tmp_path / "run.ckpt")
    draws, kept = result.by_chain("value"), json.loads((stored / "draws.json").read_text())
    assert draws.shape == (3, 1500)
    assert draws[0, : len(kept)].tolist() == kept
    mean, error, ess = mean_and_error(draws)
    assert ess > 400
    assert mean == pytest.approx(5.889768, abs=Z_LIMIT * error)


@pytest.mark.parametrize("layout", ["as written", "changed"])
def test_a_checkpoint_of_version_2_goes_on_whatever_has_become_of_the_samplers(layout, tmp_path, monkeypatch):
    """It is finished, and has a held value. Never remake it."""
    if layout == "changed":
        monkeypatch.setattr("spcf.samplers.snapshot._REVISION", -1)
    stored = Path(__file__).parent / "version_2"
    result = spcf.infer(
        stored / "program.spcf", resume=stored / "run.ckpt", checkpoint=tmp_path / "run.ckpt", samples=1000
    )
    draws, kept = result.by_chain("value"), json.loads((stored / "draws.json").read_text())
    assert draws.shape == (2, 1000)
    assert draws[0, : len(kept)].tolist() == kept
    mean, error, ess = mean_and_error(draws)
    assert ess > 400
    assert mean == pytest.approx(101.2, abs=Z_LIMIT * error)
