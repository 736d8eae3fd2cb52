"""From draws to an estimate and an interval: Bayes estimates under a loss, and credible intervals.

The draws lie along the last axis.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..._core.checks import choice
from ..._core.numerics import Array, Mask
from ..._tables import Tails

SQUARED, ABSOLUTE, LINEX, ENTROPY = LOSSES = "squared", "absolute", "linex", "entropy"
CENTRAL, HPD = KINDS = "central", "hpd"
_FEW, _UNSTEADY = 0.001, 0.1  # of the draws, at each end; and of the distance between the quartiles


class Loss(NamedTuple):
    name: str = SQUARED
    c: float = np.nan  # for the two that have one

    @classmethod
    def of(cls, name: str, c: float) -> "Loss":
        if np.ndim(name) or np.ndim(c):
            raise TypeError("give one loss and one c at a time. Only simulate takes lists of them")
        return cls.several(name, c)[0]

    @classmethod
    def several(cls, names: Any, cs: Any) -> "list[Loss]":
        """Each loss, with each c if it uses one."""
        names, cs = [choice("loss", each, LOSSES) for each in np.ravel(names).tolist()], np.ravel(cs).tolist()
        for c in cs:
            if not isinstance(c, Real) or not 0 < abs(float(c)) < np.inf:
                raise ValueError(f"c must be a finite number, and not 0; got {c!r:.60}")
        for what, given in (("loss", names), ("c", cs)):
            if not given or len(set(given)) < len(given):
                raise ValueError(f"{what} must be one value or several different ones, got {given}")
        if cs != [1] and not {LINEX, ENTROPY} & set(names):
            raise ValueError(f"c is for loss={LINEX!r} or {ENTROPY!r}; {names[0]} error has none")
        return [cls(name, float(c)) for name in names for c in (cs if name in (LINEX, ENTROPY) else [np.nan])]

    def estimate(self, draws: Array) -> Array:
        """The value with the least expected loss. Under entropy loss it is NaN if any draw is negative."""
        if self.name == SQUARED:
            return draws.mean(axis=-1)
        if self.name == ABSOLUTE:
            return np.median(draws, axis=-1)
        if self.name == LINEX:  # Varian (1975)
            return _log_mean_exp(-self.c * draws) / -self.c
        return np.exp(_log_mean_exp(-self.c * np.log(draws)) / -self.c)  # Calabria and Pulcini (1996)

    def is_unsteady(self, draws: Array) -> Mask:
        """Whether the few most extreme draws move the estimate much, as they do where the expectation is infinite."""
        ordered, count = np.sort(draws, axis=-1), draws.shape[-1]
        if count < 1 / _UNSTEADY**2:  # then any draw would
            return np.zeros(draws.shape[:-1], bool)
        spread, few = ordered[..., 3 * count // 4] - ordered[..., count // 4], int(np.ceil(_FEW * count))
        return (np.abs(self.estimate(ordered) - self.estimate(ordered[..., few:-few])) > _UNSTEADY * spread) & (
            spread > 0
        )

    @property
    def words(self) -> str:
        """For a note."""
        return "posterior mean" if self.name == SQUARED else f"estimate under {self.name} loss"


def _log_mean_exp(values: Array) -> Array:
    """It keeps the digits of values near 0, which SciPy's logsumexp less log n does not."""
    top = values.max(axis=-1)
    return np.where(np.isinf(top), top, top + np.log1p(np.expm1(values - top[..., None]).mean(axis=-1)))


class Digest(NamedTuple):
    """What to make of draws."""

    tails: Tails
    loss: Loss = Loss()
    kind: str = CENTRAL

    @classmethod
    def of(cls, tails: Tails, loss: str, c: float, kind: str) -> "Digest":
        if choice("kind", kind, KINDS) == HPD and tails.side != "both":
            raise ValueError(f"the shortest interval has two ends, so kind={HPD!r} needs side='both'")
        return cls(tails, Loss.of(loss, c), kind)

    def limits(self, draws: Array) -> Array:
        """Along a new first axis. One that is not wanted is the most extreme draw."""
        if self.kind == CENTRAL:
            return np.quantile(draws, 1 - np.array(self.tails.probabilities), axis=-1, method="inverted_cdf")
        # The narrowest stretch that holds enough of them (Chen and Shao, 1999)
        ordered, count = np.sort(draws, axis=-1), draws.shape[-1]
        inside = int(np.ceil(round(self.tails.level * count, 9)))
        widths = ordered[..., inside - 1 :] - ordered[..., : count - inside + 1]
        first = np.nan_to_num(widths, nan=np.inf, posinf=np.inf).argmin(axis=-1)[..., None]
        return np.moveaxis(np.take_along_axis(ordered, first + [0, inside - 1], -1), -1, 0)
