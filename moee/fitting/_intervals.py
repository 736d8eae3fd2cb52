"""Wald and profile-likelihood intervals."""

from collections.abc import Mapping

import numpy as np

from .._core.model import Model
from .._core.numerics import Array, normal_quantile
from .._observations import Rows
from ._sample import Sample
from ._search import search
from ._verdict import Estimates, Verdict

_OUTWARDS = np.r_[0.7, 1.4, 2, 2.7, 3.6, 5 * 2.0 ** np.arange(24)]  # in standard errors
_AROUND_GUESS = np.array([-0.3, -0.03, -0.003, 0.003, 0.03, 0.3])


def wald(model: Model, params: Array, se: Array, level: float, log_scale: bool = True) -> tuple[Array, Array]:
    floor = np.array([kind.floor for kind in model.parameters.values()])
    margin, logged = normal_quantile(level) * se, log_scale & np.isfinite(floor)
    factor = np.exp(margin / (params - floor))
    lower, upper = floor + (params - floor) / factor, floor + (params - floor) * factor
    return np.where(logged, lower, params - margin), np.where(logged, upper, params + margin)


class Profile:
    """The likelihood at given values of one parameter, maximised over the others."""

    def __init__(self, model: Model, rows: Rows, fixed: Mapping[str, float], found: Estimates) -> None:
        self.model, self.rows, self.fixed, self.found = model, rows, fixed, found

    def drop(self, name: str, values: Array) -> Array:
        """How far it lies below the maximum: inf where there is no law, and 0 where it is unbounded."""
        held = search(self.model, self.rows, {**self.fixed, name: values}, hints=[self.found.params[0]])
        return np.where(held.verdict == Verdict.NO_START, np.inf, np.fmax(self.found.value[0] - held.value, 0))

    def limits(self, level: float) -> Array:
        """Lower and upper limits of every parameter."""
        known = np.isfinite(self.found.value[0])
        pairs = [
            self.limits_of(name, level) if known and name not in self.fixed else [np.nan] * 2
            for name in self.model.names
        ]
        return np.reshape(pairs, (-1, 2)).T

    def limits_of(self, name: str, level: float) -> list[float]:
        i, target = self.model.names.index(name), normal_quantile(level)
        kind, estimate, se = self.model.parameters[name], self.found.params[0, i], self.found.se[0, i]
        if logged := np.isfinite(kind.floor):
            origin, step = np.log(estimate - kind.floor), np.fmin(se / (estimate - kind.floor), 0.5)
            reach = 650 - np.array([-origin, origin])
        else:
            origin, step = estimate, np.fmin(se, Sample(self.rows).landmarks.spread[0] if kind.unit else 1.0)
            reach = np.full(2, 1e6 * step)

        def value(side: Array, distance: Array) -> Array:
            return kind.floor + np.exp(origin + side * distance) if logged else origin + side * distance

        # Per side: (distance, signed root of the deviance) inside the limit and beyond it. The root is nearly linear.
        inner, outer = {0: (0.0, 0.0), 1: (0.0, 0.0)}, dict[int, tuple[float, float]]()
        ahead = {side: np.unique(np.minimum(step * _OUTWARDS, reach[side])) for side in (0, 1)}
        trials = {side: ahead[side][:6] for side in (0, 1)}
        for _ in range(40):
            values = np.concatenate([value(np.array(2 * side - 1), each) for side, each in trials.items()])
            roots = np.split(np.sqrt(2 * self.drop(name, values)), np.cumsum([len(each) for each in trials.values()]))
            for (side, distances), root in zip(list(trials.items()), roots, strict=False):
                for point in zip(distances, root, strict=True):
                    if point[1] >= target:
                        outer[side] = point
                        break
                    inner[side] = point
                if side not in outer:
                    trials[side] = ahead[side][ahead[side] > inner[side][0]]
                    done = not trials[side].size
                else:
                    (near, low), (far, high) = inner[side], outer[side]
                    share = (target - low) / (high - low) if high < np.inf else 0.5
                    trials[side] = near + (far - near) * np.unique(
                        np.clip(np.r_[share + _AROUND_GUESS, 0.5], 1e-4, 0.9999)
                    )
                    done = high - low < 0.005 or far - near < 1e-9 * step
                if done:
                    del trials[side]
            if not trials:
                break

        def limit(side: int) -> float:
            if side not in outer:
                return np.inf if side else kind.floor
            (near, low), (far, high) = inner[side], outer[side]
            return float(value(np.array(2 * side - 1), np.array(near + (far - near) * (target - low) / (high - low))))

        return [limit(0), limit(1)]
