"""Relabel the items of a stick-breaking process: move one item, exchange two clusters, split or merge them.

An item's label is the number of sticks that it passes: the flips that go one way before one goes the other.
One flip at a time all but never changes the order of the clusters, on which the concentration depends.
"""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import append, native, resize
from spcf.native.library import addresses_of
from spcf.native.memory import assign
from spcf.samplers.core.forms import open_ledger, record
from spcf.samplers.core.randomness import accepts, below, coin, log_uniform, uniform
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import exchange_spares, is_within_reach, reach_limit
from spcf.samplers.edits import matching
from spcf.samplers.edits.bench import ITERATIONS, Editing, can_edit
from spcf.samplers.edits.proposal import adopt, commit_recorded, go_back, go_forward
from spcf.samplers.edits.state import Alteration, Editor, Fitted
from spcf.samplers.settings import Settings
from spcf.seam.structs import Buffer, struct
from spcf.seam.weight_function import WeightFunction

_SUPPLY = f"{__name__}.supply"
_BURST = 150  # of steps that take one run each, beside one that fits the smooth draws
_EXCHANGES = 0.25  # their share of the steps
_FARTHEST = 8.0  # from one label of a step to the other
_FROM_ONE = 0.2  # how often the first stick's key is guessed to be 1, and not 0
_URN = 0.5  # the balls of each colour that it starts with
_NO_OUTCOME = 2.0  # rejects a run that wants more flips than there are


@struct
class Relabelling(Editor):
    candidates: Buffer[int]  # sites
    site: int
    last_flip: int  # its place in the ledger
    labels: Buffer[int]  # of the items
    sizes: Buffer[int]  # by label
    outcomes: Buffer[float]  # the site's stream, as proposed


@native
def supply(chain: ChainState, own: Relabelling) -> int:
    """The flips are given, and so count as neither born nor dead. The other draws are matched by address."""
    choice = chain.choices[chain.choices.size - 1]
    if choice.site != own.site:
        return matching.supply(chain, own)
    resize(own.scratch.origins, chain.choices.size)
    own.scratch.origins[chain.choices.size - 1] = own.last_flip
    entry = chain.sites[choice.site].entries[choice.index]
    entry.position = own.outcomes[choice.index] if choice.index < own.outcomes.size else _NO_OUTCOME
    entry.held = True
    return 0


@native
def _read_labels(chain: ChainState, own: Relabelling) -> None:
    ledger, label = chain.scratch.ledger, 0
    own.last_flip, own.labels.size = ledger.size - 1, 0
    while ledger[own.last_flip].site != own.site:
        own.last_flip -= 1
    for place in range(own.last_flip + 1):
        if ledger[place].site == own.site and ledger[place].value != ledger[own.last_flip].value:
            label += 1
        elif ledger[place].site == own.site:
            append(own.labels, label)
            label = 0


@native
def _write_outcomes(chain: ChainState, own: Relabelling) -> None:
    stop, own.outcomes.size = chain.scratch.ledger[own.last_flip].value, 0
    for item in range(own.labels.size):
        for _ in range(own.labels[item]):
            append(own.outcomes, 1 - stop)
        append(own.outcomes, stop)


# Each proposal changes `labels`, and returns the log odds of the way back against its own.


@native
def _exchange(own: Relabelling, first: int, second: int) -> float:
    for item in range(own.labels.size):
        if own.labels[item] == first or own.labels[item] == second:
            own.labels[item] = first + second - own.labels[item]
    return 0.0


@native
def _reallocate(chain: ChainState, own: Relabelling, first: int, second: int) -> float:
    """Deal the items of both labels afresh from a Pólya urn: mostly a merge or a split."""
    dealt, old_firsts, new_firsts, log_odds = 0, 0, 0, 0.0
    for item in range(own.labels.size):
        old = own.labels[item]
        if old == first or old == second:  # noqa: SIM109 (in native code, `in` may raise)
            is_first = uniform(chain.random) * (2 * _URN + dealt) < _URN + new_firsts
            old_share = _URN + (old_firsts if old == first else dealt - old_firsts)
            log_odds += math.log(old_share / (_URN + (new_firsts if is_first else dealt - new_firsts)))
            dealt, old_firsts, new_firsts = dealt + 1, old_firsts + (old == first), new_firsts + is_first
            own.labels[item] = first if is_first else second
    return log_odds


@native
def _nearby(chain: ChainState, label: int) -> int:
    distance = int(log_uniform(chain.random, 1.0, _FARTHEST))
    return label + (distance if coin(chain.random) else -distance)


@native
def _count_sizes(own: Relabelling) -> int:
    """Returns the number of clusters."""
    own.sizes.size = clusters = 0
    for item in range(own.labels.size):
        while own.sizes.size <= own.labels[item]:
            append(own.sizes, 0)
        clusters += own.sizes[own.labels[item]] == 0
        own.sizes[own.labels[item]] += 1
    return clusters


