"""R-hat and the effective sample size of Markov chains, each cut in half."""

import numpy as np

from ..._typing import Floats


def mixing(chains: Floats) -> tuple[Floats, Floats]:
    """Return R-hat and the effective size for an array (chain, step, quantity).

    Both are as in Gelman and others' Bayesian Data Analysis, third edition.
    """
    length = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :length], chains[:, -length:]])
    centred = halves - halves.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(centred, 2 * length, axis=1)) ** 2
    autocovariance = np.fft.irfft(power, axis=1)[:, :length].mean(axis=0) / length
    within = autocovariance[0] * length / (length - 1)
    total = autocovariance[0] + halves.mean(axis=1).var(axis=0, ddof=1)
    correlation = 1 - (within - autocovariance) / total
    correlation[0] = 1
    pairs = correlation[: length - 1 : 2] + correlation[1::2]
    # Geyer's rule: the true sums of pairs are positive and falling.
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    return np.sqrt(total / within), len(halves) * length / np.maximum(time, 1)
