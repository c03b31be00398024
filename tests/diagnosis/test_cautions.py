"""Valid programs that do not mean what they seem to are warned of, and sound ones are not."""

import re
from pathlib import Path

import numpy as np
import pytest

from spcf.data import bind_data
from spcf.diagnosis import cautions_about
from spcf.errors import Source
from spcf.grammar import check_source, show

ROOT = Path(__file__).parents[2]
MARK = "⟦"  # before the text that the warning is to point at


def cautions(text, data=None):
    program = check_source(Source(text))
    return cautions_about(program, bind_data(program, data) if data else {})


def assert_warned(marked, cause, data=None):
    before = marked[: marked.index(MARK)].split("\n")
    (caution,) = cautions(marked.replace(MARK, ""), data)
    assert cause in caution.cause
    assert caution.position == (len(before), len(before[-1]) + 1)
    return caution


@pytest.mark.parametrize(
    "text",
    [
        "let z = sample binomial(1, 0.5) in if ⟦z then 1 else 2",
        "let z = sample categorical([1, 2]) in condition(⟦z); z",
        "let z = sample discrete_uniform(0, 1) in if not ⟦z then 1 else 2",
        "let z = if flip 0.5 then 1 else 0 in if ⟦z then 1 else 2",
        "let z = sample binomial(1, 0.5) in if ⟦1 - z then 1 else 2",
        "if ⟦flip 0.5 * flip 0.5 then 1 else 2",
        "if flip 0.5 and ⟦sample poisson(1) then 1 else 2",
        "if ⟦sample poisson(1) then 1 else 2",
        "let p = sample beta(1, 1) in if ⟦p then 1 else 2",
        "let x = normal in if ⟦x * x then 1 else 2",
        "if ⟦abs(normal) then 1 else 2",
        "let xs = filter (\\x. x > 0) [normal] in if ⟦length(xs) then 1 else 2",
        "map (\\i. if ⟦mod(i, 2) then 1 else 2) (range 4)",
        "map (\\i. if ⟦i then 1 else 2) (range 4)",
        "⟦count (\\z. z) [0, 1, 1]",
        "let pick r = if ⟦r.on then 1 else 2 in pick {on: 1, x: -1}",
        "map2 (\\z y. if ⟦z then y else 0) [0, 1] [-1, 2]",
        "letrec heads n = if flip 0.5 then n else heads (n + 1) in if ⟦heads 0 then 1 else 2",
        "let z = input vector in if ⟦z[0] then 1 else 2",
    ],
)
def test_a_number_that_is_never_negative_is_an_inverted_test(text):
    assert_warned(text, "inverted")


def test_the_data_decide_whether_an_input_is_an_indicator():
    text = "let t = input {z: vector, y: vector} in map2 (\\z y. if ⟦z then y else 0) t.z t.y"
    caution = assert_warned(text, "inverted", {"z": [0, 1], "y": [-1, 2]})
    assert "0 or 1" in caution.message
    assert "`z == 1`" in caution.remedy
    assert not cautions(text.replace(MARK, ""), {"z": [-1, 1], "y": [1, 2]})


@pytest.mark.parametrize(
    "text",
    [
        "if(sample poisson(1) ≤ 0, 1, 2)",
        "if normal then 1 else 2",
        "if sample uniform(0, 1) - 0.3 then [1] else range 2",
        "letrec down n = if n then 0 else 1 + down (n - 1) in down (sample binomial(3, 0.5))",
        "if sample gamma(1, 1) + 2 - 1 then 1 else 2",
        "let flip = \\p. if (sample uniform(0, 1) < p) then 0 else 1 in if flip 0.3 then score(0) else 1",
        "let z = if normal then 0 else 1 in score(pdfnormal(0, z + 1, 1)); if z and z then 1 else 2",
        "if 0 then 4 else 5",
        "let sign t = if t then -1 else 1 in [sign (abs(normal)), sign normal]",
        "let z = sample binomial(1, 0.5) in if z == 1 then 1 else 2",
    ],
)
def test_the_rule_for_reals_can_be_used_on_purpose(text):
    assert not cautions(text)


