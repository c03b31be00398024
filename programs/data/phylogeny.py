"""Writes phylogeny.json beside this script: a simulated tree of living species. The seed is fixed."""

import json
from pathlib import Path
from typing import Any

import numpy as np

SEED = 2021
BIRTH, DEATH, SAMPLED, ROOT_AGE = 0.3, 0.1, 0.8, 8.0
TIPS = 12


def lineage(random: np.random.Generator, age: float) -> Any:
    """What is seen today of a lineage that was alive at this age; `None` if nothing is."""
    age -= random.exponential(1 / (BIRTH + DEATH))
    if age < 0:
        return "Tip" if random.random() < SAMPLED else None
    if random.random() < DEATH / (BIRTH + DEATH):
        return None
    left, right = lineage(random, age), lineage(random, age)
    return {"age": round(age, 3), "left": left, "right": right} if left and right else left or right


def tips(tree: Any) -> int:
    return 1 if tree == "Tip" else tips(tree["left"]) + tips(tree["right"])


def phylogeny() -> dict[str, Any]:
    random, left, right = np.random.default_rng(SEED), None, None
    while not (left and right and tips(left) + tips(right) == TIPS):
        left, right = lineage(random, ROOT_AGE), lineage(random, ROOT_AGE)
    return {"sampled": SAMPLED, "tree": {"age": ROOT_AGE, "left": left, "right": right}}


if __name__ == "__main__":
    Path(__file__).with_suffix(".json").write_text(json.dumps(phylogeny(), indent=2) + "\n", encoding="utf-8")
