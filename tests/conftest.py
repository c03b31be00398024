import faulthandler
import os
import signal

import pytest

_SLOW_SECONDS, _SECONDS_OF_GRACE = 3600, 60
_STDERR = pytest.StashKey[int]()


def pytest_configure(config):
    config.stash[_STDERR] = os.dup(2)  # as it is before tests capture it


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.timeout(_SLOW_SECONDS))


def pytest_timeout_set_timer(item, settings):
    """The usual timer is a signal, which a test that is stuck in machine code would never handle."""
    seconds = settings.timeout + _SECONDS_OF_GRACE
    faulthandler.dump_traceback_later(seconds, exit=True, file=item.config.stash[_STDERR])


def pytest_timeout_cancel_timer():
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_is_heard():
    """A background job starts with SIGINT ignored, and its children would inherit that."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)
