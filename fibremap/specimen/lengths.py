"""The lengths of whole fibres, from those that the surface has cut short as well.

Long fibres are cut more often, so the uncut ones are no fair sample. But the real ends are: each fibre has two,
whatever its length. From each, a fibre is followed to its other end, or until a cut hides the rest. The product-limit
estimate for such censored values (Kaplan and Meier 1958) gives the distribution.
"""

from dataclasses import dataclass, replace

import numpy as np

from kdecore.arrays import Array

_FEWEST_WHOLE, _LEAST_WHOLE = 10, 0.05
"""The number and the share of whole fibres that it takes to know their length; any share if all are alike."""
_ALIKE, _MOST = 0.06, 0.85
"""Fibres are alike if this share of their median holds this share of them."""
_CLASSES = 32


@dataclass(frozen=True)
class LengthDistribution:
    values: Array
    """Ascending."""
    shares: Array
    """Of the number of fibres."""
    unseen: float = 0.0
    """The share that is longer than any whole fibre that was seen. It stands at the longest piece."""
    errors: tuple[float, float] | None = None
    """The standard errors of the two means, for single fibres. None if the length is the data sheet's."""

    @classmethod
    def of(cls, measured: Array, cut: Array) -> "LengthDistribution | None":
        """`cut` (n, 2) says which ends are cuts. None where too few fibres are whole."""
        real, whole = (~cut).sum(axis=1) * (measured > 0), ~cut.any(axis=1) & (measured > 0)
        if whole.sum() < _FEWEST_WHOLE:
            return None
        is_common, long = whole.mean() >= _LEAST_WHOLE, np.quantile(measured[measured > 0], 1 - _LEAST_WHOLE)
        order = np.lexsort((~whole, measured))
        order = order[real[order] > 0]
        measured, real, whole = measured[order], real[order], whole[order]
        followed = np.cumsum(real[::-1])[::-1]
        longer = np.cumprod(1 - real * whole / followed)
        shares = -np.diff(longer, prepend=1)
        found = cls(np.append(measured[whole], measured[-1]), np.append(shares[whole], longer[-1]), float(longer[-1]))
        alike = found.are_alike and np.count_nonzero(abs(measured[whole] / found.median - 1) < _ALIKE) >= _FEWEST_WHOLE
        if not (is_common or (alike and long < found.median)):
            return None
        # Greenwood's formula. A whole fibre is followed from both ends, so its two steps come together.
        steps = real[whole] / np.maximum(followed[whole] - real[whole], 1)
        return replace(found, errors=(found._error(found.values, steps), found._error(found._weighting, steps)))

    @property
    def _weighting(self) -> Array:
        """What a fibre of each length adds to the weighted mean, to first order."""
        return self.values * (self.values - self.weighted_mean) / self.mean

    def _error(self, adds: Array, steps: Array) -> float:
        beyond = np.cumsum((np.diff(adds) * (1 - np.cumsum(self.shares[:-1])))[::-1])[::-1]
        return float(np.linalg.norm(beyond * steps))

    @classmethod
    def all_of(cls, length: float) -> "LengthDistribution":
        return cls(np.array([length]), np.ones(1))

    @property
    def mean(self) -> float:
        return float(self.values @ self.shares)

    @property
    def weighted_mean(self) -> float:
        """With each fibre counted by its length."""
        return float(self.values**2 @ self.shares) / self.mean

    @property
    def median(self) -> float:
        """With each fibre counted by its length, so that crumbs have little say."""
        return float(np.quantile(self.values, 0.5, weights=self.shares * self.values, method="inverted_cdf"))

    @property
    def are_alike(self) -> bool:
        """Whether they are of one length, which a few whole ones then show."""
        return bool(self.shares[abs(self.values / self.median - 1) < _ALIKE].sum() > _MOST and self.unseen < 1 - _MOST)

    def quantiles(self, at: Array) -> Array:
        return self.values[np.minimum(np.searchsorted(np.cumsum(self.shares), at), len(self.values) - 1)]

    def beyond(self, measured: Array, chance: Array) -> Array:
        """The whole lengths of fibres that are at least `measured` long, drawn with numbers from [0, 1)."""
        shorter = np.append(0, np.cumsum(self.shares))[np.searchsorted(self.values, measured)]
        return self.quantiles(shorter + chance * (1 - shorter))

    def around(self, measured: Array, chance: Array) -> Array:
        """The same for fibres that are cut at both ends, which a longer one can be in more ways."""
        lengths = self.quantiles((np.arange(_CLASSES) + 0.5) / _CLASSES)
        ways = np.cumsum(np.maximum(lengths - measured[:, None], 0), axis=1)
        return lengths[(ways < chance[:, None] * ways[:, -1:]).sum(axis=1)]
