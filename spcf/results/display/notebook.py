"""A summary as HTML. It sets no background or text colour, so it suits light and dark notebooks."""

from collections.abc import Iterable
from html import escape

from spcf.results.digest import Digest
from spcf.results.display import presentation
from spcf.results.display.part_tables import PartTable, part_table
from spcf.results.display.selection import Selection
from spcf.results.display.shapes import shape_tables
from spcf.results.draws import Draws
from spcf.results.labels import Labels
from spcf.results.values import Series

_MOST_FREQUENCY_TABLES = 6
_TRUST = "font-weight:bold"
_DOUBT = "color:#d9730d;font-weight:bold"


def render(summary: Digest, draws: Draws) -> str:
    selection = Selection(draws, summary.record)
    shown, labels = selection.rows, selection.labels
    discrete = [
        one
        for one in selection.variables
        if summary[one.name].sd and presentation.is_tabulated(summary[one.name])
    ]
    notes = filter(None, [selection.omission, *presentation.closing_lines(summary)])
    parts = [
        f"<p><strong>{escape(presentation.heading(summary))}</strong></p>",
        _variables(summary, draws, shown, labels) if shown else "",
        *(_parts(part_table(each, labels)) for each in selection.parts),
        *(_shapes(*table) for table in shape_tables(draws)),
        *(_frequencies(one, summary, labels) for one in discrete[:_MOST_FREQUENCY_TABLES]),
        f"<p>{'<br>'.join(map(escape, notes))}</p>",
        *(f"<p>Note: {escape(note)}</p>" for note in summary.notes),
        *(f'<p><span style="{_DOUBT}">Warning:</span> {escape(warning)}</p>' for warning in summary.warnings),
        f'<p style="{_TRUST if summary.trusted else _DOUBT}">{escape(summary.verdict)}</p>',
    ]
    return f"<div>{''.join(parts)}</div>"


def _variables(summary: Digest, draws: Draws, shown: list[Series], labels: Labels) -> str:
    ragged = any(summary[series.name].present < 1 for series in shown)
    rows = []
    for series in shown:
        row = presentation.cells(summary[series.name], summary, ragged)
        doubtful = presentation.doubtful(summary[series.name])
        figures = "".join(
            f'<td style="{_DOUBT}">{escape(cell)}</td>' if heading in doubtful else f"<td>{escape(cell)}</td>"
            for heading, cell in row.items()
        )
        name = labels.of(series.place)
        rows.append(f"<tr><th>{escape(name)}</th>{figures}<td>{_histogram(series, draws)}</td></tr>")
    return f"<table><thead>{_row('th', ['', *row, ''])}</thead><tbody>{''.join(rows)}</tbody></table>"


def _parts(shown: PartTable) -> str:
    body = "".join(_row("td", row) for row in shown.rows)
    table = f"<table><thead>{_row('th', shown.headings)}</thead><tbody>{body}</tbody></table>"
    return f"<p>{escape(shown.title)}</p>{table}<p>{escape(shown.caption)}</p>"


def _frequencies(series: Series, summary: Digest, labels: Labels) -> str:
    rows = presentation.frequency_rows(series, summary[series.name].frequencies or {}, labels)
    values = _row("th", [labels.of(series.place), *(label for label, _ in rows)])
    shares = _row("td", ["probability", *(f"{share:.4f}" for _, share in rows)])
    return f"<table><thead>{values}</thead><tbody>{shares}</tbody></table>"


def _shapes(title: str, rows: Iterable[Iterable[str]]) -> str:
    return f"<p>{escape(title)}</p><table><tbody>{''.join(_row('td', row) for row in rows)}</tbody></table>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _histogram(series: Series, draws: Draws) -> str:
    shares, _ = presentation.histogram(series, draws, 30)
    heights = shares / (shares.max() or 1)
    path = "".join(f"M{index} 1v-{height:.2f}h.9V1z" for index, height in enumerate(heights))
    return (
        f'<svg width="120" height="22" viewBox="0 0 {len(shares)} 1" preserveAspectRatio="none" role="img" '
        f'aria-label="histogram"><path d="{path}" fill="#3b8bc2"/></svg>'
    )
