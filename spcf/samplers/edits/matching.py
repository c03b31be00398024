"""Running the program again with a change, and matching its draws with the old ones by address."""

import math

from spcf.native.jit import append, native, resize
from spcf.samplers.core.forms import CHOICE_WORK, record
from spcf.samplers.core.randomness import below, coin, log_uniform, normal, uniform
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.edits.state import Alteration, Editor, Fitted, Workbench
from spcf.seam.run import Choice, Kind
from spcf.seam.structs import Address, Buffer

_LONGEST_STRIDE = 1000.0
_NO_SOURCE = Address(0)


@native
def _slot(bench: Workbench, address: int) -> int:
    return (address >> 17 ^ address) & (bench.table.size - 1)


@native
def _index_ledger(ledger: Buffer[Choice], bench: Workbench) -> None:
    size = 8
    while size < 2 * ledger.size:
        size *= 2
    resize(bench.table, size)
    for slot in range(size):
        bench.table[slot] = 0
    for place in range(ledger.size):
        slot = _slot(bench, ledger[place].address)
        while bench.table[slot]:
            slot = (slot + 1) & (size - 1)
        bench.table[slot] = place + 1
    bench.has_table = True


@native
def _find(ledger: Buffer[Choice], bench: Workbench, address: int) -> int:
    if bench.cursor < ledger.size and ledger[bench.cursor].address == address:
        return bench.cursor
    if not bench.has_table:
        _index_ledger(ledger, bench)
    slot = _slot(bench, address)
    while bench.table[slot] and ledger[bench.table[slot] - 1].address != address:
        slot = (slot + 1) & (bench.table.size - 1)
    return bench.table[slot] - 1


@native
def other_value(chain: ChainState, choice: Choice) -> float:
    """A symmetric proposal for a discrete draw, which heeds no prior probability. It may miss the support."""
    random, span = chain.random, choice.highest - choice.lowest
    if span == 1 or (1 < span < math.inf and coin(random)):
        other = choice.lowest + below(random, int(min(span, 2.0**52)))
        return other + (other >= choice.value)
    longest = 1.0 if uniform(random) < 0.7 else min(span + 1, _LONGEST_STRIDE)
    stride = int(log_uniform(random, 1.0, longest))
    return choice.value + (stride if coin(random) else -stride)


@native
def restart(chain: ChainState, site: Site, index: int, at_median: bool) -> None:
    """Have the next run draw this entry from the prior, or take the prior's median."""
    entry = site.entries[index]
    if site.kind == Kind.UNIT_JUMP:
        entry.position = uniform(chain.random)
    else:
        entry.position = 0.0 if at_median else normal(chain.random)
    entry.held = False


@native
def can_be_fitted(site: Site) -> bool:
    return site.kind == Kind.SMOOTH and not site.discrete


@native
def is_refitted_afresh(editor: Editor, site: int) -> bool:
    """Whether a site's draws forget their values, so that their fit depends on the other draws alone."""
    return editor.scratch.fitted == Fitted.NORMAL and editor.sites[site].is_normal


@native
def supply(chain: ChainState, editor: Editor) -> int:
    """The source of an edit's entries."""
    bench, ledger, choice = editor.scratch, chain.scratch.ledger, chain.choices[chain.choices.size - 1]
    change, site = bench.change, chain.sites[choice.site]
    origin = _find(ledger, bench, choice.address)
    if origin >= 0:
        bench.cursor = origin + 1
    is_chosen = origin >= 0 and origin == change.chosen
    restarts = change.alteration == Alteration.RESTART and can_be_fitted(site)
    if choice.forgotten or restarts or (is_chosen and change.alteration != Alteration.VALUE):
        origin = -1
    resize(bench.origins, chain.choices.size)
    bench.origins[chain.choices.size - 1] = origin

    entry = site.entries[choice.index]
    if is_chosen and change.alteration == Alteration.POSITION:
        entry.position, entry.held = change.value, False
    elif is_refitted_afresh(editor, choice.site):
        restart(chain, site, choice.index, True)
    elif origin < 0:
        restart(chain, site, choice.index, change.from_centre and can_be_fitted(site))
    else:
        entry.position, entry.held = change.value if is_chosen else ledger[origin].value, True
        scatters = change.alteration == Alteration.SCATTER and ledger[origin].discrete
        if scatters and uniform(chain.random) < change.value:
            entry.position = other_value(chain, ledger[origin])
            append(bench.scattered, chain.choices.size - 1)
    return 0


@native
def empty_streams(chain: ChainState) -> None:
    for s in range(chain.sites.size):
        chain.sites[s].entries.size = 0


@native
def run_change(chain: ChainState, editor: Editor) -> bool:
    """Run the changed program on empty streams. False if it fails, or if the change could not be undone."""
    bench, ledger, change = editor.scratch, chain.scratch.ledger, editor.scratch.change
    bench.cursor = bench.origins.size = bench.scattered.size = 0
    chain.forget = ledger[change.chosen].scope if change.alteration == Alteration.REGROW else 0
    chain.scratch.source, chain.scratch.source_state = bench.source, bench.editor
    finished = record(chain, bench.step_limit) > -math.inf
    chain.scratch.source, chain.forget = _NO_SOURCE, 0
    if not finished:
        return False
    for j in range(bench.scattered.size):
        new, old = chain.choices[bench.scattered[j]], ledger[bench.origins[bench.scattered[j]]]
        if new.lowest != old.lowest or new.highest != old.highest:
            return False
    resize(bench.heirs, ledger.size)
    for place in range(ledger.size):
        bench.heirs[place] = -1
    for place in range(chain.choices.size):
        if bench.origins[place] >= 0:
            bench.heirs[bench.origins[place]] = place
    return True


@native
def hold_next(chain: ChainState, choice: Choice) -> None:
    """Append the choice's value to its site's stream."""
    entries = chain.sites[choice.site].entries
    resize(entries, entries.size + 1)
    entries[entries.size - 1].position, entries[entries.size - 1].held = choice.value, True


@native
def hold_all(chain: ChainState, choices: Buffer[Choice]) -> None:
    empty_streams(chain)
    for place in range(choices.size):
        hold_next(chain, choices[place])
    chain.work += CHOICE_WORK / 4 * choices.size


@native
def retraces(chain: ChainState, choices: Buffer[Choice], step_limit: int) -> bool:
    """Record a run on the streams as they stand, and return whether it has the addresses of `choices`."""
    if record(chain, step_limit) == -math.inf or chain.choices.size != choices.size:
        return False
    for place in range(choices.size):  # noqa: SIM110 (numba has no generator expressions)
        if chain.choices[place].address != choices[place].address:
            return False
    return True


@native
def log_density_of(choices: Buffer[Choice]) -> float:
    total = 0.0
    for place in range(choices.size):
        total += choices[place].log_density
    return total
