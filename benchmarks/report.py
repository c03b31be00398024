"""Tables as Markdown and JSON, and their marked places in the docs."""

import json
import math
import os
import platform
import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).parents[1]
DOCS = CHECKOUT / "docs"
FORMAT_VERSION = 1


@dataclass
class Table:
    name: str  # of its marked place
    columns: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    measurements: list[Mapping[str, Any]] = field(default_factory=list)  # unrounded, for the JSON
    complete: bool = True  # only then may it replace the table in the docs

    def add(self, *cells: str, **measurement: Any) -> None:
        self.rows.append(cells)
        if measurement:
            self.measurements.append(measurement)

    def omit(self, what: str, why: object) -> None:
        self.complete = False
        self.notes.append(f"Not measured: {what} ({why}).")

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows] if self.rows else []
        grid = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
        return "\n\n".join(filter(None, [grid, *self.notes]))


def figure(number: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent."""
    if number == 0 or not math.isfinite(number):
        return f"{number:g}"
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def spread(numbers: Sequence[float]) -> str:
    return f"{figure(min(numbers), 2)} to {figure(max(numbers), 2)}"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def machine_table(name: str, peers: Mapping[str, str] | None = None) -> Table:
    versions = {package: version(package) for package in ("spcf", "llvmlite", "numba", "arviz-stats")}
    versions = {"Python": platform.python_version(), **versions, **(peers or {})}
    hardware = f"{_processor()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"
    software = ", ".join(f"{package} {number}" for package, number in versions.items())
    measurement = {"hardware": hardware, "versions": versions}
    return Table(name, (), notes=[f"Measured on {hardware}, with {software}."], measurements=[measurement])


def replace_marked(page: str, name: str, content: str) -> str:
    """Put `content` between the lines `<!-- table: NAME -->` and `<!-- end -->`."""
    place = rf"(<!-- table: {re.escape(name)} -->\n)(?:(?!<!-- table: ).)*?(<!-- end -->)"
    page, count = re.subn(place, lambda found: f"{found[1]}{content}\n{found[2]}", page, flags=re.DOTALL)
    if count != 1:
        raise ValueError(f"expected one marked place for the table {name}, but found {count}")
    return page


def publish(tables: Iterable[Table], output: Path, page: Path | None) -> list[Table]:
    """Print each table and save it as it comes, so that a later failure loses nothing."""
    output.parent.mkdir(parents=True, exist_ok=True)
    done: list[Table] = []
    for table in tables:
        done.append(table)
        print(_section(table), flush=True)
        output.with_suffix(".md").write_text("\n".join(map(_section, done)), encoding="utf-8")
        record = {"version": FORMAT_VERSION, "command": shlex.join(sys.argv[1:]), "tables": _plain(done)}
        output.with_suffix(".json").write_text(json.dumps(record, indent=1), encoding="utf-8")
        if page and table.complete:
            text = replace_marked(page.read_text(encoding="utf-8"), table.name, table.markdown())
            page.write_text(text, encoding="utf-8")
        elif page:
            note(f"{page.name} keeps its table {table.name}, since this one is incomplete")
    note(f"saved {output.with_suffix('.md')} and {output.with_suffix('.json')}")
    return done


def _plain(tables: list[Table]) -> Any:
    """JSON has no infinity, so that becomes null."""
    text = json.dumps([asdict(table) for table in tables], default=lambda array: array.tolist())
    return json.loads(text, parse_constant=lambda _: None)


def _section(table: Table) -> str:
    return f"## {table.name}\n\n{table.markdown()}\n"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or "an unknown processor"
