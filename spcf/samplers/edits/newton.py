"""A Gaussian fitted to some held draws by Newton's method, with a Hessian from differences of gradients.

Any deterministic procedure gives an exact sampler, so nothing here needs to converge.
"""

import math

from spcf.native.jit import native, resize
from spcf.primitives.special.floats import LOG_SQRT_TAU
from spcf.samplers.core.randomness import normal
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import run
from spcf.samplers.edits.state import Fit, Workbench
from spcf.seam.run import Choice, Entry
from spcf.seam.structs import Buffer

_DIFFERENCE = 1e-6
_CLOSE_ENOUGH = 0.1  # twice the log density that a further step would gain
_BACKTRACKS = 12
_EXACT = 1e-6  # a squared error in the whitened gradient that rounding explains


@native
def _entry(chain: ChainState, fit: Fit, i: int) -> Entry:
    choice = fit.start[fit.fitted[i]]
    return chain.sites[choice.site].entries[choice.index]


@native
def _evaluate(chain: ChainState, bench: Workbench, gradient: bool) -> float:
    wanted_value, chain.want_value = chain.want_value, False
    finished = run(chain, bench.step_limit, gradient) > -math.inf and not chain.scratch.created
    chain.want_value = wanted_value
    return chain.log_weight + chain.log_density if finished else -math.inf


@native
def _evaluate_along(chain: ChainState, bench: Workbench, fit: Fit, distance: float, gradient: bool) -> float:
    for i in range(fit.fitted.size):
        _entry(chain, fit, i).position = fit.mean[i] + distance * bench.step[i]
    return _evaluate(chain, bench, gradient)


@native
def _keep_point(chain: ChainState, bench: Workbench, fit: Fit) -> None:
    for i in range(fit.fitted.size):
        entry = _entry(chain, fit, i)
        fit.mean[i], bench.gradient[i] = entry.position, entry.gradient


@native
def _measure_row(chain: ChainState, bench: Workbench, fit: Fit, i: int) -> bool:
    size, entry, choice = fit.fitted.size, _entry(chain, fit, i), fit.start[fit.fitted[i]]
    span = choice.highest - choice.lowest
    difference = _DIFFERENCE * min(1 + abs(fit.mean[i]), span)
    if fit.mean[i] + difference > choice.highest:
        difference = -difference
    entry.position = fit.mean[i] + difference
    found = _evaluate(chain, bench, True) > -math.inf
    entry.position = fit.mean[i]
    for j in range(size):
        fit.hessian[i * size + j] = (bench.gradient[j] - _entry(chain, fit, j).gradient) / difference
    fit.hessian[i * size + i] += 4 / (span * span)  # walls have no curvature, but they confine
    chain.work += 3 * size
    return found


@native
def _factorise(fit: Fit, damping: float) -> bool:
    size, hessian, factor = fit.fitted.size, fit.hessian.data, fit.factor.data
    for i in range(size):
        for j in range(i + 1):
            total = (hessian[i * size + j] + hessian[j * size + i]) / 2
            if i == j:
                total += damping * (abs(total) + 1e-12)
            for k in range(j):
                total -= factor[i * size + k] * factor[j * size + k]
            if i == j and not 0 < total < math.inf:
                return False
            factor[i * size + j] = math.sqrt(total) if i == j else total / factor[j * size + j]
    return True


@native
def _factorise_somehow(chain: ChainState, fit: Fit) -> float:
    """The damping that makes the curvature positive, or infinity."""
    damping = 0.0
    while damping < 1e12:
        chain.work += 0.2 * fit.factor.size * fit.fitted.size
        if _factorise(fit, damping):
            return damping
        damping = max(5 * damping, 0.02)
    return math.inf


@native
def _solve_transposed(fit: Fit, numbers: Buffer[float]) -> None:
    size = fit.fitted.size
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            numbers[i] -= fit.factor[k * size + i] * numbers[k]
        numbers[i] /= fit.factor[i * size + i]


@native
def _aim(bench: Workbench, fit: Fit) -> float:
    """Set Newton's step, and return its squared length in standard deviations."""
    size, step, decrement = fit.fitted.size, bench.step, 0.0
    for i in range(size):
        step[i] = bench.gradient[i]
        for k in range(i):
            step[i] -= fit.factor[i * size + k] * step[k]
        step[i] /= fit.factor[i * size + i]
        decrement += step[i] * step[i]
    _solve_transposed(fit, step)
    return decrement


@native
def _search_line(chain: ChainState, bench: Workbench, fit: Fit, decrement: float) -> bool:
    """Move along the step. Where the density is far from Gaussian, the best distance may be far from 1."""
    distance, height = 1.0, _evaluate_along(chain, bench, fit, 1.0, True)
    if not height > fit.log_peak or height - fit.log_peak > 0.55 * decrement:
        stretch, best = 2.0 if height > fit.log_peak else 0.25, 1.0
        for _ in range(_BACKTRACKS):
            distance *= stretch
            further = _evaluate_along(chain, bench, fit, distance, False)
            if height > fit.log_peak and not further > height:
                break
            best, height = distance, further
        height = _evaluate_along(chain, bench, fit, best, True)
    if not height > fit.log_peak:
        return False
    fit.log_peak = height
    _keep_point(chain, bench, fit)
    return True


