import json

import numpy as np
import pytest

import spcf
from tests.running.helpers import run

PROGRAM = """\
let centre = sample normal(0, 1) in
let offsets = repeat 4 (\\_. sample normal(0, 1)) in
condition(centre > 30);
observe(0, normal(centre + sum offsets, 1));
centre
"""
BRIEF = ["--samples=5", "--warmup=0", "--chains=1", "--seed=1", "--json"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["centre=31"], {"centre": [31]}),
        ([" centre = +3.1E+1", "offsets=[[1, −2], [.5, 4.]]"], {"centre": [31], "offsets": [1, -2, 0.5, 4]}),
        (["centre=32", "start.json"], {"centre": [32], "offsets": [1, 2, 3, 4]}),
        (["centre=31", "offsets=1,0,True,false"], {"centre": [31], "offsets": [1, 0, 1, 0]}),
    ],
)
def test_values_come_from_flags_and_files(write, arguments, expected):
    write('{"offsets": [[1, 2], [3, 4]],\r\n "centre": 31}'.encode("utf-8-sig"), "start.json")
    outcome = run(write(PROGRAM), *BRIEF, *(f"--init={argument}" for argument in arguments))
    summary = json.loads(outcome.stdout)
    assert dict(summary["settings"]["init"]) == expected
    assert summary["variables"]["value"]["mean"] > 30


@pytest.mark.parametrize(
    ("argument", "status", "message"),
    [
        ("center=31", 2, "The draws with names are centre, offsets. Did you mean centre?"),
        ("centre=", 2, "--init needs finite numbers for centre"),
        ("centre=high", 2, "not 'high'"),
        ("centre=[1, 2", 2, "not '[1, 2'"),
        ("centre=nan", 2, "finite numbers"),
        ("centre=1e999", 2, "finite numbers"),
        ("centre", 2, "NAME=VALUE or a JSON file, and there is no file centre"),
        ("list.json", 1, "expected a JSON object"),
        ("broken.json", 1, "broken.json, line 2, column"),
        ("null.json", 2, "not None"),
    ],
)
def test_a_mistake_is_explained(write, argument, status, message):
    for name, text in {"list": "[31]", "broken": '{"centre":\n }', "null": '{"centre": null}'}.items():
        write(text, f"{name}.json")
    outcome = run(write(PROGRAM), *BRIEF, "--init", argument)
    assert outcome.exit_code == status
    assert message in outcome.stderr


@pytest.mark.parametrize(
    ("family", "value"),
    [("uniform(0, 3)", 0.5), ("gamma(2, 1)", 0.5), ("beta(2, 2)", 0.5), ("poisson(1)", 40)],
)
def test_a_start_is_the_value_of_the_draw(family, value):
    text = f"let x = sample {family} in condition(abs(x - {value}) < 1e-9); x"
    result = spcf.infer(text, init={"x": value}, chains=1, samples=5, warmup=0, seed=1)
    assert result["value"] == pytest.approx(value)


def test_from_python_they_are_recorded_saved_and_resumed(tmp_path):
    init = {"offsets": np.ones((2, 2)), "centre": np.float32(31)}
    files = {"checkpoint": tmp_path / "run.ckpt", "output": tmp_path / "draws.jsonl"}
    results = [spcf.infer(PROGRAM, init=init, samples=5, warmup=0, **files), spcf.load(files["output"])]
    results.append(spcf.infer(PROGRAM, init=init, resume=files["checkpoint"]))
    for result in results:
        assert result.record.settings["init"] == (("centre", (31.0,)), ("offsets", (1.0,) * 4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"init": [31]}, "must be a dict"),
        ({"init": {"centre": "31"}}, "finite numbers"),
        ({"init": {"centre": 10**400}}, "finite numbers"),
        ({"init": {"centre": 31}, "algo": "importance"}, "means nothing for importance"),
    ],
)
def test_a_mistake_from_python(options, message):
    with pytest.raises(spcf.SpcfError, match=message):
        spcf.infer(PROGRAM, **options)
