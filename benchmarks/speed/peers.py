"""The other systems' installations: made outside the checkout at first use, and then reused."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.report import CHECKOUT, note

WEBPPL = "webppl@0.9.15"
PYTHON_PEERS = {
    "numpyro": ("numpyro>=0.19", ("numpyro", "jax")),
    "nutpie": ("nutpie[pymc]>=0.16,<0.17", ("nutpie", "pymc")),
}
"""For each, its requirement and the packages whose versions are reported."""

_NPM_FLAGS = ("--ignore-scripts", "--no-audit", "--no-fund")
_YARDSTICK_FLAGS = ("-O3", "-march=native", "-ffast-math", "-fno-finite-math-only")


class Unavailable(Exception):
    """A system could not be installed or run. It is reported, and the others go on."""


@dataclass(frozen=True)
class Command:
    arguments: Sequence[str | Path]
    variables: Mapping[str, str]

    @property
    def environment(self) -> dict[str, str]:
        return {**os.environ, **self.variables}


def run(
    *arguments: str | Path, environment: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    try:
        done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)
    except OSError as error:
        raise Unavailable(f"{Path(arguments[0]).name}: {error.strerror}") from error
    if done.returncode:
        note(done.stderr[-2000:])
        raise Unavailable(f"{Path(arguments[0]).name} ended with status {done.returncode}")
    return done


class Peers:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.versions: dict[str, str] = {}  # of what has been used
        self.webppl_script = folder / "node" / "node_modules" / "webppl" / "webppl"

    @property
    def node_environment(self) -> dict[str, str]:
        return {**os.environ, "NODE_PATH": str(self.webppl_script.parents[1])}

    def yardstick(self, scratch: Path) -> Path:
        return self.built(CHECKOUT / "benchmarks" / "yardstick.c", scratch)

    def built(self, source: Path, scratch: Path) -> Path:
        """Built afresh, since it is specialised to the processor."""
        compiler, program = os.environ.get("CC") or shutil.which("gcc") or "cc", scratch / source.stem
        run(compiler, *_YARDSTICK_FLAGS, source, "-lm", "-o", program)
        self.versions[Path(compiler).name] = run(compiler, "-dumpversion").stdout.strip()
        return program

    def worker(self, peer: str) -> Command:
        """The command that serves requests as `benchmarks.peers` describes."""
        if peer == "webppl":
            self.install_webppl()
            script = CHECKOUT / "benchmarks" / "peers" / "webppl" / "worker.js"
            return Command(["node", script], self.node_environment)
        # Idle threads that spin would count against a peer's CPU time.
        variables = {
            "PYTHONPATH": str(CHECKOUT),
            "JAX_PLATFORMS": "cpu",
            "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            **python_caches(self.folder / "compiled"),
        }
        return Command([self._python_with(peer), "-m", f"benchmarks.peers.{peer}_worker"], variables)

    def install_webppl(self) -> None:
        node = run("node", "--version").stdout.strip().removeprefix("v")
        if not self._has(WEBPPL, "node"):
            note(f"installing {WEBPPL} in {self.folder}")
            run("npm", "install", "--prefix", self.folder / "node", *_NPM_FLAGS, WEBPPL)
            self._mark(WEBPPL, "node")
        self.versions |= {"WebPPL": WEBPPL.partition("@")[2], "Node.js": node}

    def _python_with(self, peer: str) -> Path:
        python, (requirement, packages) = self.folder / "python" / "bin" / "python", PYTHON_PEERS[peer]
        if not python.exists():
            run(sys.executable, "-m", "venv", "--clear", self.folder / "python")
        if not self._has(requirement, "python"):
            note(f"installing {requirement} in {self.folder}")
            run(python, "-m", "pip", "install", requirement)
            self._mark(requirement, "python")
        script = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"
        self.versions |= zip(packages, run(python, "-c", script, *packages).stdout.split(), strict=True)
        return python

    def _has(self, requirement: str, home: str) -> bool:
        """An installation counts only once it has finished."""
        marks = self.folder / home / "installed.txt"
        return marks.exists() and requirement in marks.read_text().splitlines()

    def _mark(self, requirement: str, home: str) -> None:
        with (self.folder / home / "installed.txt").open("a") as marks:
            print(requirement, file=marks)


def python_caches(folder: Path) -> dict[str, str]:
    """The variables that put the compiled code of PyMC and nutpie in `folder`."""
    return {"PYTENSOR_FLAGS": f"base_compiledir='{folder}'", "NUMBA_CACHE_DIR": str(folder / "numba")}
