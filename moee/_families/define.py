"""Families that users define by a formula."""

import inspect
import itertools
import keyword
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real as Number
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.by_value import ByValue, Curves
from .._core.checks import choice
from .._core.estimated_tails import read_tails
from .._core.formula import Formula, FormulaCurves
from .._core.law import Law
from .._core.links import EXPM1
from .._core.model import Hints, Model
from .._core.numerics import Array, Mask, Real, expit, logit
from .._core.parameters import (
    LOCATION,
    LOG_LOCATION,
    RATE,
    RESERVED_NAMES,
    SCALE,
    SHAPE,
    SQUARED_RATE,
    THRESHOLD,
    TILT,
    Condition,
    Parameter,
)
from .family import Family, Recipe
from .roles import Support, that_follow_unit

Function = Callable[..., ArrayLike]

# What each role can mean, the usual one first. A lognormal's "location" and "scale" are those of log x.
_KINDS = {
    "shape": (SHAPE,),
    "scale": (SCALE, SHAPE),
    "rate": (RATE, SQUARED_RATE),
    "location": (LOCATION, LOG_LOCATION),
    "tilt": (TILT,),
}

# The check tries each parameter on both sides of 1, at values with nothing special about them.
_TRIAL_VALUES, _MOST_TRIALS = (0.63, 1.7), 16
_GRID = np.sinh(np.linspace(-7.2, 7.2, 721))  # on the axis: x from 1e-290 to 1e290, and finest in the middle
_PROBES = np.array([-100.0, -10, -1, 0, 1, 10, 100])
_NO_VALUES = "the formula gives NaN at these parameters, or the support is empty"
_ROUNDING = 1e-9
_BEYOND_ROUNDING = 46.0  # the log-odds of 1e-20
# Distances from the start of a support, in floating-point numbers: primes, so that no quotient is exact at all of them.
_FLOATS_FROM_START = np.array([3, 7, 17, 41, 101])
_JAGGED = 1e-4  # the change of slope between them that a smooth power tail stays below
_UNREACHED = 0.01  # the most probability that may lie beyond the grid
_AGREEMENT = 1e-5  # of a density or a quantile function with the main one


def define(
    name: str,
    parameters: Mapping[str, str],
    *,
    cumulative_hazard: Function | None = None,
    cdf: Function | None = None,
    survival: Function | None = None,
    density: Function | None = None,
    quantile: Function | None = None,
    support: tuple[float | str, float | str] = (0, np.inf),
) -> Family:
    """Make a family from one formula. It works wherever a built-in family does, and changes no global state.

    Parameters
    ----------
    name : str
    parameters : dict
        The role of each, by name and in order: "shape", "scale", "rate", "location" or "tilt". A location may be
        any number, and the others any positive number.
    cumulative_hazard, cdf, survival : callable
        Give one, as a function of an array x and then the parameters, written with NumPy so that all broadcast.
        The cumulative hazard is best, since it keeps both far tails.
    density, quantile : callable, optional
        Of x, and of a probability. Without them they are found numerically.
    support : (low, high)
        Each end is a number, or the name of the parameter that it equals.

    Returns
    -------
    Family

    Raises
    ------
    ValueError
        If, on a grid of times and parameters, the formula is no distribution. The message names the fault.

    Examples
    --------
    >>> import moee, numpy as np
    >>> burr = moee.define("burr12", {"c": "shape", "k": "shape", "scale": "scale"},
    ...                    cumulative_hazard=lambda x, c, k, scale: k * np.log1p((x / scale) ** c))
    >>> round(burr.p(1, c=2, k=3, scale=1), 6), round(burr.d(1, 2, 3, 1), 6)
    (0.875, 0.375)
    >>> moee.marshall_olkin(burr).parameters
    ('alpha', 'c', 'k', 'scale')
    """
    _check_names(name, parameters)
    given = {"cumulative_hazard": cumulative_hazard, "cdf": cdf, "survival": survival}
    main = [_Given(key, function, tuple(parameters)) for key, function in given.items() if function is not None]
    if len(main) != 1:
        raise TypeError(f"give exactly one of cumulative_hazard, cdf and survival, got {len(main)}")
    ends = _read_support(support, parameters)
    trials = list(_trials(parameters, ends))

    with np.errstate(all="ignore"):
        candidates = [_candidates(key, role, ends) for key, role in parameters.items()]
        kinds = that_follow_unit(main[0].cdf, candidates, trials[0])
        named = dict(zip(parameters, kinds or [each[0] for each in candidates], strict=True))
        lost = [_check_distribution(name, main[0], named, ends, params) for params in trials]
        jagged = all(_is_jagged_at_start(main[0], named, ends, params) for params in trials)
        rounds_below = survival is not None or jagged or any(each.below for each in lost)
        rounds_above = cdf is not None or any(each.above for each in lost)
        formula = Formula(
            main[0].log_odds,
            density and _Given("density", density, tuple(parameters)),
            quantile and _Given("quantile", quantile, tuple(parameters)),
            rounds_below,
            rounds_above,
            log_scale_above=cumulative_hazard is not None and not rounds_above,
        )
        for params in trials:
            _check_companions(name, formula, named, ends, params)
    return _defined(name, main[0].argument, named, ends, formula)