START = "let c = flip 0.5 in let x = normal in\n"


@pytest.mark.parametrize(
    "text",
    [
        "if c then score(1) else score(2);\n⟦score(3);\nx",
        "if c then 0\nelse score(2);\n⟦x",
        "if c then\n  0\nelse\n  score(2);\n  score(3);\n\n⟦x",
        "if c then\n\t0\nelse\n\tlet y = x in\n\tscore(y);\n⟦let z = x in z",
        "if c then 0\nelse if x > 0 then score(1)\nelse score(2);\n⟦x",
        "let f y =\n  if c then 0 else score(y);\n  ⟦y\nin f 2",
        "if c then observe(0, normal(x, 1)) else observe(1, normal(x, 1)); ⟦x",
        "if c then observe(0, normal(x, 1)) else\nobserve(1, normal(x, 1));\n⟦x",
        "if c then x else 0; ⟦x",
        "match [x]\n| [] -> 0\n| [y | _] -> score(y);\n⟦x",
        "match [x]\n| [y | _] -> score(y)\n| [] -> score(1);\n⟦x",
        "for_each (\\y. score(y);\n⟦score(3)) [1, 2];\nx",
        "let f y = score(y);\n⟦score(3) in\nf 2",
        "1\n+ if c then 2 else 0\n⟦+ x",
        "1 +\nif c then 2 else 0 +\n⟦x",
    ],
)
def test_a_form_that_takes_in_what_the_layout_leaves_out(text):
    assert_warned(START + text, "layout")


@pytest.mark.parametrize(
    "text",
    [
        "(if c then score(1) else score(2));\nx",
        "if c then score(1) else (score(2);\nx)",
        "if c then 0 else\nscore(2);\nx",
        "if c then 0\nelse let y = x in\nscore(2);\nx",
        "if c then 0\nelse\n  score(2);\n  x",
        "if c then 0\nelse score(2);\n     x",
        "if c then 0\nelse if x > 0 then 1\nelse score(2);\n  x",
        "if c then score(0) else score(2); x",
        "(if c then score(1) else score(2); score(3)); x",
        "letrec go n = if n > 2 then score(1) else score(2); go (n + 1) in go 0",
        "letrec go xs =\nmatch xs\n| [] -> 0\n| [y | xs] -> score(y);\ngo xs\nin go [1]",
        "let f = \\y.\nscore(2);\nx\nin f 1",
        "for_each (\\y. score(2);\nscore(y)) [1]",
        "let m = if c then 0 else 1\n  + x in m",
    ],
)
def test_layout_that_agrees_with_the_meaning(text):
    assert not cautions(START + text)


PRIOR = "let p = sample beta(1, 1) in let ys = input vector in\n"
SPIKE = "discrete_uniform(0, 0)"
WITH_ZEROS = {"ys": [2.5, 0, 1, 0]}


@pytest.mark.parametrize(
    "text",
    [
        f"⟦observe_all(ys, mixture([p, 1 - p], [{SPIKE}, exponential(1)]))",
        "⟦observe_all(ys, mixture([p, 1 - p], [categorical([1, 1]), normal(0, 1)]))",
        "if flip p then observe(1, poisson(1)) else ⟦observe(1, normal(0, 1))",
        "if flip 1e-9 then observe(1, poisson(1)) else ⟦observe(1, normal(0, 1))",
        "⟦observe(1, if p < 0.01 then poisson(1) else normal(0, 1))",
        "⟦observe(1, [normal(0, 1), poisson(1), normal(0, 2)][sample categorical([1, 1, 1])])",
        "if flip 1e-3 and flip 1e-3 then observe(1, poisson(1)) else ⟦observe(1, normal(0, 1))",
        "⟦observe(1, if sample categorical([1, 1e-3, 1]) == 1 then poisson(1) else normal(0, 1))",
        "for_each (\\y. if flip p then condition(y == 0) else ⟦observe(y, exponential(1))) ys",
        "for_each (\\y. score(p * pdf(y, poisson(1)) + (1 - p) * ⟦pdfnormal(0, 1, y))) ys",
        "for_each (\\y. score(p * (y == 0) + (1 - p) * ⟦pdf(y, exponential(1)))) ys",
        "for_each (\\y. let rest = log(1 - p) + ⟦logpdf(y, exponential(1)) in\n"
        "  factor(if y == 0 then logaddexp(log(p), rest) else rest)) ys",
    ],
)
def test_an_atom_weighed_against_a_density(text):
    assert_warned(f"{PRIOR}({text}); p", "atom", WITH_ZEROS)


