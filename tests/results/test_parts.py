"""Exchangeable parts are shown in a way that does not depend on their order."""

import numpy as np
import pytest
from click.testing import CliRunner

from spcf.cli.main import spcf as command
from spcf.grammar.types import MATRIX, REAL, VECTOR, RecordType
from spcf.results.outline import Outline
from spcf.results.statistics.parts import exchangeable_parts
from tests.results.runs import awkward, batch, mixture, result_of, weighted
from tests.results.test_display import printed

TYPE = RecordType(("k", "w", "means"), (REAL, VECTOR, MATRIX))
CENTRES = np.array([[0.5, 0, 0], [0.3, 0, 20], [0.15, 0.5, 40]])  # they tie in the first coordinate
SDS = np.array([0.01, 1, 1])
DRAWS = 400


def clusters(order_seed, algo="np-dhmc"):
    """A quarter of the draws have a fourth part."""
    random, shuffler = np.random.default_rng(0), np.random.default_rng(order_seed)
    values = []
    for draw in range(DRAWS):
        parts = np.vstack([random.normal(CENTRES, SDS), random.uniform(0, 1, (int(draw % 4 == 0), 3))])
        parts = shuffler.permutation(parts)
        values.append((len(parts), parts[:, 0].tolist(), parts[:, 1:].tolist()))
    log_weight = [np.log(9) * (draw % 4 == 0) for draw in range(DRAWS)]
    return result_of([batch(values, log_weight)], TYPE, algo, outline=Outline(parts=(("w", "means"),)))


def matched(result):
    (parts,) = exchangeable_parts(result._draws, result.record)
    return parts.matched


def test_matching_finds_the_parts_in_any_order():
    found, again = matched(clusters(1)), matched(clusters(2))
    assert found.probability == 0.75
    assert (np.abs(found.mean - CENTRES) < 4 * SDS / np.sqrt(300)).all()
    assert (np.abs(found.sd / SDS - 1) < 4 / np.sqrt(2 * 300)).all()
    assert np.array_equal(found.mean, again.mean)


def test_weights_decide_the_likeliest_number():
    found = matched(clusters(1, "importance"))
    assert (len(found.mean), found.probability) == (4, 0.75)


def test_the_display_has_parts_for_entries_and_the_json_has_both():
    result = clusters(1)
    for shown in (printed(result), result._repr_html_()):
        tables = shown.split("Trace length")[0]
        assert "w and means: 3 exchangeable parts, the likeliest number (75.0%)" in tables
        assert "means[*][1]" in tables and "means[0]" not in tables and "length(" not in tables
    assert {"means[0][1]", "length(means)"} <= result.summary().to_dict()["variables"].keys()


def test_the_plot_pools_the_parts():
    result = clusters(1)
    scatter = next(axes for axes in result.plot().axes if axes.get_xlabel() == "means[*][0]")
    heights = np.asarray(scatter.collections[0].get_offsets())[:, 1]
    assert np.mean(np.abs(heights - 20) < 5) == pytest.approx(1 / 3.25, abs=4 * 0.47 / np.sqrt(len(heights)))
    assert result.plot(names=["w"]).axes[0].get_title("left") == "w[*]; all parts together"
    assert result.plot(names=["w[0]"]).axes[0].get_title("left") == "w[0]"


def test_a_pipe_gets_whole_rows_and_the_plot_takes_names(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    mixture(20).save(tmp_path / "run.csv")
    options = ["--plot", "scale,means[0][1]", "--plot", str(tmp_path / "p.svg")]
    run = CliRunner().invoke(command, ["summary", str(tmp_path / "run.csv"), *options])
    (header,) = [line for line in run.output.splitlines() if "mcse" in line]
    assert header.split()[-2:] == ["r_hat", "present"]
    drawing = (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert "means[0][1]" in drawing and "scale" in drawing and "means[0][0]" not in drawing


def test_frames_keep_gaps_types_and_weights():
    frame = awkward().to_frame()
    assert frame["chain_"].tolist() == [0.1, -np.inf, 2.5, 0.1] and frame["pair.1"].dtype == bool
    assert frame["length(parts[0].xs)"].isna().tolist() == [True, False, False, True]
    result = weighted(50)
    frame = result.to_frame()
    assert frame["weight"] @ frame["value"] == pytest.approx(result.summary().to_frame()["mean"]["value"])
