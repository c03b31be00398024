"""The posteriors that the benchmarks draw from, with their data and what is known of them."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import spcf
from benchmarks.estimates import Array, Estimate, mean_of, mixture_log_densities, sd_of
from benchmarks.report import CHECKOUT

Draws: TypeAlias = Mapping[str, Array]
"""For each scalar, by (chain, draw)."""

PROGRAMS = CHECKOUT / "programs"
PAPER_MODELS = ("geometric", "walk", "gmm", "dpmm")
MIXTURE_FILES = ("mixture_train.csv", "mixture_test.csv")
POSTERIORDB = {
    "eight_schools": ("eight_schools-eight_schools_noncentered", ("y", "sigma")),
    "kidiq": ("kidiq-kidscore_momiq", ("kid_score", "mom_iq")),
    "ark": ("arK-arK", ("K", "y")),
}
"""For each program, its posterior's name there and the data that it uses."""
POSTERIORDB_FILES = [
    f"{name}.{part}.json" for name, _ in POSTERIORDB.values() for part in ("data", "reference")
]

HIERARCHIES = {"groups": "field", "level": "field", "radon": "stan", "election": "stan", "drivers": "stan"}
"""Programs that come with their data, each with its folder."""
HIERARCHY_FILES = [f"{folder}/{name}.spcf" for name, folder in HIERARCHIES.items()]

SUCCESS = 0.2  # of a trial in the geometric distribution
LARGEST_Z = 4.0  # a right sampler passes a hundred checks about 99 times in 100

# On the paper's data. The shares are from birth-death Metropolis, and the errors are half a last digit.
GMM_SHARES = {9: 0.672, 10: 0.287, 11: 0.037}
TEST_LPPD = {"gmm": Estimate(-675.4, 0.05), "dpmm": Estimate(-677.3, 0.05)}


class Check(NamedTuple):
    label: str
    found: Estimate
    truth: Estimate

    @property
    def z_score(self) -> float:
        return self.found.z_score(self.truth)


@dataclass(frozen=True)
class Problem:
    name: str
    variables: Sequence[str]  # the scalars that every system reports
    known: Callable[[Draws], Iterator[Check]] | None
    data: Mapping[str, Any] = field(default_factory=dict)
    test_points: Array | None = None
    folder: Path = PROGRAMS

    @property
    def program(self) -> Path:
        return self.folder / f"{self.name}.spcf"

    @property
    def fixed_dimension(self) -> bool:
        return self.name not in PAPER_MODELS

    @cached_property
    def model(self) -> spcf.Model:
        return spcf.compile(self.program, self.data)

    def quantities(self, result: spcf.Result) -> Draws:
        chains = result.chain.max() + 1
        return {
            name: (result.log_weight if name == "log_weight" else result[name]).reshape(chains, -1)
            for name in self.variables
        }

    def checks(self, draws: Draws) -> list[Check]:
        return list(self.known(draws)) if self.known else []

    def test_log_densities(self, result: spcf.Result) -> Array:
        """Of a mixture, by (chain, draw, test point)."""
        assert self.test_points is not None
        weights = result.by_chain("weights") if "weights" in result else 1 / result.by_chain("k")[..., None]
        return mixture_log_densities(weights, result.by_chain("means"), self.test_points)


def infer(model: spcf.Model, **options: Any) -> spcf.Result:
    """After Ctrl-C, `spcf.infer` returns the draws so far, which must not pass for a measurement."""
    result = spcf.infer(model, progress=False, **options)
    if result.record and result.record.interrupted:
        raise KeyboardInterrupt
    return result


