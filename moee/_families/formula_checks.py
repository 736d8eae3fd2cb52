"""Whether a user's formula is a distribution, on a grid of times and parameters."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._core.axes import Axis
from .._core.formula import Formula
from .._core.integrated import TOTAL_AGREES, ByDensity, ByHazard, LogIntegrand
from .._core.law import Law
from .._core.numerics import Array, expit
from .._core.parameters import Parameter, Role
from .roles import Support

INTEGRANDS = "density", "hazard"  # the formulas that give a law only by their integrals

# Each parameter is tried on both sides of 1, at values with nothing special about them.
_TRIAL_VALUES, _MOST_TRIALS = (0.63, 1.7), 16
_GRID = np.sinh(np.linspace(-7.2, 7.2, 721))  # on the axis: x from 1e-290 to 1e290, and finest in the middle
_EVERY = 24  # so many of those times serve for a formula that must be integrated
_ROUNDING = 1e-9
_BEYOND_ROUNDING = 46.0  # the log-odds of 1e-20
_UNREACHED = 0.01  # the most probability that may lie beyond the grid
_AGREEMENT = 1e-5  # of a density or a quantile function with the main one
_REACHES = np.repeat([1.0, 3, 10, 30], 40)  # on the parameters' links, for each of as many sets of them
_SPREAD_OUT, _UNCHANGED = np.array([-9.0, -3, -1, 0, 1, 3, 9]), 1e-7  # log-odds, and how far another machine may round


class Trial(NamedTuple):
    name: str  # of the family
    params: dict[str, float]

    @property
    def values(self) -> list[float]:
        return list(self.params.values())

    def fault(self, text: str, first: bool = True) -> ValueError:
        values = ", ".join(f"{key} = {value:.3g}" for key, value in self.params.items())
        advice = "" if first else ". If a parameter must lie within a range, give that in place of its role, as (0, 1)"
        return ValueError(f"{self.name} is no distribution{f' with {values}' if values else ''}: {text}{advice}")


def trials(name: str, parameters: Mapping[str, Parameter], support: Support) -> Iterator[Trial]:
    combinations = list(itertools.product(_TRIAL_VALUES, repeat=len(parameters)))
    for sizes in combinations[:: len(combinations) // _MOST_TRIALS + 1 if len(combinations) > _MOST_TRIALS else 1]:
        named: dict[str, Any] = {}
        for i, ((key, kind), size) in enumerate(zip(parameters.items(), sizes, strict=True)):
            size *= 1 + i / 50
            named[key] = np.float64(np.log(size) if kind.signed and kind.role is Role.SHAPE else kind.some(size))
        if isinstance(support.high, str):
            named[support.high] += max(support.ends(parameters, list(named.values()))[0], 0)
        if support.is_open(parameters, *named.values()):
            yield Trial(name, named)


def times(axis: Axis) -> Array:
    x = np.unique(axis.value(_GRID))
    return x[(x > axis.lower) & (x < axis.upper)]


def as_cdf(argument: str, value: Array) -> Array:
    return {"cdf": value, "survival": 1 - value, "cumulative_hazard": -np.expm1(-value)}[argument]


def fault_of(argument: str, axis: Axis, x: Array, value: Array) -> str:
    """What is wrong with these values of the formula, if anything."""
    cdf = as_cdf(argument, value)
    known = np.flatnonzero(~np.isnan(cdf))  # far out a sound formula may give NaN, as inf/inf does
    if not known.size or (np.diff(known) > 1).any():
        return _about_nan(argument, x, known)
    whole, x, value, cdf = x, x[known], value[known], cdf[known]

    if (outside := np.abs(cdf - 0.5) > 0.5 + _ROUNDING).any():
        i = int(np.argmax(outside / (1 + np.abs(axis.coordinate(x))) * np.minimum(np.abs(cdf - 0.5) - 0.5, 0.1)))
        rule = "not be negative" if argument == "cumulative_hazard" else "lie between 0 and 1"
        return f"its {argument} must {rule}, but is {value[i]:.6g} at x = {x[i]:.3g}. Check it, and support="
    if (falls := np.diff(cdf)).min(initial=0) < -_ROUNDING:
        i, (wrong_way, other) = (
            int(np.argmin(falls)),
            ("rises", "cdf") if argument == "survival" else ("falls", "survival"),
        )
        hint = f". Did you mean {other}=?" if cdf[0] > 1 - _UNREACHED and cdf[-1] < _UNREACHED else ""
        return f"its {argument} {wrong_way} between x = {x[i]:.3g} and {x[i + 1]:.3g}{hint}"
    for i, wanted, end in ((0, 0, "start"), (-1, 1, "end")):
        # Some units may never fail, if the formula has levelled off on a support that has no end.
        levelled = wanted and axis.upper == np.inf and 0 < cdf[-1] < cdf[-min(len(cdf), 3)] + _ROUNDING
        if abs(cdf[i] - wanted) > _UNREACHED and not levelled:
            then = f", and NaN {'above' if i else 'below'} that" if x[i] != whole[i] else ""
            text = f"at the {end} of the support the probability of failure must be {wanted}, but it is {cdf[i]:.3g}"
            return f"{text} at x = {x[i]:.3g}{then}. Check support="
    return ""


def fault_of_integrand(
    argument: str, axis: Axis, x: Array, value: Array, integrand: LogIntegrand, params: list[float]
) -> str:
    """The same, for a density or a hazard."""
    known, mass = np.flatnonzero(~np.isnan(value)), value * np.exp(axis.log_width(axis.coordinate(x)))
    if not known.size or (np.diff(known) > 1).any():
        return _about_nan(argument, x, known)
    if (negative := mass < -_ROUNDING).any():
        i = int(np.argmax(negative / (1 + np.abs(axis.coordinate(x)))))
        return f"its {argument} must not be negative, but is {value[i]:.6g} at x = {x[i]:.3g}. Check it, and support="
    if argument == "density":
        total = ByDensity(integrand, *params).total()
        support = f"({float(axis.lower):g}, {float(axis.upper):g})"
        fault = f"its density integrates to {total:.7g} over {support}, and not to 1. Check its constant, and support="
        return "" if abs(total - 1) < TOTAL_AGREES else fault
    x = x[np.r_[0 : len(x) : _EVERY, -1]]
    cumulative = np.exp(ByHazard(integrand, *params).log_cumulative_hazard(axis.coordinate(x)))
    if cumulative[0] == np.inf:
        return "its hazard has an infinite integral from the start of the support. Check it, and support="
    return fault_of("cumulative_hazard", axis, x, cumulative)


def _about_nan(argument: str, x: Array, known: Array) -> str:
    return f"its {argument} is NaN at x = {x[known[np.argmax(np.diff(known) > 1)] + 1] if known.size else 1:.3g}"


def check_used(name: str, cdf: Callable[..., Array], parameters: Mapping[str, Parameter], support: Support) -> None:
    """A fit would give any value to a parameter that changes nothing. One may matter only beyond a distant knot."""
    rng, kinds = np.random.default_rng(0), list(parameters.values())  # the same every time
    changes = _REACHES[:, None] * rng.uniform(-1, 1, (2, len(kinds), len(_REACHES), 1))
    first, second = (
        [kind.along_link(kind.some(1.0), t) for kind, t in zip(kinds, own, strict=True)] for own in changes
    )
    x = support.axis(parameters, first).value(_GRID[::6])
    before = [cdf(x, *first), *support.ends(parameters, first)]
    for i, key in enumerate(parameters):
        changed = [*first[:i], second[i], *first[i + 1 :]]
        after = [cdf(x, *changed), *support.ends(parameters, changed)]
        if not any(
            np.any(np.abs(a - b) > _ROUNDING * np.maximum(np.abs(a), 1)) for a, b in zip(before, after, strict=True)
        ):
            raise ValueError(f"the formula of {name} does not depend on {key}. Use it there, or leave it out")


class Values(NamedTuple):
    """Some that the user's functions gave at `define`. One that reads an outside variable may since have changed."""

    params: Array  # a row for each parameter, and a column for each trial
    x: Array  # in the bulk of each trial's law
    results: Array

    @classmethod
    def of(cls, name: str, parameters: Mapping[str, Parameter], support: Support, formula: Formula) -> "Values":
        tried, x = [each.values for each in trials(name, parameters, support)], []
        for values in tried:
            z = formula.log_odds(grid := times(support.axis(parameters, values)), *values)
            x.append(grid[np.nanargmin(np.abs(z[:, None] - _SPREAD_OUT), axis=0)])
        unknown = cls(np.transpose(tried), np.transpose(x), np.empty(0))
        return unknown._replace(results=unknown._now(parameters, support, formula))

    def check(self, name: str, parameters: Mapping[str, Parameter], support: Support, formula: Formula) -> None:
        if not np.allclose(self._now(parameters, support, formula), self.results, _UNCHANGED, _UNCHANGED, True):
            raise ValueError(
                f"the formula of {name} no longer gives what it gave at define. It is computed as typed, so it reads "
                "its outside variables afresh, and one has changed. Bind that with functools.partial, or as a default "
                "argument, and define the family again"
            )

    def _now(self, parameters: Mapping[str, Parameter], support: Support, formula: Formula) -> Array:
        with np.errstate(all="ignore"):
            results = [formula.log_odds(self.x, *self.params), *support.ends(parameters, self.params)]
            results += [formula.density(self.x, *self.params)] if formula.density else []
        return np.array(np.broadcast_arrays(*results))


