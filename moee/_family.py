"""The public face of a family, with its parameters free or bound."""

from collections.abc import Callable, Mapping, Sequence
from functools import update_wrapper
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _dpqr
from ._broadcast import apply, as_numbers
from ._core.model import Laws, Model
from ._families import MODELS
from ._labels import Labelled, aligned
from ._messages import unknown
from ._signatures import FORMS, flat_function

if TYPE_CHECKING:
    import pandas as pd


class Family:
    """A parametric family of distributions. Get one from `moee.family`, or make one with `moee.marshall_olkin`.

    Attributes
    ----------
    name, title, formula, support : str
    parameters : tuple of str
        In the order that the functions take them.
    tilt : str or None
        The name of the tilt parameter.
    d, p, q, r, h, s : callable
        The flat functions: density, distribution, quantile, random draws, hazard and survival.

    Examples
    --------
    >>> import moee
    >>> moee.family("molbm")
    <Family molbm(alpha, beta)>
    >>> moee.family("molbm").tilt
    'beta'
    """

    d: Callable[..., Any]
    p: Callable[..., Any]
    q: Callable[..., Any]
    r: Callable[..., Any]
    h: Callable[..., Any]
    s: Callable[..., Any]

    def __init__(self, _model: Model, _recipe: tuple[Callable[..., "Family"], tuple[Any, ...]]) -> None:
        self._model, self._recipe = _model, _recipe
        self.name, self.title, self.formula, self.support = _model.name, _model.title, _model.formula, _model.support
        self.parameters, self.tilt = _model.names, _model.tilt
        built_in = MODELS.get(self.name) is _model
        for letter in FORMS:
            function = flat_function(_model, letter, letter + self.name if built_in else letter)
            setattr(self, letter, function if built_in else _MadeFunction(self, function))

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameters)})>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


class _MadeFunction:
    """A flat function that has no importable name, and so pickles by way of its family."""

    def __init__(self, owner: Family, function: Callable[..., Any]) -> None:
        self._owner, self._function = owner, function
        update_wrapper(self, function)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._function(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._owner, self._function.__name__)


class Distribution:
    """A family with its parameters bound, with the methods of a frozen SciPy distribution.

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

    def __init__(self, _family: Family, _values: Sequence[Any]) -> None:
        self.family, self._values = _family, tuple(_values)

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        values = (value.values if isinstance(value, Labelled) else value for value in self._values)
        return dict(zip(self.family.parameters, values, strict=True))

    def pdf(self, x: Any) -> Any:
        """Density."""
        return self.family.d(x, *self._values)

    def logpdf(self, x: Any) -> Any:
        """Log of the density."""
        return self.family.d(x, *self._values, log=True)

    def cdf(self, x: Any) -> Any:
        """Distribution function."""
        return self.family.p(x, *self._values)

    def logcdf(self, x: Any) -> Any:
        """Log of the distribution function."""
        return self.family.p(x, *self._values, log_p=True)

    def sf(self, x: Any) -> Any:
        """Survival function."""
        return self.family.s(x, *self._values)

    def logsf(self, x: Any) -> Any:
        """Log of the survival function."""
        return self.family.s(x, *self._values, log=True)

    def ppf(self, q: Any) -> Any:
        """The time by which a share `q` has failed."""
        return self.family.q(q, *self._values)

    def isf(self, q: Any) -> Any:
        """The time at which a share `q` survives."""
        return self.family.q(q, *self._values, lower_tail=False)

    def rvs(self, size: Any = None, random_state: Any = None, *, rng: Any = None) -> Any:
        """Random draws. `random_state` is SciPy's name for `rng`."""
        if rng is not None and random_state is not None:
            raise TypeError("give rng or random_state, not both")
        shape = np.broadcast_shapes(*map(np.shape, self._values)) if size is None else size
        return self.family.r(shape, *self._values, rng=random_state if rng is None else rng)

    def __repr__(self) -> str:
        shown = (f"{k}={v}" if np.ndim(v) else f"{k}={v:.6g}" for k, v in self.params.items())
        return f"{self.family.name}({', '.join(shown)})"


def family(name: "str | Family") -> Family:
    """Look up a built-in family.

    Parameters
    ----------
    name : str or Family
        In any letter case; R's dots may stand for underscores. A Family is returned as it is.

    Returns
    -------
    Family

    Examples
    --------
    >>> import moee
    >>> moee.family("MOEE").d is moee.dmoee
    True
    """
    if isinstance(name, Family):
        return name
    if not isinstance(name, str):
        raise TypeError(f"family must be a name such as 'moee', or a Family; got {type(name).__name__} {name!r:.60}")
    try:
        return FAMILIES[name.lower().replace(".", "_")]
    except KeyError:
        titles = {model.title.lower(): key for key, model in MODELS.items()}
        hint = f"Its name here is {titles[name.lower()]!r}. " if name.lower() in titles else ""
        raise ValueError(
            unknown("family", name, () if hint else FAMILIES, f"{hint}moee.catalog() lists all.")
        ) from None


