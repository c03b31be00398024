import _thread
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from spcf.recursion import deeply


def depth(n):
    return 0 if n == 0 else 1 + depth(n - 1)


def test_deep_calls_from_several_threads_leave_the_limit_as_it_was():
    limit = sys.getrecursionlimit()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda n: deeply(deeply, depth, n), [100_000] * 8)) == {100_000}
    assert sys.getrecursionlimit() == limit


def test_an_exception_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        deeply(divmod, 1, 0)


def test_an_interrupt_reaches_the_caller_and_stops_the_work():
    stopped = threading.Event()

    def spin():
        try:
            _thread.interrupt_main()
            while True:
                depth(10)
        finally:
            stopped.set()

    with pytest.raises(KeyboardInterrupt):
        deeply(spin)
    assert stopped.wait(30)


def test_calls_through_c_may_be_deep_too():
    def through_map(n):
        return n and 1 + sum(map(through_map, [n - 1]))

    assert deeply(through_map, 50_000) == 50_000