def _defined(name: str, source: str, parameters: dict[str, Parameter], support: Support, formula: Formula) -> Family:
    model = Model(
        name,
        name,
        f"defined by its {source.replace('_', ' ')}",
        parameters,
        partial(_law, formula, parameters, support),
        condition=Condition(partial(_has_values, formula, parameters, support), _NO_VALUES),
        reach=formula.reach,
        # Centring a law on the data would cost a root search at every step of a fit.
        hints=Hints(centred=False, noisy=formula.density is None),
        **support.fields(parameters),
    )
    return Family(model, Recipe(_defined, (name, source, parameters, support, formula)))


def _has_values(formula: Formula, parameters: dict[str, Parameter], support: Support, *params: Real) -> Mask:
    """A formula may be 0/0 at one value of a parameter, and the ends of a support may cross."""
    axis = support.axis(parameters, params)
    x = axis.value(_PROBES.reshape(-1, *[1] * max([0, *map(np.ndim, params)])))
    return ~np.isnan(formula.log_odds(x, *params)).all(axis=0) & (axis.lower < axis.upper)


def _law(formula: Formula, parameters: dict[str, Parameter], support: Support, *params: Real) -> Law:
    def curves(*values: Real) -> Curves:
        return FormulaCurves(formula, support.axis(parameters, values), values).curves()

    return ByValue(curves, *params).law(read_tails)


@dataclass(frozen=True)
class _Given:
    """One of the user's functions. It gets the parameters by name if it knows their names, and else in order."""

    argument: str
    function: Function
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"{self.argument} must be a function, got {type(self.function).__name__}")
        try:
            own = inspect.signature(self.function).parameters
        except ValueError:
            own = {}  # type: ignore[assignment]
        by_name = all(key in own and own[key].kind is not inspect.Parameter.POSITIONAL_ONLY for key in self.names)
        object.__setattr__(self, "by_name", by_name)

    def __call__(self, x: Array, *params: Real) -> Array:
        if vars(self)["by_name"]:
            result = self.function(x, **dict(zip(self.names, params, strict=True)))
        else:
            result = self.function(x, *params)
        return np.broadcast_to(np.asarray(result, float), np.broadcast(x, *params).shape)

    def cdf(self, x: Array, *params: Real) -> Array:
        try:
            value = self(x, *params)
        except Exception as error:
            raise _cannot_call(self, error) from error
        return {"cdf": value, "survival": 1 - value, "cumulative_hazard": -np.expm1(-value)}[self.argument]

    def log_odds(self, x: Array, *params: Real) -> Array:
        value = np.maximum(self(x, *params), 0)
        if self.argument == "cumulative_hazard":
            return EXPM1.value(np.log(value))
        return logit(np.minimum(value, 1)) * (1 if self.argument == "cdf" else -1)


