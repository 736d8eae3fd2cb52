"""Families that users define by a formula."""

import inspect
import keyword
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real as Number
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import choice, warn
from .._core.formula import Formula
from .._core.links import EXPM1
from .._core.numerics import Array, Real, expit, logit
from .._core.parameters import (
    LOCATION,
    LOG_LOCATION,
    RATE,
    RESERVED_NAMES,
    SCALE,
    SHAPE,
    SIGNED_SHAPE,
    SQUARED_RATE,
    THRESHOLD,
    TILT,
    Parameter,
    within,
)
from .._formulas.tracing import Untraceable
from . import formula_checks as checks
from . import formula_models
from .family import Family, Recipe, model_of
from .formula_checks import INTEGRANDS
from .formula_models import as_traced, exact_formula, integrand_of
from .roles import Computed, Support, that_follow_unit

Function = Callable[..., ArrayLike]
Kind: TypeAlias = str | tuple[float, float]
End: TypeAlias = float | str | Function

# What each role can mean, the usual one first. A lognormal's "location" and "scale" are those of log x.
_KINDS = {
    "shape": (SHAPE,),
    "scale": (SCALE, SHAPE),
    "rate": (RATE, SQUARED_RATE),
    "location": (LOCATION, LOG_LOCATION),
    "tilt": (TILT,),
}
_TIMES = {"x", "t", "time"}  # the usual names of a formula's first argument


def define(
    name: str,
    parameters: Mapping[str, Kind],
    *,
    cumulative_hazard: Function | None = None,
    cdf: Function | None = None,
    survival: Function | None = None,
    density: Function | None = None,
    hazard: Function | None = None,
    quantile: Function | None = None,
    support: tuple[End, End] = (0, np.inf),
) -> Family:
    """Make a family from one formula. It works wherever a built-in family does, and changes no global state.

    Parameters
    ----------
    name : str
    parameters : dict
        The role of each, by name and in order: "shape", "scale", "rate", "location" or "tilt". A location may be
        any number, and the others any positive number. One with no unit may have a range instead, such as
        ``(-1, 1)`` or ``(1, np.inf)``. A range with two finite ends includes them.
    cumulative_hazard, cdf, survival : callable
        Give one, as a function of an array x and then the parameters, written with NumPy and scipy.special. Type it
        as it is printed: it is rearranged so that it keeps its digits, and differentiated exactly. If it cannot be,
        the family's `formula` says why. Under it, some units may never fail. Values that it takes from outside are
        those that they have now.
    density, hazard : callable
        Or give one of these alone. It is then integrated numerically, which is slower. Beside one of the three above
        they are checked against it, and the density is used if that cannot be rearranged.
    quantile : callable, optional
        Of a probability. It is checked and used likewise.
    support : (low, high)
        Each end is a number, the name of the parameter that it equals, or a function of some of the parameters.

    Returns
    -------
    Family

    Raises
    ------
    ValueError
        If, on a grid of times and parameters, the formula is no distribution, or a parameter has no effect. The message
        names the fault, and gives a density's integral.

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
    whole = {"cumulative_hazard": cumulative_hazard, "cdf": cdf, "survival": survival}
    functions = whole | {"density": density, "hazard": hazard, "quantile": quantile}
    companions = {key: Given(key, each, tuple(parameters)) for key, each in functions.items() if each is not None}
    if (count := len(companions.keys() & whole.keys())) > 1 or companions.keys() <= {"quantile"}:
        raise TypeError(
            f"give exactly one of cumulative_hazard, cdf and survival, or else a density or a hazard; got {count}"
        )
    main = companions.pop(next(iter(companions)))
    with np.errstate(all="ignore"), _hinting_at_order(main):
        ends, named = _read_parameters(name, main, parameters, support)
        trials = list(checks.trials(name, named, ends))
        for trial in trials:  # the parameters must broadcast too
            x = checks.times(ends.axis(named, trial.values))
            main.checked(x[:2, None], *(np.full(3, value) for value in trial.values))
        kept = _kept(main, named, ends)
        _check_distribution(kept, named, trials)
        checks.check_used(name, main.unit_free, named, ends)
        odds = [main.log_odds(checks.times(ends.axis(named, each.values)), *each.values) for each in trials]
        rounds_below = survival is not None or any(checks.rounds_away(z, -1) for z in odds)
        rounds_above = cdf is not None or any(checks.rounds_away(z, 1) for z in odds)
        log_scale_above = cumulative_hazard is not None and not rounds_above
        formula = Formula(kept.given.log_odds, None, None, rounds_below, rounds_above, log_scale_above)
        family = _family(name, named, kept, formula)
        for trial in trials:
            checks.check_law(trial, model_of(family).law(*trial.values), {k: v.checked for k, v in companions.items()})
        if companions and kept.cause and main.argument in whole:
            formula = formula._replace(density=companions.get("density"), quantile=companions.get("quantile"))
            family = _family(name, named, kept, formula)
    return family


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    """From Python 3.14 an annotation may name what does not exist, so it must not be evaluated."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.STRING)
    return inspect.signature(function)


