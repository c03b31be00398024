"""`python -m benchmarks.accuracy`: spcf's answers on outside data, against those of other methods."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

import spcf
from benchmarks import options
from benchmarks.estimates import ess, lppd, r_hat
from benchmarks.problems import LARGEST_Z, POSTERIORDB, TEST_LPPD, Check, Problem, infer, load_problems
from benchmarks.report import Table, figure, note, publish, verdict

_MIXTURE_DRAWS = {"gmm": 10_000, "dpmm": 10_000}
_FIXED_DRAWS = 2_500
_SAMPLERS = ("np-dhmc", "np-nuts")
_LARGEST_R_HAT = 1.02
_LEAST_ESS = 400  # or errors would be so wide that anything passed
_DP_TOLERANCE = 0.3


def mixtures(problems: Sequence[Problem], scale: float, seed: int) -> Table:
    table = Table("accuracy-mixtures", ["Model", "Quantity", "Found", "Expected", "z", ""])

    def add(problem: Problem, label: str, found: str, expected: str, met: bool, z_score: str = "") -> None:
        table.add(
            problem.name,
            label,
            found,
            expected,
            z_score,
            verdict(met),
            model=problem.name,
            quantity=label,
            met=met,
        )

    for problem in problems:
        result = _infer(problem, "np-dhmc", options.scaled(_MIXTURE_DRAWS[problem.name], scale), seed)
        draws = problem.quantities(result)
        mixing, effective = r_hat(draws["k"]), ess(draws["k"])
        add(problem, "R-hat of k", f"{mixing:.3f}", f"< {_LARGEST_R_HAT}", mixing < _LARGEST_R_HAT)
        add(problem, "ESS of k", figure(effective), f"≥ {_LEAST_ESS}", effective >= _LEAST_ESS)
        predictive = Check("test LPPD", lppd(problem.test_log_densities(result)), TEST_LPPD[problem.name])
        for check in [*problem.checks(draws), predictive]:
            found, expected = f"{check.found.value:.3f} ± {check.found.error:.3f}", f"{check.truth.value:g}"
            if check is predictive and problem.name == "dpmm":
                met = abs(check.found.value - check.truth.value) <= _DP_TOLERANCE
                add(problem, check.label, found, f"{expected} ± {_DP_TOLERANCE}", met)
            else:
                add(problem, check.label, found, expected, _agrees(check), f"{check.z_score:.1f}")
    return table


def fixed_dimension(problems: Sequence[Problem], scale: float, seed: int) -> Table:
    columns = ["Model", "Sampler", "Worst z of a mean", "Worst z of an sd", "Least ESS", "Largest R-hat", ""]
    table = Table("accuracy-fixed", columns)
    for problem in problems:
        for algo in _SAMPLERS:
            draws = problem.quantities(_infer(problem, algo, options.scaled(_FIXED_DRAWS, scale), seed))
            checks = problem.checks(draws)
            effective, mixing = min(map(ess, draws.values())), max(map(r_hat, draws.values()))
            met = all(map(_agrees, checks)) and effective >= _LEAST_ESS and mixing < _LARGEST_R_HAT
            table.add(
                problem.name,
                algo,
                _worst(checks, "mean of "),
                _worst(checks, "sd of "),
                figure(effective),
                f"{mixing:.3f}",
                verdict(met),
                model=problem.name,
                algo=algo,
                z_scores={check.label: check.z_score for check in checks},
                met=met,
            )
    return table


def _infer(problem: Problem, algo: str, draws: int, seed: int) -> spcf.Result:
    note(f"{problem.name}: {algo}, 4 chains of {draws:,} draws")
    return infer(problem.model, algo=algo, samples=draws, seed=seed)


def _agrees(check: Check) -> bool:
    return abs(check.z_score) < LARGEST_Z


def _worst(checks: Sequence[Check], prefix: str) -> str:
    chosen = [check for check in checks if check.label.startswith(prefix)]
    worst = max(chosen, key=lambda check: abs(check.z_score) if math.isfinite(check.z_score) else math.inf)
    return f"{worst.z_score:.1f} ({worst.label.removeprefix(prefix)})"


@click.command(context_settings=options.SETTINGS)
@options.data
@options.posteriors
@options.scale
@options.seed
@options.output
@options.update_docs
def main(
    data: Path | None, posteriors: Path | None, scale: float, seed: int, output: Path, update_docs: bool
) -> None:
    """Check the mixtures on the paper's data, and three posteriors of posteriordb. A miss exits with 1."""
    if not data and not posteriors:
        raise click.UsageError("there is nothing to check: give --data, --posteriors or both")
    page = options.page_to_update("experiments.md", update_docs, scale)
    problems = load_problems(data, posteriors)

    def tables() -> Iterator[Table]:
        if data:
            yield mixtures([problems[name] for name in _MIXTURE_DRAWS], scale, seed)
        if posteriors:
            yield fixed_dimension([problems[name] for name in POSTERIORDB], scale, seed)

    done = publish(tables(), output / "accuracy", page)
    if misses := sum(not row["met"] for table in done for row in table.measurements):
        raise click.ClickException(f"{misses} of the checks missed")


if __name__ == "__main__":
    main()
