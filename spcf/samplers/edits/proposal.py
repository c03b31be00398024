"""One edit as a Metropolis-Hastings proposal.

Its ratio is that of the joint densities, times the density of proposing the old run from the new, over
that of the reverse. A draw that is born comes from the prior unless it is fitted. The way back is fitted by
the same procedure, from the proposed run; where that starts from random values, their densities cancel.
"""

import math

from spcf.native.jit import append, exchange, native
from spcf.samplers.core.forms import keep_as_ledger
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.trace import commit
from spcf.samplers.edits.matching import (
    can_be_fitted,
    empty_streams,
    hold_all,
    is_refitted_afresh,
    log_density_of,
    restart,
    retraces,
    run_change,
)
from spcf.samplers.edits.newton import draw_by_analogy, draw_from, fit_gaussian, log_density_under
from spcf.samplers.edits.state import Editor, Fit, Fitted, Workbench
from spcf.seam.run import Choice
from spcf.seam.structs import Buffer

MOST_SHARED = 64  # old draws that are fitted along with the newborn
MOST_FITTED = 320


@native
def _choose_fitted(
    chain: ChainState, editor: Editor, choices: Buffer[Choice], others: Buffer[int], fit: Fit
) -> bool:
    """`others` has each choice's place in the other run, or -1. False if there are too many to fit."""
    fitted, shared = editor.scratch.fitted, 0
    for place in range(choices.size if fitted == Fitted.ALL else 0):
        shared += others[place] >= 0 and can_be_fitted(chain.sites[choices[place].site])
    fit.fitted.size = 0
    for place in range(choices.size if fitted != Fitted.NONE else 0):
        if fitted == Fitted.NORMAL:
            wanted = editor.sites[choices[place].site].is_normal
        else:
            wanted = others[place] < 0 or (fitted == Fitted.ALL and shared <= MOST_SHARED)
        if wanted and can_be_fitted(chain.sites[choices[place].site]):
            append(fit.fitted, place)
    return fit.fitted.size <= (MOST_SHARED if fitted == Fitted.NORMAL else MOST_FITTED)


@native
def _log_prior_of_unfitted(start: Buffer[Choice], others: Buffer[int], fit: Fit) -> float:
    """Of the draws that the other run lacks. NaN if one has no proper prior to come from."""
    total, next_fitted = 0.0, 0
    for place in range(start.size):
        if next_fitted < fit.fitted.size and fit.fitted[next_fitted] == place:
            next_fitted += 1
        elif others[place] < 0:
            total += math.nan if start[place].improper else start[place].log_density
    return total


@native
def _start_from_last_run(chain: ChainState, fit: Fit) -> None:
    exchange(chain.choices, fit.start)
    hold_all(chain, fit.start)


@native
def _fit_and_draw(chain: ChainState, bench: Workbench, fit: Fit) -> bool:
    if bench.has_backward and draw_by_analogy(chain, bench, fit, bench.backward):
        return True
    if not fit_gaussian(chain, bench, fit):
        return False
    draw_from(chain, bench, fit)
    return True


@native
def go_forward(chain: ChainState, editor: Editor) -> float:
    """Make the proposed run, in streams that have been set aside. Returns its log weight as a proposal.

    That is its joint density over the density of proposing it, and estimates the mass of its region.
    """
    bench, fit = editor.scratch, editor.scratch.forward
    empty_streams(chain)
    fit.fitted.size = 0
    if not (run_change(chain, editor) and _choose_fitted(chain, editor, chain.choices, bench.origins, fit)):
        return -math.inf
    log_proposal = log_prior = _log_prior_of_unfitted(chain.choices, bench.origins, fit)
    if fit.fitted.size:
        _start_from_last_run(chain, fit)
        if not (_fit_and_draw(chain, bench, fit) and retraces(chain, fit.start, bench.step_limit)):
            return -math.inf
        log_proposal += log_density_under(bench, fit, chain.choices)
    bench.proposed_score, bench.proposed_steps = chain.log_weight, chain.steps
    exchange(chain.choices, bench.proposed)
    log_weight = bench.proposed_score + log_density_of(bench.proposed) - log_proposal
    fit.log_mass = fit.log_peak - fit.log_height - log_prior if fit.fitted.size else log_weight
    return log_weight


@native
def _fit_way_back(chain: ChainState, editor: Editor, from_present: bool) -> bool:
    bench, ledger, fit = editor.scratch, chain.scratch.ledger, editor.scratch.backward
    hold_all(chain, ledger)
    for i in range(0 if from_present else fit.fitted.size):
        choice, heir = ledger[fit.fitted[i]], bench.heirs[fit.fitted[i]]
        site, afresh = chain.sites[choice.site], is_refitted_afresh(editor, choice.site)
        if afresh or heir < 0:
            restart(chain, site, choice.index, afresh or bench.change.from_centre)
        else:
            site.entries[choice.index].position = bench.proposed[heir].value
    bench.streams_are_proposed = False
    if not retraces(chain, ledger, bench.step_limit):
        return False
    _start_from_last_run(chain, fit)
    return fit_gaussian(chain, bench, fit)


@native
def go_back(chain: ChainState, editor: Editor, from_present: bool) -> float:
    """The log weight of the current run as a proposal from the one just made.

    Scouts fit it `from_present` values, which is no longer reversible but cannot miss its mode.
    """
    bench, ledger, fit = editor.scratch, chain.scratch.ledger, editor.scratch.backward
    bench.streams_are_proposed = True
    log_joint = chain.point.score + log_density_of(ledger)
    if not (bench.has_backward or _choose_fitted(chain, editor, ledger, bench.heirs, fit)):
        return math.inf
    if not fit.fitted.size:
        fit.log_mass = log_joint - _log_prior_of_unfitted(ledger, bench.heirs, fit)
        return fit.log_mass
    if not (bench.has_backward or _fit_way_back(chain, editor, from_present)):
        return math.inf
    bench.has_backward = bench.fitted == Fitted.NORMAL
    log_prior = _log_prior_of_unfitted(fit.start, bench.heirs, fit)
    fit.log_mass = fit.log_peak - fit.log_height - log_prior
    return log_joint - log_prior - log_density_under(bench, fit, ledger)


@native
def _exchange_fits(first: Fit, second: Fit) -> None:
    exchange(first.start, second.start)
    exchange(first.fitted, second.fitted)
    exchange(first.mean, second.mean)
    exchange(first.hessian, second.hessian)
    exchange(first.factor, second.factor)
    first.log_height, second.log_height = second.log_height, first.log_height


@native
def commit_recorded(chain: ChainState) -> None:
    """Make the last run, which was recorded, the current state."""
    commit(chain)
    keep_as_ledger(chain)
    chain.point.form = Form.ANY


@native
def adopt(chain: ChainState, editor: Editor) -> bool:
    """Make the proposed run the current state. False if the chain was stopped."""
    bench = editor.scratch
    if bench.streams_are_proposed:
        exchange(chain.choices, bench.proposed)
    else:
        hold_all(chain, bench.proposed)
        if not retraces(chain, bench.proposed, bench.step_limit):
            return False
    commit_recorded(chain)
    _exchange_fits(bench.forward, bench.backward)
    bench.has_table, bench.has_backward = False, bench.fitted == Fitted.NORMAL
    return True
