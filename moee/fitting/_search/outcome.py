"""What a search finds, and the verdicts that it can reach."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array


class Verdict(IntEnum):
    """Stored results hold these numbers, so add new ones at the end."""

    CONVERGED = 0  # so that count_nonzero counts the others
    LIMIT = auto()  # the best value lies on a constraint, or is approached as parameters run off, to any law
    LEVEL = auto()  # it is the same all along a line, to the edge of the parameters
    KINK = auto()  # it is where an end of the support meets a time on record
    DISTANT_LIMIT = auto()  # it is a limit's, which the search or floating point cannot follow to its end
    ZEROS = auto()  # the density becomes a spike on the exact zeros
    UNBOUNDED_PATH = auto()  # every run ended on a known unbounded path
    BELOW_RELATIVE = auto()  # or short of one, but below a family that this one contains or approaches
    ONE_POINT = auto()  # the law closes in on the one time at which all failures lie
    UNDETERMINED = auto()  # very different laws all fit the censored data perfectly
    RISING = auto()  # still gaining when the search or floating point ended
    NO_START = auto()
    NO_ROOT = auto()  # of the method's equations
    ROUNDING = auto()  # a user's formula has lost its digits there
    CORNER = auto()  # a maximum of a likelihood that has a corner at every failure
    BRINK = auto()  # the best value of such a likelihood lies at a jump, or at the edge of the parameters


_VERDICTS_BY_STATUS = {
    "converged": (Verdict.CONVERGED, Verdict.CORNER),
    "boundary": (Verdict.LIMIT, Verdict.LEVEL, Verdict.KINK, Verdict.DISTANT_LIMIT, Verdict.BRINK),
    "unbounded": (Verdict.ZEROS, Verdict.UNBOUNDED_PATH, Verdict.BELOW_RELATIVE, Verdict.ONE_POINT),
    "failed": (Verdict.UNDETERMINED, Verdict.RISING, Verdict.NO_START, Verdict.NO_ROOT, Verdict.ROUNDING),
}
STATUSES = tuple(_VERDICTS_BY_STATUS)
_STATUS = np.array([[verdict in each for each in _VERDICTS_BY_STATUS.values()].index(True) for verdict in Verdict])


def _among(*chosen: Verdict) -> Array:
    """A lookup table: `_among(a, b)[verdicts]` says which are a or b."""
    return np.isin(list(Verdict), chosen)


USABLE = _among(*_VERDICTS_BY_STATUS["converged"], *_VERDICTS_BY_STATUS["boundary"])
UNBOUNDED = _among(*_VERDICTS_BY_STATUS["unbounded"])
WITH_ESTIMATE = USABLE | _among(Verdict.RISING)
WITH_COVARIANCE = _among(Verdict.CONVERGED, Verdict.LIMIT, Verdict.LEVEL, Verdict.KINK, Verdict.CORNER)

NO_LIMIT = -1


class Estimates(NamedTuple):
    """Arrays with a row per problem."""

    verdict: Array
    params: Array
    se: Array
    value: Array
    supremum: Array  # the best value known to be approached; it exceeds `value` at a distant limit
    theta: Array
    covariance_factor: Array  # columns E such that theta's covariance is E·Eᵀ; flat directions are left out
    earlier: Array  # theta further in along the plateau that the fit lies on; theta itself at a maximum
    drift: Array  # per free parameter: how far its eta runs in the outer half of the plateau, or 0
    infinite: Array  # per parameter: whether it is on its way to ±inf
    limit: Array  # which of the family's named limits is approached, or NO_LIMIT
    set_aside: Array  # the value and then the parameters of a higher maximum that is spurious, or NaN

    def weighted(self, factor: float) -> "Estimates":
        """For the same rows with their weights times `factor`."""
        values = {"value": self.value * factor, "supremum": self.supremum * factor}
        values["set_aside"] = np.c_[self.set_aside[:, :1] * factor, self.set_aside[:, 1:]]
        return self._replace(
            se=self.se / np.sqrt(factor), covariance_factor=self.covariance_factor / np.sqrt(factor), **values
        )

    @property
    def status(self) -> Array:
        """Positions in STATUSES."""
        return _STATUS[self.verdict]

    @property
    def usable(self) -> Array:
        """Converged, or at a boundary."""
        return USABLE[self.verdict]


def none_set_aside(params: Array) -> Array:
    return np.full((len(params), 1 + params.shape[1]), np.nan)