_lookup = family
FAMILIES = {name: Family(model, (family, (name,))) for name, model in MODELS.items()}


def distribution(family: "str | Family", *params: Any, **named: Any) -> Distribution:
    """Bind a family's parameters.

    Parameters
    ----------
    family : str or Family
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


def catalog() -> "pd.DataFrame":
    """List the built-in families.

    Returns
    -------
    DataFrame
        By family name: `title`, `parameters`, `tilt` (empty if there is none) and `support`.

    Examples
    --------
    >>> import moee
    >>> moee.catalog().loc["gmoe", "parameters"]
    'lam1, lam2, delta'
    """
    import pandas as pd

    rows = [(f.title, ", ".join(f.parameters), f.tilt or "", f.support) for f in FAMILIES.values()]
    return pd.DataFrame(rows, pd.Index(list(FAMILIES), name="family"), ["title", "parameters", "tilt", "support"])


class UnknownParameter(TypeError, ValueError):
    """A misspelt keyword for a function, and a bad key for `start` or `fixed`."""


def check_names(chosen: Family, names: Any) -> None:
    for name in names:
        if name not in chosen.parameters:
            listing = f"{chosen.name} has: {', '.join(chosen.parameters)}."
            raise UnknownParameter(unknown("parameter", name, chosen.parameters, listing))


def resolve(subject: Any, params: Sequence[Any], named: Mapping[str, Any]) -> tuple[Family, tuple[Any, ...]]:
    """Read the ending `family, *params, **named`, where a bound distribution or a Fit brings its own parameters."""
    bound = getattr(subject, "distribution", subject)
    if isinstance(bound, Distribution):
        if params or named:
            raise TypeError(f"{bound!r} already has its parameters, so give no more")
        return bound.family, bound._values

    chosen, named = _lookup(subject), dict(named)
    if chosen.name == "gamma" and "scale" in named:
        named["rate"] = _dpqr.gamma_rate(params[1] if len(params) > 1 else named.get("rate"), named.pop("scale"))
    check_names(chosen, named)
    names = chosen.parameters
    if len(params) > len(names):
        raise TypeError(f"{chosen.name} takes {len(names)} parameters ({', '.join(names)}), got {len(params)}")
    if twice := [name for name in names[: len(params)] if name in named]:
        raise TypeError(f"{chosen.name} got {twice[0]} both by position and by name")
    values = {name: kind.default for name, kind in chosen._model.parameters.items() if kind.default is not None}
    values |= dict(zip(names, params, strict=False)) | named
    if missing := [name for name in names if name not in values]:
        raise TypeError(f"{chosen.name}({', '.join(names)}) is missing {' and '.join(missing)}")
    return chosen, tuple(values[name] for name in names)


def resolve_one(subject: Any, params: Sequence[Any], named: Mapping[str, Any]) -> tuple[Family, tuple[Any, ...]]:
    """The same, for a result that describes one distribution: the parameters must be valid scalars."""
    chosen, values = resolve(subject, params, named)
    arrays = [as_numbers(name, value) for name, value in zip(chosen.parameters, values, strict=True)]
    for name, array in zip(chosen.parameters, arrays, strict=True):
        if array.ndim or np.isnan(array):
            raise ValueError(f"{name} must be one number here, got {array}")
    scalars = tuple(np.float64(array) for array in arrays)
    with np.errstate(all="ignore"):
        if faults := chosen._model.faults(scalars):
            raise ValueError(f"invalid parameters for {chosen.name}: {faults[0][1]}")
    return chosen, scalars


def derive(
    kernel: Callable[..., Any],
    subject: Any,
    params: Sequence[Any],
    named: Mapping[str, Any],
    domains: Any = None,
    **arguments: Any,
) -> Any:
    """Broadcast `kernel(laws, *arguments)` for a function that ends in `family, *params, **named`.

    A family's closed form of the kernel's name takes its place.
    """
    chosen, values = resolve(subject, params, named)
    model, count = chosen._model, len(arguments)

    def run(*flat: Any) -> Any:
        if closed_form := model.closed_forms.get(kernel.__name__.lstrip("_")):
            return closed_form(*flat)
        return kernel(Laws(model, flat[count:], np.broadcast(0.0, *flat).size), *flat[:count])

    return apply(run, model, arguments, values, domains, 50)  # at least: a kernel takes many nodes per value
