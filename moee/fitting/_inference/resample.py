"""Draw stacks of new samples, from the data or from a law, observed in the way that the data were."""

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, logit_of_log, softplus
from ..._lifedata.rows import Rows
from ..._rstyle import dpqr
from .schemes import Scheme


def chunk_sizes(reps: int, n: int, model: Model, method: str) -> Array:
    """Replicates per job. They depend on the problem alone, so that results do not depend on the workers."""
    quick = method == "mle" and model.one_maximum
    most = 1 if method == "bayes" else max(1, min(5000, 250_000 // n) if quick else min(100, 10_000 // n))
    return np.diff(np.r_[np.arange(0, reps, most), reps])


def complete(model: Model, params: Array, reps: int, n: int, rng: np.random.Generator) -> Rows:
    return Rows.exact(dpqr.r(model, (reps, n), list(params), rng))


def with_replacement(rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """Units keep their own censoring and entry; only the counts change."""
    n = rows.weight.sum()
    return rows._replace(weight=rng.multinomial(int(n), rows.weight[0] / n, size=reps).astype(float))


def from_law(model: Model, params: Array, rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """New lives for the same units, each watched over a window (first, last) like its own."""
    if rows.complete:
        return complete(model, params, reps, int(rows.weight.sum()), rng)
    scheme, law = Scheme.of(rows), model.law(*params)
    cumulative_hazard = softplus(law.log_odds(scheme.entry)) + rng.exponential(size=(reps, len(scheme.entry)))
    return scheme.observe(law.quantile(-logit_of_log(-cumulative_hazard)), rng)