@contextmanager
def _hinting_at_order(given: "Given") -> Iterator[None]:
    """R's AdequacyModel takes function(par, x). With its arguments swapped a formula may still be a distribution."""
    code = getattr(given.function, "__code__", None)
    is_plain = not inspect.ismethod(given.function)  # whose first argument is self
    own = list(code.co_varnames[: code.co_argcount]) if code and is_plain else []
    is_swapped = len(own) > 1 and own[-1] in _TIMES - set(given.names) and own[0] not in _TIMES
    call = f"{given.argument}=lambda {', '.join(['x', *given.names])}: ..."
    advice = f"the time must come first, and then each parameter, as in {call}"
    try:
        yield
    except (ValueError, TypeError) as error:
        if is_swapped:
            raise type(error)(advice) from error
        raise
    if is_swapped:
        warn(f"the last argument is called {own[-1]}, but is taken as a parameter: {advice}", UserWarning)


class _Kept(NamedTuple):
    """What a family keeps of its definition: what was traced, or else the user's own functions."""

    given: "Given"
    support: Support
    cause: str  # why they could not be traced


def _kept(given: "Given", parameters: dict[str, Parameter], support: Support) -> _Kept:
    try:
        return _Kept(*as_traced(given, parameters, support), "")
    except Untraceable as cause:
        return _Kept(given, support, str(cause))


def _family(name: str, parameters: dict[str, Parameter], kept: _Kept, formula: Formula) -> Family:
    values = checks.Values.of(name, parameters, kept.support, formula) if kept.cause else None
    return defined(name, parameters, kept.support, formula, kept.cause, values)


def defined(
    name: str,
    parameters: dict[str, Parameter],
    support: Support,
    formula: Formula,
    cause: str,
    values: checks.Values | None,
) -> Family:
    """With no more checks than that the user's functions, if it still needs them, give the same `values`."""
    with np.errstate(all="ignore"):
        check = partial(values.check, name, parameters, support, formula) if values else bool
        check()
        model = formula_models.model(name, given_in(formula), parameters, support, formula, cause, check)
    return Family(model, Recipe(defined, (name, parameters, support, formula, cause, values)))


def traced_afresh(name: str, parameters: dict[str, Parameter], support: Support, formula: Formula) -> Family:
    with np.errstate(all="ignore"):
        kept = _kept(given_in(formula), parameters, support)
        if not kept.cause:
            formula = formula._replace(log_odds=kept.given.log_odds, density=None, quantile=None)
        return _family(name, parameters, kept, formula)


def given_in(formula: Formula) -> "Given":
    return formula.log_odds.__self__  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Given:
    """One of the user's functions. It gets the parameters by name if it knows their names, and else in order."""

    argument: str
    function: Function
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"{self.argument} must be a function, got {type(self.function).__name__}")
        try:
            own = _signature(self.function).parameters
        except ValueError:
            own = {}  # type: ignore[assignment]
        by_name = all(key in own and own[key].kind is not inspect.Parameter.POSITIONAL_ONLY for key in self.names)
        object.__setattr__(self, "by_name", by_name)

    def apply(self, function: Function, x: Any, *params: Any) -> Any:
        """Call it, or a copy of it."""
        return (
            function(x, **dict(zip(self.names, params, strict=True))) if vars(self)["by_name"] else function(x, *params)
        )

    def __call__(self, x: Array, *params: Real) -> Array:
        # It gets arrays of its own, and x at the full shape, so that it may work in place.
        shape, own = np.broadcast(x, *params).shape, (np.copy(each) if np.ndim(each) else each for each in params)
        result = self.apply(self.function, np.array(np.broadcast_to(x, shape), float), *own)
        return np.broadcast_to(np.asarray(result, float), shape)

    def by(self, function: Function) -> "Given":
        return replace(self, function=function)

    def checked(self, x: Array, *params: Real) -> Array:
        try:
            return self(x, *params)
        except Exception as error:
            raise TypeError(
                f"{self.argument} failed when called as f({', '.join(['x', *self.names])}) on arrays: {error}. Write "
                "it with NumPy's functions, such as np.exp and np.where, and with ** for a power"
            ) from error

    def unit_free(self, x: Array, *params: Real) -> Array:
        """From 0 to 1, and the same in any unit of time: the cdf, or else a function of x times the formula."""
        value = self.checked(x, *params)
        return expit(np.log(np.abs(x) * value)) if self.argument in INTEGRANDS else checks.as_cdf(self.argument, value)

    def log_odds(self, x: Array, *params: Real) -> Array:
        """Or the log of a density or a hazard."""
        value = np.maximum(self(x, *params), 0)
        if self.argument in INTEGRANDS:
            return np.log(value)
        if self.argument == "cumulative_hazard":
            return EXPM1.value(np.log(value))
        return logit(np.minimum(value, 1)) * (1 if self.argument == "cdf" else -1)


