"""The acceleration factor: how many times longer every quantile of life is at use than under test."""

from functools import partial

import numpy as np
import pandas as pd

from ..._core.numerics import Array
from ..._lifedata.reading import Frame
from .._inference.derived import Derived
from .._model.formulas import as_frame
from .fits import Fitted, terms_of
from .result import Result, solution_of
from .uncertainty import Uncertainty

_LOG_ODDS = np.array([0.0, -4, 2])  # of the quantiles that must agree
_SAME = 1e-7  # in log-odds


def acceleration(result: Result, test: Frame, use: Frame, doubt: Uncertainty) -> pd.DataFrame:
    if not (isinstance(result, Fitted) and (terms := terms_of(result))) or result._observation.is_recurrent:
        raise TypeError("an acceleration factor needs a Regression of lives on their stresses")
    solution = solution_of(result, needs_estimates=True)
    (tested, index), (used, _) = terms.covariates(as_frame(test, "test")), terms.covariates(as_frame(use, "use"))
    if len(used) not in (1, len(tested)):
        raise ValueError(f"use must have one row, or one for each of the {len(tested):,} of test; got {len(used):,}")
    bands = []
    with np.errstate(all="ignore"), doubt.working():
        for rows in np.stack(np.broadcast_arrays(tested, used), axis=1):
            _check_one_factor(result, rows)
            bands.append(
                doubt.of_function(Derived.of(np.asarray, partial(_factor, result, rows), (0, np.inf), solution))
            )
    return doubt.labelled(pd.DataFrame(np.reshape(bands, (-1, 3)), index, ["estimate", "lower", "upper"]))


def _factor(fit: Fitted, rows: Array, sets: Array, which: int | slice) -> Array:
    """`rows` holds the covariates under test, and at use."""
    law = fit._model.base.law(*fit._model.at_rows(list(sets[which].T), rows))
    median = law.breakpoints(np.zeros(2))[0]  # of the units that fail
    return median[..., 1] / median[..., 0]


def _check_one_factor(fit: Fitted, rows: Array) -> None:
    params = fit._found.params[0]
    at_test, at_use = (fit._model.base.law(*fit._model.at_rows(list(params), row[None])) for row in rows)
    times, factor = np.concatenate(at_test.breakpoints(_LOG_ODDS)), _factor(fit, rows, params[None], 0)
    if not np.allclose(at_use.log_odds(factor * times), at_test.log_odds(times), 0, _SAME):
        raise ValueError(
            "no one acceleration factor exists, since the terms do more than stretch time: early and late failures "
            "have different factors. Compare the quantiles that matter to you with derive"
        )
