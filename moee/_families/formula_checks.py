"""Whether a user's formula is a distribution, on a grid of times and parameters."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._core.axes import Axis
from .._core.law import Law
from .._core.numerics import Array, expit
from .._core.parameters import Parameter, Role
from .roles import Support

# Each parameter is tried on both sides of 1, at values with nothing special about them.
_TRIAL_VALUES, _MOST_TRIALS = (0.63, 1.7), 16
_GRID = np.sinh(np.linspace(-7.2, 7.2, 721))  # on the axis: x from 1e-290 to 1e290, and finest in the middle
_ROUNDING = 1e-9
_BEYOND_ROUNDING = 46.0  # the log-odds of 1e-20
_UNREACHED = 0.01  # the most probability that may lie beyond the grid
_AGREEMENT = 1e-5  # of a density or a quantile function with the main one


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
        return f"its {argument} is NaN at x = {x[known[np.argmax(np.diff(known) > 1)] + 1] if known.size else 1:.3g}"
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


def rounds_away(z: Array, side: int) -> bool:
    """Whether this tail drops from about 1e-16 straight to 0, as 1 minus something does."""
    return bool((side * z == np.inf).any() and (side * z[np.isfinite(z)] < _BEYOND_ROUNDING).all())


def check_law(trial: Trial, law: Law, companions: Mapping[str, Callable[..., Array]]) -> None:
    """That it has no jumps, and agrees with a density or a quantile function that was given too."""
    z = np.linspace(-4.1, 4.1, 12)
    z = z if law.ceiling is None else z + np.minimum(law.ceiling - 5, 0)
    x = law.quantile(z)
    jumps = ~(np.abs(law.log_odds(x) - z) < 1e-3)
    if (inside := jumps & (np.minimum(x - law.axis.lower, law.axis.upper - x) > 1e-9 * np.abs(x))).any():
        raise trial.fault(f"it jumps at x = {x[inside][0]:.3g}, and must be continuous")
    for argument, function in companions.items():
        at, wanted = (x, np.exp(law.log_density(x))) if argument == "density" else (expit(z), x)
        got, slack = function(at, *trial.values), 0 if argument == "density" else 1e-9 * law.spread()
        if (wrong := ~(np.abs(got - wanted) <= _AGREEMENT * np.abs(wanted) + slack) & ~jumps).any():
            i = np.argmax(wrong)
            raise ValueError(
                f"the {argument} of {trial.name} does not match its main formula: at {at[i]:.4g}, with the parameters "
                f"{np.round(trial.values, 3).tolist()}, it gives {got[i]:.6g}, where {wanted[i]:.6g} is due"
            )
