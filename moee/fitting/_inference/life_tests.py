"""Type I, Type II, hybrid and progressive censoring (Balakrishnan and Aggarwala, 2000): tests that end by a plan."""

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
    chance: float = 0.0  # with which each unit that could be spared is withdrawn at a failure: binomial removals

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
        is_chance = isinstance(removals, Real) and (stop_after is not None or float(removals) % 1 != 0)
        if is_chance and (stop_after is None or not 0 <= float(removals) <= 1):
            raise ValueError(
                f"removals as one number is the chance, from 0 to 1, that a unit is withdrawn at a failure, and needs "
                f"stop_after, the number of failures; got removals={removals} and stop_after={stop_after}"
            )
        if removals is None or is_chance:
            failures = n if stop_after is None else whole_number("stop_after", stop_after, 1, n)
            withdrawn = np.r_[np.zeros(failures - 1), n - failures]
        elif stop_after is not None:
            raise ValueError("give a list of removals or stop_after, not both: the test stops with the last of them")
        else:
            withdrawn = np.array(
                [whole_number("each of removals", each) for each in np.ravel(removals).tolist()], float
            )
            if (units := len(withdrawn) + withdrawn.sum()) != n:
                raise ValueError(
                    f"removals has {len(withdrawn)} failures and withdraws {withdrawn.sum():.0f} units, which makes "
                    f"{units:.0f} in all, but n is {n}"
                )
        return cls(
            n, np.inf if stop_time is None else float(stop_time), withdrawn, float(removals) if is_chance else 0.0
        )

    @property
    def complete(self) -> bool:
        return self.stop_time == np.inf and len(self.removals) == self.n

    @property
    def at_risk(self) -> Array:
        """Before each failure. H rises by exponential steps at those rates (Balakrishnan and Sandhu, 1995)."""
        return np.cumsum((self.removals + 1)[..., ::-1], axis=-1)[..., ::-1]

    def run(self, model: Model, params: Array, reps: int, rng: np.random.Generator) -> Rows:
        """A stack of samples, with the failures first. Each takes n numbers from `rng`, whatever the plan."""
        failures = len(self.removals)
        if self.removals[:-1].any() or self.chance:
            for_lives, for_spares = np.split(np.log1p(-rng.random((reps, self.n))), [failures], axis=1)
            test = self._replace(removals=self._removed(for_spares)) if self.chance else self
            log_survival = np.cumsum(for_lives / test.at_risk, axis=1)
            return test.recorded(dpqr.q(model, log_survival, list(params), lower_tail=False, log_p=True))
        rows = Rows.exact(dpqr.r(model, (reps, self.n), list(params), rng))
        return rows if self.complete else self.recorded(rows.lower[:, :failures])

    def _removed(self, log_uniforms: Array) -> Array:
        """With a row for each sample. A spare unit stays for a geometric number of failures (Yuen and Tse, 1996)."""
        reps, failures = len(log_uniforms), len(self.removals)
        at = np.minimum(log_uniforms / np.log1p(-self.chance), failures - 1).astype(int)
        cells = (at + failures * np.arange(reps)[:, None]).ravel()
        return np.bincount(cells, minlength=reps * failures).reshape(reps, failures).astype(float)

    def recorded(self, life: Array) -> Rows:
        """From the times of all the failures that the plan waits for, in order, with a row for each sample."""
        failed = life <= self.stop_time
        count = failed.sum(axis=1)
        most = max(int(count.max()), 1)
        time = np.minimum(life, self.stop_time)
        early = np.flatnonzero(np.atleast_2d(self.removals)[:, :-1].any(axis=0))
        removed = failed[:, early] * self.removals[..., early]
        left = self.n - count - removed.sum(axis=1)
        ends = np.c_[time[:, early], time[:, -1:]]
        return Rows(
            np.c_[time[:, :most], ends],
            np.c_[time[:, :most], np.full(ends.shape, np.inf)],
            np.broadcast_to(-np.inf, (1, most + ends.shape[1])),
            np.c_[failed[:, :most], removed, left],
        )
