"""What the terminal, the notebook and the plots have in common: words, figures and what to leave out."""

import math

import numpy as np

from spcf.results.advice.gauges import HIGHEST_R_HAT, LOWEST_ESS
from spcf.results.advice.round_trips import round_trips
from spcf.results.digest import Digest
from spcf.results.draws import Draws
from spcf.results.labels import Labels
from spcf.results.statistics.estimates import Estimate, quantiles
from spcf.results.values import Floats, Series

_MOST_FREQUENCIES = 12


def heading(summary: Digest) -> str:
    counts, record = summary.draws_per_chain, summary.record
    each = f"{counts[0]:,}" if len(set(counts)) == 1 else ", ".join(f"{count:,}" for count in counts) or "0"
    size = f"{len(counts)} chain{'s' * (len(counts) != 1)} of {each} draw{'s' * (each != '1')}"
    if not record:
        return size
    what = ["predictions"] * record.is_prediction + ["the prior"] * record.settings.get("prior", False)
    return f"{record.source.name}: {', '.join([*what, record.settings['algo'], size])}, seed {record.seed}"


def closing_lines(summary: Digest) -> list[str]:
    lines = []
    if (weighing := summary.importance) and weighing.ess:
        error = weighing.log_z_se
        log_z = figure(weighing.log_z, error) + (
            f" (standard error {error:.2g})" if error is not None else ""
        )
        lines.append(f"Importance weights: ESS {weighing.ess:,.0f}, log Z {log_z}")
    if (record := summary.record) and (found := record.log_z) and found.is_known:
        estimate = figure(found.estimate, found.error)
        lines.append(f"Evidence: log Z {estimate} (standard error {found.error:.2g}), by {found.method}")
    if record and record.settings.get("temper"):
        rungs = sorted({int(report.tuning.get("rungs", 0)) for report in record.reports})
        span = (
            f"{rungs[0]} to {rungs[-1]} rungs" if len(rungs) > 1 else f"{rungs[0]} rung{'s' * (rungs != [1])}"
        )
        lines.append(f"Tempering: ladders of {span}, {round_trips(record):,} round trips")
    if length := summary.trace_length:
        spread = f", 5% to 95%: {length.q5:,.0f} to {length.q95:,.0f}" if length.sd else ""
        lines.append(f"Trace length: mean {figure(length.mean)}{spread}")
    if record:
        lines.append(
            f"Seconds: compiling {record.compile_seconds:.2f}, warm-up {record.warmup_seconds:.2f}, "
            f"sampling {record.sampling_seconds:.2f}"
            + (f", evidence {record.log_z.seconds:.2f}" if record.log_z else "")
        )
    return lines


def cells(found: Estimate, summary: Digest, with_presence: bool) -> dict[str, str]:
    """A variable's row, by heading."""
    row = {
        "mean": figure(found.mean, found.sd),
        "mcse": "-"
        if found.mcse is None
        else _tidy(f"{found.mcse:.2g}")
        if found.mcse < 10
        else figure(found.mcse),
        "sd": figure(found.sd),
        "5%": figure(found.q5, found.sd),
        "50%": figure(found.q50, found.sd),
        "95%": figure(found.q95, found.sd),
    }
    if summary.importance:
        row["ess"] = _count(found.ess_bulk)
    else:
        r_hat = "-" if found.r_hat is None else f"{found.r_hat:.3f}" if found.r_hat < 10 else ">10"
        row |= {"ess_bulk": _count(found.ess_bulk), "ess_tail": _count(found.ess_tail), "r_hat": r_hat}
    return row | ({"present": share(found.present)} if with_presence else {})


def doubtful(found: Estimate) -> set[str]:
    """The headings of the figures that deserve a second look."""
    sizes = {"ess": found.ess_bulk, "ess_bulk": found.ess_bulk, "ess_tail": found.ess_tail}
    low = {name for name, size in sizes.items() if size is not None and size < LOWEST_ESS}
    return low | ({"r_hat"} if (found.r_hat or 1) > HIGHEST_R_HAT else set())


def figure(number: float | None, spread: float | None = None) -> str:
    """Three significant digits, or as many as it takes to show a tenth of the spread."""
    if number is None:
        return "-"
    if not math.isfinite(number) or (number == round(number) and abs(number) < 1e7):
        return f"{number + 0.0:.0f}"
    magnitude = math.floor(math.log10(abs(number)))
    digits = 3
    if spread and math.isfinite(spread):
        digits = min(15, max(digits, magnitude - math.floor(math.log10(spread)) + 2))
    return (
        f"{number:.{max(0, digits - 1 - magnitude)}f}"
        if -4 <= magnitude < 7
        else _tidy(f"{number:.{digits}g}")
    )


def share(probability: float) -> str:
    if probability in (0, 1):
        return f"{probability:.0%}"
    return "<0.1%" if probability < 0.0005 else ">99.9%" if probability >= 0.9995 else f"{probability:.1%}"


def frequency_rows(
    series: Series, frequencies: dict[float, float], labels: Labels
) -> list[tuple[str, float]]:
    """The likeliest values in order, and the rest together."""
    kept = sorted(sorted(frequencies, key=lambda value: -frequencies[value])[:_MOST_FREQUENCIES])
    names = {0.0: "false", 1.0: "true"} if series.is_boolean else labels.values_of(series.place)
    rows = [(names.get(value, f"{value:.15g}"), frequencies[value]) for value in kept]
    rest = [probability for value, probability in frequencies.items() if value not in kept]
    return rows + ([("other", sum(rest))] if rest else [])


def is_tabulated(found: Estimate) -> bool:
    """Whether a short frequency table says more than a histogram."""
    return (
        bool(found.frequencies)
        and sum(sorted((found.frequencies or {}).values())[-_MOST_FREQUENCIES:]) > 0.75
    )


def central_range(values: Floats, weights: Floats | None) -> tuple[float, float]:
    """The range of finite values, less any tail so long that it would squeeze the rest together."""
    low, lower, upper, high = quantiles(values, weights, (0.001, 0.05, 0.95, 0.999)).tolist()
    reach = 0.75 * (upper - lower) or math.inf
    low, high = max(low, lower - reach), min(high, upper + reach)
    if not high - low > max(1e-12 * abs(high), 1e-300):
        margin = max(0.5, abs(low) * 1e-9)
        return low - margin, high + margin
    return max(low, -1e307), min(high, 1e307)


def histogram(series: Series, draws: Draws, bins: int) -> tuple[Floats, Floats]:
    """The probability of each bin, and the edges. Whole numbers fall equally many to a bin."""
    finite = np.isfinite(series.values)
    values, weights = series.values[finite], draws.weights[series.rows][finite]
    if not weights.any():
        return np.zeros(1), np.array([0.0, 1.0])
    low, high = central_range(values, weights if draws.weighted else None)
    edges = np.linspace(low, high, bins + 1)
    if np.all(values == np.round(values)) and max(-low, high) < 2**50:
        width = math.ceil((high - low + 1) / bins)
        edges = np.arange(math.ceil(low) - 0.5, high + width, width)
    return np.histogram(values, edges, weights=weights)[0] / draws.weights[series.rows].sum(), edges


def _count(size: float | None) -> str:
    return "-" if size is None else str(int(size))


def _tidy(number: str) -> str:
    return number.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
