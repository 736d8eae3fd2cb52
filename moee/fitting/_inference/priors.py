"""Priors, each on one parameter or coefficient: those that users give, and the defaults.

Values have the shape (problems, points).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real as Number
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ..._core.checks import unknown
from ..._core.model import Model
from ..._core.numerics import Array
from ..._core.parameters import Parameter, Role
from ..._families import from_scipy
from ..._families.distribution import Distribution
from ..._families.family import Family, check_names, model_of
from .._model.design import INTERCEPT, TIME, moved_by_time
from .._model.effects import COEFFICIENT
from .._search.coordinates import Transform

Given: TypeAlias = str | tuple[float, float] | Distribution | from_scipy.FromSciPy
Priors: TypeAlias = Mapping[Any, Given]

FLAT, LOG_FLAT = "flat", "log-flat"
_TILT_LOG_SD, _OTHER_LOG_SD = 4.0, 2.5
_LOCATION_SD = 5.0  # in spreads of the data
COEFFICIENT_SD = 20.0  # of one in the design's own basis, in which 1 is a large effect whatever the terms' units
_LEFT_TO_DATA = Role.SCALE, Role.LOCATION, Role.LOG_LOCATION, Role.COEFFICIENT


class Stated(NamedTuple):
    """One that is the same for all problems."""

    words: str
    logpdf: Callable[[Array], Array]
    ppf: Callable[[Array], Array] | None = None  # None if it is improper

    def log_density(self, value: Array, problem: Array) -> Array:
        return self.logpdf(value)

    def quantile(self, p: Array, problem: Array) -> Array:
        """NaN if it is improper."""
        return self.ppf(p) if self.ppf else p * np.nan


@dataclass
class Default:
    """Normal on the parameter's link, or flat there. Arrays have a value for each problem."""

    kind: Parameter
    centre: Array
    sd: Array
    is_flat: Array

    @classmethod
    def of(cls, free: Transform) -> "Default | Stated":
        """A scale, a rate, a location or a coefficient starts as flat, and stays so if the data bound it."""
        kind, data, ones = free.kind, free.data, np.ones_like(free.natural)
        if kind.closed:
            uniform = stated("", kind, (kind.floor, kind.top))
            return uniform._replace(words=f"default: {uniform.words}")
        # If few units have failed, most lives lie about so many factors of e beyond the failures.
        beyond = np.maximum(-data.log_odds - 1, 0) * (kind.role in _LEFT_TO_DATA)
        if kind.role is Role.COEFFICIENT:
            centre, sd = 0 * ones, COEFFICIENT_SD * ones
        elif kind.role is Role.LOG_LOCATION:
            centre, sd = np.log(np.abs(data.median)) + beyond, _OTHER_LOG_SD + beyond
        elif not kind.signed:
            centre = np.log(free.natural) + kind.unit * beyond
            sd = _TILT_LOG_SD * ones if kind.role is Role.TILT else _OTHER_LOG_SD + beyond
        elif kind.role is Role.SHAPE:
            centre, sd = 0 * ones, _OTHER_LOG_SD * free.natural
        else:
            centre, sd = data.median, _LOCATION_SD * data.spread * (1 + beyond)
        return cls(kind, centre, sd, np.full(len(ones), kind.role in _LEFT_TO_DATA))

    def scores(self, value: Array, problem: Array) -> Array:
        """In sds from the centre; 0 where it is flat."""
        scores = (self.kind.link(value) - self.centre[problem, None]) / self.sd[problem, None]
        return np.where(self.is_flat[problem, None], 0, scores)

    def log_density(self, value: Array, problem: Array) -> Array:
        return -(self.scores(value, problem) ** 2) / 2 - np.log(self.kind.per_link(value))

    def quantile(self, p: Array, problem: Array) -> Array:
        """NaN where it is flat."""
        link = np.where(self.is_flat, np.nan, self.centre)[problem, None] + self.sd[problem, None] * special.ndtri(p)
        return self._value(link)

    def _value(self, link: Array) -> Array:
        return self.kind.along_link(some := self.kind.some(1.0), link - self.kind.link(some))

    @property
    def words(self) -> str:
        """For the first problem."""
        centre, sd = self.centre[0], self.sd[0]
        if self.is_flat[0]:
            return f"default: {FLAT if self.kind.signed else LOG_FLAT}"
        if self.kind.signed:
            return f"default: normal with mean {centre:.4g} and sd {sd:.3g}"
        end = self.kind.floor if self.kind.top == np.inf else self.kind.top
        return f"default: lognormal with median {self._value(centre):.4g} and log-sd {sd:.3g}" + (
            f", from its end at {end:g}" * bool(end)
        )


def flat_on_link(kind: Parameter) -> Stated:
    """For a parameter whose intercept has the user's prior: the two differ by the slopes."""
    return Stated(FLAT if kind.signed else LOG_FLAT, lambda value: -np.log(kind.per_link(value)))