@native
def _begin(chain: ChainState, bench: Workbench, fit: Fit) -> bool:
    size = fit.fitted.size
    resize(fit.mean, size)
    resize(fit.hessian, size * size)
    resize(fit.factor, size * size)
    resize(bench.gradient, size)
    resize(bench.step, size)
    for i in range(size):
        _entry(chain, fit, i).position = fit.start[fit.fitted[i]].value
    fit.log_peak, fit.converged = _evaluate(chain, bench, True), False
    _keep_point(chain, bench, fit)
    return fit.log_peak > -math.inf


@native
def _take_last_step(bench: Workbench, fit: Fit, decrement: float) -> None:
    fit.log_peak += decrement / 2
    for i in range(fit.fitted.size):
        fit.mean[i] += bench.step[i]


@native
def _set_height(fit: Fit) -> None:
    size = fit.fitted.size
    fit.log_height = -size * LOG_SQRT_TAU
    for i in range(size):
        fit.log_height += math.log(fit.factor[i * size + i])


@native
def fit_gaussian(chain: ChainState, bench: Workbench, fit: Fit) -> bool:
    """The streams must hold the values of `fit.start`. False if no Gaussian could be found."""
    if not _begin(chain, bench, fit):
        return False
    for _ in range(bench.iterations):
        for i in range(fit.fitted.size):
            if not _measure_row(chain, bench, fit, i):
                return False
        damping = _factorise_somehow(chain, fit)
        if damping == math.inf:
            return False
        decrement = _aim(bench, fit)
        if decrement > _CLOSE_ENOUGH:
            if not _search_line(chain, bench, fit, decrement):
                break
            decrement = _aim(bench, fit)
        if decrement <= _CLOSE_ENOUGH:
            fit.converged = damping == 0
            _take_last_step(bench, fit, decrement)
            break
    _set_height(fit)
    return True


@native
def draw_from(chain: ChainState, bench: Workbench, fit: Fit) -> None:
    """Into the streams."""
    for i in range(fit.fitted.size):
        bench.step[i] = normal(chain.random)
    _solve_transposed(fit, bench.step)
    for i in range(fit.fitted.size):
        _entry(chain, fit, i).position = fit.mean[i] + bench.step[i]


@native
def _borrow_curvature(chain: ChainState, bench: Workbench, fit: Fit, old: Fit) -> bool:
    """Measure the rows of newborn draws, and take the rest from the old fit."""
    size, old_size = fit.fitted.size, old.fitted.size
    resize(bench.ranks, old.start.size)
    for i in range(old_size):
        bench.ranks[old.fitted[i]] = i
    for i in range(size):
        if bench.origins[fit.fitted[i]] < 0 and not _measure_row(chain, bench, fit, i):
            return False
    for i in range(size):
        origin = bench.origins[fit.fitted[i]]
        for j in range(size if origin >= 0 else 0):
            other = bench.origins[fit.fitted[j]]
            if other < 0:
                fit.hessian[i * size + j] = fit.hessian[j * size + i]
            else:
                fit.hessian[i * size + j] = old.hessian[bench.ranks[origin] * old_size + bench.ranks[other]]
    chain.work += size * size * (2 + 0.2 * size)
    return True


@native
def draw_by_analogy(chain: ChainState, bench: Workbench, fit: Fit, old: Fit) -> bool:
    """As `fit_gaussian` and `draw_from`, but at a few runs in all, if the density is exactly Gaussian.

    The gradient at the random point drawn shows whether it is, and so whether the fit is the very one that
    would have been found. False if not.
    """
    if not (_begin(chain, bench, fit) and _borrow_curvature(chain, bench, fit, old) and _factorise(fit, 0.0)):
        return False
    _take_last_step(bench, fit, _aim(bench, fit))
    _set_height(fit)
    draw_from(chain, bench, fit)
    if _evaluate(chain, bench, True) == -math.inf:
        return False
    size = fit.fitted.size
    for i in range(size):
        bench.gradient[i] = _entry(chain, fit, i).gradient
        for j in range(size):
            bench.gradient[i] += (fit.hessian[i * size + j] + fit.hessian[j * size + i]) / 2 * bench.step[j]
    return _aim(bench, fit) < _EXACT


@native
def squared_distance(fit: Fit, point: Buffer[float]) -> float:
    """From the mean, in standard deviations."""
    size, total = fit.fitted.size, 0.0
    for j in range(size):
        whitened = 0.0
        for i in range(j, size):
            whitened += fit.factor[i * size + j] * (point[i] - fit.mean[i])
        total += whitened * whitened
    return total


@native
def log_density_under(bench: Workbench, fit: Fit, choices: Buffer[Choice]) -> float:
    resize(bench.step, fit.fitted.size)
    for i in range(fit.fitted.size):
        bench.step[i] = choices[fit.fitted[i]].value
    return fit.log_height - squared_distance(fit, bench.step) / 2
