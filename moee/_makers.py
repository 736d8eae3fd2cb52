"""Families that users make."""

import sys
from numbers import Real
from typing import Any

import numpy as np

from ._core import composite, scipy_baseline
from ._core.model import Model, tilted
from ._family import Distribution, Family, family, resolve_one
from ._messages import whole_number


def marshall_olkin(baseline: Any) -> Family:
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
    model = _as_model(baseline)
    made = tilted(model, f"marshall_olkin({model.name})", f"Marshall–Olkin {model.title}")
    return Family(made, (marshall_olkin, (baseline,)))


def generalized_marshall_olkin(b1: Any, b2: Any) -> Family:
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
    return Family(composite.generalized(_as_model(b1), _as_model(b2)), (generalized_marshall_olkin, (b1, b2)))


def order_statistic(j: int, n: int, family: Any) -> Family:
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
    return Family(composite.order_statistic(j, n, _as_model(family)), (order_statistic, (j, n, family)))


def residual_life(age: float, family: Any) -> Family:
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
    model = _as_model(family)
    if not isinstance(age, Real):
        raise TypeError(f"age must be one number, got {type(age).__name__} {age!r:.60}")
    if not (min(model.span[0], 0) <= age < model.span[1] and np.isfinite(float(age))):
        raise ValueError(
            f"age must be finite, not negative for a lifetime, and short of the end of {model.support}; got {age}"
        )
    return Family(composite.residual_life(float(age), model), (residual_life, (age, family)))


def _as_model(baseline: Any) -> Model:
    if isinstance(baseline, (str, Family)):
        return family(baseline)._model
    if isinstance(getattr(baseline, "distribution", baseline), Distribution):
        return _bound(baseline)
    if stats := sys.modules.get("scipy.stats"):
        if isinstance(baseline, stats.rv_continuous):
            return scipy_baseline.unfrozen(baseline)
        if isinstance(getattr(baseline, "dist", None), stats.rv_continuous):
            return scipy_baseline.frozen(baseline)
    raise TypeError(
        "a baseline must be a family's name, a Family, or a continuous distribution of scipy.stats such as "
        f"scipy.stats.norm; got {type(baseline).__name__}"
    )


def _bound(subject: Any) -> Model:
    chosen, values = resolve_one(subject, (), {})
    model = chosen._model
    with np.errstate(all="ignore"):
        axis = model.law(*values).axis
    span = float(axis.lower), float(axis.upper)
    name = repr(Distribution(chosen, values))
    return Model(name, model.title, model.formula, {}, lambda: model.law(*values), "({:g}, {:g})".format(*span), span)
