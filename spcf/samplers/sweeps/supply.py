"""Entries for runs in which draws come and go: each option keeps a list of those that it owns.

The list of a value that the entry does not have is filled from the prior. That is a Gibbs step if the prior
is taken as the law of such draws (Carlin and Chib, 1995), and so their densities are in no sum.
"""

from spcf.native.jit import native, resize
from spcf.samplers.core.randomness import normal, uniform
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.sweeps.options import value_in_run
from spcf.samplers.sweeps.state import Link, Sweeper, Table
from spcf.seam.run import Kind


@native
def forget_lists(table: Table) -> None:
    resize(table.links, table.entries.size * table.width)
    for place in range(table.links.size):
        table.links[place].next = 0


@native
def rewind(chain: ChainState, table: Table) -> None:
    """Empty the streams, for a run with the options that are `in_run`."""
    resize(table.cursors, table.entries.size)
    for tag in range(table.entries.size):
        table.cursors[tag] = tag * table.width + table.entries[tag].in_run
    table.tags_seen = 0
    for s in range(chain.sites.size):
        chain.sites[s].entries.size = 0


@native
def _fill(chain: ChainState, table: Table, site: Site, link: Link) -> None:
    link.tag, link.next, index = 0, 0, site.entries.size - 1
    if not (table.is_surveying and index < site.spare.size):
        link.held = False
        link.position = uniform(chain.random) if site.kind == Kind.UNIT_JUMP else normal(chain.random)
        return
    link.position, link.held = site.spare[index].position, site.spare[index].held
    if chain.tag_count > table.tags_seen:
        link.tag = table.tags_seen = chain.tag_count
        table.entries[link.tag].value = link.position


@native
def supply(chain: ChainState, sweeper: Sweeper) -> int:
    """`Scratch.source`."""
    table, site = sweeper.scratch, chain.sites[chain.site_read]
    last = table.cursors[chain.owner]
    if not table.links[last].next:
        resize(table.links, table.links.size + 1)
        table.links[last].next = table.links.size - 1
        _fill(chain, table, site, table.links[table.links.size - 1])
    table.cursors[chain.owner] = table.links[last].next
    link, entry = table.links[table.links[last].next], site.entries[site.entries.size - 1]
    entry.position = (
        value_in_run(sweeper.routes[table.route], table.entries[link.tag]) if link.tag else link.position
    )
    entry.held = link.held
    return 1
