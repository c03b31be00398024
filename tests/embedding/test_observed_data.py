"""What a Python model observes is scored once, and nothing under a mask is scored at all."""

import numpy as np
import pytest
import torch
import torch.distributions as td
from scipy.stats import norm

import spcf
from spcf import builder as b

ROW = np.array([0.5, 1.0, 2.0])
COLUMN = ROW[:, None]
MASKED = np.ma.masked_equal([2.0, -99.0, 4.0], -99.0)


def log_weight(score):
    def model(ctx):
        score(ctx)
        return 0.0

    result = spcf.infer(model, algo="importance", samples=1, warmup=0, chains=1, seed=1, progress=False)
    return result.log_weight[0]


@pytest.mark.parametrize(
    "score",
    [
        lambda ctx: ctx.observe(MASKED, b.normal(0, 1)),
        lambda ctx: ctx.observe([MASKED, MASKED], td.Normal(0.0, 1.0)),
        lambda ctx: ctx.observe(MASKED, td.Gumbel(0.0, 1.0)),
        lambda ctx: [ctx.observe(y, b.normal(0, 1)) for y in MASKED],
        lambda ctx: ctx.observe(ROW, b.normal(MASKED, 1)),
        lambda ctx: ctx.normal(MASKED[1], 1),
        lambda ctx: ctx.factor(MASKED),
        lambda ctx: ctx.score(MASKED),
    ],
)
def test_a_mask_is_never_dropped(score):
    with pytest.raises(spcf.DataError, match="is masked"):
        log_weight(score)


def test_the_builder_refuses_a_mask():
    with pytest.raises(spcf.SpcfError, match="item 1 of an array is masked"):
        b.program(lambda: b.observe_all(MASKED, b.normal(0, 1)))


@pytest.mark.parametrize(
    ("point", "distribution"),
    [
        (COLUMN, b.normal(ROW, 1)),
        (ROW, b.normal(COLUMN, 1)),
        (ROW, b.normal(COLUMN, ROW)),
        (ROW, b.normal(COLUMN + ROW, 1)),
        (COLUMN.tolist(), b.normal(ROW[:2], 1)),
        (COLUMN, b.mixture([0.5, 0.5], [b.normal(ROW, 1), b.normal(0, 1)])),
        (COLUMN, td.Normal(torch.tensor(ROW), 1)),
        (COLUMN, td.Gumbel(torch.tensor(ROW), 1)),
    ],
)
def test_a_column_is_not_broadcast_against_a_row(point, distribution):
    with pytest.raises(spcf.DataError, match=r"have the shape \(3,.*score each value [23] times"):
        log_weight(lambda ctx: ctx.observe(point, distribution))


def test_unequal_lengths_are_named():
    with pytest.raises(spcf.DataError, match=r"shape \(3,\), but .* have \(2,\)"):
        log_weight(lambda ctx: ctx.observe(ROW, b.normal(ROW[:2], 1)))


@pytest.mark.parametrize(
    ("point", "mean"),
    [
        (COLUMN, 2 * COLUMN),
        (COLUMN, 0.5),
        (1.5, ROW),
        (ROW[None], 2 * ROW),
        (COLUMN * ROW, COLUMN),
        (ROW, np.array([ROW, 2 * ROW])),
        (np.ma.masked_equal(ROW, -99), 0.5),
        (MASKED.compressed(), 0.5),
    ],
)
def test_other_shapes_broadcast(point, mean):
    found = log_weight(lambda ctx: ctx.observe(point, b.normal(mean, 1)))
    assert found == pytest.approx(norm.logpdf(point, mean).sum())