def load_problems(
    data: Path | None, posteriors: Path | None, hierarchies: Path | None = None
) -> dict[str, Problem]:
    """Without `data` the mixtures have our own points, for which no answer is known."""
    own = PROGRAMS / "data" / "points.csv", PROGRAMS / "data" / "test_points.csv"
    paths = [data / name for name in MIXTURE_FILES] if data else own
    train, test = (np.loadtxt(path, delimiter=",", skiprows=1) for path in paths)
    problems = [
        Problem("geometric", ["value"], _geometric),
        Problem("walk", ["value"], _walk),
        Problem("gmm", ["k", "log_weight"], _gmm if data else None, {"points": train}, test),
        Problem("dpmm", ["k", "log_weight"], _dpmm if data else None, {"points": train}, test),
    ]
    if posteriors:
        problems += [_from_posteriordb(name, posteriors) for name in POSTERIORDB]
    if hierarchies:
        problems += [_hierarchy(name, hierarchies / folder) for name, folder in HIERARCHIES.items()]
    named = {problem.name: problem for problem in problems}
    return named | ({"schools": named["eight_schools"]} if posteriors else {})


def columns(arrays: Mapping[str, Array]) -> Draws:
    """Split vectors, by (chain, draw, entry), into scalars named as spcf names them."""
    scalars = {name: array for name, array in arrays.items() if array.ndim == 2}
    vectors = {name: array for name, array in arrays.items() if array.ndim == 3}
    return scalars | {
        f"{name}[{i}]": array[..., i] for name, array in vectors.items() for i in range(array.shape[2])
    }


def _geometric(draws: Draws) -> Iterator[Check]:
    yield Check("mean", mean_of(draws["value"]), Estimate(1 / SUCCESS))
    yield Check("sd", sd_of(draws["value"]), Estimate(math.sqrt(1 - SUCCESS) / SUCCESS))


def _walk(draws: Draws) -> Iterator[Check]:
    yield Check("mean", mean_of(draws["value"]), Estimate(0.591, 0.0005))
    yield Check("sd", sd_of(draws["value"]), Estimate(0.316, 0.0005))


def _gmm(draws: Draws) -> Iterator[Check]:
    for k, share in GMM_SHARES.items():
        yield Check(f"P(k = {k})", mean_of(draws["k"] == k), Estimate(share, 0.0005))


def _dpmm(draws: Draws) -> Iterator[Check]:
    """From the yardstick: `dpmm 14000 20 0.04 0.07` with seeds 1 and 2, less the first 500 draws of each."""
    yield Check("mean of k", mean_of(draws["k"]), Estimate(21.11, 0.07))


def _from_posteriordb(program: str, folder: Path) -> Problem:
    name, inputs = POSTERIORDB[program]
    data, reference = (
        json.loads((folder / f"{name}.{part}.json").read_text()) for part in ("data", "reference")
    )
    moments = {_from_zero(parameter): known for parameter, known in reference["parameters"].items()}
    known = partial(_against_reference, moments, reference["draws"])
    return Problem(program, list(moments), known, {key: data[key] for key in inputs})


def _hierarchy(name: str, folder: Path) -> Problem:
    """Its variables are all the numbers of its result."""
    model = spcf.compile(folder / f"{name}.spcf")
    result = infer(model, algo="importance", chains=1, samples=1, warmup=0, seed=1)
    variables = list(columns({field: result.by_chain(field) for field in result.names}))
    truth = json.loads((folder / "truth.json").read_text())[f"{name}.spcf"]["variables"]

    def known(draws: Draws) -> Iterator[Check]:
        for variable, moments in truth.items():
            yield Check(
                f"mean of {variable}", mean_of(draws[variable]), Estimate(moments["mean"], moments["mean_se"])
            )

    return Problem(name, variables, known if truth else None, model.data, folder=folder)


def _from_zero(parameter: str) -> str:
    name, _, index = parameter.removesuffix("]").partition("[")
    return f"{name}[{int(index) - 1}]" if index else name


def _against_reference(
    moments: Mapping[str, Mapping[str, float]], count: int, draws: Draws
) -> Iterator[Check]:
    """The reference has the errors of `count` independent draws."""
    for name, known in moments.items():
        values, mean, sd = draws[name], known["mean"], known["sd"]
        squares = (values - values.mean()) ** 2
        sd_error = sd * float(squares.std() / (2 * squares.mean())) / math.sqrt(count)
        yield Check(f"mean of {name}", mean_of(values), Estimate(mean, sd / math.sqrt(count)))
        yield Check(f"sd of {name}", sd_of(values), Estimate(sd, sd_error))
