"""One state in several forms: each entry is either standard, or held as its value.

Changing the form changes no draw's value. It only chooses what stays put when other entries move.
"""

import math

from spcf.native.jit import ask, exchange, native, resize
from spcf.primitives.special.normal import truncated_normal_quantile
from spcf.samplers.core.randomness import normal, uniform
from spcf.samplers.core.state import ChainState, Form, Site
from spcf.samplers.core.trace import ENTRY_WORK, commit, is_centred, load, run, save
from spcf.seam.run import Choice, Kind

CHOICE_WORK = 20.0
_POSITION_WORK = 80.0
_ROUNDING = 1e-6  # relative; a greater change in the score means that a value was lost


@native
def make_room(chain: ChainState) -> None:
    """The seam's `Run.make_room`."""
    size = chain.choices.size
    resize(chain.choices, chain.choices.capacity + 16)
    chain.choices.size = size


@native
def record(chain: ChainState, step_limit: int) -> float:
    """Run the model on the entries as they stand, leaving its choices in `chain.choices`."""
    chain.want_choices = True
    log_weight = run(chain, step_limit, False)
    chain.want_choices = False
    chain.work += (CHOICE_WORK + _POSITION_WORK * chain.want_positions) * chain.choices.size
    return log_weight


@native
def keep_as_ledger(chain: ChainState) -> None:
    """The last run was of the current state, and was recorded."""
    exchange(chain.choices, chain.scratch.ledger)
    chain.scratch.has_ledger = True


@native
def open_ledger(chain: ChainState) -> bool:
    """See that `scratch.ledger` has the current state's choices. False if the chain was stopped."""
    if not chain.scratch.has_ledger and record(chain, chain.plan.max_steps) > -math.inf:
        keep_as_ledger(chain)
    return chain.scratch.has_ledger


@native
def _is_held_in(form: int, site: Site, index: int) -> bool:
    return form == Form.HELD or is_centred(site, index) or (form == Form.FLIGHT and site.holds)


@native
def _position_for(chain: ChainState, site: Site, choice: Choice) -> float:
    """A position that gives the choice's value, from the prior among those that do; NaN if none does."""
    first, last = choice.first_position, choice.last_position
    if not choice.discrete:
        position = first
    elif not first < last:
        return math.nan
    elif site.kind == Kind.UNIT_JUMP:
        position = first + (last - first) * uniform(chain.random)
    else:
        chain.work += 25 * ENTRY_WORK
        position = truncated_normal_quantile(normal(chain.random), first, last)
    return (
        position
        if (0 < position < 1 if site.kind == Kind.UNIT_JUMP else math.isfinite(position))
        else math.nan
    )


@native
def convert(chain: ChainState, form: int) -> bool:
    """Put the state into `form`. False, with nothing changed, if a value is too far out to have a position.

    A move that is skipped at such states is still exact, since it could never have led to one.
    """
    point, holds, releases = chain.point, False, False
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.length):
            wanted = _is_held_in(form, site, i)
            holds |= wanted and not site.entries[i].held
            releases |= site.entries[i].held and not wanted
    if not (holds or releases or point.form == Form.ANY):
        point.form = form
        return True

    chain.want_positions, chain.scratch.has_ledger = releases, chain.scratch.has_ledger and not releases
    possible = not (holds or releases) or open_ledger(chain)
    chain.want_positions = False
    had_ledger, moved, score = chain.scratch.has_ledger, point.moved, point.score
    save(chain, chain.scratch.before_conversion)
    for c in range(chain.scratch.ledger.size if had_ledger else 0):
        choice = chain.scratch.ledger[c]
        site = chain.sites[choice.site]
        entry = site.entries[choice.index]
        if entry.held != _is_held_in(form, site, choice.index):
            entry.position = _position_for(chain, site, choice) if entry.held else choice.value
            entry.held = not entry.held
            possible &= not math.isnan(entry.position)
    for s in range(chain.sites.size):
        chain.sites[s].entries.size = chain.sites[s].length  # unused entries are made anew, in this form
    gradient = form == Form.FLIGHT and chain.plan.has_gradient
    if (
        possible
        and run(chain, chain.plan.max_steps, gradient) > -math.inf
        and not chain.scratch.created
        and abs(chain.log_weight - score) <= _ROUNDING * (1 + abs(score))
    ):
        commit(chain)
        point.form, point.moved, chain.scratch.has_ledger = form, moved, had_ledger and not releases
        return True
    load(chain, chain.scratch.before_conversion)
    return False


@native
def take_form(chain: ChainState, form: int) -> bool:
    """As `convert`, which is loaded only for models that can hold values."""
    if form == Form.FLIGHT and not chain.tuning.has_holds:
        form = Form.STANDARD.value
    if form == Form.ANY or form == chain.point.form or not chain.plan.convert:
        return True
    return ask(chain.plan.convert, chain, form) != 0
