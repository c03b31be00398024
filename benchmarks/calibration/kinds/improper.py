"""Programs with no posterior, so that any run that is trusted is wrong."""

import numpy as np

from benchmarks.calibration.case import Case, Random, observing, pick, rounded


def ridge(random: Random) -> Case:
    """The data fix only a sum."""
    seen = observing(random, rounded(random.normal(random.normal(0, 5), 1, 8)), "normal(a + b, 1)")
    return Case(f"let a = sample flat() in let b = sample flat() in {seen}; {pick(random, 'a', 'a + b')}", {})


def separation(random: Random) -> Case:
    """The steeper the slope, the better it fits."""
    xs = rounded(random.normal(size=random.integers(4, 20)))
    outcomes = (xs > 0).astype(int).tolist()
    return Case(
        f"let b = sample flat() in observe_all({outcomes}, bernoulli_logit(b * {xs.tolist()})); b", {}
    )


def lone_scale(random: Random) -> Case:
    """With one point, the weight falls only as 1 / s."""
    y = rounded(random.normal(0, np.exp(random.normal())))
    return Case(
        f"let s = sample half_flat() in observe({y}, normal(0, s)); {pick(random, 's', 'log(s)')}", {}
    )


def log_scale(random: Random) -> Case:
    """The weight has a clear peak, but levels off far below it as the groups' spread goes to 0."""
    ys = rounded(random.normal(0, random.uniform(2, 8), random.integers(4, 9)))
    text = f"""let ys = {ys.tolist()} in let spread = sample flat() in
    observe_all(ys, normal(sample normal(0 * ys, exp(spread)), 1)); spread"""
    return Case(text, {})
