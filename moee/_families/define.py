"""Families that users define by a formula."""

import inspect
import keyword
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real as Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import choice
from .._core.formula import Formula
from .._core.links import EXPM1
from .._core.numerics import Array, Real, logit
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


def define(
    name: str,
    parameters: Mapping[str, Kind],
    *,
    cumulative_hazard: Function | None = None,
    cdf: Function | None = None,
    survival: Function | None = None,
    density: Function | None = None,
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
        the family's `formula` says why. Under it, some units may never fail.
    density, quantile : callable, optional
        Of x, and of a probability. They are checked against the main formula, and used only if that cannot be
        rearranged.
    support : (low, high)
        Each end is a number, the name of the parameter that it equals, or a function of some of the parameters.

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
    others = {"density": density, "quantile": quantile}
    companions = {key: _Given(key, each, tuple(parameters)) for key, each in others.items() if each is not None}
    with np.errstate(all="ignore"):
        ends, named = _read_parameters(name, main[0], parameters, support)
        trials = list(checks.trials(name, named, ends))
        _check_distribution(main[0], named, ends, trials)
        odds = [main[0].log_odds(checks.times(ends.axis(named, each.values)), *each.values) for each in trials]
        rounds_below = survival is not None or any(checks.rounds_away(z, -1) for z in odds)
        rounds_above = cdf is not None or any(checks.rounds_away(z, 1) for z in odds)
        log_scale_above = cumulative_hazard is not None and not rounds_above
        formula = Formula(main[0].log_odds, None, None, rounds_below, rounds_above, log_scale_above)
        family = _defined(name, main[0].argument, named, ends, formula)
        for trial in trials:
            checks.check_law(trial, model_of(family).law(*trial.values), {k: v.checked for k, v in companions.items()})
    formula = formula._replace(density=companions.get("density"), quantile=companions.get("quantile"))
    return _defined(name, main[0].argument, named, ends, formula) if companions else family


def _defined(name: str, source: str, parameters: dict[str, Parameter], support: Support, formula: Formula) -> Family:
    """Pickles call this."""
    with np.errstate(all="ignore"):
        model = formula_models.model(name, formula.log_odds.__self__, parameters, support, formula)  # type: ignore[attr-defined]
    return Family(model, Recipe(_defined, (name, source, parameters, support, formula)))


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

    def apply(self, function: Function, x: Any, *params: Any) -> Any:
        """Call it, or a copy of it."""
        return (
            function(x, **dict(zip(self.names, params, strict=True))) if vars(self)["by_name"] else function(x, *params)
        )

    def __call__(self, x: Array, *params: Real) -> Array:
        result = self.apply(self.function, x, *params)
        return np.broadcast_to(np.asarray(result, float), np.broadcast(x, *params).shape)

    def checked(self, x: Array, *params: Real) -> Array:
        try:
            return self(x, *params)
        except Exception as error:
            raise TypeError(
                f"{self.argument} failed when called as f({', '.join(['x', *self.names])}) on arrays: {error}. Write "
                "it with NumPy's functions, such as np.exp and np.where, and with ** for a power"
            ) from error

    def cdf(self, x: Array, *params: Real) -> Array:
        return checks.as_cdf(self.argument, self.checked(x, *params))

    def log_odds(self, x: Array, *params: Real) -> Array:
        value = np.maximum(self(x, *params), 0)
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
    name: str, given: _Given, roles: Mapping[str, Kind], support: Sequence[End]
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
    kinds = that_follow_unit(given.cdf, candidates, trials[0].values)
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
    own, trial = list(inspect.signature(end).parameters), [1.0 + i / 7 for i in range(len(names))]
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


def _check_distribution(
    given: _Given, parameters: dict[str, Parameter], support: Support, trials: list[checks.Trial]
) -> None:
    """As it will be computed: rounding in the formula as typed is no fault."""
    exact = None
    with suppress(Untraceable):
        exact = formula_models.exact_formula(given, parameters, support)
    for trial in trials:
        axis = support.axis(parameters, trial.values)
        x = checks.times(axis)
        given.checked(x[:2, None], *(np.full(3, value) for value in trial.values))  # the parameters must broadcast too
        value = (
            exact.run(exact.as_typed, axis, axis.coordinate(x), trial.values)[0] if exact else given(x, *trial.values)
        )
        if fault := checks.fault_of(given.argument, axis, x, value):
            raise trial.fault(fault, first=trial is trials[0])
