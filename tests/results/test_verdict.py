"""The verdict, on draws whose faults are known."""

import json

import pytest

from spcf.errors import Position
from spcf.results import load
from spcf.seam.records import Concern, Finding
from tests.results.runs import correlated, result_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(("rho", "opening"), [(0, "Trusted"), (0.97, "Not trusted, because")])
def test_every_form_of_the_summary_ends_with_the_verdict(rho, opening):
    result = result_of(correlated(rho))
    summary = result.summary()
    assert summary.verdict.startswith(opening)
    assert result.trusted == summary.trusted == json.loads(summary.to_json())["trusted"] == (rho == 0)
    assert " ".join(repr(summary).split()).endswith(summary.verdict)
    assert summary._repr_html_().endswith(f"{summary.verdict}</p></div>")


def test_the_shortfall_mends_a_short_run():
    factor = result_of(correlated(0.97)).summary().shortfall
    longer = result_of(correlated(0.97, draws=int(2000 * factor))).summary()
    assert 1 < factor < 20 and longer.trusted and longer.shortfall is None


@pytest.mark.parametrize("concern", Concern)
@pytest.mark.parametrize("suffix", [".csv", ".nc", ".jsonl"])
def test_a_finding_is_a_located_warning_that_files_keep(tmp_path, concern, suffix):
    result = result_of(correlated(0.97), findings=[Finding(concern, Position(1, 9), "the {value} 3")])
    result.save(tmp_path / f"r{suffix}")
    loaded = load(tmp_path / f"r{suffix}")
    assert loaded.record.reports == result.record.reports
    assert "line 1 (model.spcf:1:9)" in loaded.warnings[0] and "the {value} 3" in loaded.warnings[0]
    assert not loaded.trusted and loaded.summary().shortfall is None
