"""`python -m benchmarks.evidence`"""

import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

import spcf
from benchmarks import options
from benchmarks.evidence.cases import CASES
from benchmarks.report import Table, figure, machine_table, note, publish

_COLUMNS = (
    "Program",
    "Seeds",
    "Methods",
    "Median error",
    "Within 1 error",
    "Within 2",
    "Furthest, in errors",
    "log Z doubted",
    "Median CPU s",
)


@click.command(context_settings=options.SETTINGS)
@click.option("--only", multiple=True, type=click.Choice(list(CASES)), help="One program. Repeatable.")
@click.option("--seeds", type=click.IntRange(1, 10_000), default=100)
@options.output
def main(only: Sequence[str], seeds: int, output: Path) -> None:
    """Run small programs with --evidence. True errors would cover the truth 68% and 95% of the time."""
    table = Table("coverage", _COLUMNS)
    for name in only or CASES:
        _measure(table, name, seeds)
    publish([table, machine_table("machine")], output / "evidence", None)


def _measure(table: Table, name: str, seeds: int) -> None:
    case, found, seconds = CASES[name](), [], []
    model = spcf.compile(case.text)
    for seed in range(1, seeds + 1):
        start = time.process_time()
        record = spcf.infer(model, seed=seed, evidence=True, jobs=1, progress=False).record
        assert record
        assert record.log_z
        found.append(record.log_z)
        seconds.append(time.process_time() - start)
        note(f"{name}, seed {seed}: {record.log_z}, against {case.log_z:.4f}")
    misses = np.array([abs(one.estimate - case.log_z) / one.error for one in found])
    table.add(
        name.replace("_", " "),
        str(seeds),
        ", ".join(method for method, _ in Counter(one.method for one in found).most_common()),
        figure(float(np.median([one.error for one in found])), 2),
        f"{np.mean(misses < 1):.0%}",
        f"{np.mean(misses < 2):.0%}",
        f"{misses.max():.1f}",
        str(sum(bool(one.flaw) for one in found)),
        figure(float(np.median(seconds)), 2),
        program=name,
        misses=misses,
    )


if __name__ == "__main__":
    main()
