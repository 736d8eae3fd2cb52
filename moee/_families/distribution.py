"""A family with its parameters bound, and the reading of the ending `family, *params, **named`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._core import expectations
from .._core.numerics import Array
from .._core.stack import Laws
from .._rstyle import dpqr
from .._rstyle.broadcast import FINITE, Domain, apply, as_numbers
from .._rstyle.labels import Labelled, Shaped, aligned
from .._rstyle.random import Seed, Size
from .family import Family, FamilyLike, check_names, model_of
from .family import family as _lookup


class Distribution:
    """A family with its parameters bound, with the methods of a frozen SciPy distribution.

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

    def __init__(self, _family: Family, _values: Sequence[ArrayLike]) -> None:
        self.family, self._values = _family, tuple(_values)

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

    def __repr__(self) -> str:
        shown = (f"{k}={v}" if np.ndim(v) else f"{k}={v:.6g}" for k, v in self.params.items())
        return f"{self.family.name}({', '.join(shown)})"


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


def resolve_one(
    subject: Subject, params: Sequence[ArrayLike], named: Mapping[str, ArrayLike]
) -> tuple[Family, tuple[float, ...]]:
    """The same, for a result that describes one distribution: the parameters must be valid scalars."""
    chosen, values = resolve(subject, params, named)
    arrays = [as_numbers(name, value) for name, value in zip(chosen.parameters, values, strict=True)]
    for name, array in zip(chosen.parameters, arrays, strict=True):
        if array.ndim or np.isnan(array):
            raise ValueError(f"{name} must be one number here, got {array}")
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