def stated(name: str, kind: Parameter, prior: Given) -> Stated:
    if isinstance(prior, str):
        return _improper(name, kind, prior)
    if isinstance(prior, (tuple, list)) and len(prior) == 2 and all(isinstance(end, Number) for end in prior):
        return _uniform(name, kind, *prior)
    if not (from_scipy.is_bound(prior) or isinstance(prior, Distribution)):
        raise TypeError(
            f"the prior of {name} must be (low, high), a frozen continuous SciPy distribution, a moee.distribution, "
            f"{FLAT!r} or {LOG_FLAT!r}; got {prior!r:.60}" + ". To hold it there use fixed=" * isinstance(prior, Number)
        )
    law = from_scipy.Methods.of(prior)
    low, high = law.support()
    if np.ndim(low) or np.isnan(low):
        raise ValueError(f"the prior of {name} needs one valid number for each of its own parameters")
    if not (high > kind.floor and low < kind.top):
        raise ValueError(f"the prior of {name} gives no weight to values above {kind.floor:g} and below {kind.top:g}")
    below, within = law.cdf(kind.floor), law.cdf(kind.top) - law.cdf(kind.floor)
    return Stated(_written(prior), law.logpdf, lambda p: law.ppf(below + within * p))


def _improper(name: str, kind: Parameter, word: str) -> Stated:
    if word == FLAT:
        return _uniform(name, kind, kind.floor, kind.top) if kind.closed else Stated(FLAT, np.zeros_like)
    if word != LOG_FLAT:
        listing = f"For {name} give {FLAT!r}, {LOG_FLAT!r}, (low, high) or a distribution, as scipy.stats.gamma(2)."
        raise ValueError(unknown("prior", word, (FLAT, LOG_FLAT), listing))
    if kind.floor < 0:
        raise ValueError(f"{LOG_FLAT!r} is the density 1/value, but {name} may be negative. Use {FLAT!r}")
    return Stated(LOG_FLAT, lambda value: -np.log(value))


def _uniform(name: str, kind: Parameter, low: float, high: float) -> Stated:
    if np.isinf([low, high]).any():
        raise ValueError(
            f"a uniform prior needs two finite ends, but that of {name} is ({low:g}, {high:g}). "
            f"For a constant density over all its values, give {FLAT!r}"
        )
    if not kind.floor <= low < high <= kind.top:
        raise ValueError(
            f"the uniform prior of {name} needs {kind.floor:g} <= low < high <= {kind.top:g}, got ({low:g}, {high:g})"
        )
    return Stated(
        f"uniform from {low:g} to {high:g}",
        lambda value: np.where((low <= value) & (value <= high), 0, -np.inf),
        lambda p: low + (high - low) * p,
    )


def _written(law: Any) -> str:
    """SciPy's older distributions do not print their parameters."""
    if not hasattr(law, "kwds"):
        return " ".join(str(law).split())
    arguments = [f"{float(each):g}" for each in law.args] + [f"{key}={float(each):g}" for key, each in law.kwds.items()]
    return f"{law.dist.name}({', '.join(arguments)})"


def as_mapping(priors: Any) -> Priors:
    if priors is not None and not isinstance(priors, Mapping):
        raise TypeError(f"priors must map parameter names to priors, got {type(priors).__name__}")
    return priors or {}


def check(priors: Priors, family: Family, fixed: Mapping[str, float], labels: Sequence[tuple[str, str]]) -> None:
    """`labels` are those of the coefficients, if there are terms."""
    model = model_of(family)
    for key, prior in priors.items():
        if labels and isinstance(key, tuple):
            if key not in labels:
                listing = f"The model has: {', '.join(str(tuple(each)) for each in labels)}."
                raise ValueError(unknown("coefficient", key, (), listing))
            if key[1] == INTERCEPT and key[0] in priors:
                raise ValueError(f"{key[0]} has a prior both by its name and by its intercept. Give one")
            stated(str(key), COEFFICIENT, prior)
            continue
        if key not in family.parameters and (meant := [tuple(each) for each in labels if each[1].startswith(str(key))]):
            raise ValueError(f"{key} is a term, so the key of its coefficient's prior is {meant[0]}")
        check_names(family, [key])
        if key in fixed:
            raise ValueError(f"{key} is fixed, so it cannot also have a prior")
        if key in moved_by_terms(model, labels):
            raise ValueError(f"{key} differs from row to row, so give the prior of its coefficient {(key, INTERCEPT)}")
        stated(key, model.parameters[key], prior)
    if len(fixed) == len(model.names) and not labels:
        raise ValueError("every parameter is fixed, so there is no posterior to sample")


def moved_by_terms(model: Model, labels: Sequence[tuple[str, str]]) -> set[str]:
    targets = {name for name, term in labels if term != INTERCEPT}
    return targets | set(moved_by_time(model) if TIME in targets else ())
