"""Families made by a *generator*: a law on (0, 1), applied to a baseline's distribution function G.

A baseline is a name, a Family, a bound distribution or a continuous distribution of scipy.stats. The generator's
parameters come first, and a baseline's name that clashes takes the prefix ``base_``. Generators nest, with each other
and with the other makers.

>>> import moee
>>> moee.marshall_olkin(kumaraswamy("weibull")).parameters
('alpha', 'a', 'b', 'shape', 'scale')
"""

from collections.abc import Callable
from dataclasses import replace

from ._core.generated import UNIT, generated
from ._core.imports import publish as _publish
from ._core.model import Model
from ._families import from_scipy, makers
from ._families.builtin import unit_laws
from ._families.distribution import Subject
from ._families.family import Family, Recipe

__all__ = [
    "alpha_power",
    "apply",
    "beta",
    "exponentiated",
    "gamma",
    "kumaraswamy",
    "odd_log_logistic",
    "topp_leone",
    "transmuted",
    "weibull",
]


def apply(unit_family: Subject, baseline: Subject) -> Family:
    """Use any law on (0, 1) as a generator: F is its distribution function at G.

    Parameters
    ----------
    unit_family : str, Family, Distribution or a continuous distribution of scipy.stats
        Its support must be (0, 1). An unfrozen SciPy one adds its shapes, and no scale.
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With the first one's parameters, and then the baseline's.

    Examples
    --------
    >>> import moee, numpy as np
    >>> sine = moee.define("sine", {}, cdf=lambda g: np.sin(np.pi / 2 * g), support=(0, 1))
    >>> round(apply(sine, "norm").p(0, mean=0, sd=1), 4)
    0.7071
    """
    unit = makers.as_model(unit_family)
    if (
        from_scipy.is_unbound(unit_family)
        and (getattr(unit_family, "a", None), getattr(unit_family, "b", None)) == UNIT
    ):
        unit = replace(unit.holding("scale", 1.0), title=unit.title, span=UNIT, constraints=())
    if unit.span != UNIT or unit.constraints:
        raise ValueError(f"a generator must be a law on (0, 1), but {unit.name} lives on {unit.support}")
    base = makers.as_model(baseline)
    made, name = generated(unit, base), f"apply({unit.name}, {base.name})"
    formula = f"F is that of {unit.name} at G{made.formula.removeprefix(unit.formula)}"
    return Family(replace(made, name=name, known_as=name, formula=formula), Recipe(apply, (unit_family, baseline)))


def _made(maker: Callable[..., Family], unit: Model, baseline: Subject) -> Family:
    return Family(generated(unit, makers.as_model(baseline)), Recipe(maker, (baseline,)))


def exponentiated(baseline: Subject) -> Family:
    """The generator of Lehmann (1953): F = G^a.

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `a`, and then the baseline's parameters.

    Examples
    --------
    >>> round(exponentiated("exp").p(1, a=2, rate=1), 4)
    0.3996
    """
    return _made(exponentiated, unit_laws.exponentiated, baseline)


def kumaraswamy(baseline: Subject) -> Family:
    """The generator of Cordeiro and de Castro (2011): F = 1 − (1 − G^a)^b.

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `a` and `b`, and then the baseline's parameters.

    Examples
    --------
    >>> round(kumaraswamy("exp").d(35, a=1, b=0.05, rate=1), 6)
    0.008689
    """
    return _made(kumaraswamy, unit_laws.kumaraswamy, baseline)


def beta(baseline: Subject) -> Family:
    """The generator of Eugene, Lee and Famoye (2002): F = I(G; a, b), the regularised incomplete beta function.

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `a` and `b`, and then the baseline's parameters.

    Examples
    --------
    >>> round(beta("norm").p(0, a=2, b=3, mean=0, sd=1), 4)
    0.6875
    """
    return _made(beta, unit_laws.beta, baseline)


def gamma(baseline: Subject) -> Family:
    """The generator of Zografos and Balakrishnan (2009): F = P(a, −log(1 − G)).

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `a`, and then the baseline's parameters.

    Examples
    --------
    >>> round(gamma("exp").p(1, a=2, rate=1), 4)
    0.2642
    """
    return _made(gamma, unit_laws.gamma, baseline)


def weibull(baseline: Subject) -> Family:
    """The generator of Bourguignon, Silva and Cordeiro (2014): F = 1 − exp(−a·(G/(1 − G))^b).

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `a` and `b`, and then the baseline's parameters.

    Examples
    --------
    >>> round(weibull("logis").p(0, a=1, b=3, location=0, scale=1), 4)
    0.6321
    """
    return _made(weibull, unit_laws.weibull, baseline)


def odd_log_logistic(baseline: Subject) -> Family:
    """The generator of Gleaton and Lynch (2006): F = G^a/(G^a + (1 − G)^a).

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `a`, and then the baseline's parameters.

    Examples
    --------
    >>> round(odd_log_logistic("exp").q(0.5, a=7, rate=1), 4)
    0.6931
    """
    return _made(odd_log_logistic, unit_laws.odd_log_logistic, baseline)


def topp_leone(baseline: Subject) -> Family:
    """The generator of Al-Shomrani et al. (2016): F = (1 − (1 − G)²)^a.

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `a`, and then the baseline's parameters.

    Examples
    --------
    >>> round(topp_leone("norm").p(0, a=2, mean=0, sd=1), 4)
    0.5625
    """
    return _made(topp_leone, unit_laws.topp_leone, baseline)


def alpha_power(baseline: Subject) -> Family:
    """The generator of Mahdavi and Kundu (2017): F = (alpha^G − 1)/(alpha − 1), and G itself at alpha = 1.

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `alpha`, and then the baseline's parameters.

    Examples
    --------
    >>> round(alpha_power("norm").p(0, alpha=9, mean=0, sd=1), 4)
    0.25
    """
    return _made(alpha_power, unit_laws.alpha_power, baseline)


def transmuted(baseline: Subject) -> Family:
    """The generator of Shaw and Buckley (2009): F = (1 + lam)·G − lam·G², with lam from −1 to 1.

    Parameters
    ----------
    baseline : str, Family, Distribution or a continuous distribution of scipy.stats

    Returns
    -------
    Family
        With `lam`, and then the baseline's parameters.

    Examples
    --------
    >>> round(transmuted("norm").p(0, lam=0.4, mean=0, sd=1), 4)
    0.6
    """
    return _made(transmuted, unit_laws.transmuted, baseline)


_publish(__name__)
