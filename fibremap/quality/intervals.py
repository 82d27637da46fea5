"""Join the errors of sampling, of segmentation and of the window."""

from collections.abc import Sequence

import numpy as np

from fibremap.summary.keys import Margin


def joined(factors: Sequence[Sequence[float]]) -> list[float]:
    """Pairs of a low and a high factor, as one. The errors are independent, so the squares of their logarithms add."""
    low, high = np.sqrt((np.log(np.maximum(np.reshape(factors, (-1, 2)), 1e-300)) ** 2).sum(axis=0))
    return [float(np.exp(-low)), float(np.exp(high))]


def systematic(margin: Margin) -> list[float]:
    """The factors that no number of fibres would narrow."""
    return joined([margin["segmentation"], margin["window"]])


def around(value: float, sampling: Sequence[float], margin: Margin) -> list[float]:
    return [value * factor for factor in joined([sampling, systematic(margin)])]
