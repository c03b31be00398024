"""Linear algebra on the calling thread alone.

After even a small product, BLAS's own threads spin for a while on the cores that other chains need.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()  # the limit is the whole process's, so it must be set and restored in turn
_libraries = cache(ThreadpoolController)


@contextmanager
def single_threaded() -> Iterator[None]:
    with _lock, _libraries().limit(limits=1, user_api="blas"):
        yield
