"""A family with its parameters bound, and the reading of the ending `family, *params, **named`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._core import expectations
from .._core.numerics import Array
from .._core.quadrature import Laws
from .._rstyle import dpqr
from .._rstyle.broadcast import FINITE, Domain, apply, as_numbers, check_one_parameter
from .._rstyle.labels import Labelled, Shaped, aligned, is_pandas
from .._rstyle.random import Seed, Size
from .._stored import Stored
from .family import Family, FamilyLike, check_names, model_of
from .family import family as _lookup


class Origin(NamedTuple):
    """Of a distribution that a Regression gave for one row."""

    regression: Any
    covariates: Array


class Distribution(Stored):
    """A family with its parameters bound, with the methods of a frozen SciPy distribution and a Family's six.

    Make one with `moee.distribution`, or take a Fit's `distribution`.

    Attributes
    ----------
    family : Family

    Examples
    --------
    >>> import moee
    >>> life = moee.distribution("moee", 2, lam=0.5)
    >>> life
    moee(alpha=2, lam=0.5)
    >>> round(life.sf(1.0), 6)
    0.755081
    """

    _stored_by = "families"

    def __init__(self, _family: Family, _values: Sequence[ArrayLike], _origin: Origin | None = None) -> None:
        self.family, self._values, self._origin = _family, tuple(_values), _origin

    @property
    def params(self) -> dict[str, Shaped]:
        """The parameters by name."""
        values = (value.values if isinstance(value, Labelled) else value for value in self._values)
        return dict(zip(self.family.parameters, values, strict=True))

    def pdf(self, x: ArrayLike) -> Shaped:
        """Density."""
        return self.family.d(x, *self._values)

    def logpdf(self, x: ArrayLike) -> Shaped:
        """Log of the density."""
        return self.family.d(x, *self._values, log=True)

    def cdf(self, x: ArrayLike) -> Shaped:
        """Distribution function."""
        return self.family.p(x, *self._values)

    def logcdf(self, x: ArrayLike) -> Shaped:
        """Log of the distribution function."""
        return self.family.p(x, *self._values, log_p=True)

    def sf(self, x: ArrayLike) -> Shaped:
        """Survival function."""
        return self.family.s(x, *self._values)

    def logsf(self, x: ArrayLike) -> Shaped:
        """Log of the survival function."""
        return self.family.s(x, *self._values, log=True)

    def ppf(self, q: ArrayLike) -> Shaped:
        """The time by which a share `q` has failed."""
        return self.family.q(q, *self._values)

    def isf(self, q: ArrayLike) -> Shaped:
        """The time at which a share `q` survives."""
        return self.family.q(q, *self._values, lower_tail=False)

    def rvs(self, size: Size | None = None, random_state: Seed = None, *, rng: Seed = None) -> Shaped:
        """Random draws. `random_state` is SciPy's name for `rng`."""
        if rng is not None and random_state is not None:
            raise TypeError("give rng or random_state, not both")
        shape = np.broadcast_shapes(*map(np.shape, self._values)) if size is None else size
        return self.family.r(shape, *self._values, rng=random_state if rng is None else rng)

    def mean(self) -> Shaped:
        """The mean; infinite where its integral diverges."""
        return derive(expectations.mean, self, (), {})

    def var(self) -> Shaped:
        """The variance."""
        return derive(expectations.variance, self, (), {})

    def std(self) -> Shaped:
        """The standard deviation."""
        return derive(expectations.standard_deviation, self, (), {})

    def median(self) -> Shaped:
        """The median."""
        return derive(expectations.median, self, (), {})

    def moment(self, order: ArrayLike) -> Shaped:
        """E[X^order]."""
        return derive(expectations.moment, self, (), {}, {"order": FINITE}, order=order)

    def entropy(self) -> Shaped:
        """Shannon's entropy, in nats."""
        return derive(expectations.entropy, self, (), {})

    def interval(self, confidence: ArrayLike) -> tuple[Shaped, Shaped]:
        """The two times between which this share fails, with equal shares before and after."""
        share = as_numbers("confidence", confidence)
        if ((share < 0) | (share > 1)).any():
            raise ValueError(f"confidence must lie between 0 and 1, such as 0.95; got {share}")
        return self.ppf((1 - share) / 2), self.isf((1 - share) / 2)

    def support(self) -> tuple[Shaped, Shaped]:
        """The least and the greatest possible time."""
        return self.ppf(0.0), self.ppf(1.0)

    def d(self, x: ArrayLike, *, log: bool = False) -> Shaped:
        """Density, by R's name."""
        return self.family.d(x, *self._values, log=log)

    def p(self, q: ArrayLike, *, lower_tail: bool = True, log_p: bool = False) -> Shaped:
        """Distribution function, by R's name."""
        return self.family.p(q, *self._values, lower_tail=lower_tail, log_p=log_p)

    def q(self, p: ArrayLike, *, lower_tail: bool = True, log_p: bool = False) -> Shaped:
        """Quantile, by R's name."""
        return self.family.q(p, *self._values, lower_tail=lower_tail, log_p=log_p)

    def r(self, n: Size, *, rng: Seed = None) -> Shaped:
        """Random draws, by R's name."""
        return self.family.r(n, *self._values, rng=rng)

    def h(self, x: ArrayLike, *, log: bool = False) -> Shaped:
        """Hazard."""
        return self.family.h(x, *self._values, log=log)

    def s(self, x: ArrayLike, *, log: bool = False) -> Shaped:
        """Survival function, by the name that a Family gives it."""
        return self.family.s(x, *self._values, log=log)

    def __repr__(self) -> str:
        shown = (f"{k}={v}" if np.ndim(v) else f"{k}={v:.6g}" for k, v in self.params.items())
        return f"{self.family.name}({', '.join(shown)})"


