"""The names of levels in summaries, frames, files and plots."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

import spcf
from spcf.results.outline import outline_of
from tests.results.runs import normals, result_of
from tests.results.test_display import printed

HOSTILE = ["3", "=1+1", "@x", "[red]<b>$x^$", "Cook, IL", "esc\x1b[2J\x9b\u202e"]
SHOWN = ['"3"', '"=1+1"', '"@x"', '"[red]<b>$x^$"', "Cook, IL", '"esc\\u001b[2J\\u009b\\u202e"']


def fit(levels, size="t.county.count", width=None):
    """Made-up draws of a real program, in which the mean of `a[j]` is 10 j."""
    model = spcf.compile(
        f"""let t = input {{county: factor}} in let a = sample normal(replicate ({size}) 0, 1) in
        observe_all(a[t.county.codes], normal(0, 1));
        {{a, ranked: sort a, best: sample categorical(softmax a)}}""",
        {"county": levels},
    )
    width = width or len(levels)
    effects = normals(2 * 100, width).reshape(2, 100, width) + 10 * np.arange(width)
    chains = [[(a, a, index % 2) for index, a in enumerate(chain)] for chain in effects.tolist()]
    outline = outline_of(model.program, model.data)
    return result_of(chains, model.result_type, data=model.data, outline=outline)


def test_entries_are_shown_and_found_by_level():
    result = fit(["Cook", "Aitkin"])
    summary, words = result.summary(), printed(result).split()
    assert {"a[Aitkin]", "a[Cook]", "ranked[1]", "Aitkin"} <= set(words) and "a[0]" not in words
    assert summary["a[Cook]"] == summary["a[1]"]
    assert np.array_equal(result["a[Cook]"], result["a"][:, 1])
    written = json.loads(summary.to_json())
    assert written["labels"] == {"a[0]": "a[Aitkin]", "a[1]": "a[Cook]"} and "a[0]" in written["variables"]
    assert "a[0]" not in summary.verdict + "".join(summary.warnings)


def test_a_list_with_more_items_than_levels_has_no_labels():
    assert fit(["Cook", "Aitkin"], "3", width=3).summary().labels == {}


def test_frames():
    result = fit(["Cook", "Aitkin"])
    draws, summary = result.to_frame(), result.summary().to_frame()
    assert list(draws)[:5] == ["chain", "draw", "log_weight", "a[Aitkin]", "a[Cook]"]
    assert list(draws["best"][:3]) == ["Aitkin", "Cook", "Aitkin"]
    assert summary.loc["a[Cook]", "mean"] == pytest.approx(draws["a[Cook]"].mean())
    assert summary.loc["a[Cook]", "mean"] == pytest.approx(10, abs=4 / np.sqrt(200))


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".nc"])
def test_files_keep_the_levels(tmp_path, suffix):
    fit(HOSTILE).save(tmp_path / f"fit{suffix}")
    loaded = spcf.load(tmp_path / f"fit{suffix}")
    assert loaded.record.data["t"]["county"].levels == tuple(HOSTILE)
    assert list(loaded.summary().labels.values()) == [f"a[{name}]" for name in SHOWN]
    if suffix == ".nc":
        import xarray

        with xarray.open_dataset(tmp_path / "fit.nc", group="posterior", engine="h5netcdf") as posterior:
            assert np.array_equal(posterior["a"].sel(county="@x").values.ravel(), loaded["a[2]"])
            assert posterior["ranked"].dims[2] == "ranked_dim_0"


def test_a_level_stays_text():
    result = fit(HOSTILE)
    page = "".join(ElementTree.fromstring(result._repr_html_().replace("<br>", "")).itertext())
    for shown in (printed(result, 200), page):
        assert all(f"a[{name}]" in shown for name in SHOWN)
        assert not set("\x1b\x9b\u202e") & set(shown)
    frame = result.to_frame()
    cells = [*frame, *frame["best"].cat.categories, *result.summary().to_frame().index]
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)
    figure = result.plot(names=[f"a[{SHOWN[3]}]", "best"])
    assert figure.axes[0].get_title("left") == f"a[{SHOWN[3]}]"
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_run_labels_its_results_and_its_predictions():
    text = """type sign = Up | Down in let t = input {g: factor, y: vector} in
    let a = sample normal(replicate t.g.count 0, 1) in observe_all(t.y, normal(a[t.g.codes], 1));
    {a, sign: if a[0] > 0 then Up else Down}"""
    options = {"algo": "importance", "backend": "interpreter", "samples": 20, "chains": 1, "seed": 1}
    result = spcf.infer(text, {"g": ["b", "a"], "y": [1, 2]}, **options)
    frame = result.to_frame()
    assert list(frame["sign"]) == ["Up" if a > 0 else "Down" for a in frame["a[a]"]]
    assert result.predict({"g": ["b"]}).summary().labels == {"a[0]": "a[a]", "a[1]": "a[b]"}
