"""Propose a whole new run from the prior."""

from spcf.native.jit import native
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.move import Move, Stateless
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import commit, exchange_spares, passes


@native
def attempt(chain: ChainState, _: Stateless) -> bool:
    exchange_spares(chain, True)
    if passes(chain, 0.0):
        commit(chain)
        return True
    exchange_spares(chain, False)
    return False


class RedrawAll(Move):
    name = "redraw_all"

    def floor(self, exploring: bool) -> float:
        return 0.25 if self.least_work() else super().floor(exploring)

    def least_work(self) -> float:
        """Where few prior runs survive, the support may be in pieces that only a whole new run can join."""
        search = self.chain.search
        return search.work / search.survivors if 0 < search.survivors < search.runs / 20 else 0.0

    def lasting(self, renewal: Array) -> Array:
        return renewal  # it leaves nothing to undo
