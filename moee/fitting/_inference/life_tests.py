"""Life tests that end by a plan: at a time, at a failure, or with units withdrawn along the way."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..._core.checks import whole_number
from ..._core.model import Model
from ..._core.numerics import Array
from ..._lifedata.rows import Rows
from ..._rstyle import dpqr


class LifeTest(NamedTuple):
    n: int
    stop_time: float
    removals: Array  # how many units are withdrawn at each failure; the last takes all that are left

    @classmethod
    def of(cls, n: int, stop_time: Any, stop_after: Any, removals: Any) -> "LifeTest":
        """Each of the three may also be a dict by n."""
        given = {"stop_time": stop_time, "stop_after": stop_after, "removals": removals}
        for name, value in given.items():
            if isinstance(value, Mapping) and n not in value:
                raise ValueError(f"{name} has no entry for n = {n}")
        stop_time, stop_after, removals = (each[n] if isinstance(each, Mapping) else each for each in given.values())
        if stop_time is not None and (not isinstance(stop_time, Real) or not float(stop_time) > -np.inf):
            raise ValueError(f"stop_time must be one number, or a dict of them by n; got {stop_time!r:.60}")
        if removals is None:
            failures = n if stop_after is None else whole_number("stop_after", stop_after, 1, n)
            withdrawn = np.r_[np.zeros(failures - 1), n - failures]
        elif stop_after is not None:
            raise ValueError("give removals or stop_after, not both: the test stops with the last of the removals")
        else:
            withdrawn = np.array(
                [whole_number("each of removals", each) for each in np.ravel(removals).tolist()], float
            )
            if (units := len(withdrawn) + withdrawn.sum()) != n:
                raise ValueError(
                    f"removals has {len(withdrawn)} failures and withdraws {withdrawn.sum():.0f} units, which makes "
                    f"{units:.0f} in all, but n is {n}"
                )
        return cls(n, np.inf if stop_time is None else float(stop_time), withdrawn)

    @property
    def complete(self) -> bool:
        return self.stop_time == np.inf and len(self.removals) == self.n

    def run(self, model: Model, params: Array, reps: int, rng: np.random.Generator) -> Rows:
        """A stack of samples, with the failures first. Each takes n numbers from `rng`, whatever the plan."""
        failures = len(self.removals)
        if self.removals[:-1].any():
            # H rises by exponential steps, at the rate of the units at risk (Balakrishnan and Sandhu, 1995).
            at_risk = np.cumsum((self.removals + 1)[::-1])[::-1]
            log_survival = np.cumsum(np.log1p(-rng.random((reps, self.n))[:, :failures]) / at_risk, axis=1)
            life = dpqr.q(model, log_survival, list(params), lower_tail=False, log_p=True)
        else:
            rows = Rows.exact(dpqr.r(model, (reps, self.n), list(params), rng))
            if self.complete:
                return rows
            life = rows.lower[:, :failures]
        failed = life <= self.stop_time
        count = failed.sum(axis=1)
        most = max(int(count.max()), 1)
        time = np.minimum(life, self.stop_time)
        early = np.flatnonzero(self.removals[:-1])
        removed = failed[:, early] * self.removals[early]
        left = self.n - count - removed.sum(axis=1)
        ends = np.c_[time[:, early], time[:, -1:]]
        return Rows(
            np.c_[time[:, :most], ends],
            np.c_[time[:, :most], np.full(ends.shape, np.inf)],
            np.broadcast_to(-np.inf, (1, most + ends.shape[1])),
            np.c_[failed[:, :most], removed, left],
        )
