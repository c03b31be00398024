"""The update of one class of a site's entries: every so many of them, from a given one on.

There is a run for each option, in which every chosen entry has one of its own, and the sums by tag give each
entry's conditional law on its options. A chain takes a run for each pair of options, and gets a joint law.

These runs are as likely whichever options are the present values, so it biases nothing to give up when one of
them fails. The sums miss only failures that depend on many entries, which an ordinary run then finds.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.forms import take_form
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.trace import commit, discard, exchange_spares, passes, run
from spcf.samplers.sweeps.options import describe, lay_out, log_prior_in_run, tune_stride, value_in_run
from spcf.samplers.sweeps.picking import pick_each, pick_together
from spcf.samplers.sweeps.state import Coordinate, Route, Sweeper, Table
from spcf.samplers.sweeps.supply import forget_lists, rewind
from spcf.seam.structs import Address

_NO_SOURCE = Address(0)
_OPTION_WORK = 8.0
_MOST_RUNS = 100  # for one class


@native
def _runs_for(route: Route) -> int:
    return route.options * (route.options if route.span else 1)


@native
def _put_in_place(chain: ChainState, route: Route, table: Table) -> None:
    entries = chain.sites[route.site].entries
    for tag in range(1, table.entries.size):
        entries[chain.phase + (tag - 1) * route.spacing].position = value_in_run(route, table.entries[tag])


@native
def _run_for_sums(chain: ChainState, route: Route, table: Table) -> bool:
    """With the options that are `in_run`. Its limit on steps does not depend on the state."""
    if route.may_own:
        rewind(chain, table)
        chain.scratch.source, chain.scratch.source_state = table.supply, table.sweeper
    else:
        _put_in_place(chain, route, table)
    chain.sums, chain.sum_count, wanted_value = table.sums.data, table.entries.size, chain.want_value
    chain.want_sums, chain.want_value, chain.scratch.forcing = True, False, True
    finished = run(chain, 4 * chain.scratch.reach * chain.tuning.usual_steps, False) > -math.inf
    chain.want_sums, chain.want_value, chain.scratch.forcing = False, wanted_value, False
    chain.scratch.source = _NO_SOURCE
    return finished


@native
def _choose_entries(chain: ChainState, route: Route, table: Table) -> bool:
    site = chain.sites[route.site]
    table.width, count = route.options, (site.length - chain.phase + route.spacing - 1) // route.spacing
    resize(table.entries, count + 1)
    resize(table.sums, max(count + 1, table.width))
    for tag in range(count + 1):
        options = table.entries[tag]
        options.stride, options.place, options.in_run = 0.0, 0, 0
        options.value = site.entries[chain.phase + (tag - 1) * route.spacing].position if tag else 0.0
    if not route.may_own:
        return True
    exchange_spares(chain, True)
    forget_lists(table)
    table.is_surveying = True
    finished = _run_for_sums(chain, route, table)
    table.is_surveying, table.entries.size = False, chain.tag_count + 1
    return finished


@native
def _place_in_run(route: Route, table: Table, tag: int) -> int:
    """Among the weights."""
    row = tag * table.width + table.entries[tag - 1].in_run if route.span else tag
    return row * table.width + table.entries[tag].in_run


@native
def _test_options(chain: ChainState, route: Route, table: Table) -> bool:
    entries, width = table.entries, table.width
    runs = _runs_for(route)
    resize(table.weights, entries.size * runs)
    chain.work += _OPTION_WORK * table.weights.size
    for tag in range(1, entries.size):
        lay_out(chain.random, route, entries[tag])
    for done in range(1, runs + 1):
        if not (_run_for_sums(chain, route, table) and chain.tag_count == entries.size - 1):
            return False
        for tag in range(1, entries.size):
            table.weights[_place_in_run(route, table, tag)] = table.sums[tag] + log_prior_in_run(
                route, entries[tag]
            )
        # Along a chain every other entry lags, so that each pair of neighbours meets in every way.
        lags = route.span > 0 and done % width > 0
        for tag in range(1, entries.size):
            option = entries[tag].in_run + (tag & 1 if lags else 1)
            entries[tag].in_run = option if option < width else 0
    return True


@native
def _pick_options(chain: ChainState, route: Route, table: Table) -> tuple[int, float]:
    """Returns how many entries change, and the change in the sums."""
    changed, gain = 0, 0.0
    if route.span:
        pick_together(chain.random, table)
    else:
        pick_each(chain.random, table)
    for tag in range(1, table.entries.size):
        changed += table.entries[tag].in_run > 0
        gain += table.weights[_place_in_run(route, table, tag)] - table.weights[tag * _runs_for(route)]
        if route.coordinate == Coordinate.NORMAL:
            gain -= log_prior_in_run(route, table.entries[tag]) + 0.5 * table.entries[tag].value ** 2
    if chain.survey.adapts_scales and table.entries.size > 1:
        tune_stride(route, changed / (table.entries.size - 1))
    return changed, gain


@native
def _adopt(chain: ChainState, route: Route, table: Table, gain: float) -> bool:
    if not route.may_own:
        _put_in_place(chain, route, table)
        if not passes(chain, -gain):
            return False
    elif _run_for_sums(chain, route, table) and run(chain, chain.plan.max_steps, False) > -math.inf:
        chain.point.form = Form.ANY
    else:
        return False
    commit(chain)
    return True


@native
def _update_class(chain: ChainState, route: Route, table: Table) -> bool:
    if _choose_entries(chain, route, table) and _test_options(chain, route, table):
        route.tested += table.entries.size - 1
        changed, gain = _pick_options(chain, route, table)
        if changed and _adopt(chain, route, table, gain):
            return True
    else:
        route.abandoned += 1
    if route.may_own:
        exchange_spares(chain, False)
    else:
        discard(chain)
        for tag in range(table.entries.size):
            table.entries[tag].in_run = 0
        _put_in_place(chain, route, table)
    return False


@native
def sweep(chain: ChainState, sweeper: Sweeper) -> bool:
    """Update every class of every route. Returns whether the state has changed."""
    changed = False
    for r in range(sweeper.routes.size):
        route, sweeper.scratch.route = sweeper.routes[r], r
        if not route.options:
            describe(chain, route)
        chain.swept_site, chain.spacing = route.site, route.spacing
        chain.span, chain.may_own = route.span, route.may_own
        for phase in range(route.spacing if _runs_for(route) <= _MOST_RUNS else 0):
            chain.phase = phase
            if take_form(chain, sweeper.form):
                changed |= _update_class(chain, route, sweeper.scratch)
    return changed
