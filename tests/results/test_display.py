"""The summary in a terminal and a notebook, and the plots."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from rich.console import Console
from scipy import stats

from spcf.errors import SpcfError
from spcf.grammar.types import REAL, VECTOR, RecordType
from spcf.results.display.presentation import figure
from tests.results.runs import awkward, batch, mixture, normals, result_of, weighted

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HARD = {
    "awkward": awkward,
    "empty": lambda: result_of([[], []]),
    "one draw": lambda: result_of([[0.5]]),
    "constant": lambda: result_of([[0.1] * 50] * 2),
    "infinite": lambda: result_of([[np.inf, -np.inf] * 10]),
    "huge": lambda: result_of([[1.7e308, -1.7e308, 1.0] * 10]),
    "tiny": lambda: result_of([[5e-324, 0.0, 1e-323]]),
    "neighbours": lambda: result_of([[1.0, np.nextafter(1, 2)] * 10]),
    "heavy tails": lambda: result_of(np.exp(20 * normals())),
    "no weight": lambda: result_of([batch([1.0], [-np.inf])], algo="importance"),
    "one weight": lambda: result_of([batch([1.5, 2.5, 4.0], [0, -2000, -np.inf])], algo="importance"),
}


def printed(result, width=80, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=file, width=width).print(result.summary())
    file.flush()
    return file.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("width", "encoding"), [(120, "utf-8"), (80, "utf-8"), (40, "ascii")])
def test_no_figure_is_cut_at_any_width(width, encoding):
    result = mixture()
    text = printed(result, width, encoding)
    assert max(map(len, text.splitlines())) <= width
    for found in result.summary().variables.values():
        assert {figure(found.mean, found.sd), f"{found.r_hat:.3f}"} <= set(text.split())
    assert f"2 {result.summary()['k'].frequencies[2]:.4f} " in text and "Trace length" in text


def test_a_wide_result_shows_every_field():
    values = [{"xs": row.tolist(), "sigma": row[0]} for row in normals(5, 100)]
    text = printed(result_of([values], RecordType(("xs", "sigma"), (VECTOR, REAL))))
    assert "xs[0]" in text and "sigma" in text and "xs[50]" not in text and "71 more" in text


def test_names_are_never_markup():
    names = ("[bold]<b>$x^$", "λ")
    result = result_of([[(1.0, 2.0), (2.5, 3.0)]], RecordType(names, (REAL, REAL)))
    assert "[bold]<b>" in printed(result) and "\\u03bb" in printed(result, encoding="ascii")
    assert "[bold]<b>" in "".join(ElementTree.fromstring(result._repr_html_().replace("<br>", "")).itertext())
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("number", "spread", "text"),
    [(0.59123, 0.3, "0.591"), (1000.00123, 0.001, "1000.0012"), (9.0, 1, "9"), (1.234e-9, None, "1.23e-9")],
)
def test_figures_have_the_digits_that_matter(number, spread, text):
    assert figure(number, spread) == text


@pytest.mark.parametrize("make", HARD.values(), ids=HARD)
def test_hard_cases_display(make):
    result = make()
    for shown in (printed(result), repr(result.summary()), result._repr_html_()):
        assert "seed 7" in shown and "nan" not in shown
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("suffix", "start"), [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".PDF", b"%PDF")])
def test_plots_are_saved(tmp_path, suffix, start):
    drawn = mixture(30).plot(tmp_path / f"p{suffix}", names=["k", "means[0]"])
    assert [axes.get_title("left") for axes in drawn.axes[::2]] == ["k", "means[0][0]", "means[0][1]"]
    assert (tmp_path / f"p{suffix}").read_bytes().startswith(start)


def test_an_unknown_name_is_not_plotted():
    with pytest.raises(SpcfError, match="the variables are k"):
        mixture(5).plot(names=["q"])


def test_a_weighted_density_is_the_posteriors():
    posterior = stats.truncnorm(-0.5 / 0.5**0.5, np.inf, 0.5, 0.5**0.5)
    lines = weighted().plot().axes[0].lines
    assert len(lines) == 2
    for line in lines:
        x, density = line.get_data()
        # Each chain has an ESS of 2,400, and the unweighted draws are 0.1 away.
        assert np.abs(np.cumsum(density) * (x[1] - x[0]) - posterior.cdf(x)).max() < 2 / np.sqrt(2400)
