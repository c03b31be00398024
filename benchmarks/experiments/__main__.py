"""`python -m benchmarks.experiments`"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from benchmarks import options
from benchmarks.experiments import comparisons
from benchmarks.experiments.protocol import run_methods
from benchmarks.problems import PAPER_MODELS, load_problems
from benchmarks.report import DOCS, Table, machine_table, publish


@click.command(context_settings=options.SETTINGS)
@click.option("--only", multiple=True, type=click.Choice(PAPER_MODELS), help="One comparison. Repeatable.")
@options.data
@click.option("--runs", type=click.IntRange(2, 1000), default=10, help="Independent runs of each method.")
@options.scale
@options.seed
@options.output
@options.update_docs
def main(
    only: Sequence[str],
    data: Path | None,
    runs: int,
    scale: float,
    seed: int,
    output: Path,
    update_docs: bool,
) -> None:
    """Rerun the paper's comparisons of NP-DHMC with its baselines, as docs/experiments.md describes."""
    page = options.page_to_update("experiments.md", update_docs, scale)
    problems = load_problems(data, None)

    def tables(drawn: Path) -> Iterator[Table]:
        for name in only or PAPER_MODELS:
            methods = run_methods(problems[name], runs, scale, seed)
            if name == "geometric":
                yield comparisons.geometric(methods, seed)
            elif name == "walk":
                yield comparisons.pedestrian(methods, seed, drawn)
            else:
                yield comparisons.mixture(problems[name], methods, drawn)
            for folder in [output, DOCS / "figures"] if update_docs else [output]:
                folder.mkdir(exist_ok=True)
                for picture in drawn.iterdir():
                    shutil.copy(picture, folder)
        yield machine_table("machine")

    with tempfile.TemporaryDirectory() as drawn:
        publish(tables(Path(drawn)), output / "experiments", page)


if __name__ == "__main__":
    main()
