"""Propose a whole new run from the prior."""

from spcf.native.jit import native
from spcf.native.memory import view
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.move import Move, Stateless
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import commit, exchange_spares, passes

_OUT_OF_REACH = 10.0  # in log weight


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
        search, seen = self.chain.search, view(self.chain.search.seen)["log_weight"]
        if not 0 < search.survivors < search.runs / 20:
            return 0.0
        is_hopeless = seen.max() < self.chain.point.score - _OUT_OF_REACH
        return 0.0 if is_hopeless else search.work / search.survivors

    def lasting(self, renewal: Array) -> Array:
        return renewal  # it leaves nothing to undo
