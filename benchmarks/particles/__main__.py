"""`python -m benchmarks.particles`"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import click

from benchmarks import options
from benchmarks.particles import phylogeny, scaling
from benchmarks.report import Table, publish
from benchmarks.speed.peers import Peers


@click.command(context_settings=options.SETTINGS)
@click.option(
    "--field",
    type=options.FolderWith(phylogeny.PROGRAM, phylogeny.TREE),
    help="The folder with the program of birth and death, and its tree.",
)
@options.peers
@options.scale
@options.seed
@options.output
@options.update_docs
def main(
    field: Path | None, peers_folder: Path, scale: float, seed: int, output: Path, update_docs: bool
) -> None:
    """Measure the particle filter, as docs/internals/benchmarks.md describes."""
    page = options.page_to_update("internals/benchmarks.md", update_docs, scale)

    def tables(scratch: Path) -> Iterator[Table]:
        yield scaling.measure(seed)
        yield phylogeny.compare(field, Peers(peers_folder), scratch, scale, seed)

    with tempfile.TemporaryDirectory() as scratch:
        publish(tables(Path(scratch)), output / "particles", page)


if __name__ == "__main__":
    main()
