import json
import math

import pytest

from benchmarks.report import Table, figure, publish, replace_marked

PAGE = "a\n<!-- table: one -->\nold\n<!-- end -->\nb\n<!-- table: two -->\nkept\n<!-- end -->\n"


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (831_234, "831,000"),
        (47.04, "47.0"),
        (0.012345, "0.0123"),
        (9.999, "10.0"),
        (0, "0"),
        (math.inf, "inf"),
    ],
)
def test_figures_have_three_digits(number, text):
    assert figure(number) == text


def test_only_the_named_place_is_rewritten():
    assert replace_marked(PAGE, "one", r"new \1") == PAGE.replace("old", r"new \1")


@pytest.mark.parametrize("page", ["", PAGE + PAGE, PAGE.replace("<!-- end -->\n", "", 1)])
def test_a_missing_doubled_or_unclosed_place_is_refused(page):
    with pytest.raises(ValueError, match="one marked place"):
        replace_marked(page, "one", "new")


def test_an_incomplete_table_is_saved_but_leaves_the_docs_alone(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(PAGE)
    whole, partial = Table("one", ["x", "y"]), Table("two", ["x"])
    whole.add("1", "inf", r_hat=math.inf)
    partial.omit("a peer", "it is missing")
    publish([whole, partial], tmp_path / "out" / "speed", page)
    assert page.read_text() == PAGE.replace("old", "| x | y |\n| --- | --- |\n| 1 | inf |")
    saved = json.loads((tmp_path / "out" / "speed.json").read_text())["tables"]
    assert saved[0]["measurements"] == [{"r_hat": None}]
    assert saved[1]["notes"] == ["Not measured: a peer (it is missing)."]
