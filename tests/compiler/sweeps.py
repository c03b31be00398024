"""Check a run's sums by tag against runs that make one change at a time."""

import math
from itertools import count

from spcf.seam.replay import Held
from spcf.seam.run import Status


def target(model, trace, tags):
    """The log weight and the densities that are in the sums: all but those of the owned entries."""
    run = model(trace, choices=True)
    if run.status != Status.FINISHED:
        return -math.inf
    assert len(run.trace) == len(trace)
    counted = zip(run.choices, trace, tags, strict=True)
    return run.log_weight + sum(
        c.log_density for c, item, tag in counted if isinstance(item, Held) and tag >= 0
    )


def edited(model, sweep, old, values, born):
    """The tagged run with `values` for some chosen entries, which own the draws that `born` gives."""
    queues = {tag: iter(born(tag)) for tag in values}
    queues[0] = (
        Held(values[tag]) if tag in values else item
        for item, tag in zip(old.trace, old.tags, strict=True)
        if tag >= 0
    )
    queues = {tag: iter(owned_by(tag, old)) for tag in range(len(old.sums))} | queues
    return model((next(queues[model.owner], None) for _ in count()), sweep=sweep)


def owned_by(tag, run):
    return [item for item, its in zip(run.trace, run.tags, strict=True) if its == -tag]


def differences_by_tag(model, sweep, trace, propose, random):
    """For each chosen entry, the change in its sum and the change that a rerun finds; None if tangled."""
    old = model(trace, sweep=sweep)
    if old.status != Status.FINISHED:
        return None
    values = {tag: propose(item) for item, tag in zip(old.trace, old.tags, strict=True) if tag > 0}
    new = edited(model, sweep, old, values, lambda _: (random.gauss(0, 1) for _ in count()))
    if new.status != Status.FINISHED:
        return None
    before, pairs = target(model, old.trace, old.tags), []
    for tag in values:
        one = edited(model, sweep, old, {tag: values[tag]}, lambda tag: owned_by(tag, new))
        assert one.status == Status.FINISHED
        pairs.append((new.sums[tag] - old.sums[tag], target(model, one.trace, one.tags) - before))
    return pairs
