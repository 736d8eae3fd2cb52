"""A family is stored as its recipe, and a distribution as its family and its parameters."""

from collections.abc import Callable, Sequence
from typing import Any

from .. import generators
from .._core.formula import Formula
from .._core.imports import if_imported
from .._core.parameters import Parameter, Role
from .._families import makers, typed
from .._families.distribution import Distribution, Origin
from .._families.family import Family, Recipe, family
from .._families.formula_checks import Values
from .._families.roles import Computed, Support
from .._formulas.traced import Traced, from_steps
from .._rstyle.labels import Labelled
from . import Plain


def plain(subject: Family | Distribution) -> Plain:
    if isinstance(subject, Distribution):
        origin = subject._origin and tuple(subject._origin)
        values = list(map(_of_parameter, subject._values))
        return Plain("families.distribution", {"family": subject.family, "values": values, "origin": origin})
    maker, arguments, names, keywords = subject._recipe
    if maker is typed.defined:
        return _of_typed(*arguments)
    data = {"maker": maker.__name__, "arguments": list(map(of_argument, arguments))}
    return Plain("families.made", data | {"names": names, "keywords": keywords})


def _distribution(family: Family, values: list[Any], origin: tuple[Any, Any] | None) -> Distribution:
    return Distribution(family, values, Origin(*origin) if origin else None)


def _made(maker: str, arguments: list[Any], **others: Any) -> Family:
    make = family if maker == "family" else getattr(generators if maker in generators.__all__ else makers, maker)
    return Recipe(make, tuple(arguments), **others).made()


def _of_parameter(value: Any) -> Any:
    if not isinstance(value, Labelled):
        return value
    from . import columns  # pandas is slow to import, and only labels need it

    return Plain("families.labelled", {"values": value.values, "axes": list(map(columns.of_index, value.axes))})


def of_argument(given: Any) -> Any:
    """A distribution that scipy.stats has by name is stored by that name. Anything else pickles in its own way."""
    unfrozen: Any
    stats, unfrozen = if_imported("scipy.stats"), getattr(given, "dist", given)
    if not (stats and isinstance(unfrozen, stats.rv_continuous)):
        return given
    named: Any = getattr(stats, str(unfrozen.name), None)
    if type(named) is not type(unfrozen) or (named.a, named.b) != (unfrozen.a, unfrozen.b):
        return given
    return Plain(
        "families.scipy", {"name": unfrozen.name, "frozen": None if given is unfrozen else (given.args, given.kwds)}
    )


def _scipy(name: str, frozen: tuple[Sequence[float], dict[str, float]] | None) -> Any:
    from scipy import stats

    return getattr(stats, name)(*frozen[0], **frozen[1]) if frozen else getattr(stats, name)


def _of_typed(
    name: str, parameters: dict[str, Parameter], support: Support, formula: Formula, cause: str, values: Values | None
) -> Plain:
    """A function that could be traced is stored as its steps, and any other by its name, as pickle does."""
    given = [typed.given_in(formula), formula.density, formula.quantile]
    data = {
        "name": name,
        "parameters": {key: (kind.role.value, *kind[1:]) for key, kind in parameters.items()},
        "support": [
            (_of_function(end.function), end.positions, end.text, end.least) if isinstance(end, Computed) else end
            for end in support
        ],
        "functions": {each.argument: _of_function(each.function) for each in given if isinstance(each, typed.Given)},
        "rounding": (formula.rounds_below, formula.rounds_above, formula.log_scale_above),
        "cause": cause,
        "values": values and tuple(values),
    }
    return Plain("families.typed", data)


def _of_function(function: Callable[..., Any]) -> Any:
    return Plain("families.traced", function.as_steps()) if isinstance(function, Traced) else function


def _typed(
    name: str,
    parameters: dict[str, tuple[Any, ...]],
    support: list[Any],
    functions: dict[str, Callable[..., Any]],
    rounding: tuple[bool, bool, bool],
    cause: str,
    values: tuple[Any, ...] | None,
) -> Family:
    given = {key: typed.Given(key, function, tuple(parameters)) for key, function in functions.items()}
    main = given.pop(next(iter(given)))
    formula = Formula(main.log_odds, given.get("density"), given.get("quantile"), *rounding)
    kinds = {key: Parameter(Role(role), *rest) for key, (role, *rest) in parameters.items()}
    ends = Support(*(Computed(*end) if isinstance(end, tuple) else end for end in support))
    return typed.defined(name, kinds, ends, formula, cause, Values(*values) if values else None)


READERS = {
    "distribution": _distribution,
    "made": _made,
    "labelled": Labelled,
    "scipy": _scipy,
    "typed": _typed,
    "traced": from_steps,
}
