"""Tuning's linear algebra keeps to one thread, whichever chain does it."""

import subprocess
import sys

SCRIPT = """
import os
os.environ["OPENBLAS_NUM_THREADS"] = "2"
import threading, threadpoolctl
from spcf.samplers.hamiltonian import blas

def tune():
    with blas.calculating():
        print(max(library["num_threads"] for library in threadpoolctl.threadpool_info()))

tune()
threading.Thread(target=tune).start()
"""


def test_a_second_thread_is_limited_while_the_first_lives():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["1", "1"]
