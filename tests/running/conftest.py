import subprocess

import pytest

import spcf
from tests.running.helpers import MIXED


@pytest.fixture(scope="session")
def mixed():
    return spcf.compile(MIXED)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Work in an empty folder, and write files there."""
    monkeypatch.chdir(tmp_path)

    def write(text, name="model.spcf"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return name

    return write


@pytest.fixture
def short_segments(monkeypatch):
    """Cut even a short run into many segments, and look in on it often."""
    monkeypatch.setattr("spcf.running.local._SEGMENT_SECONDS", 0.002)
    monkeypatch.setattr("spcf.running.cluster._SEGMENT_SECONDS", 0.005)
    monkeypatch.setattr("spcf.running.sampling._TICK_SECONDS", 0.001)


@pytest.fixture
def start():
    """Start processes that cannot outlive the test."""
    processes = []

    def start(*arguments, **keywords):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(list(map(str, arguments)), **pipes | keywords))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()