def _cannot_call(given: _Given, error: Exception) -> TypeError:
    return TypeError(
        f"{given.argument} failed when called as f({', '.join(['x', *given.names])}) on arrays: {error}. Write it "
        "with NumPy's functions, such as np.exp and np.where, and with ** for a power"
    )


def _check_names(name: str, parameters: Mapping[str, str]) -> None:
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be a text such as 'burr12', got {name!r:.60}")
    if not isinstance(parameters, Mapping):
        raise TypeError(
            f"parameters must map names to roles, as {{'c': 'shape'}} does; got {type(parameters).__name__}"
        )
    for key, role in parameters.items():
        if not isinstance(key, str) or not key.isidentifier() or keyword.iskeyword(key) or key.startswith("_"):
            raise ValueError(f"{key!r} cannot name a parameter: use a plain Python name, such as 'lam' for lambda")
        if key in RESERVED_NAMES:
            raise ValueError(
                f"{key!r} cannot name a parameter: moee's functions have an argument of that name. Use {key}_"
            )
        choice("role", role, _KINDS)


def _read_support(support: Sequence[float | str], parameters: Mapping[str, str]) -> Support:
    if not isinstance(support, (tuple, list)) or len(support) != 2:
        raise TypeError(f"support must be (low, high), such as (0, 1); got {support!r:.60}")
    low, high = (
        float(end) if isinstance(end, Number) else choice("parameter in support", str(end), parameters)
        for end in support
    )
    if low == high or isinstance(low, float) and isinstance(high, float) and not low < high:
        raise ValueError(f"support needs low < high, got {support}")
    return Support(low, high)


def _candidates(name: str, role: str, support: Support) -> tuple[Parameter, ...]:
    if name in support:
        return (THRESHOLD if role == "location" else THRESHOLD._replace(floor=0.0),)
    return _KINDS[role]


