"""A summary, drawn with rich."""

import math
from collections.abc import Iterator, Mapping, Sequence

from rich.cells import cell_len
from rich.columns import Columns
from rich.console import RenderableType
from rich.constrain import Constrain
from rich.table import Table
from rich.text import Text

from spcf.results.digest import Digest
from spcf.results.display import presentation
from spcf.results.display.part_tables import PartTable, part_table
from spcf.results.display.selection import Selection
from spcf.results.display.shapes import shape_tables
from spcf.results.draws import Draws
from spcf.results.values import Series

_MOST_PICTURES = 6
_HEIGHT = 6
_WIDEST_GALLERY = 120


def render(summary: Digest, draws: Draws, width: int, ascii_only: bool) -> Iterator[RenderableType]:
    return _Terminal(summary, draws, width, ascii_only).render()


class _Terminal:
    def __init__(self, summary: Digest, draws: Draws, width: int, ascii_only: bool) -> None:
        self.summary, self.draws, self.width, self.ascii_only = summary, draws, width, ascii_only
        self.selection = Selection(draws, summary.record)
        self.labels = self.selection.labels

    def text(self, words: str, style: str = "") -> Text:
        """Names and messages are a user's text: never markup, and never unprintable."""
        encoding = "ascii" if self.ascii_only else "utf-8"
        words = "".join(character if character.isprintable() else " " for character in words)
        return Text(words.encode(encoding, "backslashreplace").decode(encoding), style)

    def render(self) -> Iterator[RenderableType]:
        summary = self.summary
        yield self.text(presentation.heading(summary), "bold")
        for table in self.tables(self.selection.rows):
            yield from ("", table)
        if omission := self.selection.omission:
            yield self.text(omission, "dim")
        for parts in self.selection.parts:
            yield from self.parts(part_table(parts, self.labels))
        for title, rows in shape_tables(self.draws):
            yield from ("", self.text(title, "bold"), self.shapes(rows))
        if pictures := list(map(self.picture, self.pictured())):
            yield from ("", Constrain(Columns(pictures, padding=(1, 4)), _WIDEST_GALLERY))
        if lines := presentation.closing_lines(summary):
            yield ""
            yield from map(self.text, lines)
        for note in summary.notes:
            yield from ("", self.text(f"Note: {note}", "dim"))
        for warning in summary.warnings:
            yield from ("", Text.assemble(("Warning: ", "bold yellow"), self.text(warning)))
        yield from ("", self.text(summary.verdict, "bold green" if summary.trusted else "bold yellow"))

    def tables(self, shown: Sequence[Series]) -> Iterator[Table]:
        """One table if it fits. Otherwise the columns are dealt out, so that no figure is ever cut."""
        found = {self.labels.of(series.place): self.summary[series.name] for series in shown}
        ragged = any(one.present < 1 for one in found.values())
        rows = {name: presentation.cells(one, self.summary, ragged) for name, one in found.items()}
        if not rows:
            return
        widths = {
            heading: max(len(heading), *(len(row[heading]) for row in rows.values()))
            for heading in next(iter(rows.values()))
        }
        room = self.width - min(max(cell_len(self.text(name).plain) for name in rows), self.width // 2)
        gap = 2 if sum(widths.values()) + 2 * len(widths) <= room else 1
        if (
            sum(widths.values()) + gap * len(widths)
            > room
            >= sum(widths.values()) - widths["50%"] + len(widths) - 1
        ):
            del widths["50%"]
        headings: list[str] = []
        for heading, width in widths.items():
            if headings and sum(widths[one] + gap for one in headings) + width + gap > room:
                yield self.table(rows, headings, gap)
                headings = []
            headings.append(heading)
        yield self.table(rows, headings, gap)

    def table(self, rows: Mapping[str, Mapping[str, str]], headings: Sequence[str], gap: int) -> Table:
        table = Table(box=None, padding=(0, 0, 0, gap), pad_edge=False)
        table.add_column(overflow="fold")
        for heading in headings:
            table.add_column(heading, justify="right", no_wrap=True, overflow="fold")
        for name, row in rows.items():
            doubtful = presentation.doubtful(self.summary[name])
            table.add_row(
                self.text(name), *(Text(row[one], "yellow" if one in doubtful else "") for one in headings)
            )
        return table

    def shapes(self, rows: Sequence[Sequence[str]]) -> Table:
        table = Table.grid(padding=(0, 2))
        for no_wrap in (True, True, False):
            table.add_column(no_wrap=no_wrap, overflow="fold")
        for row in rows:
            table.add_row(*map(self.text, row))
        return table

    def parts(self, shown: PartTable) -> Iterator[RenderableType]:
        table = Table(box=None, padding=(0, 0, 0, 2), pad_edge=False)
        for heading in shown.headings:
            table.add_column(self.text(heading), justify="right", overflow="fold")
        for row in shown.rows:
            table.add_row(*map(self.text, row))
        yield from ("", self.text(shown.title, "bold"), table, self.text(shown.caption, "dim"))

    def pictured(self) -> list[Series]:
        """The variables that vary, leaving out the entries of lists if there is anything else."""
        varying = [one for one in self.selection.variables if one.values.min() < one.values.max()]
        return ([one for one in varying if not one.place.indices] or varying)[:_MOST_PICTURES]

    def picture(self, series: Series) -> Text:
        found = self.summary[series.name]
        width = max(12, min(36, self.width))
        if found.frequencies and presentation.is_tabulated(found):
            lines = self.bars(presentation.frequency_rows(series, found.frequencies, self.labels), width)
        else:
            lines = self.histogram(series, width)
        return Text("\n").join([self.text(self.labels.of(series.place), "bold"), *lines])

    def bars(self, rows: Sequence[tuple[str, float]], width: int) -> list[Text]:
        rows = [(self.text(label).plain, share) for label, share in rows]
        label_width, largest = max(cell_len(label) for label, _ in rows), max(share for _, share in rows)
        lines = []
        for label, share in rows:
            eighths = round(8 * max(1, width - label_width - 8) * share / largest)
            bar = (
                "#" * round(eighths / 8)
                if self.ascii_only
                else "█" * (eighths // 8) + " ▏▎▍▌▋▊▉"[eighths % 8]
            )
            padding = " " * (label_width - cell_len(label))
            lines.append(Text.assemble(f"{padding}{label} {share:.4f} ", (bar.rstrip(), "cyan")))
        return lines

    def histogram(self, series: Series, width: int) -> list[Text]:
        shares, edges = presentation.histogram(series, self.draws, width)
        blocks = " .#" if self.ascii_only else " ▁▂▃▄▅▆▇█"
        full = len(blocks) - 1
        heights = [math.ceil(_HEIGHT * full * (share / (shares.max() or 1))) for share in shares]
        lines = [
            Text("".join(blocks[min(full, max(0, height - level * full))] for height in heights), "cyan")
            for level in reversed(range(_HEIGHT))
        ]
        low, high = (presentation.figure(edge, edges[-1] - edges[0]) for edge in (edges[0], edges[-1]))
        return [*lines, Text(f"{low} {high:>{max(0, len(shares) - len(low) - 1)}}")]
