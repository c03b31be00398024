"""The three formats, their versions, and what ArviZ and pandas make of them."""

import csv
import json
import shutil
from pathlib import Path

import arviz
import h5py
import numpy as np
import pandas as pd
import pytest

from spcf.errors import SpcfError
from spcf.grammar.types import BOOLEAN, REAL, VECTOR, RecordType
from spcf.results import atomic_write, check_output, check_plot, load
from tests.results.runs import NESTED_VALUES, SOURCE, awkward, batch, mixture, normals, result_of, weighted

VERSION_1 = Path(__file__).parent / "version_1"
each_format = pytest.mark.parametrize("suffix", [".csv", ".nc", ".jsonl"])
RESULTS = {
    "awkward": awkward,
    "ragged": lambda: mixture(30),
    "weighted": lambda: weighted(50),
    "no weight": lambda: result_of([batch([None, None], [-np.inf] * 2)], algo="importance"),
    "empty": lambda: result_of([[], []], interrupted=True),
}


@each_format
@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_a_file_reads_back_to_the_same_run(tmp_path, make, suffix):
    result = make()
    result.save(tmp_path / f"r{suffix}")
    loaded = load(tmp_path / f"r{suffix}")
    assert loaded.to_list() == result.to_list()
    assert loaded.summary().to_json() == result.summary().to_json()
    assert (loaded.record.source, loaded.record.reports) == (SOURCE, result.record.reports)


@each_format
def test_files_of_version_1_still_open(suffix):
    """These files must never be written again."""
    result = load(VERSION_1 / f"run{suffix}")
    assert result.to_list() == [*NESTED_VALUES, NESTED_VALUES[0]]
    assert (result.chain.tolist(), result.log_weight.tolist()) == ([0, 0, 0, 2], [-1.5, -2.25, 0.1, 0])
    assert result.sample_stats["trace_length"].tolist() == [1, 4, 2, 2]
    assert (result.record.source, result.record.seed) == (SOURCE, 7)
    assert result.record.data["bounds"].tolist() == [-np.inf, 1]
    assert any("15 of 3,000 runs" in text for text in (*result.warnings, *result.summary().notes))


@each_format
def test_a_fit_of_version_1_keeps_its_figures_and_cautions(suffix):
    """It has no traces, and a field whose name has since been given to replicates."""
    result = load(VERSION_1 / f"fit{suffix}")
    then, now = json.loads((VERSION_1 / "fit_summary.json").read_text()), result.summary().to_dict()
    assert then.keys() <= now.keys() and then["variables"].keys() == now["variables"].keys()
    for name, estimate in then["variables"].items():
        assert now["variables"][name]["mean"] == pytest.approx(estimate["mean"])
    assert [caution.position for caution in result.record.cautions] == [(5, 5)]
    assert (len(result), result.predictive, result.log_z) == (40, {}, None)


