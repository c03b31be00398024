"""The entries of particles. New ones are made in batches, from sequences that a leg can go back to."""

import math
from typing import Any

import numpy as np

from spcf.native.jit import native, resize
from spcf.primitives.special.normal import log_cdf_normal, quantile_of_odds
from spcf.samplers.core.randomness import normal, uniform
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.core.trace import from_prior
from spcf.samplers.particles.state import Filter, Offsets, Source
from spcf.seam.legs import Law, Stock

_BATCH = 64
_CONVERSION_WORK = 100.0
_OFFSETS = 2.0**62
_SPACING: Any = np.uint64(0x9E37_79B9_7F4A_7C15)
_MIXERS: Any = np.uint64(0xBF58_476D_1CE4_E5B9), np.uint64(0x94D0_49BB_1331_11EB)


@native
def _bits(number: int) -> Any:
    """SplitMix64."""
    word = np.uint64(number) * _SPACING
    word = (word ^ word >> 30) * _MIXERS[0]
    word = (word ^ word >> 27) * _MIXERS[1]
    return word ^ word >> 31


@native
def _item(population: Filter, law: int, number: int) -> float:
    if law == Law.NORMAL:
        random = population.random
        random.a, random.b, random.c, random.counter = _bits(number), _bits(~number), _bits(-3 * number), 0
        return normal(random)
    share = (np.int64(_bits(number) >> 12) + 0.5) * 2.0**-52
    return float(share) if law == Law.UNIFORM else -math.log(share)


@native
def _advance(offsets: Offsets, law: int, count: int) -> int:
    """Return the law's new offset."""
    offsets.normal += count * (law == Law.NORMAL)
    offsets.uniform += count * (law == Law.UNIFORM)
    offsets.exponential += count * (law == Law.EXPONENTIAL)
    return (
        offsets.normal
        if law == Law.NORMAL
        else offsets.uniform
        if law == Law.UNIFORM
        else offsets.exponential
    )


@native
def _from_stock(population: Filter, stock: Stock, law: int) -> float:
    if stock.taken >= stock.entries.size:
        first = _advance(population.stocked, law, stock.taken)
        population.supplied += stock.taken
        resize(stock.entries, _BATCH)
        for i in range(_BATCH):
            stock.entries[i] = _item(population, law, first + i)
        stock.taken = 0
    stock.taken += 1
    return stock.entries[stock.taken - 1]


@native
def count_supplied(population: Filter) -> int:
    return (
        population.supplied
        + population.normal.taken
        + population.uniform.taken
        + population.exponential.taken
    )


@native
def note_offsets(population: Filter, offsets: Offsets) -> None:
    """Of the next new entries."""
    offsets.normal = population.stocked.normal + population.normal.taken
    offsets.uniform = population.stocked.uniform + population.uniform.taken
    offsets.exponential = population.stocked.exponential + population.exponential.taken


@native
def copy_offsets(target: Offsets, source: Offsets) -> None:
    target.normal, target.uniform, target.exponential = source.normal, source.uniform, source.exponential


@native
def show_stocks(population: Filter, are_shown: bool) -> None:
    """Only a leg with new entries may see them."""
    size = _BATCH * are_shown
    population.normal.entries.size = population.uniform.entries.size = population.exponential.entries.size = (
        size
    )


@native
def go_to(population: Filter, offsets: Offsets) -> None:
    """Make the next new entries those from `offsets`, by leaving each stock used up just before them."""
    stocked = population.stocked
    stocked.normal, stocked.uniform = offsets.normal - _BATCH, offsets.uniform - _BATCH
    stocked.exponential = offsets.exponential - _BATCH
    population.normal.taken = population.uniform.taken = population.exponential.taken = _BATCH


@native
def start_supply(chain: ChainState, population: Filter) -> None:
    offsets = population.replay
    offsets.normal, offsets.uniform = (
        int(uniform(chain.random) * _OFFSETS),
        int(uniform(chain.random) * _OFFSETS),
    )
    offsets.exponential = int(uniform(chain.random) * _OFFSETS)
    resize(population.normal.entries, _BATCH)
    resize(population.uniform.entries, _BATCH)
    resize(population.exponential.entries, _BATCH)
    go_to(population, offsets)


@native
def _put(site: Site, index: int, position: float) -> None:
    resize(site.entries, index + 1)
    site.entries[index].position, site.entries[index].held = position, False


@native
def _from_chain(chain: ChainState, population: Filter, number: int, law: int) -> float:
    site, index = chain.sites[number], population.read[number]
    population.read[number] += 1
    if index == site.entries.size:
        _put(site, index, from_prior(chain, site, index))
    position = site.entries[index].position
    return -log_cdf_normal(-position) if law == Law.EXPONENTIAL else position


@native
def _record(chain: ChainState, population: Filter, number: int, law: int, entry: float) -> None:
    if law == Law.EXPONENTIAL:
        entry = quantile_of_odds(math.log(math.expm1(entry)))
        chain.work += _CONVERSION_WORK
    _put(chain.sites[number], population.read[number], entry)
    population.read[number] += 1


@native
def supply(chain: ChainState, population: Filter, site: int, law: int) -> float:
    """The seam's `Leg.supply`."""
    if count_supplied(population) >= population.most_supplied:
        return math.nan
    if population.source == Source.NEW and not population.is_replay:
        if law == Law.NORMAL:
            return _from_stock(population, population.normal, law)
        return _from_stock(
            population, population.uniform if law == Law.UNIFORM else population.exponential, law
        )
    population.supplied += 1
    if population.source == Source.CHAIN:
        return _from_chain(chain, population, site, law)
    entry = _item(population, law, _advance(population.replay, law, 1) - 1)
    if population.records:
        _record(chain, population, site, law, entry)
    return entry
