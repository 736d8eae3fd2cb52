"""Families that users make."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias, cast, overload

import numpy as np

from .._core import composite, networks, populations, sums
from .._core.checks import whole_number
from .._core.composite import tilted
from .._core.model import Model, Part
from .._core.structures import Mixture, Series, needing
from .builtin.registry import TILTS
from .distribution import Distribution, Subject, resolve_one
from .family import Family, FamilyLike, Recipe, family, model_of, recipe_of

_DEEPEST = 4
_MOST_PARAMETERS = 60  # NumPy broadcasts at most 64 arrays
_MOST_NESTED = 40  # each level takes a dozen of Python's 1,000 frames
_MOST_IN_STANDBY = 4  # each doubling makes every value an integral of integrals

Parts: TypeAlias = Subject | Mapping[Any, Subject]
Chances: TypeAlias = float | Mapping[Any, float]


class TooManyParameters(ValueError):
    pass


def marshall_olkin(baseline: Subject) -> Family:
    """Tilt a baseline: multiply its odds of survival by a new first parameter, `alpha`.

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats
        A frozen or bound one adds no parameters. An unfrozen SciPy one adds its shapes, `loc` if its support is
        the whole line, and `scale`. A name that clashes takes the prefix ``base_``.

    Returns
    -------
    Family

    Examples
    --------
    >>> import moee, scipy.stats
    >>> mo_normal = moee.marshall_olkin(scipy.stats.norm)
    >>> mo_normal.parameters
    ('alpha', 'loc', 'scale')
    >>> round(mo_normal.p(0, alpha=3, loc=0, scale=1), 12)
    0.25
    """
    return Family(tilted(as_model(baseline), dict(TILTS)), Recipe(marshall_olkin, (baseline,)))


def generalized_marshall_olkin(b1: Subject, b2: Subject) -> Family:
    """The scheme of García et al. (2020) for any two baselines: S = delta·S₁/(1 − (1 − delta)·S₂).

    Any `delta` up to 1 is valid. Above 1 the density can turn negative; such parameters give NaN and a warning.

    Parameters
    ----------
    b1, b2 : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With b1's parameters and a 1 appended, b2's and a 2, then `delta`.

    Examples
    --------
    >>> import moee
    >>> moee.generalized_marshall_olkin("weibull", "exp").parameters
    ('shape1', 'scale1', 'rate2', 'delta')
    """
    return Family(
        _shallow(composite.generalized(as_model(b1), as_model(b2))), Recipe(generalized_marshall_olkin, (b1, b2))
    )


def order_statistic(j: int, n: int, family: Subject) -> Family:
    """The family of the j-th smallest of n independent lives.

    Parameters
    ----------
    j, n : int
        j = 1 is a series system, j = n a parallel one, and j = n − k + 1 one that needs k of its n units.
    family : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With the same parameters.

    Examples
    --------
    >>> import moee
    >>> two_of_three = moee.order_statistic(2, 3, "exp")
    >>> round(moee.properties.mean(two_of_three, rate=1), 6)
    0.833333
    """
    n = whole_number("n", n, least=1)
    j = whole_number("j", j, least=1, most=n)
    return Family(composite.order_statistic(j, n, as_model(family)), Recipe(order_statistic, (j, n, family)))


def proportional_hazards(family: Family) -> Family:
    """For the distributions of a regression on the hazard."""
    return Family(composite.proportional_hazards(model_of(family)), Recipe(proportional_hazards, (family,)))


def residual_life(age: float, family: Subject) -> Family:
    """The family of the life left to a unit that has reached `age`.

    Parameters
    ----------
    age : float
    family : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With the same parameters.

    Examples
    --------
    >>> import moee
    >>> used = moee.residual_life(3, "weibull")
    >>> round(used.q(0.5, shape=2, scale=10), 6)
    5.84956
    """
    model = as_model(family)
    if not isinstance(age, Real):
        raise TypeError(f"age must be one number, got {type(age).__name__} {age!r:.60}")
    if not (min(model.span[0], 0) <= age < model.span[1] and np.isfinite(float(age))):
        raise ValueError(
            f"age must be finite, not negative for a lifetime, and short of the end of {model.support}; got {age}"
        )
    # The life left of a life left is the life left at the sum of the ages.
    total, parent = float(age), family
    while isinstance(parent, Family) and recipe_of(parent).maker is residual_life:
        earlier, parent = recipe_of(parent).arguments
        total += float(earlier)
    made = replace(composite.residual_life(total, as_model(parent)), name=f"residual_life({age:g}, {model.name})")
    return Family(_shallow(made), Recipe(residual_life, (age, family)))


def cure(family: Subject) -> Family:
    """The family in which a share of the units never fails: S = cured + (1 − cured)·S₀.

    Its quantiles are inf beyond the share that does fail, its mean is inf, and so are some of its draws.

    Parameters
    ----------
    family : str, Family, Distribution, Fit or a continuous distribution of scipy.stats
        The law of the units that do fail.

    Returns
    -------
    Family
        With `cured`, from 0 to 1, and then the family's parameters.

    Examples
    --------
    >>> import moee
    >>> mostly_sound = moee.cure("weibull")
    >>> mostly_sound.q([0.05, 0.2], cured=0.9, shape=2, scale=100).round(2)
    array([83.26,   inf])
    """
    return Family(populations.cure(as_model(family)), Recipe(cure, (family,)))


def mixture(a: Subject, b: Subject) -> Family:
    """The family of two populations, where each unit belongs to one: F = weight·F₁ + (1 − weight)·F₂.

    Parameters
    ----------
    a, b : str, Family, Distribution, Fit or a continuous distribution of scipy.stats
        A bound distribution or a Fit adds no parameters.

    Returns
    -------
    Family
        With a's parameters and a 1 appended, b's and a 2, then `weight`: the share of a, from 0 to 1.

    Examples
    --------
    >>> import moee
    >>> weak_and_strong = moee.mixture("exp", "weibull")
    >>> weak_and_strong.parameters
    ('rate1', 'shape2', 'scale2', 'weight')
    >>> round(weak_and_strong.p(10, 1, 3, 100, 0.2), 4)
    0.2008
    """
    return Family(populations.combined(Mixture, _models((a, b))), Recipe(mixture, (a, b)))


@overload
def series(*parts: Parts) -> Family: ...
@overload
def series(*parts: Chances) -> float: ...
def series(*parts: Parts | Chances) -> Family | float:
    """The family of a unit that fails when any of its independent parts, or failure modes, does: S = S₁·S₂·…

    Parameters
    ----------
    *parts : str, Family, Distribution, Fit or a continuous distribution of scipy.stats
        Two or more, or one dict of them by name. A bound distribution or a Fit adds no parameters. If all are plain
        probabilities of working, so is the result.

    Returns
    -------
    Family
        With each part's parameters, and its position appended.

    Examples
    --------
    >>> import moee
    >>> bathtub = moee.series("weibull", "weibull")
    >>> bathtub.h([1, 30, 100], shape1=0.5, scale1=400, shape2=4, scale2=100).round(4)
    array([0.025 , 0.0056, 0.0425])
    """
    return _voting(series, parts, lambda count: count)


@overload
def parallel(*parts: Parts) -> Family: ...
@overload
def parallel(*parts: Chances) -> float: ...
def parallel(*parts: Parts | Chances) -> Family | float:
    """The family of a unit that works until all of its independent parts have failed: F = F₁·F₂·…

    Parameters
    ----------
    *parts : str, Family, Distribution, Fit or a continuous distribution of scipy.stats
        Two or more, or one dict of them by name. A bound distribution or a Fit adds no parameters. If all are plain
        probabilities of working, so is the result.

    Returns
    -------
    Family
        With each part's parameters, and its position appended.

    Examples
    --------
    >>> import moee
    >>> pump = moee.distribution("exp", rate=0.01)
    >>> round(moee.properties.mean(moee.parallel(pump, pump)), 6)
    150.0
    """
    return _voting(parallel, parts, lambda _: 1)


@overload
def k_out_of_n(k: int, *parts: Parts) -> Family: ...
@overload
def k_out_of_n(k: int, *parts: Chances) -> float: ...
def k_out_of_n(k: int, *parts: Parts | Chances) -> Family | float:
    """The family of a unit that works while at least k of its independent parts do. They may all differ.

    Parameters
    ----------
    k : int
        1 gives `parallel`, and the number of parts gives `series`.
    *parts : str, Family, Distribution, Fit or a continuous distribution of scipy.stats
        Two or more, or one dict of them by name. A bound distribution or a Fit adds no parameters. If all are plain
        probabilities of working, so is the result.

    Returns
    -------
    Family
        With each part's parameters, and its position appended.

    Examples
    --------
    >>> import moee
    >>> engines = [moee.distribution("weibull", 2, scale) for scale in (1000, 1500, 2000)]
    >>> round(moee.k_out_of_n(2, *engines).s(800), 3)
    0.811
    """
    k = whole_number("k, the number of parts that must work,", k, least=1)
    return _voting(k_out_of_n, parts, lambda _: k, k)


@overload
def network(paths: Iterable[Iterable[Hashable]], parts: Mapping[Any, Subject]) -> Family: ...
@overload
def network(paths: Iterable[Iterable[Hashable]], parts: Mapping[Any, float]) -> float: ...
def network(paths: Iterable[Iterable[Hashable]], parts: Mapping[Any, Any]) -> Family | float:
    """The family of a system that works while all the parts on some path do. The parts are independent.

    Parameters
    ----------
    paths : sequence of sequences
        Of the names of parts. A name is one part, however often it appears.
    parts : dict
        By name, from 2 to 22 of them, each as in `series`. If all are plain probabilities of working, so is the result.

    Returns
    -------
    Family
        With each part's parameters, and its position in `parts` appended.

    Examples
    --------
    >>> import moee
    >>> bridge = [["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]]
    >>> round(moee.network(bridge, dict.fromkeys("abcde", 0.9)), 5)
    0.97848
    """
    if not isinstance(parts, Mapping):
        raise TypeError(f"parts must be a dict from each name in the paths to its part, got {type(parts).__name__}")
    routes = _routes(paths, parts)
    recipe, given = _recipe(network, (parts,), routes)
    place = {name: i for i, name in enumerate(parts)}
    kind = networks.of_paths(tuple(tuple(place[name] for name in path) for path in routes))
    if chances := _chances(given):
        return kind.chance(chances)
    return _named(populations.network(kind, _models(given)), recipe)


def _routes(paths: Iterable[Iterable[Hashable]], parts: Mapping[Any, Any]) -> tuple[tuple[Hashable, ...], ...]:
    if len(parts) > networks.MOST_PARTS:
        raise ValueError(
            f"a network takes at most {networks.MOST_PARTS} parts, and this has {len(parts)}. Join those that only "
            "appear together with series or parallel, and give them as one"
        )
    listed = list(paths) if isinstance(paths, Iterable) else [paths]
    if not listed or any(isinstance(path, str) or not isinstance(path, Iterable) for path in listed):
        raise TypeError("paths must be a list of paths, each a list of names, as [['a', 'b'], ['c']] is")
    routes = tuple(map(tuple, listed))
    used = dict.fromkeys(name for path in routes for name in path)
    if not all(routes):
        raise ValueError("a path has no parts, so the system would never fail")
    if unknown := [name for name in used if name not in parts]:
        raise ValueError(f"a path names {unknown[0]!r}, which is not among the parts")
    if idle := [name for name in parts if name not in used]:
        raise ValueError(f"the part {idle[0]!r} is on no path. Put it on one, or leave it out")
    return routes


def standby(*parts: Parts, switch: float = 1) -> Family:
    """The family of a system in which each part starts new when the one before it fails.

    Parameters
    ----------
    *parts : str, Family, Distribution, Fit or a continuous distribution of scipy.stats
        From two to four, in the order of use, or one dict of them by name. A spare does not age while it waits.
    switch : float
        The chance that each changeover works. If one does not, the system has failed.

    Returns
    -------
    Family
        With each part's parameters, and its position appended.

    Examples
    --------
    >>> import moee
    >>> pump = moee.distribution("exp", rate=0.01)
    >>> round(moee.standby(pump, pump, switch=0.9).s(100), 6)  # (1 + 0.9)/e
    0.698971
    """
    if not isinstance(switch, Real) or not 0 <= float(switch) <= 1:
        raise ValueError(f"switch must be one probability, from 0 to 1; got {switch!r:.60}")
    recipe, given = _recipe(standby, parts)
    if any(isinstance(part, Real) for part in given):
        raise TypeError("standby adds up lives, so its parts must be laws and not plain probabilities")
    if len(given) > _MOST_IN_STANDBY:
        raise ValueError(
            f"standby takes at most {_MOST_IN_STANDBY} parts, got {len(given)}. For a stock of like spares use "
            "forecast(replace=True); n exponential parts make a gamma of the shape n"
        )
    models = _models(given)
    if signed := [model.name for model in models if model.span[0] < 0]:
        raise ValueError(f"in standby no life may be negative, but one of {signed[0]} can. Give residual_life(0, ...)")
    return _named(_shallow(sums.standby(models, float(switch))), recipe._replace(keywords=(("switch", float(switch)),)))


def parts_in_series(work: str, whole: Family) -> dict[Hashable, Part]:
    """By name, or else numbered from 1."""
    recipe, combinations = recipe_of(whole), model_of(whole).combinations
    if not (recipe.maker in (series, k_out_of_n) and combinations[0].kind is Series):
        raise ValueError(f"{work} needs parts in series, as moee.series makes them; got {whole.name}")
    parts = combinations[0].parts
    return dict(zip(recipe.names or range(1, len(parts) + 1), parts, strict=True))


def _voting(
    maker: Callable[..., Any], parts: tuple[Any, ...], k_of: Callable[[int], int], *leading: int
) -> Family | float:
    """`k_of` says how many of so many parts must work."""
    recipe, given = _recipe(maker, parts, *leading)
    if (k := k_of(len(given))) > len(given):
        raise ValueError(f"k must be at most the number of parts, which is {len(given)}; got {k}")
    kind = needing(k, len(given))
    return (
        kind.chance(chances)
        if (chances := _chances(given))
        else _named(populations.combined(kind, _models(given)), recipe)
    )


def _recipe(maker: Callable[..., Any], parts: tuple[Any, ...], *leading: Any) -> tuple[Recipe, tuple[Any, ...]]:
    """Also the parts, out of any dict."""
    names: tuple[Hashable, ...] = ()
    if len(parts) == 1 and isinstance(named := parts[0], Mapping):
        names, parts = tuple(named), tuple(named.values())
    if len(parts) < 2:
        hint = ". Unpack a list with *" if parts and isinstance(parts[0], (list, tuple)) else ""
        raise TypeError(f"{maker.__name__} takes two or more parts, got {len(parts)}{hint}")
    return Recipe(maker, (*leading, *parts), names), parts


def _named(model: Model, recipe: Recipe) -> Family:
    """If the parts have names, the family goes by those."""
    if recipe.names:
        shown = [*(each for each in recipe.arguments[:1] if isinstance(each, int)), *recipe.names]
        model = replace(model, name=f"{recipe.maker.__name__}({', '.join(map(str, shown))})")
    return Family(model, recipe)


def _chances(parts: tuple[Any, ...]) -> list[float]:
    """The parts, if they are plain probabilities."""
    plain = [float(part) for part in parts if isinstance(part, Real)]
    if 0 < len(plain) < len(parts):
        raise TypeError(
            f"the part {plain[0]:g} is a plain number, but others are not. Give a law for each, or "
            "each one's probability of lasting the mission"
        )
    if wrong := [each for each in plain if not 0 <= each <= 1]:
        raise ValueError(f"a part that is a number is its probability of working, from 0 to 1; got {wrong[0]:g}")
    return plain


def _models(parts: tuple[Subject, ...]) -> tuple[Model, ...]:
    if _nesting(parts) >= _MOST_NESTED:
        raise ValueError(
            f"mixture, series and parallel can be nested at most {_MOST_NESTED} deep. The last two take any number of "
            "parts at once"
        )
    models = tuple(map(as_model, parts))
    if (count := sum(len(model.names) for model in models)) > _MOST_PARAMETERS:
        raise TooManyParameters(
            f"these parts have {count} free parameters, and a family takes at most {_MOST_PARAMETERS}. Bind the known "
            "parts with moee.distribution; for like parts that share their parameters use order_statistic"
        )
    return models


def _nesting(parts: Sequence[object]) -> int:
    """How many levels of them hold a mixture or a system."""
    depth = 0
    while families := {each for part in parts if isinstance(each := getattr(part, "family", part), Family)}:
        depth += any(recipe_of(each).maker in (mixture, series, parallel, k_out_of_n, network) for each in families)
        parts = [part for each in families for part in recipe_of(each).arguments]
    return depth


def _shallow(model: Model) -> Model:
    if model.depth > _DEEPEST:
        raise ValueError(
            f"residual_life and generalized_marshall_olkin can be nested at most {_DEEPEST} deep, "
            "and standby half as deep, since each level multiplies the time that every value takes"
        )
    return model


def as_model(baseline: Subject) -> Model:
    if isinstance(getattr(baseline, "distribution", baseline), Distribution):
        return _bound(baseline)
    return model_of(family(cast(FamilyLike, baseline)))


def _bound(subject: Subject) -> Model:
    chosen, values = resolve_one(subject, (), {})
    model = model_of(chosen)
    with np.errstate(all="ignore"):
        law = model.law(*values)
        span = float(law.axis.lower), float(law.longest)
    name = repr(Distribution(chosen, values))
    return Model(
        name, model.title, model.formula, {}, lambda: model.law(*values), span, reach=model.reach, depth=model.depth
    )
