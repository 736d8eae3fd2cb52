"""Reliability functions of a fitted distribution, with delta-method bands."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import reliability
from ..._core.axes import Axis, HalfLine, Interval
from ..._core.messages import choice
from ..._core.model import Params
from ..._core.numerics import Array, normal_quantile
from ..._families.family import Family
from .._likelihood.effects import params_by_row
from .._search.estimates import Verdict
from .._search.solution import ONLY, Solution

_CURVES: dict[str, Callable[..., Array]] = {
    "survival": reliability.survival,
    "hazard": reliability.hazard,
    "cumulative_hazard": reliability.cumulative_hazard,
    "quantile": lambda p, family, *params: family.q(p, *params),
    "mean_residual_life": reliability.mean_residual_life,
}

# For the slopes, in standard errors. Far along a valley the parameters themselves are coarsely rounded.
_STEP, _STEP_IN_VALLEY = 1e-4, 2e-2
# A value runs off if, since further in along the valley, it has moved by this share of its margin, and this much more.
_RUNS_OFF, _SLACK = 0.25, 0.01
# Grouped data can leave a curve free at no loss. Below this loss it may move less, down to this share of the above.
_FULL_LOSS, _LEAST_ALLOWED = 0.01, 0.03


class Band(NamedTuple):
    estimate: Array
    lower: Array
    upper: Array


def curve(what: str, family: Family, at: Array, params: Params | Array) -> Array:
    """A row per point, and a column per set of parameters."""
    function = _CURVES[choice("quantity", what, _CURVES)]
    if what == "quantile" and ((at < 0) | (at > 1)).any():
        raise ValueError(f"for a quantile, at must hold probabilities between 0 and 1 (0.1 for a B10 life); got {at}")
    return function(at[:, None], family, *params)


def table(at: Array, what: str, band: Band, rows: pd.Index | None = None) -> pd.DataFrame:
    index = pd.Index(at, name="p" if what == "quantile" else "time")
    if rows is not None:
        index = pd.MultiIndex.from_product([rows.to_flat_index(), index], names=[rows.name or "row", index.name])
    return pd.DataFrame(band._asdict(), index)


def delta_method(
    family: Family, solution: Solution, at: Array, what: str, level: float, covariates: Array | None = None
) -> Band:
    """The band is symmetric on a scale that has no ends: log H for survival, and the log of anything positive.

    For a regression the result runs through `at` for each row of `covariates` in turn.
    """

    def curves(what: str, params: Sequence[Array]) -> Array:
        """A column per set of parameters."""
        sets = np.broadcast_arrays(np.zeros(1), *params)[1:]
        if covariates is None:
            return curve(what, family, at, sets)
        by_row = np.broadcast_arrays(np.zeros((1, len(covariates))), *params_by_row(solution.model, sets, covariates))
        values = curve(what, family, at, [value.ravel() for value in by_row[1:]])
        return values.reshape(len(at), *by_row[0].shape).transpose(2, 0, 1).reshape(-1, len(by_row[0]))

    found, root = solution.found, solution.found.root[0]
    with np.errstate(all="ignore"):
        estimate = curves(what, list(solution.params))[:, 0]
    if np.isnan(root).any():
        return Band(estimate, np.full(len(estimate), np.nan), np.full(len(estimate), np.nan))

    step = _STEP_IN_VALLEY if found.drift.any() else _STEP
    points = np.concatenate([found.theta, found.earlier, found.theta + step * root.T, found.theta - step * root.T])
    with np.errstate(all="ignore"):
        objective = solution.objective()
        params = [value[0] for value in objective.coordinates.params(points[None], ONLY)]
        values = curves("cumulative_hazard" if what == "survival" else what, params)
        axis = _axis(*solution.model.span) if what == "quantile" else HalfLine()
        values = np.broadcast_to(axis.coordinate(values) if axis else values, (len(estimate), len(points)))
        centre, earlier, (ahead, behind) = values[:, 0], values[:, 1], np.split(values[:, 2:], 2, axis=1)

        error = np.linalg.norm(np.nan_to_num(ahead - behind, posinf=0, neginf=0), axis=1) / (2 * step)
        allowed = _RUNS_OFF * normal_quantile(0.95) * error + _SLACK * _unit(solution, axis)
        if found.drift.any() and (solution.verdict is Verdict.LEVEL or not objective.sample.exact.time.size):
            loss = np.abs(np.diff(objective.value(points[None, :2], ONLY)[0]))
            allowed *= np.clip(np.sqrt(loss / _FULL_LOSS), _LEAST_ALLOWED, 1)
        runs_off = np.abs(earlier - centre) > allowed
        ends = centre + np.array([[-1], [1]]) * np.where(runs_off, np.nan, normal_quantile(level) * error)
        ends = axis.value(ends) if axis else ends
        lower, upper = np.exp(-ends[::-1]) if what == "survival" else ends
    return Band(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate))


def _axis(low: float, high: float) -> Axis | None:
    if low == -np.inf:
        return None
    return HalfLine(lower=low) if high == np.inf else Interval(low, high)


def _unit(solution: Solution, axis: Axis | None) -> float:
    return 1.0 if axis else float(solution.law.spread()[0])
