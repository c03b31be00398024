"""Every move in the table leaves the posterior alone, on programs whose posteriors can be enumerated."""

import ctypes
import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import spcf
from spcf import builder
from spcf.embedding.functions.target import FunctionTarget
from spcf.native import memory
from spcf.samplers.chain import Chain
from spcf.samplers.moves import MOVES
from spcf.samplers.moves.edit import Edit, FittedBirth
from spcf.samplers.moves.exchange import Exchange
from spcf.samplers.moves.harmonic import Harmonic
from spcf.samplers.moves.marginalise import Marginalise
from spcf.samplers.moves.redraw_all import RedrawAll
from spcf.samplers.moves.redraw_some import RedrawSome
from spcf.samplers.moves.relabel import Relabel
from spcf.samplers.moves.restart import Restart
from spcf.samplers.moves.scout import Scout
from spcf.samplers.moves.sweep_edits import SweepEdits
from spcf.samplers.moves.transport import Transport
from spcf.samplers.settings import Settings
from tests.samplers.chains import Z_LIMIT, draw_more, mean_and_error, place, warmed_up

ATTEMPT = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
STARTS = 10_000
FORGETTING = 200  # independent proposals, after which a state is as good as an exact draw
YS = [-1.0, 1.2, 0.9, -0.6, 1.5]

# A tree with discrete cuts, whose leaves have a draw with a normal prior and one without.
TREE = f"""
let ys = {YS} in
let shift = sample normal(0, 0.5) in
let tilt = sample poisson(0.7) in
letrec grow lo hi =
  if hi - lo > 1 and flip(0.6 / (1 + 0.3 * tilt)) then
    let cut = sample discrete_uniform(lo + 1, hi - 1) in
    let left = grow lo cut in
    left + 0.5 * grow cut hi
  else
    let sd = sample lognormal(0, 0.3) in
    let mean = sample normal(shift, 1) in
    observe_all(slice(ys, lo, hi), normal(mean, sd));
    [1, lo * hi, sd, mean * ys[lo]]
in
append (grow 0 5) [shift, tilt]
"""
RESTAURANT = f"""
let seat tables y =
  let z = sample categorical(append (map fst tables) [1.5]) in
  let tables =
    if z == length(tables) then append tables [(1, sample normal(0, 1))]
    else map2 (\\j (n, mean). (n + (if j == z then 1 else 0), mean)) (range (length(tables))) tables in
  observe(y, normal(snd tables[z], 0.7));
  tables in
let tables = fold seat [] {YS} in
[length(tables), fst tables[0], snd tables[0], fst (last tables), snd (last tables)]
"""
STICKS = f"""
let stick = mem (\\k. sample beta(1, 1.5)) in
let centre = mem (\\k. sample normal(0, 1)) in
letrec pick k = if flip (stick k) then k else pick (k + 1) in
let labels = map (\\y. let k = pick 0 in observe(y, normal(centre k, 0.7)); k) {YS} in
let tables = count (\\k. any (\\label. label == k) labels) (range (1 + maximum labels)) in
[tables, labels[0], maximum labels, centre labels[1], stick 0]
"""
WAVES = """
let period = sample lognormal(0, 0.7) in
let frequency = if flip 0.7 then sample uniform(0.2, 4) else 1 in
observe_all([0.5, -0.3], normal(cos([1, 2] / period) + sin(frequency), 1));
[log(period), frequency]
"""
TWO_MODES = """
let x = sample normal(0.2, 1) in let y = sample gamma(3, 3) in
observe(1.5, normal(x * x * exp(0.3 * x) + 0.2 * y, 0.25));
[tanh(20 * x), x, y]
"""
LABELS = """
let shift = sample normal(0, 1) in
let zs = repeat 24 (\\i.
  let z = sample categorical([1, 2, 1]) in observe(sin(i), normal(z - 1 + shift, 3)); z) in
[sum(zs), zs[0], zs[23], dot(zs, sin(range 24)), shift]
"""


