"""One default run of a case, held against its truth."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import spcf
from benchmarks.calibration.case import Case, Truth
from benchmarks.estimates import Array, mean_of
from benchmarks.problems import infer

LARGEST_Z = 4.5  # a right sampler passes 10,000 checks about 93 times in 100
PROMISED_ESS = 400


class Trial(NamedTuple):
    trusted: bool
    right: bool
    refused: bool  # the run ended in an error
    seconds: float  # of CPU time
    remark: str  # how it missed, and why it was doubted


def run(case: Case, seed: int) -> Trial:
    start = time.process_time()
    try:
        result = infer(spcf.compile(case.text), seed=seed, jobs=1)
    except spcf.SpcfError as error:
        return Trial(False, False, True, time.process_time() - start, str(error).splitlines()[0])
    summary, seconds = result.summary(), time.process_time() - start
    found = [
        f"{name} has {miss}"
        for name, truth in case.truths.items()
        for miss in misses(result.by_chain(name), truth)
    ]
    remark = "; ".join([*found[:1], *summary.warnings[:1]])
    return Trial(summary.trusted, bool(case.truths) and not found, False, seconds, remark)


def misses(draws: Array, truth: Truth) -> Iterator[str]:
    """How draws by (chain, draw) disagree with the truth, judged by ArviZ's errors rather than by our own."""
    draws = draws.astype(float)
    if _is_off(draws, truth.mean, truth.sd):
        yield f"mean {draws.mean():.5g}, not {truth.mean:.5g}"
    # Where nearly all draws are one value, the sd rests on a few others, and adds nothing to the mean.
    elif len(set(draws.flat)) > PROMISED_ESS and _is_off((draws - truth.mean) ** 2, truth.sd**2, truth.sd**2):
        yield f"sd {draws.std():.3g}, not {truth.sd:.3g}"


def _is_off(draws: Array, mean: float, sd: float) -> bool:
    """Chains that mix badly earn no wider tolerance than the promised ESS gives."""
    sd = max(sd, float(draws.std()))
    error = min(max(mean_of(draws).error, sd / math.sqrt(draws.size)), sd / math.sqrt(PROMISED_ESS))
    return not abs(draws.mean() - mean) <= LARGEST_Z * error + 1e-9 * max(1, abs(mean))
