import pytest

from spcf.grammar import for_moves
from spcf.grammar.analysis import flow
from spcf.seam.run import Kind
from tests.grammar.helpers import check

LETTERS = {Kind.SMOOTH: "s", Kind.JUMP: "j", Kind.UNIT_JUMP: "u"}


def kinds(text):
    return "".join(LETTERS[site.kind] for site in check(text).sites)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(normal) + max(normal, 0)", "ss"),
        ("if normal then normal else 0", "js"),
        ("floor(exp(normal)) + mod(normal, 1)", "jj"),
        ("[normal][normal]", "sj"),
        ("if length([normal]) then 1 else 0", "s"),
        ("cdf_normal(normal) < 0.2", "u"),
        ("cdf_normal(normal)", "s"),
        ("sample uniform(0, 1) < sample beta(1, 1)", "uj"),
        ("sample normal(normal, 1) < 0", "jj"),
        ("(flip 0.5, sample categorical([1]), sample poisson(exp(normal)))", "uujj"),
        ("observe(3, poisson(exp(normal)))", "s"),
        ("logpdf(0, normal(normal, 1)) < 0", "j"),
        ("score(normal) < 1", "j"),
        ("sample mixture([exp(normal)], [normal(normal, 1)])", "jjs"),
        ("observe(0, mixture([exp(normal)], [normal(normal, 1)]))", "ss"),
        ("sample (if true then uniform(0, 1) else normal(0, 1)) < 0", "j"),
        ("sample [uniform(0, 1), uniform(1, 2)][0] < 0", "u"),
        ("let a, b = (normal, normal) in if a then b else 0", "js"),
        ("let r = {a: normal, b: normal} in if r.b then r.a else 0", "sj"),
        (r"map (\(a, b). if a then b else 0) (zip [normal] [normal])", "js"),
        (r"let x = normal in let y = normal in let f = (\a b. \_. a) x y in f 0 < 0", "js"),
        (r"let x = normal in (if true then \a. a else \a. floor(a)) x", "j"),
        ("letrec f a b = if a then b else f b 0 in f 1 normal", "j"),
        ("(map exp [normal], map floor [normal], sort [normal])", "sjj"),
        ("let half x = x / 2 in if half normal then half normal else 0", "js"),
        ("letrec each f l = match l | [] -> [] | [h | t] -> f h :: each f t in"
         " (each floor [normal], each exp [normal])", "js"),
        ("let x = normal in let f _ = x in let x = normal in f 0; f 0 < 0", "js"),
        ("let draw _ = normal in draw 0; draw 0 < 0", "j"),
        ("jump(normal + sample uniform(0, 1)) + smooth(floor(normal))", "jus"),
        ("smooth(normal + jump(normal) + flip 0.5)", "sjs"),
    ],
)  # fmt: skip
def test_kinds(text, expected):
    assert kinds(text) == expected


def test_a_site_says_where_it_is_and_what_makes_it_jump():
    (site,) = check("let x = sample normal(0, 1) in\nif 2 * x > 0 then 1 else 0").sites
    assert (site.position, site.cause, site.reason) == ((1, 9), (2, 10), "its value reaches a comparison")


def test_a_cause_in_the_prelude_is_named():
    (site,) = check("sort [normal]").sites
    assert (site.cause, site.reason) == ((1, 1), "its value reaches a comparison in `sort`")


def test_doubling_calls_do_not_double_the_analysis():
    definitions = "".join(f"let f{n + 1} x = f{n} (f{n} x) in " for n in range(60))
    assert kinds(f"let f0 x = x + 1 in {definitions} f60 normal < 0") == "j"


def test_past_the_limit_on_work_every_site_jumps(monkeypatch):
    monkeypatch.setattr(flow, "_WORK_LIMIT", 0)
    assert kinds("map exp [normal, normal]") == "jj"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("let x = normal in let y = sqrt(sample exponential(1)) in x; normal; y", ["x", "", ""]),
        (r"let xs = repeat 14 (\_. if flip 0.5 then sample normal(0, 1) else 0) in xs", ["", "xs"]),
        (r"let xs = scan (\x _. let m = normal in sample normal(m + x, 1)) 0 [1] in xs", ["m", "xs"]),
        (r"let on = map flip [0.5] in let a, b = (flip 0.5, normal) in a", ["on", "a", "b"]),
        (r"let rows = repeat 2 (\_. map2 (\m s. sample normal(m, s)) [0] [1]) in rows", ["rows"]),
        ("let f _ = normal in f 0", [""]),
    ],
)
def test_names(text, expected):
    assert [facts.name for facts in check(text).facts] == expected


def test_discrete_and_improper_draws_are_known():
    facts = check("(normal, flip 0.5, sample (if true then half_flat() else poisson(1)))").facts
    assert [(each.discrete, each.improper) for each in facts] == [(False, False), (True, False), (True, True)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("condition(normal > 0); logpdf(0, flat())", False),
        ("score(2)", True),
        ("observe(0, normal(0, 1))", True),
        ("sample flat()", True),
    ],
)
def test_scores_are_known(text, expected):
    assert check(text).has_scores == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("let p = sample beta(1, 1) in score(if flip p then 1 else 2)", "sU"),
        ("let p = sample beta(1, 1) in score(if flip p then floor(p) else 2)", "ju"),
        ("score(sample poisson(sample poisson(exp(normal))))", "jJs"),
        ("score([1, 2][sample categorical(sample dirichlet([1, 1]))])", "Us"),
        ("score(sample (if true then poisson(exp(normal)) else normal(0, 1)))", "jj"),
        ("score(sample mixture([exp(normal)], [normal(0, 1)]))", "jj"),
    ],
)
def test_the_parameters_of_held_draws_are_smooth(text, expected):
    sites = for_moves(check(text), holding=True).sites
    assert "".join(LETTERS[s.kind].upper() if s.facts.holds else LETTERS[s.kind] for s in sites) == expected
