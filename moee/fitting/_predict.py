"""Reliability functions of a fitted distribution, with delta-method bands."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import reliability
from .._core.numerics import Array, normal_quantile
from .._family import Family
from .._messages import choice
from ._coordinates import Coordinates
from ._verdict import Estimates

_CURVES: dict[str, Callable[..., Any]] = {
    "survival": reliability.survival,
    "hazard": reliability.hazard,
    "cumulative_hazard": reliability.cumulative_hazard,
    "quantile": lambda p, family, *params: family.q(p, *params),
    "mean_residual_life": reliability.mean_residual_life,
}


def curve(what: str, family: Family, at: Array, params: Any) -> Array:
    """A row per point, and a column per set of parameters."""
    function = _CURVES[choice("quantity", what, _CURVES)]
    if what == "quantile" and ((at < 0) | (at > 1)).any():
        raise ValueError(f"for a quantile, at must hold probabilities between 0 and 1 (0.1 for a B10 life); got {at}")
    return function(at[:, None], family, *params)


def table(at: Array, what: str, estimate: Array, lower: Array, upper: Array) -> pd.DataFrame:
    index = pd.Index(at, name="p" if what == "quantile" else "time")
    return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper}, index)


def with_band(
    family: Family, coordinates: Coordinates, found: Estimates, at: Array, what: str, level: float
) -> tuple[Array, Array, Array]:
    estimate = curve(what, family, at, found.params[0])[:, 0]
    root, step = found.root[0], 1e-4
    if np.isnan(root).any():
        return estimate, np.full(len(at), np.nan), np.full(len(at), np.nan)

    # The band is symmetric on a scale that has no ends: log H for survival, and the log of anything positive.
    low, high = family._model.span if what == "quantile" else (0.0, np.inf)
    with np.errstate(all="ignore"):
        points = found.theta[:, None] + step * np.r_[np.zeros((1, len(root))), root.T, -root.T]
        points = np.concatenate([points, found.halfway[:, None]], axis=1)
        params = [value[0] for value in coordinates.params(points, np.zeros(1, int))]
        values = curve("cumulative_hazard" if what == "survival" else what, family, at, params)
        if low > -np.inf:
            values = np.log(values - low) - (np.log(high - values) if high < np.inf else 0)
        ahead, behind = np.split(values[:, 1:-1], 2, axis=1)
        margin = (
            normal_quantile(level)
            * np.linalg.norm(np.nan_to_num(ahead - behind, posinf=0, neginf=0), axis=1)
            / (2 * step)
        )
        margin[np.abs(values[:, -1] - values[:, 0]) > margin / 4 + 0.01] = np.nan  # it runs off with the parameters
        ends = values[:, 0] + np.array([-margin, margin])
        if low > -np.inf:
            ends = low + (np.exp(ends) if high == np.inf else (high - low) / (1 + np.exp(-ends)))
        lower, upper = np.exp(-ends[::-1]) if what == "survival" else ends
    return estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)
