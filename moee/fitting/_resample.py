"""Draw stacks of new samples, from the data or from a law, observed in the way that the data were."""

from typing import Any

import numpy as np

from .. import _dpqr
from .._core.model import Model
from .._core.numerics import Array, logit_of_log, softplus
from .._observations import Rows
from ._schemes import Scheme
from ._search import has_one_peak


def chunk_sizes(reps: int, n: int, model: Model, method: str) -> Array:
    """Replicates per job. They depend on the problem alone, so that results do not depend on the workers."""
    quick = method == "mle" and has_one_peak(model)
    most = 1 if method == "bayes" else max(1, min(5000, 250_000 // n) if quick else min(100, 10_000 // n))
    return np.diff(np.r_[np.arange(0, reps, most), reps])


def complete(model: Model, params: Any, reps: int, n: int, rng: np.random.Generator) -> Rows:
    return Rows.exact(_dpqr.r(model, (reps, n), params, rng))


def with_replacement(rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """Units keep their own censoring and entry; only the counts change."""
    n = rows.weight.sum()
    return rows._replace(weight=rng.multinomial(int(n), rows.weight[0] / n, size=reps).astype(float))


def from_law(model: Model, params: Any, rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """New lives for the same units, each watched over a window (first, last) like its own."""
    if rows.complete:
        return complete(model, params, reps, int(rows.weight.sum()), rng)
    scheme, law = Scheme.of(rows), model.law(*params)
    cumulative_hazard = softplus(law.log_odds(scheme.entry)) + rng.exponential(size=(reps, len(scheme.entry)))
    return scheme.observe(law.quantile(-logit_of_log(-cumulative_hazard)), rng)
