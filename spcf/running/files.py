"""The files that a run writes: refused before sampling if need be, and saved after it."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from spcf.errors import SpcfError
from spcf.folders import expanded
from spcf.grammar.types import Type
from spcf.results import Result, check_output, check_plot, check_writable
from spcf.results.display.plot_rows import check_names
from spcf.results.display.plots import is_plot_file
from spcf.results.formats.csv_file import sidecar
from spcf.running.sampling import Execution

_NAME = re.compile(r"(?:\[[^\]]*\]|[^,])+")  # a level may have a comma in it


@dataclass(frozen=True)
class Outputs:
    draws: Sequence[Path] = ()
    plot: Path | None = None
    plotted: Sequence[str] | None = None  # the names of the variables in it

    @staticmethod
    def from_options(output: Iterable[str], plot: Sequence[str]) -> "Outputs":
        """Each `--plot` is the file, or names between commas."""
        files = [word for word in plot if is_plot_file(word)]
        names = [name.strip() for word in plot if word not in files for name in _NAME.findall(word)]
        if plot and not files:
            raise SpcfError(
                f"cannot write {plot[0]}: the name of a plot ends in .png, .svg or .pdf. To choose its "
                "variables, write --plot FILE.png --plot NAME,NAME"
            )
        return Outputs(list(map(expanded, output)), expanded(files[-1]) if files else None, names or None)

    def check_plotted(self, result_type: Type) -> None:
        check_names(self.plotted or (), result_type)

    def check(self, execution: Execution, read: Iterable[Path]) -> None:
        """Refuse what cannot be written, or would overwrite a file in `read` or another of this run."""
        written = [(path, "an output") for path in self.draws]
        written += [
            (sidecar(path), f"the record of {path}") for path in self.draws if path.suffix.lower() == ".csv"
        ]
        written += [(self.plot, "the plot")] if self.plot else []
        written += [(execution.saves_to, "the checkpoint")] if execution.saves_to else []
        taken = [(path, "the program or its data") for path in read]
        for path, role in written:
            for other, use in taken:
                if _same_file(path, other):
                    raise SpcfError(f"will not write {role} to {path}, which is {use}; choose another name")
            taken.append((path, f"also {role}"))
        for path in self.draws:
            check_output(path)
        if self.plot:
            check_plot(self.plot)
        if execution.saves_to:
            check_writable(execution.saves_to)

    def save_draws(self, result: Result) -> list[SpcfError]:
        """Try every file, and return what went wrong. A run without draws replaces nothing."""
        errors = []
        for path in self.draws if len(result) else ():
            try:
                result.save(path)
            except SpcfError as error:
                errors.append(error)
            except Exception as error:  # whatever went wrong in one format, another may still keep the draws
                errors.append(SpcfError(f"cannot write {path}: {error!r}"))
        return errors

    def save_plot(self, result: Result) -> list[SpcfError]:
        try:
            if self.plot and len(result):
                result.plot(self.plot, self.plotted)
        except SpcfError as error:
            return [error]
        return []


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)
