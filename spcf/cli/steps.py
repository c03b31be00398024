"""A reduction sequence, with each redex marked and each rule named."""

import re

import click

from spcf.cli.display import list_text, show_outcome, styled, weight_text, width
from spcf.cli.reduction import Reduction
from spcf.grammar import show
from spcf.interpreter.abridging import abridged_configuration

_MOST_SKIPPED = 200_000  # steps
_ENTRIES_SHOWN = 8
_MARGIN = " " * 5


def show_steps(run: Reduction, limit: int) -> None:
    """The first `limit` steps, the last configuration, and the outcome."""
    while run.machine.frames and not run.ended and run.steps < limit:
        _show_step(run)
    if not run.ended:
        shown = run.steps
        run.advance(_MOST_SKIPPED)
        if skipped := run.steps - shown:
            click.echo(f"{_MARGIN}… {skipped:,} more step{'s' * (skipped > 1)}; --limit N shows the first N")
        if run.machine.frames:
            _show_configuration(run)
            if run.fail:
                _show_rule(run.machine.rule, failed=True)
    if not run.machine.frames:
        _show_configuration(run)
    if run.ended:
        show_outcome(run)
    else:
        click.echo(f"stopped: the run has not ended after {run.steps:,} steps")


def _show_step(run: Reduction) -> None:
    _show_configuration(run)
    rule, before = run.machine.rule, run.steps
    run.advance(1)
    _show_rule(rule, failed=run.steps == before)


def _show_rule(rule: str, failed: bool) -> None:
    click.echo(_MARGIN + styled(f"→ {rule}{': fail' * failed}", fg="red" if failed else "cyan"))


def _show_configuration(run: Reduction) -> None:
    term, redex, goes_on = abridged_configuration(run.machine)
    text = show(term, width=width() - len(_MARGIN) - 6, marked=redex)
    text = f"… {text} …" if goes_on else text
    state = f"{weight_text(run.log_weight_so_far)}, {list_text(run.context.read, _ENTRIES_SHOWN)}"
    fits = len(_MARGIN) + len(text) + len(state) + 4 <= width()
    text = f"⟨{text},{' ' if fits else chr(10)}{state}⟩".replace("\n", f"\n{_MARGIN} ")
    text = re.sub(r"⟦.*⟧", lambda marked: styled(marked[0], fg="yellow", bold=True), text, flags=re.DOTALL)
    click.echo(f"{run.steps:>{len(_MARGIN) - 2}}  {text}")