@native
def _chance_of_moving(own: Relabelling, item: int, new: int) -> float:
    clusters, items, old = _count_sizes(own), own.labels.size, own.labels[item]
    distance, others = abs(new - old), own.sizes[new] if new < own.sizes.size else 0
    nearby = math.log1p(1 / distance) / math.log(_FARTHEST) / 2 if distance < _FARTHEST else 0.0
    return (1 / items + 1 / (clusters * own.sizes[old])) * (others / items + nearby)


@native
def _move_item(chain: ChainState, own: Relabelling) -> float:
    """Any item, or one of any cluster, so that small clusters die soon; to another's label, or one nearby."""
    random, items = chain.random, own.labels.size
    item = below(random, items)
    if coin(random):
        _count_sizes(own)
        while uniform(random) * own.sizes[own.labels[item]] > 1:
            item = below(random, items)
    old = own.labels[item]
    new = own.labels[below(random, items)] if coin(random) else _nearby(chain, old)
    if new == old or new < 0:
        return -math.inf
    forwards = _chance_of_moving(own, item, new)
    own.labels[item] = new
    backwards = _chance_of_moving(own, item, old)
    return math.log(backwards / forwards) if backwards > 0 else -math.inf


@native
def _propose(chain: ChainState, own: Relabelling, fits: bool) -> float:
    """Two labels are picked by the sum of their items and by their distance, which no proposal alters."""
    exchanges = uniform(chain.random) < _EXCHANGES
    if not (fits or exchanges):
        return _move_item(chain, own)
    first = own.labels[below(chain.random, own.labels.size)]
    second = _nearby(chain, first)
    if second < 0:
        return -math.inf
    if not fits:  # each cluster takes its stick and its parameters along
        offset = uniform(chain.random) < _FROM_ONE
        chain.exchanged_key, chain.exchanged_for = first + offset, second + offset
    return _exchange(own, first, second) if exchanges else _reallocate(chain, own, first, second)


@native
def _is_accepted(chain: ChainState, own: Relabelling, log_odds: float) -> bool:
    bench, ledger = own.scratch, chain.scratch.ledger
    log_ratio = go_forward(chain, own) + log_odds
    if not (log_ratio > -math.inf and chain.sites[own.site].used == own.outcomes.size):
        return False
    for place in range(ledger.size):
        if ledger[place].site == own.site:
            bench.heirs[place] = 0
    is_near = is_within_reach(chain, bench.proposed_steps)
    return is_near and accepts(chain.random, log_ratio - go_back(chain, own, False))


@native
def _adopt(chain: ChainState, own: Relabelling) -> bool:
    """The ledger must have the addresses of a run in which no keys are exchanged."""
    if chain.exchanged_key == chain.exchanged_for:
        return adopt(chain, own)
    chain.exchanged_key = chain.exchanged_for = 0.0
    matching.hold_all(chain, own.scratch.proposed)
    if record(chain, own.scratch.step_limit) == -math.inf:
        return False
    commit_recorded(chain)
    own.scratch.has_table = False
    return True


@native
def _step(chain: ChainState, own: Relabelling, fits: bool) -> bool:
    _read_labels(chain, own)
    bench, log_odds = own.scratch, _propose(chain, own, fits)
    if log_odds == -math.inf:
        return False
    _write_outcomes(chain, own)
    bench.step_limit, bench.change.from_centre = reach_limit(chain), fits
    bench.fitted = Fitted.ALL if fits else Fitted.NONE
    exchange_spares(chain, True)
    taken = _is_accepted(chain, own, log_odds) and _adopt(chain, own)
    chain.exchanged_key = chain.exchanged_for = 0.0
    if not taken:
        exchange_spares(chain, False)
    return taken


@native
def attempt(chain: ChainState, own: Relabelling) -> bool:
    own.site, taken = own.candidates[below(chain.random, own.candidates.size)], False
    if chain.sites[own.site].length and open_ledger(chain):
        own.scratch.has_table, chain.scratch.forcing = False, True
        for step in range(1 + _BURST):
            taken |= _step(chain, own, step == 0)
        chain.scratch.forcing = False
    return taken


def _sticks(function: WeightFunction) -> list[int]:
    return [site for site, facts in enumerate(function.facts) if facts.flips_memoised_coins]


class Relabel(Editing):
    name = "relabel"
    State = Relabelling
    own: Relabelling
    helpers: ClassVar[tuple[str, ...]] = (*Editing.helpers, _SUPPLY)

    def __init__(self, chain: ChainState, function: WeightFunction, settings: Settings) -> None:
        super().__init__(chain, function, settings)
        bench = self.own.scratch
        (bench.source,), bench.iterations = addresses_of([_SUPPLY]), ITERATIONS
        bench.change.alteration, bench.change.chosen = Alteration.VALUE, -1

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return can_edit(function) and bool(_sticks(function))

    def floor(self, exploring: bool) -> float:
        return 0.5  # no other move can do its work

    def crossing_merit(self, cost: float) -> float:
        return 1.0

    def runs_in_attempt(self) -> float:
        return 2.0 * _BURST

    def begin(self, lengths: NDArray[np.int64]) -> None:
        super().begin(lengths)
        assign(self.own.candidates, _sticks(self.function))
