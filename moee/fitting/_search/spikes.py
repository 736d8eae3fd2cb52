"""The rule by which a maximum of a mixture's or a system's likelihood is left aside as spurious.

That likelihood is unbounded where a part closes in on one failure, and has maxima where a part sits on a few that
happen to lie close (McLachlan and Peel, 2000, section 3.10). So a narrow part must earn its place with many failures.
Width is the interquartile range of log life, or on the whole line of life.
"""

from collections.abc import Collection, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._core.law import Law
from ..._core.model import Combination, Part
from ..._core.numerics import Array, expit, logit
from ..._core.parameters import Role
from ..._core.structures import Mixture
from ..._lifedata.rows import Rows

# A part that is k times narrower than the widest needs k failures, up to _ENOUGH, on at least _DISTINCT times. In a
# system half as many will do, since there it can sit only at one end of the sample, and not wherever chance is kind.
_NARROW, _ENOUGH, _DISTINCT = 3.0, 10.0, 2.5
_LARGE_SHARE, _FEWEST = 0.2, 4.5  # so large a share of a small sample is enough too, if it is so many failures
_APART = 0.01  # where the other parts would give fewer failures than this, a few close ones are no accident
_PRESENT = 0.5  # failures; a part with fewer is vanishing, and no spike
_QUARTILES = logit(np.array([0.25, 0.75]))


class Spikes(NamedTuple):
    """For each run."""

    collapsed: Array  # a part is closing in on one or two times, where the likelihood has no bound
    spurious: Array  # that, or it rests on too few failures to be a population
    handful: Array  # so few that no gain in likelihood makes up for it


def spikes(combination: Combination, params: Sequence[Array], rows: Rows, fixed: Collection[int]) -> Spikes:
    """A parameter has the shape (runs, rows or 1), and `rows` have each run's sample or one for all."""
    laws = combination.structure([value[:, :1] for value in params]).laws
    quartiles = [[law.axis.value(law.rough_middle(z)) for z in _QUARTILES] for law in laws]
    logged = all(part.model.span[0] >= 0 for part in combination.parts)
    widths = [np.log(high / low) if logged else high - low for low, high in quartiles]
    ratios = [np.broadcast_to(reduce(np.fmax, widths) / width, (len(params[0]), 1))[:, 0] for width in widths]
    free = [_free_roles(part, fixed) for part in combination.parts]
    narrow = [(ratios[i] > _NARROW) & _can_narrow(part, free[i]) for i, part in enumerate(combination.parts)]
    exact, at_zero = (rows.lower == rows.upper) * rows.weight, rows.upper + combination.age == 0
    collapsed, too_few, handful = np.zeros((3, len(params[0])), bool)
    if not (np.any(narrow) or at_zero.any()):
        return Spikes(collapsed, too_few, handful)

    terms = combination.structure(params).log_densities(rows.lower + combination.age)
    total, enough = reduce(np.logaddexp, terms), np.clip(_LARGE_SHARE * exact.sum(axis=1), _FEWEST, _ENOUGH)
    for i, term in enumerate(terms):
        owned = np.nan_to_num(np.exp(term - total)) * exact
        failures, distinct = owned.sum(axis=1), np.minimum(owned, 1).sum(axis=1)
        needed = np.minimum(ratios[i] if combination.kind is Mixture else ratios[i] / 2, enough)
        strays = exact.sum(axis=1) * _chance_so_far_out([*laws[:i], *laws[i + 1 :]], quartiles[i])
        # A part with nothing free but its scale cannot become narrow, but it can close in on a time of 0.
        only_zeros = bool(free[i]) & ((owned * ~at_zero).sum(axis=1) < _PRESENT)
        collapsed |= (failures > _PRESENT) & (narrow[i] & (distinct < _DISTINCT) | only_zeros)
        few = (failures > _PRESENT) & narrow[i] & (failures < needed) & (strays > _APART)
        too_few, handful = too_few | few, handful | few & (failures < _FEWEST)
    return Spikes(collapsed, collapsed | too_few, collapsed | handful)


def _chance_so_far_out(others: Sequence[Law], times: Sequence[Array]) -> Array:
    """The largest chance that another part gives a life as far into its tail as any of these times."""
    return reduce(np.fmax, [expit(-np.abs(law.log_odds(time))) for law in others for time in times]).reshape(-1)


def _free_roles(part: Part, fixed: Collection[int]) -> set[Role]:
    kinds = enumerate(part.model.parameters.values(), part.start)
    return {kind.role for position, kind in kinds if position not in fixed}


def _can_narrow(part: Part, free: set[Role]) -> bool:
    return bool(free - ({Role.LOCATION} if part.model.on_line else {Role.SCALE, Role.LOG_LOCATION}))
