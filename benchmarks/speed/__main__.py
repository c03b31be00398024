"""`python -m benchmarks.speed`"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import click

from benchmarks import options
from benchmarks.problems import PAPER_MODELS, POSTERIORDB, Problem, load_problems
from benchmarks.report import Table, machine_table, publish
from benchmarks.speed import algebra, efficiency, jags, scaling, startup
from benchmarks.speed.peers import Peers
from benchmarks.speed.systems import Systems

CHOICES = {
    "sections": (
        "efficiency",
        "answer",
        "first-run",
        "compile",
        "jobs",
        "gradient",
        "growth",
        "sweeps",
        "rows",
        "algebra",
        "jags",
    ),
    "models": tuple(efficiency.CONTESTS),
    "systems": ("spcf", "yardstick", "webppl", "numpyro", "nutpie"),
}
_JOBS_DRAWS = {"walk": 100_000, "gmm": 1000}


@dataclass(frozen=True)
class Selection:
    sections: Sequence[str]
    models: Sequence[str]
    systems: Sequence[str]


def select(_context: click.Context, _parameter: click.Parameter, given: Sequence[str]) -> Selection:
    """Naming only models or systems asks for their efficiency."""
    words = {word.strip() for text in given for word in text.split(",")}
    if unknown := words.difference(*CHOICES.values()):
        raise click.BadParameter(f"{', '.join(map(repr, sorted(unknown)))} is no section, model or system")
    if words and words.isdisjoint(CHOICES["sections"]):
        words.add("efficiency")
    return Selection(*([name for name in names if name in words] or names for names in CHOICES.values()))


@click.command(
    context_settings=options.SETTINGS,
    epilog="\b\n" + "\n".join(f"{kind.title()}: {' '.join(names)}" for kind, names in CHOICES.items()),
)
@click.option(
    "--only",
    multiple=True,
    callback=select,
    metavar="NAME,...",
    help="Sections, models and systems. Models or systems alone imply the section efficiency.",
)
@options.data
@options.posteriors
@options.hierarchies
@click.option(
    "--field",
    type=options.FolderWith(*jags.FILES),
    help="The folder with the programs that are compared with JAGS, and their data.",
)
@click.option("--rounds", type=click.IntRange(2, 999), default=4, help="Turns that each system takes.")
@options.scale
@options.seed
@options.peers
@options.output
@options.update_docs
def main(
    only: Selection,
    data: Path | None,
    posteriors: Path | None,
    hierarchies: Path | None,
    field: Path | None,
    rounds: int,
    scale: float,
    seed: int,
    peers_folder: Path,
    output: Path,
    update_docs: bool,
) -> None:
    """Measure against the yardstick and other systems, as docs/internals/benchmarks.md describes."""
    page = options.page_to_update("internals/benchmarks.md", update_docs, scale)
    problems = load_problems(data, posteriors, hierarchies)
    with tempfile.TemporaryDirectory() as scratch:
        tables = _tables(only, problems, field, Peers(peers_folder), Path(scratch), rounds, scale, seed)
        publish(tables, output / "speed", page)


def _tables(
    only: Selection,
    problems: dict[str, Problem],
    field: Path | None,
    peers: Peers,
    scratch: Path,
    rounds: int,
    scale: float,
    seed: int,
) -> Iterator[Table]:
    def chosen(names: Sequence[str]) -> list[Problem]:
        return [problems[name] for name in names if name in only.models and name in problems]

    def covering(names: Sequence[str], table: Table) -> Table:
        table.complete = len(chosen(names)) == len(names)
        return table

    if "efficiency" in only.sections:
        with closing(Systems(peers, scratch)) as systems:
            wanted = {name: problems.get(name) for name in only.models}
            yield from efficiency.measure(wanted, only.systems, systems, rounds, scale, seed)
    if "answer" in only.sections:
        yield startup.time_to_answer(peers if "webppl" in only.systems else None, scratch, rounds, seed)
    if "first-run" in only.sections:
        yield startup.first_run(peers if "nutpie" in only.systems else None, scratch, seed)
    if "compile" in only.sections:
        yield covering(PAPER_MODELS, startup.compilation(chosen(PAPER_MODELS), rounds))
    if "jobs" in only.sections:
        names = list(_JOBS_DRAWS)
        runs = [(problem, options.scaled(_JOBS_DRAWS[problem.name], scale)) for problem in chosen(names)]
        yield covering(names, scaling.jobs(runs, rounds, seed))
    if "gradient" in only.sections:
        smooth = [name for name in CHOICES["models"] if name in ("gmm", "dpmm", *POSTERIORDB)]
        yield covering(smooth, scaling.gradient(chosen(smooth), rounds, seed))
    if "growth" in only.sections:
        yield scaling.growth(scale, seed)
    if "sweeps" in only.sections:
        yield scaling.sweeps(rounds, seed)
    if "rows" in only.sections:
        yield scaling.rows(problems["gmm"], rounds, seed)
    if "algebra" in only.sections:
        yield algebra.multi_normal(rounds, seed)
    if "jags" in only.sections:
        yield jags.compare(field, scratch, rounds, scale, seed)
    machine = machine_table("machine", peers.versions)
    machine.complete = all(list(getattr(only, kind)) == list(names) for kind, names in CHOICES.items())
    yield machine


if __name__ == "__main__":
    main()