def _check_names(name: str, parameters: Mapping[str, Kind]) -> None:
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be a text such as 'burr12', got {name!r:.60}")
    if not isinstance(parameters, Mapping):
        raise TypeError(
            f"parameters must map names to roles, as {{'c': 'shape'}} does; got {type(parameters).__name__}"
        )
    for key in parameters:
        if not isinstance(key, str) or not key.isidentifier() or keyword.iskeyword(key) or key.startswith("_"):
            raise ValueError(f"{key!r} cannot name a parameter: use a plain Python name, such as 'lam' for lambda")
        if key in RESERVED_NAMES:
            raise ValueError(
                f"{key!r} cannot name a parameter: moee's functions have an argument of that name. Use {key}_"
            )


def _read_parameters(
    name: str, given: Given, roles: Mapping[str, Kind], support: Sequence[End]
) -> tuple[Support, dict[str, Parameter]]:
    """Of the kinds that each role can mean, those under which the family follows a change of unit, if any do."""
    ends = _read_support(support, list(roles))
    candidates = [_candidates(key, role, ends) for key, role in roles.items()]
    usual = {key: each[0] for key, each in zip(roles, candidates, strict=True)}
    if not (trials := list(checks.trials(name, usual, ends))):
        raise ValueError(f"the support of {name} is empty, or NaN, at all the parameters that were tried")
    if isinstance(ends.low, Computed) and all(ends.low(each.values) >= 0 for each in trials):
        signed = any(candidates[i][0].floor < 0 for i in ends.low.positions)
        ends = ends._replace(low=replace(ends.low, least=-np.inf if signed else 0.0))
    kinds = that_follow_unit(given.unit_free, candidates, trials[0].values)
    return ends, dict(zip(roles, kinds, strict=True)) if kinds else usual


def _read_support(support: Sequence[End], names: list[str]) -> Support:
    if not isinstance(support, (tuple, list)) or len(support) != 2:
        raise TypeError(f"support must be (low, high), such as (0, 1); got {support!r:.60}")
    low, high = (_read_end(end, names) for end in support)
    if low == high or isinstance(low, float) and isinstance(high, float) and not low < high:
        raise ValueError(f"support needs low < high, got {support}")
    return Support(low, high)


def _read_end(end: End, names: list[str]) -> float | str | Computed:
    """A function gets the parameters that it names, or else all of them in order."""
    if not callable(end):
        return float(end) if isinstance(end, Number) else choice("parameter in support", str(end), names)
    own, trial = list(_signature(end).parameters), [1.0 + i / 7 for i in range(len(names))]
    positions = [names.index(key) for key in own] if set(own) <= set(names) else list(range(len(names)))
    computed = Computed(end, tuple(positions), "", -np.inf)
    try:
        computed([np.full(2, value) for value in trial])
    except Exception as error:
        raise TypeError(
            f"an end of support failed when called on arrays: {error}. It must be a function of some of "
            f"{', '.join(names)}, written with NumPy's functions"
        ) from error
    return (
        replace(computed, text=f"a function of {' and '.join(names[i] for i in positions)}")
        if positions
        else float(computed([]))
    )


def _candidates(name: str, role: Kind, support: Support) -> tuple[Parameter, ...]:
    if isinstance(role, (tuple, list)):
        if len(role) != 2 or not all(isinstance(end, Number) for end in role) or not role[0] < role[1]:
            raise ValueError(f"the range of {name} must be two numbers (low, high) with low < high, got {role!r:.60}")
        if name in support:
            raise ValueError(
                f"{name} is an end of the support, so it has a unit: give it the role 'location' or 'scale'"
            )
        kind = within(*map(float, role))
        return (kind, *(SIGNED_SHAPE._replace(unit=unit) for unit in (-1, 1))) if kind.signed else (kind,)
    choice("role", role, _KINDS)
    if name in support:
        return (THRESHOLD if role == "location" else THRESHOLD._replace(floor=0.0),)
    return _KINDS[role]


def _check_distribution(kept: _Kept, parameters: dict[str, Parameter], trials: list[checks.Trial]) -> None:
    """As it will be computed: rounding in the formula as typed is no fault."""
    given, support, cause = kept
    exact = None if cause else exact_formula(given, parameters, support)
    for trial in trials:
        axis = support.axis(parameters, trial.values)
        x = checks.times(axis)
        value = (
            exact.run(exact.as_typed, axis, axis.coordinate(x), trial.values)[0] if exact else given(x, *trial.values)
        )
        if given.argument in INTEGRANDS:
            integrand = integrand_of(given, parameters, support, cause)
            fault = checks.fault_of_integrand(given.argument, axis, x, value, integrand, trial.values)
        else:
            fault = checks.fault_of(given.argument, axis, x, value)
        if fault:
            raise trial.fault(fault, first=trial is trials[0])
