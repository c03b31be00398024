"""Writes the tutorial's data beside this script. Run it with no arguments; the seed is fixed."""

from pathlib import Path

import numpy as np

PLOTS = {"Ash": 14, "Birch": 12, "Cedar": 10, "Elm": 9, "Hazel": 7, "Larch": 4, "Oak": 2, "Yew": 2}


def harvest() -> str:
    """Tonnes a hectare, against hundreds of kilograms of nitrogen."""
    random, lines = np.random.default_rng(2021), ["farm,nitrogen,crop"]
    for farm, plots in PLOTS.items():
        base = random.normal(5, 1)
        for nitrogen in random.integers(0, 21, size=plots) / 10:
            lines.append(f"{farm},{nitrogen:.1f},{random.normal(base + 1.2 * nitrogen, 0.5):.2f}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("harvest.csv").write_text(harvest(), encoding="utf-8")
