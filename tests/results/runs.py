"""Results made from known numbers, with no sampler."""

import numpy as np
from scipy import signal

from spcf.errors import Position, Source
from spcf.grammar.types import BOOLEAN, MATRIX, REAL, ListType, RecordType, TupleType
from spcf.results import Result
from spcf.samplers.settings import Settings
from spcf.seam.records import Batch, ChainReport, Failure
from spcf.seam.run import Status

SOURCE = Source("let x = normal in\nlog(x) # λ\n", "model.spcf")
MIXTURE = RecordType(("k", "means", "scale", "wide"), (REAL, MATRIX, REAL, BOOLEAN))
NESTED = RecordType(
    ("chain", "pair", "parts"),
    (REAL, TupleType((REAL, BOOLEAN)), ListType(RecordType(("w", "xs"), (REAL, ListType(REAL))))),
)


def flat(value):
    if isinstance(value, dict):
        value = tuple(value.values())
    if isinstance(value, list | tuple):
        return [len(value)] * isinstance(value, list) + [number for item in value for number in flat(item)]
    return [] if value is None else [value]


def batch(values, log_weight=None, **statistics):
    flats, count = [flat(value) for value in values], len(values)
    statistics = {
        "trace_length": 2,
        "acceptance": 0.75,
        "diverging": False,
        "moved": True,
        "runs": 9,
    } | statistics
    return Batch(
        np.array([number for numbers in flats for number in numbers], float),
        np.array([len(numbers) for numbers in flats], int),
        np.zeros(count) if log_weight is None else np.array(log_weight, float),
        **{name: np.broadcast_to(value, count) for name, value in statistics.items()},
    )


def result_of(
    chains,
    type_=REAL,
    algo="np-dhmc",
    failures=(),
    runs=1000,
    findings=(),
    source=SOURCE,
    work=0.0,
    **options,
):
    """Each chain is a batch or a sequence of values."""
    batches = [[chain if isinstance(chain, Batch) else batch(chain)] for chain in chains]
    reports = [
        ChainReport(tuple(failures), runs, {"step_size": 0.25}, 0.5, 1.5, tuple(findings), work)
        for _ in chains
    ]
    settings = Settings(seed=7, algo=algo, samples=max(len(chain[0].log_weight) for chain in batches))
    return Result.from_chains(type_, batches, reports, source=source, settings=settings, **options)


def normals(chains=4, draws=500, seed=0):
    return np.random.default_rng(seed).normal(size=(chains, draws))


def correlated(rho, chains=4, draws=2000, seed=0):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], normals(chains, draws, seed))


def mixture(draws=500):
    random = np.random.default_rng(1)

    def one():
        k = int(random.choice([1, 2, 3], p=[0.6, 0.3, 0.1]))
        means = (random.normal(size=(k, 2)) + 10 * np.arange(k)[:, None]).tolist()
        return {"k": k, "means": means, "scale": random.exponential(), "wide": random.random() < 0.25}

    return result_of(
        [batch([one() for _ in range(draws)], random.normal(size=draws)) for _ in range(4)], MIXTURE
    )


def weighted(draws=5000):
    """A standard normal prior, with weight exp(-(x - 1)² / 2) for x > 0 and otherwise 0."""
    chains = [batch(x, np.where(x > 0, -((x - 1) ** 2) / 2, -np.inf)) for x in normals(2, draws)]
    return result_of(chains, algo="importance")


NESTED_VALUES = [
    {"chain": 0.1, "pair": (1 / 3, True), "parts": []},
    {
        "chain": -np.inf,
        "pair": (5e-324, False),
        "parts": [{"w": 1e300, "xs": []}, {"w": 2.0, "xs": [3.0, 4.0]}],
    },
    {"chain": 2.5, "pair": (-7.0, True), "parts": [{"w": np.inf, "xs": [0.5]}]},
]


def awkward():
    """Everything that a file must hold, in a few draws. The files in `version_1` were saved from it."""
    failures = [Failure(Status.OUT_OF_DOMAIN, Position(2, 1), "log needs x > 0", 5)]
    first = batch(NESTED_VALUES, [-1.5, -2.25, 0.1], diverging=[False, True, False], trace_length=[1, 4, 2])
    data = {"n": 3.0, "bounds": np.array([-np.inf, 1.0]), "table": {"m": np.eye(2)}}
    return result_of([first, [], NESTED_VALUES[:1]], NESTED, failures=failures, data=data, interrupted=True)
