"""Let a few classes of units stand for a million."""

from typing import NamedTuple

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array
from ..._lifedata.rows import Rows
from .._likelihood.effects import law_by_row
from .compact import settings_of, with_failures
from .resample import hazard_between, lives
from .schemes import NARROW

_MOST_CLASSES = 300
_ACCOUNTED_FOR = 0.8  # of the failures. The rest were of units watched for longer than any that survive


def like_with_like(ages: Array, covariates: Array) -> Array:
    """An order in which equal covariates stand together, each by age."""
    blend = covariates @ np.sqrt(np.arange(covariates.shape[1]) + np.pi)
    return np.lexsort((ages, blend.round(9)))


def representatives(expected: Array, counts: Array, most: int) -> tuple[Array, Array]:
    """Which of many classes of units stand for all, and for how many units each; they expect as many failures.

    They are picked at even steps through the failures and the units together, which must be `like_with_like`.
    """
    if len(counts) <= most:
        return np.arange(len(counts)), counts
    size = counts / counts.sum() + np.nan_to_num(expected / expected.sum())
    step = size.sum() / most
    which, times = np.unique(np.searchsorted(size.cumsum(), (np.arange(most) + 0.5) * step), return_counts=True)
    factors = times * step / size[which]
    return which, counts[which] * factors * np.nan_to_num(expected.sum() / (expected[which] @ factors), nan=1, posinf=1)


class Classes(NamedTuple):
    """A large sample in which few have failed, as a few classes of units that were watched alike.

    Only the failures then need lives. The survivors show how long all were watched.
    """

    model: Model
    params: Array
    survivors: Rows  # a column for each class
    started: Array  # how many units each had at first
    chance: Array  # that one of them fails while it is watched
    visits: Array | None  # the inspections, unless failures are seen as they happen

    @classmethod
    def of(cls, model: Model, params: Array, rows: Rows) -> "Classes | None":
        """None if the data do not show how a new failure would have been seen."""
        if rows.cutoff is not None or rows.history is not None or rows.are_repairs:
            return None
        running, visits = rows.upper[0] == np.inf, None
        between = rows.columns(~running & (rows.lower[0] < rows.upper[0]))
        starts, ends = np.maximum(between.lower[0], model.span[0]), between.upper[0]
        if (ends - starts > NARROW * np.std(rows.upper[0, ~running])).any():
            visits = np.unique(np.r_[-np.inf, starts, ends, rows.lower[0, running]])
            if (np.searchsorted(visits, ends) - np.searchsorted(visits, starts) > 1).any():
                return None
        survivors = rows.columns(running)
        survivors = survivors.columns(like_with_like(survivors.lower[0], survivors.settings))
        hazard = hazard_between(law_by_row(model, params, survivors), survivors.entry, survivors.lower)
        started, chance = survivors.weight[0] * np.exp(hazard), -np.expm1(-hazard)
        if started @ chance < _ACCOUNTED_FOR * rows.failures:
            return None
        which, started = representatives(started * chance, started, _MOST_CLASSES)
        return cls(model, params, survivors.columns(which), started, chance[which], visits)

    def draw(self, reps: int, rng: np.random.Generator) -> Rows:
        started = np.floor(self.started + rng.random((reps, len(self.started)))).astype(int)
        failed, survivors = rng.binomial(started, self.chance), self.survivors
        order = np.argsort(settings_of(survivors)[1], kind="stable")
        sample, place = np.divmod(np.repeat(np.arange(failed.size), failed[:, order].ravel()), len(order))
        member = order[place]

        units = survivors.columns(member)
        life = lives(law_by_row(self.model, self.params, units), units._replace(cutoff=units.lower), 1, rng)[0]
        before = after = life
        if self.visits is not None:
            following = np.searchsorted(self.visits, life).clip(1, len(self.visits) - 1)
            before, after = np.maximum(self.visits[following - 1], units.entry[0]), self.visits[following]
        return with_failures(survivors._replace(weight=started - failed), sample, member, before, after)
