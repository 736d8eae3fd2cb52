"""reliaR's six further functions per family, each written once."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import fitting, plots, reliability
from .._core.messages import choice, flag
from .._families.builtin import MODELS
from .._families.distribution import resolve_one
from .._families.family import FAMILIES, Family, model_of
from .._lifedata import distances
from .._lifedata.reading import read
from .._rstyle.labels import Shaped
from .._rstyle.signatures import compile_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMES = sorted(name for name, model in MODELS.items() if model.in_reliar)


class KSTest(NamedTuple):
    statistic: float
    pvalue: float


def _hra(family: Family, x: ArrayLike, params: Sequence[float]) -> Shaped:
    return reliability.fra(x, family, *params)


def _crf(family: Family, x: ArrayLike, t: ArrayLike, params: Sequence[float]) -> Shaped:
    return reliability.conditional_survival(x, t, family, *params)


def _ks(family: Family, x: ArrayLike, params: Sequence[float], alternative: str, plot: bool) -> KSTest:
    side = choice("alternative", str(alternative).replace(".", "-"), ("two-sided", "greater", "less"))
    rows = read(x).merged()
    if not rows.complete:
        raise ValueError("the Kolmogorov–Smirnov test is not defined for censored data")
    with np.errstate(all="ignore"):
        z = model_of(family).law(*resolve_one(family, params, {})[1]).log_odds(rows.lower[0])
        above, below = distances.one_sided_gaps(z, rows.weight[0])
    statistic = float({"two-sided": max(above, below), "greater": above, "less": below}[side])
    if flag("plot", plot):
        plots.cdf(_held(family, x, params), level=None)
    return KSTest(statistic, distances.ks_p_value(statistic, rows.weight[0], side == "two-sided"))


def _abic(family: Family, x: ArrayLike, params: Sequence[float]) -> pd.Series:
    held = _held(family, x, params)
    penalties = len(params) * np.array([2, np.log(held.n)])
    return pd.Series([held.loglik, *(penalties - 2 * held.loglik)], ["loglik", "aic", "bic"])


def _qq(family: Family, x: ArrayLike, params: Sequence[float], main: str, ax: "Axes | None") -> "Axes":
    return _titled(plots.qq(_held(family, x, params), ax=ax), main)


def _pp(family: Family, x: ArrayLike, params: Sequence[float], main: str, ax: "Axes | None") -> "Axes":
    return _titled(plots.pp(_held(family, x, params), ax=ax), main)


def _held(family: Family, x: ArrayLike, params: Sequence[float]) -> fitting.Fit:
    return fitting.fit(x, family, fixed=dict(zip(family.parameters, params, strict=True)))


def _titled(ax: "Axes", main: str) -> "Axes":
    ax.set_title(main)
    return ax


class _Form(NamedTuple):
    call: Callable[..., Any]
    summary: str
    first: dict[str, str]
    options: Mapping[str, tuple[object, str]]
    returns: str
    example: str  # true of any family


_SAMPLE = {"x": "A complete sample."}
_PLOT = {"main": ("", "The title."), "ax": (None, "The Axes to draw on.")}
_KS = {
    "alternative": ("two-sided", 'Or "greater" or "less", as in R.'),
    "plot": (False, "Also draw both distribution functions."),
}
FORMS = {
    "hra": _Form(
        _hra, "Hazard rate average H(x)/x", {"x": "Times."}, {}, "float or ndarray", "{}(x, 2, 2).shape == (3,)"
    ),
    "crf": _Form(
        _crf,
        "Conditional reliability S(x + t)/S(x)",
        {"x": "The age reached.", "t": "The further time."},
        {},
        "float or ndarray",
        "{}(1, 0, 2, 2) == 1",
    ),
    "ks": _Form(
        _ks, "Kolmogorov–Smirnov test", _SAMPLE, _KS, "named tuple: statistic, pvalue", "0 < {}(x, 2, 2).pvalue <= 1"
    ),
    "abic": _Form(_abic, "Information criteria", _SAMPLE, {}, "Series: loglik, aic, bic", "len({}(x, 2, 2)) == 3"),
    "qq": _Form(_qq, "Q–Q plot", _SAMPLE, _PLOT, "Axes", "{}(x, 2, 2, main='Q-Q').get_title() == 'Q-Q'"),
    "pp": _Form(_pp, "P–P plot", _SAMPLE, _PLOT, "Axes", "{}(x, 2, 2, main='P-P').get_title() == 'P-P'"),
}


def _function(prefix: str, family: Family) -> Callable[..., Any]:
    form, name = FORMS[prefix], f"{prefix}_{family.name}"
    lines = [
        f"{form.summary} for the {family.title} distribution.",
        "",
        f"{family.formula}.",
        "",
        "Parameters",
        "----------",
    ]
    lines += [f"{key} : array_like\n    {text}" for key, text in form.first.items()]
    lines += [f"{', '.join(family.parameters)} : float\n    As in `d{family.name}`."]
    lines += [f"{key} : optional\n    {text}" for key, (_, text) in form.options.items()]
    lines += ["", "Returns", "-------", form.returns, "", "Examples", "--------"]
    lines += [">>> x = [0.3, 0.6, 0.9]", f">>> {form.example.format(name)}", "True", ""]
    options = {key: default for key, (default, _) in form.options.items()}
    params = dict.fromkeys(family.parameters, ...)
    return compile_function("moee.reliar", name, "\n".join(lines), form.call, family, list(form.first), params, options)


FUNCTIONS = {f"{prefix}_{name}": _function(prefix, FAMILIES[name]) for name in NAMES for prefix in FORMS}