def partitions(items):
    if not items:
        yield []
    for rest in partitions(items[1:]) if items else ():
        yield [[items[0]], *rest]
        yield from ([*rest[:i], [items[0], *part], *rest[i + 1 :]] for i, part in enumerate(rest))


def mean_tables():
    def weight(part):
        covariance = 1 + 0.49 * np.eye(len(part))
        return 1.5 * math.factorial(len(part) - 1) * stats.multivariate_normal(cov=covariance).pdf(part)

    seatings = list(partitions(YS))
    return np.average([len(s) for s in seatings], weights=[math.prod(map(weight, s)) for s in seatings])


def mean_of_tree():
    """Of its first result, by recursion over subtrees and quadrature over the continuous draws."""
    nodes, masses = special.roots_hermitenorm(24)
    total = moment = 0.0
    for (shift, mass), tilt in itertools.product(zip(0.5 * nodes, masses, strict=True), range(9)):

        @cache
        def subtree(lo, hi, shift=shift, tilt=tilt):
            ys, n, variances = np.array(YS[lo:hi]) - shift, hi - lo, np.exp(0.6 * nodes)
            squares = ys @ ys / variances - ys.sum() ** 2 / (variances * (variances + n))
            leaf = (
                masses
                @ (np.exp(-squares / 2) / np.sqrt(variances ** (n - 1) * (variances + n)))
                / masses.sum()
            )
            split = 0.6 / (1 + 0.3 * tilt) * (n > 1)
            weight = first = (1 - split) * leaf
            for cut in range(lo + 1, hi):
                (a, of_a), (b, of_b) = subtree(lo, cut), subtree(cut, hi)
                weight, first = (
                    weight + split / (n - 1) * a * b,
                    first + split / (n - 1) * (of_a * b + a * of_b / 2),
                )
            return weight, first

        weight, first = mass * stats.poisson.pmf(tilt, 0.7) * np.array(subtree(0, 5))
        total, moment = total + weight, moment + first
    return moment / total


@cache
def chain_on(program):
    return warmed_up(spcf.compile(program), warmup=400)


def home_of(kind):
    """The first chain to which the move is offered."""
    homes = {Restart: [TWO_MODES], Harmonic: [WAVES], Relabel: [STICKS]}
    for program in homes.get(kind, (TREE, RESTAURANT, LABELS)):
        chain = chain_on(program)
        for index, move in enumerate(chain.moves):
            if type(move) is kind and move.is_offered():
                return chain, index
    pytest.fail(f"no program here exercises {kind.name}: add one")


def before_and_after(chain, index, starts):
    per_round, chain.state.tuning.rounds = memory.view(chain.state.tuning.shares)["per_round"], 1
    forgetting = [FORGETTING * (type(move) is RedrawAll) for move in chain.moves]
    attempts = max(2, round(12 / math.sqrt(chain.moves[index].runs_in_attempt())))
    moving = [attempts * (i == index) for i in range(len(chain.moves))]
    results = []
    for shares in [forgetting, moving] * starts:
        per_round[:] = shares
        results.append([*draw_more(chain, 1)[1:], chain.state.point.score])
    return np.array(results[::2]), np.array(results[1::2])


def largest_shift(before, after):
    changes = np.hstack([after - before, after**2 - before**2])
    changes = changes[:, (np.abs(changes) > 1e-9).any(axis=0)]
    return np.abs(changes.mean(axis=0) / changes.std(axis=0)).max() * math.sqrt(len(changes))


# A scout only looks. Sweeps and the moves that lead need other programs, and have tests of their own.
KERNELS = [kind for kind in MOVES if not issubclass(kind, Scout | SweepEdits | Transport | Marginalise)]


