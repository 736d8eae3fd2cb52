"""The public face of a family, and the ways to name one."""

from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache, update_wrapper
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._core.checks import unknown
from .._core.model import Model
from .._rstyle.labels import Shaped
from .._rstyle.signatures import FORMS, flat_function
from .._stored import Stored
from . import from_scipy
from .builtin import MODELS
from .examples import EXAMPLES

if TYPE_CHECKING:
    import pandas as pd


_SCIPYS_NAMES = "pdf logpdf cdf logcdf sf logsf ppf isf rvs mean var std median moment entropy interval".split()
_SMALLEST_EXTREME = "sev", "smallest extreme value", "extreme", "gumbel min"


class Recipe(NamedTuple):
    """The call that makes a family again, as when it is unpickled."""

    maker: Callable[..., "Family"]
    arguments: tuple[Any, ...]
    names: tuple[Hashable, ...] = ()  # of the last arguments, if they were given as a dict
    keywords: tuple[tuple[str, float], ...] = ()

    @property
    def named(self) -> dict[Hashable, Any]:
        return dict(zip(self.names, self.arguments[len(self.arguments) - len(self.names) :], strict=True))

    def made(self) -> "Family":
        given = (*self.arguments[: -len(self.names)], self.named) if self.names else self.arguments
        return self.maker(*given, **dict(self.keywords))


class Family(Stored):
    """A parametric family of distributions. Get one from `moee.family`, or make one with `moee.define`.

    Attributes
    ----------
    name, title, formula, support : str
    parameters : tuple of str
        In the order that the functions take them.
    tilt : str or None
        The name of the tilt parameter.
    d, p, q, r, h, s : callable
        The flat functions: density, distribution, quantile, random draws, hazard and survival. With no free
        parameters it also has a Distribution's methods, such as `sf` and `mean`.

    Examples
    --------
    >>> import moee
    >>> moee.family("molbm")
    <Family molbm(alpha, beta)>
    >>> moee.family("molbm").tilt
    'beta'
    """

    d: Callable[..., Shaped]
    p: Callable[..., Shaped]
    q: Callable[..., Shaped]
    r: Callable[..., Shaped]
    h: Callable[..., Shaped]
    s: Callable[..., Shaped]
    _stored_by = "families"

    def __init__(self, _model: Model, _recipe: Recipe) -> None:
        self._model, self._recipe = _model, _recipe
        self.name, self.title, self.formula, self.support = _model.name, _model.title, _model.formula, _model.support
        self.parameters, self.tilt = _model.names, _model.tilt
        built_in = MODELS.get(self.name) is _model
        for letter in FORMS:
            name = letter + self.name if built_in else letter
            function = flat_function(_model, letter, name, EXAMPLES.get(name, ""))
            setattr(self, letter, function if built_in else _MadeFunction(self, function))

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """One with no free parameters is a distribution too."""
        if name not in _SCIPYS_NAMES:
            raise AttributeError(f"'Family' object has no attribute {name!r}", name=name, obj=self)
        if self.parameters:
            raise AttributeError(f"{name} needs the parameters of {self.name}. Bind them with moee.distribution")
        from .distribution import Distribution  # it imports this module

        return getattr(Distribution(self, ()), name)

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameters)})>"


FamilyLike: TypeAlias = str | Family | from_scipy.FromSciPy


class _MadeFunction:
    """A flat function that has no importable name, and so pickles by way of its family."""

    def __init__(self, owner: Family, function: Callable[..., Any]) -> None:
        self._owner, self._function = owner, function
        update_wrapper(self, function)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._function(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._owner, self._function.__name__)


def model_of(chosen: Family) -> Model:
    """For the package's own modules: users see no Model."""
    return chosen._model


def recipe_of(chosen: Family) -> Recipe:
    return chosen._recipe


def family(name: FamilyLike) -> Family:
    """Look up a built-in family, or make one of a SciPy distribution.

    Parameters
    ----------
    name : str, Family or a continuous distribution of scipy.stats
        A name in any letter case; R's dots may stand for underscores. A Family is returned as it is. A SciPy
        distribution, of the old style or the new, has no parameters if it is frozen. Otherwise it has its shapes,
        `loc` if its support is the whole line, and `scale`; one like ``Normal`` keeps just its own.

    Returns
    -------
    Family

    Examples
    --------
    >>> import moee
    >>> moee.family("MOEE").d is moee.dmoee
    True
    >>> import scipy.stats
    >>> moee.family(scipy.stats.burr12)
    <Family scipy.stats.burr12(c, d, scale)>
    """
    if isinstance(name, Family):
        return name
    if not isinstance(name, str):
        if from_scipy.is_unbound(name):
            return _kept_from_scipy(name)
        if from_scipy.is_bound(name):
            return _from_scipy(name)
        is_column = np.ndim(name) == 1 and np.asarray(name).dtype.kind in "biuf"  # type: ignore[arg-type]
        shown = ". If it says which units failed, give it as event=" if is_column else f" {name!r:.60}"
        raise TypeError(
            "family must be a name such as 'moee', a Family, or a continuous distribution of scipy.stats; "
            f"got {type(name).__name__}{getattr(name, '_is_no_law', shown)}"
        )
    try:
        return FAMILIES[name.lower().replace(".", "_")]
    except KeyError:
        raise ValueError(_no_such_family(name)) from None


def _no_such_family(name: str) -> str:
    if name.lower().replace("_", " ").replace("-", " ") in _SMALLEST_EXTREME:
        advice = "Give scipy.stats.gumbel_l, the smallest extreme value. 'gumbel' here is the largest."
        return unknown("family", name, (), advice)
    titles = {model.title.lower(): key for key, model in MODELS.items()}
    if name.lower() in titles:
        return unknown("family", name, (), f"Its name here is {titles[name.lower()]!r}. moee.catalog() lists all.")
    others = ", ".join(f"scipy.stats.{each}" for each in from_scipy.names_like(name.lower()))
    is_scipys = "_" in name and name.lower() in from_scipy.names_like(name.lower())  # gumbel_l is not our gumbel
    from_there = f" A distribution of SciPy's serves too, given as the object: {others}." if others else ""
    return unknown("family", name, () if is_scipys else FAMILIES, f"moee.catalog() lists all.{from_there}")


def _from_scipy(dist: from_scipy.SciPyDistribution) -> Family:
    return Family(from_scipy.model(dist), Recipe(family, (dist,)))


_kept_from_scipy: Callable[..., Family] = lru_cache(64)(_from_scipy)  # so that naming one twice gives one family
FAMILIES = {name: Family(model, Recipe(family, (name,))) for name, model in MODELS.items()}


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


def check_names(chosen: Family, names: Iterable[str]) -> None:
    for name in names:
        if name not in chosen.parameters:
            listing = f"{chosen.name} has: {', '.join(chosen.parameters)}."
            raise UnknownParameter(unknown("parameter", name, chosen.parameters, listing))
