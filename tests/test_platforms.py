"""Places where Python runs but something is short or missing. Most need a process of their own."""

import ctypes
import json
import platform
import resource
import subprocess
import sys
from pathlib import Path

import pytest

import spcf
from spcf.cache import Cache
from spcf.native import library

WALK = str(Path(__file__).parents[1] / "programs" / "walk.spcf")
INFER = "from spcf.cli.infer import main; main()"
SHELL = "from spcf.cli.main import main; main()"
WITHOUT_TORCH = "import sys; sys.modules['torch'] = None\n"
WITHOUT_HOME = """\
import os, pwd
for name in [name for name in os.environ if name.startswith(("HOME", "XDG_", "SPCF_"))]:
    del os.environ[name]
pwd.getpwuid = {}.__getitem__
"""
# Only single pages are left free above a gap of 3 GB, so a sampler's small sections land far from its code.
FAR_APART = """\
import ctypes, mmap, sys, spcf
from spcf.samplers.settings import ALGORITHMS

def address(region):
    return ctypes.addressof(ctypes.c_char.from_buffer(region))

model = spcf.compile(sys.argv[1])
model.weight_function(ALGORITHMS["np-dhmc"])
pages = [mmap.mmap(-1, 4096) for _ in range(200)]
kept = [mmap.mmap(-1, 3 << 30, prot=0)]
for size in (1 << 24, 1 << 20, 8192):
    while address(region := mmap.mmap(-1, size)) > address(pages[-1]) - (3 << 30):
        kept.append(region)
for page in pages[::2]:
    page.close()
print(len(spcf.infer(model, samples=10, warmup=10, seed=1)))
"""
REPEATED = """\
import ctypes, gc, sys, spcf

library = ctypes.CDLL(None)
library.mallinfo2.restype = type("Usage", (ctypes.Structure,), {"_fields_": [("n", ctypes.c_size_t * 10)]})

def bytes_in_use_after(runs):
    for seed in range(runs):
        spcf.infer(sys.argv[1], samples=10, warmup=10, chains=1, seed=seed)
    gc.collect()
    return library.mallinfo2().n[7]

before = bytes_in_use_after(4)
print((bytes_in_use_after(12) - before) / 12)
"""
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's memory manager")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(code, *arguments, limits=None):
    def set_limits():
        for kind, size in (limits or {}).items():
            resource.setrlimit(kind, (size, size))

    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=set_limits)


def printed(outcome):
    assert outcome.returncode == 0, outcome.stderr
    return outcome.stdout


@only_linux
def test_a_sampler_loads_when_free_memory_is_far_apart():
    assert printed(python(FAR_APART, WALK)) == "40\n"


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 processors")
def test_code_is_built_for_the_processor_that_this_process_sees(monkeypatch):
    def built_for(cpu):
        monkeypatch.setattr(library, "processor", lambda: (cpu, ""))
        return library._compile(["spcf.primitives.special.gamma.digamma"])

    monkeypatch.setenv("SPCF_CACHE_DIR", "cache")
    monkeypatch.setattr(library, "_cache", lambda: Cache("native", []))
    assert built_for("nehalem") != built_for("haswell")


@only_linux
def test_two_gigabytes_of_address_space_are_enough_and_change_no_draw():
    arguments = [WALK, "--seed=1", "--samples=100", "--chains=8", "--output=draws.jsonl"]
    printed(python(INFER, *arguments, limits={resource.RLIMIT_AS: 2 * 10**9}))
    assert spcf.load("draws.jsonl").to_list() == spcf.infer(WALK, seed=1, samples=100, chains=8).to_list()


@only_linux
def test_a_run_that_the_system_refuses_memory_is_an_error_and_not_a_rejection():
    Path("large.spcf").write_text("length (range (if normal > 0 then 1e9 else 1))")
    outcome = python(INFER, "large.spcf", "--max-memory=16G", limits={resource.RLIMIT_AS: 2 * 10**9})
    assert outcome.returncode == 1
    assert "error: cannot reserve" in outcome.stderr


def test_a_file_too_large_to_write_costs_no_other_output():
    arguments = [WALK, "--samples=20", "--chains=1", "--output=draws.nc", "--output=draws.csv"]
    spcf.infer(WALK, samples=1, warmup=0)  # the sampler would not fit in the cache
    outcome = python(INFER, *arguments, limits={resource.RLIMIT_FSIZE: 10_000})
    assert (outcome.returncode, outcome.stderr) == (1, "error: cannot write draws.nc: File too large\n")
    assert sorted(path.name for path in Path().iterdir()) == ["draws.csv", "draws.csv.json"]
    assert len(spcf.load("draws.csv")) == 20


def test_without_a_home_nothing_is_cached():
    assert "real" in printed(python(WITHOUT_HOME + SHELL, "check", WALK))
    assert list(Path().iterdir()) == []


def test_the_home_of_an_unknown_user_is_a_plain_error():
    with pytest.raises(spcf.SpcfError, match="no such file"):
        spcf.load("~nobody-at-all/draws.csv")


def test_without_torch_programs_are_sampled():
    arguments = [WALK, "--samples=10", "--json", "--output=draws.nc"]
    assert json.loads(printed(python(WITHOUT_TORCH + INFER, *arguments)))["draws_per_chain"] == [10] * 4


def test_without_torch_only_what_needs_it_is_refused():
    code = """\
from spcf import *
import spcf

text = "let x = normal in observe(2, normal(x, 1)); x"
slow = compile(text, backend="interpreter")
assert compile(text).gradient([0.5]) == [1.5] and slow.value([0.5]) == 0.5
assert len(infer(slow, algo="lmh", samples=5, warmup=5)) == 20
features = lambda: slow.gradient([0.5]), lambda: infer(slow), lambda: infer(print), lambda: spcf.Context
for feature in features:
    try:
        feature()
    except SpcfError as error:
        print(error)
"""
    assert printed(python(WITHOUT_TORCH + code)).count("needs PyTorch, which is not installed") == 4


@pytest.mark.skipif(not hasattr(ctypes.CDLL(None), "mallinfo2"), reason="it needs glibc's count of bytes")
def test_compiling_and_sampling_again_and_again_keeps_no_memory():
    assert float(printed(python(REPEATED, WALK))) < 30_000