@pytest.mark.parametrize(
    "text",
    [
        "for_each (\\y. if y == 0 then score(p) else (score(1 - p); observe(y, exponential(1)))) ys",
        "for_each (\\y. observe(y == 0, bernoulli(p)); (if y > 0 then observe(y, gamma(2, 1)) else 0)) ys",
        "for_each (\\y. if flip p then condition(y == 0)\n"
        "else (condition(y > 0); observe(y, exponential(1)))) ys",
        "for_each (\\y. if y == 1 then score(1 - cdf_normal(1 - p)) else observe(y, normal(p, 1))) ys",
        "let r = if flip p then 1 else 2 in\n"
        "for_each (\\y. if y == 0 then observe(y, poisson(r)) else observe(y, exponential(r))) ys",
        f"observe_all(ys, mixture([p, 1 - p], [{SPIKE}, lognormal(0, 1)]))",
        f"observe_all(ys + 0.25, mixture([p, 1 - p], [{SPIKE}, exponential(1)]))",
        f"observe_all(floor(ys), mixture([p, 1 - p], [{SPIKE}, poisson(1)])); observe(0, normal(p, 1))",
        f"let d = mixture([p, 1 - p], [{SPIKE}, normal(0, 1)]) in observe_all(ys, normal(sample d, 1))",
        "let k = sample poisson(2) in observe(k, poisson(3)); repeat k (\\i. observe(1, normal(i, 1)))",
        "let k = sample poisson(2) in condition(k == 1); repeat k (\\i. observe(1, normal(i, 1)))",
        "let k = sample categorical([1, 1]) in score((if k == 1 then 0.1 else 0.2) + pdf(1, normal(0, 1)))",
        "observe(1, bernoulli(p)); (if flip p then observe(1, normal(0, 1)) else 0)",
        "if flip p then observe_all(ys, poisson(1)) else observe_all(ys, normal(0, 1))",
        "for_each (\\y. score(0.9 * pdf(y, normal(p, 1)) + 0.1 / 20)) (filter (\\y. y != 1) ys)",
    ],
)
def test_masses_and_densities_that_do_not_compete(text):
    assert not cautions(f"{PRIOR}({text}); p", WITH_ZEROS)


@pytest.mark.parametrize("as_input", [True, False])
def test_one_atom_is_found_among_many_rows(as_input):
    ys = np.random.default_rng(0).normal(size=10_000)
    ys[7654] = 0
    text = f"{PRIOR}⟦observe_all(ys, mixture([p, 1 - p], [{SPIKE}, normal(0, 1)])); p"
    if as_input:
        assert_warned(text, "atom", {"ys": ys})
    else:
        assert_warned(text.replace("input vector", str(ys.tolist())), "atom")


def test_no_program_of_ours_is_warned_of_as_written_or_as_printed():
    paths = [
        path for folder in ("programs", "tests", "benchmarks") for path in (ROOT / folder).rglob("*.spcf")
    ]
    texts = [path.read_text("utf-8") for path in paths]
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        texts += re.findall(r"(?<=```spcf\n).*?(?=```)", page.read_text("utf-8"), re.DOTALL)
    assert len(texts) > 40
    for text in texts:
        assert not cautions(text), text
        assert not cautions(show(check_source(Source(text)).term)), text