@pytest.mark.parametrize(
    ("program", "truth"),
    [
        (TREE, mean_of_tree),
        (RESTAURANT, mean_tables),
        pytest.param(STICKS, mean_tables, marks=pytest.mark.slow),
    ],
    ids=["tree", "tables", "sticks"],
)
def test_the_starts_are_exact(program, truth):
    starts = before_and_after(chain_on(program), 0, STARTS)[0][:, 0]
    assert starts.mean() == pytest.approx(truth(), abs=Z_LIMIT * starts.std() / math.sqrt(STARTS))


@pytest.mark.parametrize("kind", KERNELS, ids=lambda kind: kind.name)
def test_a_move_keeps_the_posterior(kind):
    before, after = before_and_after(
        *home_of(kind), STARTS // 4 if kind is Relabel else STARTS
    )  # long bursts
    assert np.mean((np.abs(after - before) > 1e-9).any(axis=1)) > 0.02
    assert largest_shift(before, after) < Z_LIMIT


@pytest.mark.parametrize(
    "kind", [Edit, *(pytest.param(kind, marks=pytest.mark.slow) for kind in (FittedBirth, Exchange))]
)
def test_an_edit_keeps_the_posterior_where_it_changes_which_memoised_call_comes_first(kind):
    chain = chain_on(STICKS)
    index = [type(move) for move in chain.moves].index(kind)
    assert largest_shift(*before_and_after(chain, index, STARTS)) < Z_LIMIT


@pytest.mark.parametrize(
    "kind", [kind for kind in KERNELS if kind is not RedrawAll], ids=lambda kind: kind.name
)
def test_the_check_catches_a_move_that_is_tried_only_from_unlikely_states(kind):
    chain, index = home_of(kind)
    kernel = chain.state.plan.kernels[index]
    address, middle = kernel.attempt, np.median(before_and_after(chain, index, 100)[0][:, -1])

    @ATTEMPT
    def biased(state, own):
        return ATTEMPT(address)(state, own) if chain.state.point.score < middle else 0

    kernel.attempt = ctypes.cast(biased, ctypes.c_void_p).value
    try:
        assert any(
            largest_shift(*before_and_after(chain, index, n)) > Z_LIMIT for n in (STARTS // 10, STARTS)
        )
    finally:
        kernel.attempt = address


def test_redrawing_some_entries_keeps_the_posterior_where_a_pinned_one_falls_out_of_use():
    chain = warmed_up(
        "if sample uniform(0, 1) < 0.5 then (observe(1, normal(sample normal(0, 1), 0.3)); 1) "
        "else (score(0.3); 0)"
    )
    site, tuning = chain.state.sites[1], chain.state.tuning
    memory.allocate(site.scales, 1)["width"], site.pinned, tuning.rounds = 1.0, 1, 10
    place(chain, [[-1.0], [1.0]])
    memory.view(tuning.shares)["per_round"] = [type(move) is RedrawSome for move in chain.moves]
    mean, error, _ = mean_and_error(draw_more(chain, 400_000)[None, :])
    evidence = stats.norm.pdf(1, scale=math.hypot(1, 0.3))
    assert mean == pytest.approx(evidence / (evidence + 0.3), abs=Z_LIMIT * error)


def test_an_edit_never_takes_a_flat_draw_of_a_python_function_from_its_prior():
    def pair(ctx):
        return ctx.sample(builder.flat()), ctx.sample(builder.bernoulli(0.5))

    def model(ctx):
        x, _ = pair(ctx)
        ctx.observe(0.0, builder.normal(x, 100.0))
        return x

    settings = Settings(seed=1, warmup=0, samples=1)
    chain = Chain(FunctionTarget(model).weight_function(settings.algorithm), settings, 0)
    chain.advance()
    place(chain, [[50.0], [], [1.0]])
    memory.view(chain.state.tuning.shares)["per_round"] = [type(move) is Edit for move in chain.moves]
    assert draw_more(chain, 30).min() > 20  # a walk of so few steps stays near 50
