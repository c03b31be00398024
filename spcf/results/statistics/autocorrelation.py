"""The effective sample size of a mean, by Geyer's initial sequences, for many variables at once.

A `table` has the axes (variable, chain, draw).
"""

import numpy as np
from numpy.typing import NDArray

from spcf.results.values import Floats

_FIRST_LAGS = 24  # which cost less as dot products than as an FFT, and are all that a good chain needs


def effective_sizes(table: Floats, monotone: bool = True) -> Floats:
    """As in Stan and ArviZ. A constant has the full size.

    Making the sequence `monotone` steadies the figure, but can hide a slow drift beneath fast noise.
    """
    _, chains, length = table.shape
    means = table.mean(axis=2)
    centred = table - means[:, :, None]
    between = means.var(axis=1, ddof=1) if chains > 1 else np.zeros(len(table))
    lags = max(2, (length - 1) // 2 * 2)
    first = np.stack([_lagged(centred, lag) for lag in range(min(lags, _FIRST_LAGS))], axis=1)
    times, ended = _correlation_times(first / (chains * length), between, length, monotone)
    if lags > _FIRST_LAGS and not ended.all():
        every = _all_lagged(centred[~ended])[:, :lags]
        times[~ended], _ = _correlation_times(every / (chains * length), between[~ended], length, monotone)
    size = chains * length
    sizes: Floats = size / np.maximum(times, 1 / np.log10(size))
    return np.where(first[:, 0] + between > 0, sizes, size)


def _lagged(centred: Floats, lag: int) -> Floats:
    products: Floats = np.vecdot(centred[:, :, lag:], centred[:, :, : centred.shape[2] - lag]).sum(axis=1)
    return products


def _all_lagged(centred: Floats) -> Floats:
    needed = 2 * centred.shape[2]
    size = min(odd << (-(-needed // odd) - 1).bit_length() for odd in (1, 3, 5))  # an FFT's quick sizes
    spectrum = np.fft.rfft(centred, size)
    return np.fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=1), size)


def _correlation_times(
    covariance: Floats, between: Floats, length: int, monotone: bool
) -> tuple[Floats, NDArray[np.bool_]]:
    """From the first so many lags; and whether the positive sequence ended among them."""
    variance = covariance[:, :1]
    with np.errstate(invalid="ignore"):
        rho = 1 - (variance * length / (length - 1) - covariance) / (variance + between[:, None])
    rho[:, 0] = 1
    pairs = rho[:, ::2] + rho[:, 1::2]
    over = ~(pairs > 0)
    ended = np.asarray(over.any(axis=1))
    last, each = np.where(ended, over.argmax(axis=1), pairs.shape[1] - 1), np.arange(len(rho))
    terms = np.minimum.accumulate(pairs, axis=1) if monotone else pairs
    total = terms.sum(axis=1, where=np.arange(pairs.shape[1]) < last[:, None])
    even = rho[each, 2 * last]
    return 2 * total - 1 + np.where((even > 0) | (pairs[each, last] >= 0), even, 0), ended