def origin_of(distribution: Distribution) -> Origin | None:
    return distribution._origin


class HasDistribution(Protocol):
    """A Fit."""

    @property
    def distribution(self) -> Distribution: ...


# What can stand for `family` in the ending `family, *params, **named`. The last two bring their own parameters.
Subject: TypeAlias = FamilyLike | Distribution | HasDistribution
Values: TypeAlias = tuple[ArrayLike, ...]


def distribution(family: FamilyLike, *params: ArrayLike, **named: ArrayLike) -> Distribution:
    """Bind a family's parameters.

    Parameters
    ----------
    family : str, Family or a continuous distribution of scipy.stats
    *params, **named : array_like
        The parameters, by position or by name.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> import moee
    >>> round(moee.distribution("weibull", shape=2, scale=100).ppf(0.1), 4)
    32.4593
    """
    chosen, values = resolve(family, params, named)
    arrays = [as_numbers(name, v).astype(float) for name, v in zip(chosen.parameters, values, strict=True)]
    return Distribution(
        chosen, [array if np.ndim(array) else np.asarray(array).item() for array in aligned(values, arrays)]
    )


def resolve(subject: Subject, params: Sequence[ArrayLike], named: Mapping[str, ArrayLike]) -> tuple[Family, Values]:
    """Read the ending `family, *params, **named`, where a bound distribution or a Fit brings its own parameters."""
    bound = getattr(subject, "distribution", subject)
    if isinstance(bound, Distribution):
        if params or named:
            raise TypeError(f"{bound!r} already has its parameters, so give no more")
        return bound.family, bound._values

    chosen, named = _lookup(cast(FamilyLike, subject)), dict(named)
    if (other := model_of(chosen).in_r.reciprocal) and other.name in named:
        position = chosen.parameters.index(other.of)
        direct = params[position] if len(params) > position else named.get(other.of)
        named[other.of] = dpqr.direct_or_reciprocal(model_of(chosen), direct, named.pop(other.name))
    check_names(chosen, named)
    check_one_parameter(model_of(chosen), [*params, *named.values()])
    names = chosen.parameters
    if len(params) > len(names):
        raise TypeError(f"{chosen.name} takes {len(names)} parameters ({', '.join(names)}), got {len(params)}")
    if twice := [name for name in names[: len(params)] if name in named]:
        raise TypeError(f"{chosen.name} got {twice[0]} both by position and by name")
    values: dict[str, ArrayLike] = {
        name: kind.default for name, kind in model_of(chosen).parameters.items() if kind.default is not None
    }
    values |= dict(zip(names, params, strict=False)) | named
    if missing := [name for name in names if name not in values]:
        raise TypeError(f"{chosen.name}({', '.join(names)}) is missing {' and '.join(missing)}")
    return chosen, tuple(values[name] for name in names)


def resolve_table(subject: Subject, params: Sequence[Any], named: Mapping[str, ArrayLike]) -> tuple[Family, Values]:
    """The same, where the parameters may also be one DataFrame that has some of them as its columns."""
    if len(params) == 1 and is_pandas(table := params[0]) and table.ndim == 2:
        names = _lookup(cast(FamilyLike, subject)).parameters
        if set(table.columns) & set(names):
            if twice := named.keys() & set(table.columns):
                raise TypeError(f"{twice.pop()} is both a column of the table and given by name")
            return resolve(subject, (), {**table.rename(columns=str), **named})
    return resolve(subject, params, named)


def resolve_one(
    subject: Subject, params: Sequence[ArrayLike], named: Mapping[str, ArrayLike]
) -> tuple[Family, tuple[float, ...]]:
    """The same, for a result that describes one distribution: the parameters must be valid scalars."""
    chosen, values = resolve(subject, params, named)
    arrays = [as_numbers(name, value) for name, value in zip(chosen.parameters, values, strict=True)]
    for name, array in zip(chosen.parameters, arrays, strict=True):
        if array.ndim or np.isnan(array):
            several = ". This needs one law, so give one row at a time, as to a Regression's at()" * bool(array.ndim)
            raise ValueError(f"{name} must be one number here, got {array}{several}")
    scalars = tuple(np.float64(array) for array in arrays)
    with np.errstate(all="ignore"):
        if faults := model_of(chosen).faults(scalars):
            raise ValueError(f"invalid parameters for {chosen.name}: {faults[0][1]}")
    return chosen, scalars


def derive(
    kernel: Callable[..., Array],
    subject: Subject,
    params: Sequence[ArrayLike],
    named: Mapping[str, ArrayLike],
    domains: Mapping[str, Domain] | None = None,
    **arguments: ArrayLike,
) -> Shaped:
    """Broadcast `kernel(laws, *arguments)` for a function that ends in `family, *params, **named`."""
    chosen, values = resolve(subject, params, named)
    model, count = model_of(chosen), len(arguments)

    def run(*flat: Array) -> Array:
        return kernel(Laws(model, flat[count:], np.broadcast(0.0, *flat).size), *flat[:count])

    return apply(run, model, arguments, values, domains, 50)  # at least: a kernel takes many nodes per value
