"""Parameters that differ from a fit's estimates as those may differ from the truth: refits to new samples."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array
from ..._core.progress import Shown
from ..._lifedata.rows import Rows
from .._search.newton import HAS_VALUE, climb
from .._search.solution import ONLY, Solution
from . import evidence, resample
from .bounds import obstacle_to_resampling
from .classes import Classes
from .compact import compacted
from .trial import chunk_sizes, to_refit
from .workers import Seeds, run

_MOST_FAILURES = 1000  # to draw at all, if the fit has a covariance


class Draws(NamedTuple):
    params: Array  # a row for each
    method: str
    doubt: str = ""  # why they may vary too little


def refits(solution: Solution, slopes: Array, reps: int, seeds: Seeds, progress: Shown) -> Draws:
    """`slopes` are those of the quantities that they are for, as in `Wald`."""
    found, rows, model, params = solution.found, solution.rows, solution.model, solution.params
    is_ample = evidence.is_ample(solution, slopes)
    if is_ample or rows.failures > _MOST_FAILURES and not np.isnan(found.error_steps).any():
        half = seeds().standard_normal(((reps + 1) // 2, found.theta.size)) @ found.error_steps[0].T
        drawn = solution.objective().coordinates.stacked(found.theta + np.r_[half, -half][None], ONLY)[:, 0].T
        doubt = "" if is_ample else "the estimates are taken to be normal, although some may rest on few failures"
        return Draws(drawn, "normal approximation", doubt)

    sampler: Callable[[int, np.random.Generator], Rows]
    method, doubt = "parametric bootstrap", ""
    if resample.are_few_failures(rows) and rows.whole and (classes := Classes.of(model, params, rows)):
        sampler, width = classes.draw, classes.started.size + rows.failures
    elif obstacle := obstacle_to_resampling(rows):
        sampler, width, method = partial(resample.with_replacement, rows), rows.lower.size, "nonparametric bootstrap"
        doubt = f"the data were resampled in place of new lives, because {obstacle}"
    else:
        sampler, width = lambda *draw: compacted(resample.from_law(model, params, rows, *draw)), rows.units
    sizes = chunk_sizes(reps, width)

    def job(number: int) -> Array:
        objective, theta = to_refit(solution, sampler(int(sizes[number]), seeds(number)), params)
        runs = climb(objective, theta, index := np.arange(len(theta)), rough=True)
        return objective.coordinates.stacked(runs.theta[:, None], index)[..., 0].T[HAS_VALUE[runs.end]]

    return Draws(np.concatenate(list(run(job, sizes, None, progress, "forecast"))), method, doubt)