def _trials(parameters: Mapping[str, str], support: Support) -> Iterator[list[float]]:
    combinations = list(itertools.product(_TRIAL_VALUES, repeat=len(parameters)))
    for values in combinations[:: len(combinations) // _MOST_TRIALS + 1 if len(combinations) > _MOST_TRIALS else 1]:
        named = {
            key: np.float64(value * (1 + i / 50)) for i, (key, value) in enumerate(zip(parameters, values, strict=True))
        }
        if isinstance(support.high, str):
            named[support.high] += named[support.low] if isinstance(support.low, str) else max(support.low, 0)
        yield list(named.values())


def _fault(name: str, parameters: Mapping[str, Parameter], params: Sequence[float], text: str) -> ValueError:
    values = ", ".join(f"{key} = {value:.3g}" for key, value in zip(parameters, params, strict=True))
    # The first trial has every parameter below 1, so a fault that shows only later is one of range.
    advice = ". It must hold for all positive parameters, so write one that lies between 0 and 1 as a/(1 + a)"
    advice = advice if max(params, default=0) > _TRIAL_VALUES[1] - 0.1 else ""
    return ValueError(f"{name} is no distribution{f' with {values}' if values else ''}: {text}{advice}")


class _RoundsAway(NamedTuple):
    """Whether a tail drops from about 1e-16 straight to 0, as 1 minus something does."""

    below: bool
    above: bool


def _check_distribution(
    name: str, given: _Given, parameters: dict[str, Parameter], support: Support, params: Sequence[float]
) -> _RoundsAway:
    axis = support.axis(parameters, params)
    x = np.unique(axis.value(_GRID))
    x = x[(x > axis.lower) & (x < axis.upper)]
    given.cdf(x[:2, None], *(np.full(3, value) for value in params))  # the parameters must broadcast too
    value, cdf, what = given(x, *params), given.cdf(x, *params), given.argument

    # Far out a sound formula may give NaN, as inf/inf does.
    known = np.flatnonzero(~np.isnan(cdf))
    if not known.size or (np.diff(known) > 1).any():
        where = x[known[np.argmax(np.diff(known) > 1)] + 1] if known.size else 1
        raise _fault(name, parameters, params, f"its {what} is NaN at x = {where:.3g}")
    whole, x, value, cdf = x, x[known], value[known], cdf[known]
    if (outside := np.abs(cdf - 0.5) > 0.5 + _ROUNDING).any():
        i = int(np.argmax(outside / (1 + np.abs(axis.coordinate(x))) * np.minimum(np.abs(cdf - 0.5) - 0.5, 0.1)))
        rule = "not be negative" if what == "cumulative_hazard" else "lie between 0 and 1"
        text = f"its {what} must {rule}, but is {value[i]:.6g}"
        raise _fault(name, parameters, params, f"{text} at x = {x[i]:.3g}. Check it, and support=")
    if (falls := np.diff(cdf)).min(initial=0) < -_ROUNDING:
        i, wrong_way = int(np.argmin(falls)), "rises" if what == "survival" else "falls"
        hint = (
            f". Did you mean {'cdf' if what == 'survival' else 'survival'}=?" if cdf[0] > 0.99 > 0.01 > cdf[-1] else ""
        )
        raise _fault(
            name, parameters, params, f"its {what} {wrong_way} between x = {x[i]:.3g} and {x[i + 1]:.3g}{hint}"
        )
    for i, wanted, end in ((0, 0, "start"), (-1, 1, "end")):
        if abs(cdf[i] - wanted) > _UNREACHED:
            then = f", and NaN {'above' if i else 'below'} that" if x[i] != whole[i] else ""
            text = f"at the {end} of the support the probability of failure must be {wanted}, but it is {cdf[i]:.3g}"
            raise _fault(name, parameters, params, f"{text} at x = {x[i]:.3g}{then}. Check support=")
    z = given.log_odds(x, *params)
    finite = z[np.isfinite(z)]
    return _RoundsAway(
        *(bool((side * z == np.inf).any() and (side * finite < _BEYOND_ROUNDING).all()) for side in (-1, 1))
    )


def _is_jagged_at_start(
    given: _Given, parameters: dict[str, Parameter], support: Support, params: Sequence[float]
) -> bool:
    """Whether the lower tail is mere rounding beside the start of the support. log(x/start) is; x − start is not."""
    start = support.axis(parameters, params).lower
    if start in (0, -np.inf):
        return False
    z = given.log_odds(start + np.abs(np.spacing(start)) * _FLOATS_FROM_START, *params)
    slopes = np.diff(z) / np.diff(np.log(_FLOATS_FROM_START))
    return bool((z > -_BEYOND_ROUNDING).all() and np.ptp(slopes) > _JAGGED)


def _check_companions(
    name: str, formula: Formula, parameters: dict[str, Parameter], support: Support, params: Sequence[float]
) -> None:
    law = _law(formula._replace(density=None, quantile=None), parameters, support, *params)
    z = np.linspace(-4.1, 4.1, 12)
    x = law.quantile(z)
    if (jumps := ~(np.abs(law.log_odds(x) - z) < 1e-3)).any():
        inside = (np.minimum(x - law.axis.lower, law.axis.upper - x) > 1e-9 * np.abs(x)) & jumps
        if inside.any():
            raise _fault(name, parameters, params, f"it jumps at x = {x[inside][0]:.3g}, and must be continuous")
    for given, at, wanted in ((formula.density, x, np.exp(law.log_density(x))), (formula.quantile, expit(z), x)):
        if not isinstance(given, _Given):
            continue
        try:
            got = given(at, *params)
        except Exception as error:
            raise _cannot_call(given, error) from error
        slack = 1e-9 * law.spread() if given is formula.quantile else 0
        if (wrong := ~(np.abs(got - wanted) <= _AGREEMENT * np.abs(wanted) + slack) & ~jumps).any():
            i = np.argmax(wrong)
            raise ValueError(
                f"the {given.argument} of {name} does not match its main formula: at {at[i]:.4g}, with the parameters "
                f"{np.round(params, 3).tolist()}, it gives {got[i]:.6g}, where {wanted[i]:.6g} is due"
            )
