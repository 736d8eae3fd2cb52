"""Cheap functions for a climb to hold, in place of a quantile's solver or a mean's adaptive integral."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, expit, logistic_masses, logit_of_log, softplus
from .._likelihood.effects import base_of
from .quantities import MEANS, PossiblyEndless, Prediction, Quantity

_NUDGE = 1e-4  # on a quantity's scale, for a slope
# The trapezoid rule in t, where time or its log is sinh t: a double-exponential rule (Takahasi and Mori, 1974).
_SPACING = 1 / 16
_T = np.arange(-6, 6.5, _SPACING)
# Far tails are dear, and mostly hold nothing. So they are taken a stretch at a time, while the last node counts.
_MIDDLE, _NEGLIGIBLE = np.flatnonzero(np.abs(_T) < 3.8), 1e-10
_BELOW, _ABOVE = np.array_split(np.arange(_MIDDLE[0])[::-1], 3), np.array_split(np.arange(_MIDDLE[-1] + 1, len(_T)), 4)
_COARSE_T = np.arange(-3.5, 5, 1 / 4)  # where sinh t is the log-odds, by which a quantile changes smoothly


class StandIn(NamedTuple):
    place: Callable[[Model, Sequence[Array], Array], Array]  # of the parameters, and the place that is aimed at
    approximate: bool  # if not, it is at that place just where the quantity is


def stand_ins(quantity: Quantity, model: Model, params: Sequence[Array], estimate: float) -> Iterator[StandIn]:
    """The cheapest first. `params` and `estimate` are those of the fit."""
    if not (isinstance(quantity, Prediction) and np.isfinite(estimate)):
        return
    if quantity.what == "quantile":
        yield from filter(None, [_through_probability(quantity, model, params, estimate)])
    elif quantity.what == "restricted_mean" and not quantity.may_be_negative(model):
        yield _by_areas(quantity)
    elif quantity.what in MEANS and not quantity.has_closed_form(model):
        yield _by_fixed_rule(quantity, model, params, estimate)
        if not isinstance(quantity, PossiblyEndless):
            yield _by_quantiles(quantity)


def _through_probability(
    quantile: Prediction, model: Model, params: Sequence[Array], estimate: float
) -> StandIn | None:
    """The p-quantile is x just where F(x) = p."""

    def log_hazard(model: Model, params: Sequence[Array], place: Array) -> Array:
        time = quantile.value(model, place)
        return Prediction("cumulative_hazard", time, quantile.age, quantile.unit, quantile.covariates).place(
            model, params
        )

    wanted = np.log(-np.log1p(-quantile.at))
    slope = np.ptp(log_hazard(model, params, estimate + np.array([-_NUDGE, _NUDGE]))) / (2 * _NUDGE)
    if not (0 < slope < np.inf and np.isfinite(wanted)):
        return None
    return StandIn(lambda model, params, aim: aim + (wanted - log_hazard(model, params, aim)) / slope, False)


def _by_fixed_rule(mean: Prediction, model: Model, params: Sequence[Array], estimate: float) -> StandIn:
    """Its nodes lie about the mean that is aimed at. For a whole life they lie on the axis, clear of its ends."""
    base, age = base_of(model), mean.age + float(mean.at) * (mean.what != "mean")
    fitted = base.law(*mean.of_row(model, params))
    spread = (
        fitted.rough_middle(1.0) - fitted.rough_middle(-1.0) if mean.is_from_new else fitted.spread() / np.exp(estimate)
    )
    width = np.fmin(spread.item(), 1)
    offsets, weights = width * np.sinh(_T), _SPACING * width * np.cosh(_T)

    def terms(params: Sequence[Array], centre: Array, nodes: Array) -> Array:
        law, centre = base.law(*(value[..., None] for value in params)), centre[..., None]
        if mean.is_from_new:
            u = law.axis.coordinate(centre) + offsets[nodes]
            return np.exp(np.fmax(law.link.log_density(u), -np.inf)) * law.axis.value(u) * weights[nodes]
        left = centre * np.exp(offsets[nodes])
        return np.exp(law.log_density(age + left) + softplus(law.log_odds(age)) + 2 * np.log(left)) * weights[nodes]

    def place(model: Model, params: Sequence[Array], aim: Array) -> Array:
        centre, *own = np.broadcast_arrays(mean.value(model, aim), *mean.of_row(model, params))
        middle = terms(own, centre, _MIDDLE)
        value = middle.sum(axis=-1)
        for outermost, stretches in ((middle[..., 0], _BELOW), (middle[..., -1], _ABOVE)):
            for nodes in stretches:
                if (counts := np.abs(outermost) > _NEGLIGIBLE * np.abs(value)).any():
                    more = terms([each[counts] for each in own], centre[counts], nodes)
                    value[counts], outermost[counts] = value[counts] + more.sum(axis=-1), more[:, -1]
        excess = mean.excess(model, params) if isinstance(mean, PossiblyEndless) else 0.0
        return np.where(base.valid(own), mean.on_axis(base, value) + excess, np.nan)

    return StandIn(place, True)


def _by_quantiles(mean: Prediction) -> StandIn:
    """A mean is that of the quantiles. They are dearer than densities, but follow an end of the support, or a cliff."""
    z, weights = np.sinh(_COARSE_T), logistic_masses(_COARSE_T)
    age = mean.age + float(mean.at) * (mean.what != "mean")

    def place(model: Model, params: Sequence[Array], _: Array) -> Array:
        base, own = base_of(model), mean.of_row(model, params)
        law = base.law(*(value[..., None] for value in own))
        if mean.is_from_new:
            lives = law.quantile(z)
        else:
            lives = law.quantile(-logit_of_log(-softplus(z) - softplus(law.log_odds(age)))) - age
        return np.where(base.valid(own), mean.on_axis(base, lives @ weights), np.nan)

    return StandIn(place, True)


def _by_areas(mean: Prediction) -> StandIn:
    """A restricted mean is the area under the survival curve, and the time lost is that above it."""
    shares, weights = expit(np.sinh(_T)), logistic_masses(_T)

    def place(model: Model, params: Sequence[Array], _: Array) -> Array:
        base, own = base_of(model), mean.of_row(model, params)
        law = base.law(*(value[..., None] for value in own))
        hazard = softplus(law.log_odds(mean.age + mean.at * shares)) - softplus(law.log_odds(mean.age))
        return np.where(base.valid(own), np.log((np.exp(-hazard) @ weights) / (-np.expm1(-hazard) @ weights)), np.nan)

    return StandIn(place, True)