@pytest.fixture
def copies(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "copies"))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@each_format
def test_a_newer_version_is_refused(copies, suffix):
    edit(copies / "run.csv.json", '"format_version": 1', '"format_version": 2')
    edit(copies / "run.jsonl", '"format_version":1', '"format_version":2')
    with h5py.File(copies / "run.nc", "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(SpcfError, match=r"format version 2.*Upgrade"):
        load(copies / f"run{suffix}")


@pytest.mark.parametrize("name", ["run.csv", "run.csv.json", "run.nc", "run.jsonl"])
@pytest.mark.parametrize("share", [0, 0.3, 0.6, 0.9])
def test_a_file_cut_short_is_refused(copies, name, share):
    content = (copies / name).read_bytes()
    (copies / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(SpcfError, match=r"run\."):
        load(copies / name.removesuffix(".json"))


@pytest.mark.parametrize("name", ["run.csv", "run.jsonl"])
def test_a_changed_number_is_noticed(copies, name):
    edit(copies / name, "-2.25", "-2.26")
    with pytest.raises(SpcfError, match="checksum"):
        load(copies / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_csv_may_be_saved_again_by_a_spreadsheet(copies, encoding):
    header, rows = (copies / "run.csv").read_text().split("\n", 1)
    text = header.replace(",", ";") + "\n" + rows.replace(",", ";").replace(".", ",")
    (copies / "run.csv").write_text(text, encoding, newline="\r\n")
    assert load(copies / "run.csv").to_list()[:3] == NESTED_VALUES


def test_the_csv_is_a_plain_table(tmp_path):
    draws = normals(2, 20)
    result_of(draws).save(tmp_path / "r.csv")
    assert list(pd.read_csv(tmp_path / "r.csv")) == ["chain", "draw", "log_weight", "value"]
    with (tmp_path / "r.csv").open() as file:
        assert [float(row["value"]) for row in csv.DictReader(file)] == draws.ravel().tolist()
    result = mixture(20)
    result.save(tmp_path / "r.csv")
    frame = pd.read_csv(tmp_path / "r.csv")
    assert frame["wide"].tolist() == result["wide"].astype(int).tolist()
    assert frame["means[1][0]"].isna().tolist() == (result["k"] < 2).tolist()


def test_awkward_field_names_stay_distinct_and_stay_text(tmp_path):
    names = ("draw", "draw_", "log_weight", "=1+1", "a,b/c", "Chain")
    result = result_of([[dict.fromkeys(names, 5.0)]], RecordType(names, (REAL,) * 6))
    result.save(tmp_path / "r.csv")
    expected = ["draw_", "draw__", "log_weight_", '"=1+1"', '"a,b/c"', "Chain"]
    assert list(pd.read_csv(tmp_path / "r.csv"))[3:] == expected
    result.save(tmp_path / "r.nc")
    assert arviz.from_netcdf(tmp_path / "r.nc").posterior["draw_"].item() == 5
    assert load(tmp_path / "r.csv").to_list() == result.to_list()


def without_sidecar(result, folder, **options):
    result.save(folder / "r.csv")
    (folder / "r.csv.json").unlink()
    return load(folder / "r.csv", **options)


def test_a_csv_without_its_sidecar(tmp_path):
    result = mixture(30)
    alone = without_sidecar(result, tmp_path)
    assert alone.summary().variables == result.summary().variables
    assert alone.record is None and "record of this run is missing" in alone.warnings[0]
    for name in ("again.csv", "again.nc", "again.jsonl"):
        alone.save(tmp_path / name)
        assert load(tmp_path / name).summary() == alone.summary()


def test_headings_in_capitals_without_a_sidecar(tmp_path):
    (tmp_path / "r.csv").write_text("CHAIN,DRAW,LOG_WEIGHT,LENGTH(XS),XS[0]\n0,0,0,0,\n0,1,0,1,2.5\n")
    assert load(tmp_path / "r.csv").to_list() == [{"XS": []}, {"XS": [2.5]}]


def test_weights_without_a_sidecar(tmp_path):
    assert without_sidecar(weighted(50), tmp_path).summary().importance == weighted(50).summary().importance
    result = result_of([batch([0, 1], np.log([1, 3]))], algo="importance")
    assert "--weighted" in without_sidecar(result, tmp_path).warnings[0]
    assert without_sidecar(result, tmp_path, weighted=True).summary()["value"].mean == pytest.approx(0.75)


def test_a_stuck_chain_shows_without_a_sidecar(tmp_path):
    alone = without_sidecar(result_of([normals()[0], [0.5] * 500]), tmp_path)
    assert any("Chain 1 never moved" in warning for warning in alone.warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n1,2\n", "columns chain, draw and log_weight"),
        ("chain,draw,log_weight,a\n0,0,0,1\n0,0,0,2\n", "same chain and draw"),
        ("chain,draw,log_weight,a\n0,0,0,1\n0,1,0,\n", "has no value"),
        ("chain,draw,log_weight,a,b\n0,0,0,1,2\n0,1,0,,2\n", "a cell is empty"),
        ("chain,draw,log_weight,a[0],a[1]\n0,0,0,1,2\n0,1,0,,2\n", "does not fit"),
        ("chain,draw,log_weight,a\n0,0,0,1\n0,1,0,x\n", "row 3, column 4"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, words):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(SpcfError, match=words):
        load(tmp_path / "r.csv")


def test_arviz_opens_the_netcdf(tmp_path):
    result = result_of(normals(), data={"ys": np.arange(3.0), "t": {"n": 2.0}})
    result.save(tmp_path / "r.nc")
    opened = arviz.from_netcdf(tmp_path / "r.nc")
    assert arviz.ess(opened)["value"].item() == pytest.approx(result.summary()["value"].ess_bulk)
    assert {"lp", "diverging", "acceptance_rate"} <= set(opened.sample_stats)
    assert opened.observed_data["ys"].values.tolist() == [0, 1, 2] and "t.n" in opened.observed_data
    assert (opened.posterior.attrs["seed"], opened.posterior.attrs["program"]) == (7, SOURCE.text)


def test_arviz_gets_equal_chains():
    first, second, third = normals(3, 100)
    posterior = result_of([first, [], second[:80], third[:5]]).to_arviz().posterior
    assert posterior.chain.values.tolist() == [0, 2]
    np.testing.assert_array_equal(posterior["value"], [first[:80], second[:80]])


def test_arviz_gets_importance_draws_resampled():
    result = weighted()
    values, found = result.to_arviz().posterior["value"], result.summary()["value"]
    assert values.min() > 0 and abs(values.mean() - found.mean) < found.mcse


def test_bad_paths_are_refused_and_nothing_is_left_behind(tmp_path):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "r.csv.json").mkdir()
    for name in ("absent/r.csv", "folder.csv", "r.csv", "r.txt", "r" * 300 + ".nc"):
        with pytest.raises(SpcfError, match="cannot write"):
            check_output(tmp_path / name)
    with pytest.raises(SpcfError, match=r"\.png"):
        check_plot(tmp_path / "r.nc")
    check_output(tmp_path / "r.nc")
    assert {path.name for path in tmp_path.iterdir()} == {"folder.csv", "r.csv.json"}


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    with pytest.raises(SpcfError, match="No space"), atomic_write(path) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_csv_keeps_every_bit_across_its_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("spcf.results.formats.csv_text._CELLS_AT_ONCE", 100)
    random = np.random.default_rng(0)
    numbers = random.integers(2**64, size=6000, dtype=np.uint64).view(float)
    numbers[np.isnan(numbers)] = -np.inf
    numbers[:6] = [-0.0, 5e-324, np.inf, 1e22, 10.0, 0.1]
    lists = np.split(numbers, np.cumsum([6, *random.integers(7, size=1500)]))[:-1]
    values = [{"xs": xs.tolist(), "odd": len(xs) % 2 == 1} for xs in lists]
    result_of([values], RecordType(("xs", "odd"), (VECTOR, BOOLEAN))).save(tmp_path / "r.csv")
    _, *rows = csv.reader((tmp_path / "r.csv").read_text().splitlines())
    for draw, (xs, row) in enumerate(zip(lists, rows, strict=True)):
        assert [*row[:2], row[3], row[-1]] == ["0", str(draw), str(len(xs)), str(len(xs) % 2)]
        assert np.array([float(cell) for cell in row[4 : 4 + len(xs)]]).tobytes() == xs.tobytes()
        assert not any(row[4 + len(xs) : -1])