def rounds_away(z: Array, side: int) -> bool:
    """Whether this tail drops from about 1e-16 straight to 0, as 1 minus something does."""
    return bool((side * z == np.inf).any() and (side * z[np.isfinite(z)] < _BEYOND_ROUNDING).all())


def check_law(trial: Trial, law: Law, companions: Mapping[str, Callable[..., Array]]) -> None:
    """That it has no jumps, and agrees with the other functions that were given."""
    z = np.linspace(-4.1, 4.1, 12)
    z = z if law.ceiling is None else z + np.minimum(law.ceiling - 5, 0)
    x = law.quantile(z)
    jumps = ~(np.abs(law.log_odds(x) - z) < 1e-3)
    if (inside := jumps & (np.minimum(x - law.axis.lower, law.axis.upper - x) > 1e-9 * np.abs(x))).any():
        raise trial.fault(f"it jumps at x = {x[inside][0]:.3g}, and must be continuous")
    for argument, function in companions.items():
        log_of = law.log_density if argument == "density" else law.log_hazard
        at, wanted = (x, np.exp(log_of(x))) if argument in INTEGRANDS else (expit(z), x)
        got, slack = function(at, *trial.values), 0 if argument in INTEGRANDS else 1e-9 * law.spread()
        if (wrong := ~(np.abs(got - wanted) <= _AGREEMENT * np.abs(wanted) + slack) & ~jumps).any():
            i = np.argmax(wrong)
            raise ValueError(
                f"the {argument} of {trial.name} does not match its main formula: at {at[i]:.4g}, with the parameters "
                f"{np.round(trial.values, 3).tolist()}, it gives {got[i]:.6g}, where {wanted[i]:.6g} is due"
            )
