"""Which lists run over the levels of a factor, and which hold exchangeable parts."""

from pathlib import Path

import pytest

import spcf
from spcf.results.outline import outline_of

PROGRAMS = Path(__file__).parents[2] / "programs"
DATA = {"g": ["a", "b", "c", "a"], "h": ["x", "y", "z", "z"], "y": [1, 2, 3, 4], "u": [1, 2, 3]}
OPENING = """let g = input factor in let h = input factor in let y = input vector in let u = input vector in
let a = sample normal(replicate g.count 0, 1) in
let k = 1 + sample poisson(2) in
let means = repeat k (\\_. sample normal(0, 9)) in
let w = sample dirichlet(replicate k 1) in
let parts = mixture(w, map (\\m. normal(m, 1)) means) in
"""


def outline(text):
    model = spcf.compile(OPENING + text, DATA)
    return outline_of(model.program, model.data)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(2 * a + u)", {"value": "g"}),
        ("softmax a - mean a", {"value": "g"}),
        (r"let f x = (x, x) in unzip (map f a)", {"value.0": "g", "value.1": "g"}),
        (r"repeat g.count (\j. a[j] + count (\code. code == j) g.codes)", {"value": "g"}),
        (r"repeat (length(a)) (\_. repeat h.count (\_. normal))", {"value": "g", "value[0]": "h"}),
        (r"transpose(repeat g.count (\_. [normal, normal]))", {"value[0]": "g"}),
        (r"dot(repeat g.count (\_. [normal, normal]), [1, 2])", {"value": "g"}),
        ("let b = sample normal(u, 1) in observe_all(y, normal(b[h.codes], 1)); b", {"value": "h"}),
        ("type t = A | B in letrec f x = e x and e x = x in {{a: u, b: f A} with a: a}", {"a": "g"}),
        ("sample truncated(normal(a, 1), 0, inf)", {"value": "g"}),
        ("sample multi_normal(replicate g.count [0, 0], identity 2)", {"value": "g"}),
        ("matmul (sample normal(replicate g.count [0, 0], 1)) (sample lkj_cholesky(2, 1))", {"value": "g"}),
        (r"let f = mem (\j. normal) in map f g.codes; repeat g.count f", {"value": "g"}),
        (
            r"let f = mem (\i j. normal) in repeat g.count (\i. repeat h.count (f i))",
            {"value": "g", "value[0]": "h"},
        ),
        ("if flip 0.5 then a else -a", {"value": "g"}),
        (r"letrec f n = if n < 1 then 0 else a[n] + f (n - 1) in {a, b: f 2}", {"a": "g"}),
    ],
)
def test_a_list_that_runs_over_levels_is_labelled(text, expected):
    assert outline(text).by_level == expected


@pytest.mark.parametrize(
    "text",
    [
        "sample normal(replicate 3 0, 1)",
        "u",
        "sort a",
        "reverse a",
        "a[[2, 0, 1]]",
        "a[g.codes]",
        "a[2 - range g.count]",
        "append (tail a) [head a]",
        r"repeat g.count (\j. a[g.count - 1 - j])",
        r"let ranked = sort a in repeat g.count (\j. ranked[j])",
        r"repeat g.count (mem (\j. a[g.count - 1 - j]))",
        "zip (range g.count) (sort a)",
        "a + replicate h.count 0",
        "if flip 0.5 then a else u",
        "[a, reverse a]",
        "replicate (g.count + 0 * k) 0",
        "let zeros = [0, 0, 0] in let b = sample normal(zeros, 1) in b[g.codes]; sample normal(zeros, 1)",
        "let m = [u, reverse u] in m[0][g.codes]; m",
        r"letrec turn xs = match xs | [] -> [] | x :: rest -> append (turn rest) [x] in turn a",
    ],
)
def test_a_list_that_is_merely_as_long_is_not(text):
    assert outline(text).by_level == {}


def test_a_list_for_two_factors_needs_them_to_have_the_same_levels():
    def labelled(declared):
        text = f"""let t = input {{home: {declared}, away: {declared}}} in
        let a = sample normal(replicate t.home.count 0, 1) in factor(sum(a[t.away.codes])); a"""
        model = spcf.compile(text, {"home": ["a", "b"], "away": ["b", "c"]})
        return outline_of(model.program, model.data).by_level

    assert (labelled("factor(team)"), labelled("factor")) == ({"value": "home_away"}, {})


def test_codes_are_known_until_arithmetic_is_done_on_them():
    found = outline("{pick: sample categorical(softmax a), first: h.codes[0], next: h.codes[0] + 1, k}")
    assert found.codes == {"pick": "g", "first": "h"}


@pytest.mark.parametrize(
    "text",
    [
        "observe_all(y, parts)",
        r"for_each (\x. factor(logsumexp(log(w) + map (\m. logpdf(x, normal(m, 1))) means))) y",
        r"for_each (\x. observe(x, normal(means[sample categorical(w)], 1))) y",
        r"observe_all(y, mixture(w, repeat k (\j. normal(means[j], 1))))",
        r"observe_all(y, parts); condition(maximum means < 9); sort means",
        r"let z = map (\_. sample discrete_uniform(0, k - 1)) y in observe_all(y, normal(means[z], w[z]))",
    ],
)
def test_parts_that_the_weight_treats_alike_are_exchangeable(text):
    assert outline(text + "; {means, w}").parts == (("means", "w"),)


@pytest.mark.parametrize(
    "text",
    [
        "0",  # a prediction, say
        "observe_all(y, parts); observe(0, normal(means[0], 1))",
        "observe_all(y, parts); observe_all(u, normal(means, 1))",
        "observe_all(y, parts); factor(head means)",
        "observe_all(y, parts); factor(sum(cumsum w))",
        "observe_all(y, parts); factor(dot(range k, means))",
        "observe_all(y, parts); observe(0, categorical(w))",
        "observe_all(y, parts); condition(sample categorical(w) < 1)",
        "observe_all(y, parts); letrec f n = if n < 1 then w[0] else f (n - 1) in score(f 1)",
        r"observe_all(y, mixture(w, repeat k (\j. normal(means[j], 1 + j))))",
        r"observe_all(y, mixture(w, map (\m. normal(m, 1)) (sort means))); factor(w[0] * last means)",
        "observe_all(y, normal(means[g.codes], w[g.codes]))",
        r"let f = mem (\j. normal) in observe_all(y, parts); factor(f 0 + dot(repeat k f, means))",
    ],
)
def test_parts_that_anything_tells_apart_are_not(text):
    assert outline(text + "; {means, w}").parts == ()


@pytest.mark.parametrize(("prior", "expected"), [("[0, 0]", (("value",),)), ("[-1, 1]", ())])
def test_the_prior_must_treat_them_alike_too(prior, expected):
    fit = r"observe_all(y, mixture([0.5, 0.5], map (\m. normal(m, 1)) mu)); mu"
    assert outline(f"let mu = sample normal({prior}, 5) in {fit}").parts == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gmm", (("means",),)),
        ("dpmm", (("weights", "means"),)),
        *[(name, ()) for name in ("change_points", "eight_schools", "hmm", "polynomial", "ordered", "ark")],
    ],
)
def test_the_examples(name, expected):
    model = spcf.compile(PROGRAMS / f"{name}.spcf")
    assert outline_of(model.program, model.data).parts == expected
