"""The one way to read the repairs of systems."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.numerics import Array
from .._lifedata.columns import labels, refuse
from .._lifedata.reading import Data, Frame, is_formula, read_with_column
from .._lifedata.rows import Rows


class Records(NamedTuple):
    time: Array  # of each repair, in order
    system: Array  # its number
    end: Array  # of each system's watch

    @property
    def ends_watch(self) -> Array:
        """Which repairs do. Where several lie at the very end of a watch, one of them does."""
        at_end = np.flatnonzero(self.time == self.end[self.system])
        return np.isin(np.arange(len(self.time)), at_end[np.unique(self.system[at_end], return_index=True)[1]])

    @property
    def rows(self) -> Rows:
        """A repair adds the log of the hazard to the likelihood, and a system minus the cumulative hazard."""
        counts = np.bincount(self.system, minlength=len(self.end))
        stopped = np.bincount(self.system, self.ends_watch, len(self.end)) * counts
        never, lower = np.full(len(self.end), np.inf), np.r_[self.time, self.end]
        upper, entry, stops = np.r_[self.time, never], np.r_[self.time, -never], np.r_[0 * self.time, stopped]
        return Rows(lower[None], upper[None], entry[None], np.ones((1, len(lower))), stopped_after=stops[None])


def read(x: Data, id: ArrayLike | None, event: ArrayLike | None, data: Frame | None) -> Records:
    if is_formula(x, data):
        raise ValueError(f"x is the formula {x!r}, but repairs take no covariates. Give the ages, a group at a time")
    rows, given = read_with_column("id", id, data, x=x, event=event)
    if not rows.right_censored:
        raise ValueError(
            "repairs need exact times, and a watch that starts at age 0. Give each row's age alone, with no start"
        )
    time, is_repair = rows.lower[0], rows.upper[0] < np.inf
    refuse(time < 0, "x", time, "a negative value", "It is the system's age")
    everyone = np.ones(len(time), bool)
    system, names = labels("id", 0 * time if given is None else given, everyone, "Every row must belong to a system")
    end = np.zeros(len(names))
    np.maximum.at(end, system, time)

    faults = {
        "has more than one end of its watch": ~is_repair & (np.bincount(system, ~is_repair)[system] > 1),
        "has a repair after the end of its watch": ~is_repair & (time < end[system]),
    }
    for fault, wrong in faults.items():
        if wrong.any() and given is None:
            raise ValueError(f"the one system {fault}, which is a row with event 0. Name each row's system with id=")
        if wrong.any():
            raise ValueError(f"system {names.tolist()[system[wrong][0]]!r} {fault}, which is a row with event 0")
    if not end.any():
        raise ValueError("every time is 0, so no system has been watched")
    order = np.flatnonzero(is_repair)[np.argsort(time[is_repair], kind="stable")]
    return Records(time[order], system[order], end)
