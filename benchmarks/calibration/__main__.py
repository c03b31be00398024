"""`python -m benchmarks.calibration`"""

from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from benchmarks import options
from benchmarks.calibration.kinds import KINDS
from benchmarks.calibration.trial import Trial, run
from benchmarks.report import Table, figure, machine_table, note, publish

_COLUMNS = (
    "Kind",
    "Runs",
    "Trusted runs that are wrong",
    "Right runs that are doubted",
    "Refused",
    "Median CPU s",
)


@click.command(context_settings=options.SETTINGS)
@click.option("--only", multiple=True, type=click.Choice(list(KINDS)), help="One kind. Repeatable.")
@click.option("--cases", type=click.IntRange(1, 10_000), default=20, help="Programs of each kind.")
@options.seed
@options.output
@options.update_docs
def main(only: Sequence[str], cases: int, seed: int, output: Path, update_docs: bool) -> None:
    """Run generated programs with no options, and count the verdicts that are wrong.

    Each program that is not both right and trusted is saved in the output folder, with its seed.
    """
    table = Table("calibration", _COLUMNS, complete=not only)
    trials = {kind: [_try(kind, index, seed, output) for index in range(cases)] for kind in only or KINDS}
    trials["all"] = [trial for ran in trials.values() for trial in ran]
    for kind, ran in trials.items():
        table.add(
            kind,
            str(len(ran)),
            _share([not trial.right for trial in ran if trial.trusted]),
            _share([not trial.trusted for trial in ran if trial.right]),
            str(sum(trial.refused for trial in ran)),
            figure(float(np.median([trial.seconds for trial in ran])), 2),
            kind=kind,
            trials=[trial._asdict() for trial in ran] if kind in KINDS else [],
        )
    page = options.page_to_update("verdict.md", update_docs, 1)
    publish([table, machine_table("machine")], output / "calibration", page)


def _try(kind: str, index: int, seed: int, output: Path) -> Trial:
    """A case depends on its kind, its index and the seed, and not on what else is run."""
    random = np.random.default_rng([seed, index, *kind.encode()])
    generate = KINDS[kind][index % len(KINDS[kind])]
    case, run_seed = generate(random), int(random.integers(10**6))
    trial, name = run(case, run_seed), f"{generate.__name__}_{seed}_{index}"
    outcome = f"{'right' if trial.right else 'wrong'} and {'trusted' if trial.trusted else 'doubted'}"
    note(f"{name}: {'refused' if trial.refused else outcome} in {trial.seconds:.1f} s. {trial.remark}")
    if not (trial.right and trial.trusted):
        folder = output / "calibration"
        folder.mkdir(parents=True, exist_ok=True)
        heading = f"# With --seed {run_seed}: {outcome}. The truth is {dict(case.truths) or 'no posterior'}."
        (folder / f"{name}.spcf").write_text(f"{heading}\n{case.text}\n", encoding="utf-8")
    return trial


def _share(events: Sequence[bool]) -> str:
    return f"{sum(events)} of {len(events)} ({np.mean(events):.1%})" if events else "0 of 0"


if __name__ == "__main__":
    main()
