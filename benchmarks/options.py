"""The options that the commands share."""

from pathlib import Path

import click
import platformdirs

from benchmarks.problems import HIERARCHY_FILES, MIXTURE_FILES, POSTERIORDB_FILES
from benchmarks.report import CHECKOUT, DOCS

SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 110, "show_default": True}


class FolderWith(click.Path):
    """A folder that holds certain files, which is checked before minutes are spent on anything else."""

    def __init__(self, *names: str) -> None:
        super().__init__(exists=True, file_okay=False, resolve_path=True)
        self._names = names

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> Path:  # type: ignore[override]
        folder = Path(str(super().convert(value, param, ctx)))
        if missing := [name for name in self._names if not (folder / name).is_file()]:
            self.fail(f"{value} lacks {', '.join(missing)}", param, ctx)
        return folder


data = click.option(
    "--data",
    type=FolderWith(*MIXTURE_FILES),
    help="The folder with the paper's mixture_train.csv and mixture_test.csv.",
)
posteriors = click.option(
    "--posteriors",
    type=FolderWith(*POSTERIORDB_FILES),
    help="The folder with NAME.data.json and NAME.reference.json for the posteriors from posteriordb.",
)
hierarchies = click.option(
    "--hierarchies",
    type=FolderWith(*HIERARCHY_FILES),
    help="The folder whose field/ and stan/ have the hierarchical programs, their data and truth.json.",
)
peers = click.option(
    "--peers",
    "peers_folder",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    default=platformdirs.user_cache_path("spcf-benchmarks"),
    help="Where the other systems are installed.",
)
seed = click.option("--seed", type=click.IntRange(0, 10**6), default=1)
scale = click.option(
    "--scale",
    type=click.FloatRange(0, 100, min_open=True),
    default=1.0,
    help="Multiplies the numbers of draws; 0.1 gives a quick look.",
)
output = click.option(
    "--output",
    type=click.Path(file_okay=False, writable=True, path_type=Path),
    default=CHECKOUT / "benchmarks" / "output",
    show_default="benchmarks/output",
    help="The folder for Markdown, JSON and figures.",
)
update_docs = click.option("--update-docs", is_flag=True, help="Also rewrite the marked tables in the docs.")


def page_to_update(name: str, wanted: bool, factor: float) -> Path | None:
    if wanted and factor < 1:
        raise click.UsageError("the docs describe runs of full length: leave out --scale or --update-docs")
    return DOCS / name if wanted else None


def scaled(draws: int, factor: float) -> int:
    return max(round(draws * factor), 20)
