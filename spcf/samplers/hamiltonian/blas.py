"""Linear algebra on the calling thread alone.

After even a small product, BLAS's own threads spin for a while on the cores that other chains need.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()  # the limit is the whole process's, so it must be set and restored in turn
_libraries = cache(ThreadpoolController)


@contextmanager
def calculating() -> Iterator[None]:
    """Also without warnings: tuning meets infinities far out, and checks its own results."""
    with _lock, _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield
