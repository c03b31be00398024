"""Warnings, in plain words, that say what to try."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from spcf.errors import Position
from spcf.primitives.causes import SHAPE_REASONS
from spcf.results.draws import Draws
from spcf.results.record import RunRecord
from spcf.results.statistics.diagnostics import FEWEST_DRAWS
from spcf.results.statistics.estimates import Estimate, Importance
from spcf.seam.run import Status

HIGHEST_R_HAT = 1.01
LOWEST_ESS = 400
HIGHEST_PARETO_K = 0.4  # the variance is infinite from 0.5, and an estimate of k is good to about 0.1
RARE_SHARE = 1e-4  # of the runs of the program

_LIMITS = {
    Status.OVER_STEPS: ("steps", "steps"),
    Status.OVER_DRAWS: ("draws", "draws"),
    Status.OVER_DEPTH: ("depth", "nested calls"),
    Status.OVER_MEMORY: ("memory", "bytes of memory"),
}


def advise(
    draws: Draws,
    record: RunRecord | None,
    variables: Mapping[str, Estimate],
    log_weight: Estimate | None,
    importance: Importance | None,
) -> Iterator[str]:
    yield from _about_the_run(draws, record)
    if len(draws) and importance:
        yield from _about_weights(importance, len(draws))
    elif len(draws):
        yield from _about_chains(draws)
        yield from _about_mixing(variables, log_weight)
    if infinite := [series.name for series in draws.variables if np.isinf(series.values).any()]:
        yield (
            f"Some draws of {_listed(infinite)} are infinite, so there is no finite mean or sd. "
            "Use the quantiles, or look for an overflow and return a logarithm instead."
        )
    if record:
        yield from _about_domains(draws, record)
        yield from _about_limits(record)


def stuck_chains(draws: Draws) -> list[int]:
    """The chains whose trace never changed. A program that draws nothing has nowhere to move."""
    if draws.weighted:
        return []
    chains = [
        (index, part) for index, part in enumerate(draws.chain_slices) if draws.counts[index] >= FEWEST_DRAWS
    ]
    if draws.statistics:
        moved, length = draws.statistics["moved"], draws.statistics["trace_length"]
        return [index for index, part in chains if length[part].any() and not moved[part][1:].any()]
    # Without the sampler's word, the only sign is a chain that is constant although the draws are not.
    everywhere = [draws.log_weight, *(s.values for s in draws.variables if len(s.rows) == len(draws))]
    varying = [values for values in everywhere if len(values) and values.min() < values.max()]
    return [
        index for index, part in chains if varying and all(v[part].min() == v[part].max() for v in varying)
    ]


def _about_the_run(draws: Draws, record: RunRecord | None) -> Iterator[str]:
    if record is None:
        yield (
            "The record of this run is missing, so its settings and the sampler's own warnings are unknown."
            + (
                " The draws count equally; if they came from importance sampling, read them with --weighted."
                if not draws.weighted
                else ""
            )
        )
    elif record.interrupted and len(draws):
        wanted = record.settings["samples"] * len(draws.counts)
        yield f"The run was interrupted after {len(draws):,} of {wanted:,} draws. The summary is of those."
    if not len(draws):
        interrupted = record is not None and record.interrupted
        yield "There are no draws" + (
            ": the run was interrupted before any was kept." if interrupted else "."
        )


def _about_weights(importance: Importance, count: int) -> Iterator[str]:
    if importance.ess == 0:
        yield f"All {count:,} draws have weight 0. Try more --samples, or --algo np-dhmc."
    elif importance.ess < LOWEST_ESS:
        yield (
            f"The ESS of the importance weights is {int(importance.ess)}, under {LOWEST_ESS}, so the "
            "estimates, log Z and their errors are unreliable. Try more --samples, or --algo np-dhmc."
        )
    elif importance.pareto_k is not None and importance.pareto_k > HIGHEST_PARETO_K:
        yield (
            f"The importance weights have a heavy tail: Pareto k is about {importance.pareto_k:.2f}, and "
            "from 0.5 their variance is infinite. The estimates and log Z may be further off than their "
            "errors and the ESS say. Try --algo np-dhmc."
        )


def _about_chains(draws: Draws) -> Iterator[str]:
    if len(draws) < FEWEST_DRAWS * np.count_nonzero(draws.counts):
        yield "There are too few draws to work out ESS or R-hat. Try more --samples."
    if stuck := stuck_chains(draws):
        yield (
            f"Chain{'s' * (len(stuck) > 1)} {_listed(list(map(str, stuck)))} never moved, so the draws may "
            "not represent the posterior. Try a longer --warmup, a smaller --step-size or another --algo."
        )
    if draws.statistics and (divergences := int(draws.statistics["diverging"].sum())):
        yield (
            f"{divergences:,} of {len(draws):,} draws had a divergence: the posterior bends too sharply for "
            "the step size, and a part of it may have been missed. Try a longer --warmup or a smaller "
            "--step-size, or write a hierarchical model in its non-centred form."
        )


def _about_mixing(variables: Mapping[str, Estimate], log_weight: Estimate | None) -> Iterator[str]:
    # An entry that is seldom present always has few draws; its list's length speaks for it.
    judged = {name: found for name, found in variables.items() if found.present == 1}
    r_hats = {name: found.r_hat for name, found in judged.items() if found.r_hat}
    if log_weight and log_weight.r_hat:
        r_hats["the log weight"] = log_weight.r_hat
    if high := sorted(
        (name for name in r_hats if r_hats[name] > HIGHEST_R_HAT), key=lambda name: -r_hats[name]
    ):
        figures = [
            f"{name} ({r_hats[name]:.3f})" if r_hats[name] < 1000 else f"{name} (huge)" for name in high
        ]
        yield (
            f"R-hat is over {HIGHEST_R_HAT} for {_listed(figures)}: the chains disagree, so do not rely on "
            "these estimates yet. Try more --samples and a longer --warmup, and look at the traces with "
            "--plot."
        )
    sizes = {name: min(v.ess_bulk, v.ess_tail or v.ess_bulk) for name, v in judged.items() if v.ess_bulk}
    if low := sorted((name for name in sizes if sizes[name] < LOWEST_ESS), key=lambda name: sizes[name]):
        figures = [f"{name} ({int(sizes[name])})" for name in low]
        factor = int(np.ceil(1.2 * LOWEST_ESS / sizes[low[0]]))
        yield (
            f"ESS is under {LOWEST_ESS} for {_listed(figures)}, too few "
            f"for steady estimates. Try at least {factor} times as many --samples."
        )


def _about_domains(draws: Draws, record: RunRecord) -> Iterator[str]:
    for (position, reason), count in _domain_failures(record):
        if not _is_stray(reason, count, draws, record):
            yield (
                f"{_outside(position, reason, count, record)} Such runs have weight 0. If that is not "
                "intended, keep the argument in range, say with exp or another prior."
            )


def remark(draws: Draws, record: RunRecord | None) -> Iterator[str]:
    """What is worth knowing, but casts no doubt on the estimates."""
    if record:
        for (position, reason), count in _domain_failures(record):
            if _is_stray(reason, count, draws, record):
                yield (
                    f"{_outside(position, reason, count, record)} They were rejected. So few are usual: "
                    "a sampler tries some far-flung values, at which numbers round to 0 or overflow."
                )


def _domain_failures(record: RunRecord) -> list[tuple[tuple[Position, str], int]]:
    counts: Counter[tuple[Position, str]] = Counter()
    for report in record.reports:
        for failure in report.failures:
            if failure.status == Status.OUT_OF_DOMAIN:
                counts[failure.position, failure.reason] += failure.count
    return counts.most_common()


def _is_stray(reason: str, count: int, draws: Draws, record: RunRecord) -> bool:
    """Whether rounding at wild proposals explains these failures. Draws from the prior are not wild."""
    rare = count < RARE_SHARE * sum(report.runs for report in record.reports)
    return rare and not draws.weighted and reason not in SHAPE_REASONS


def _outside(position: Position, reason: str, count: int, record: RunRecord) -> str:
    return f"{_share_of_runs(count, record)} went outside a domain{_at(position, record)}: {reason}."


def _about_limits(record: RunRecord) -> Iterator[str]:
    for status, (limit, unit) in _LIMITS.items():
        counts: Counter[Position] = Counter()
        for report in record.reports:
            for failure in report.failures:
                if failure.status == status:
                    counts[failure.position] += failure.count
        if counts:
            where = _at(counts.most_common(1)[0][0], record)
            where = f", most often{where}" if where and len(counts) > 1 else where
            yield (
                f"{_share_of_runs(counts.total(), record)} hit the limit of "
                f"{record.settings['limits'][limit]:,} {unit}{where}. Such runs have weight 0, so the "
                "posterior is conditioned on staying inside the limit. If they matter, raise it with "
                f"--max-{limit}."
            )


def _share_of_runs(count: int, record: RunRecord) -> str:
    return f"{count:,} of {sum(report.runs for report in record.reports):,} runs of the program"


def _at(position: Position, record: RunRecord) -> str:
    place = record.source.locate(position)  # the REPL's source numbers the lines of each file afresh
    return f" at line {place.split(':')[-2]} ({place})" if position.line else ""


def _listed(items: Sequence[str], most: int = 4) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
