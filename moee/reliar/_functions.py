"""reliaR's six further functions per family, each written once."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import empirical, fitting, plots, reliability
from .._core.checks import choice, flag
from .._families.builtin import MODELS
from .._families.distribution import resolve_one
from .._families.family import FAMILIES, Family, model_of
from .._lifedata import ranks
from .._lifedata.reading import read
from .._rstyle.labels import Shaped
from .._rstyle.signatures import compile_function
from ..plots._drawing import finish, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMES = sorted(name for name, model in MODELS.items() if model.in_r.in_reliar)
_QUARTILES = np.array([0.25, 0.75])


class KSTest(NamedTuple):
    statistic: float
    pvalue: float


def _hra(family: Family, x: ArrayLike, params: Sequence[float]) -> Shaped:
    return reliability.fra(x, family, *params)


def _crf(family: Family, x: ArrayLike, t: ArrayLike, params: Sequence[float]) -> Shaped:
    return reliability.conditional_survival(x, t, family, *params)


def _ks(family: Family, x: ArrayLike, params: Sequence[float], alternative: str, plot: bool) -> KSTest:
    sides, given = ("two-sided", "greater", "less"), str(alternative).replace(".", "-")
    side = choice("alternative", next((each for each in sides if given and each.startswith(given)), given), sides)
    rows = read(x).merged()
    if not rows.complete:
        raise ValueError("the Kolmogorov–Smirnov test is not defined for censored data")
    with np.errstate(all="ignore"):
        z = model_of(family).law(*resolve_one(family, params, {})[1]).log_odds(rows.lower[0])
        above, below = ranks.one_sided_gaps(z, rows.weight[0])
    statistic = float({"two-sided": max(above, below), "greater": above, "less": below}[side])
    if flag("plot", plot):
        plots.cdf(_held(family, x, params), level=None)
    return KSTest(statistic, ranks.ks_p_value(statistic, rows.weight[0], side == "two-sided"))


def _abic(family: Family, x: ArrayLike, params: Sequence[float]) -> pd.Series:
    held = _held(family, x, params)
    penalties = len(params) * np.array([2, np.log(held.n)])
    return pd.Series([held.loglik, *(penalties - 2 * held.loglik)], ["loglik", "aic", "bic"])


def _plot(
    draw: "Callable[..., Axes]",
    family: Family,
    x: ArrayLike,
    params: Sequence[float],
    main: str,
    ax: "Axes | bool | None",
    *,
    line: bool,
    line_qt: bool,
) -> "Axes":
    if isinstance(ax, (bool, np.bool_)):  # in R the argument at this position is the line
        line, line_qt, ax = (line, bool(ax), None) if draw is plots.qq else (bool(ax), line_qt, None)
    diagonal, through_quartiles, held = flag("line", line), flag("line_qt", line_qt), _held(family, x, params)
    axes = draw(held, ax=ax)
    if through_quartiles:
        observed = empirical.describe(x)[["q1", "q3"]].to_numpy()
        pairs = (
            (held.distribution.ppf(_QUARTILES), observed)
            if draw is plots.qq
            else (held.distribution.cdf(observed), _QUARTILES)
        )
        first, third = np.transpose(pairs)
        ends = np.array([np.min(drawn := axes.lines[-1].get_xdata()), np.max(drawn)])
        slope = (third[1] - first[1]) / (third[0] - first[0])
        axes.plot(ends, first[1] + slope * (ends - first[0]), label="through the quartiles", **style(1))
    if not diagonal:
        [each for each in axes.lines if each.get_label() == "perfect fit"][-1].remove()
    axes.set_title(main)
    return finish(axes, axes.get_xlabel(), axes.get_ylabel())


def _held(family: Family, x: ArrayLike, params: Sequence[float]) -> fitting.Fit:
    return fitting.fit(x, family, fixed=dict(zip(family.parameters, params, strict=True)))


def _with_estimates(
    call: Callable[..., Any], family: Family, x: ArrayLike, given: Sequence[Any], *options: Any, **keywords: Any
) -> Any:
    """Each parameter may also have reliaR's name for an estimate of it."""
    params = []
    for name, value in zip(family.parameters, given, strict=True):
        estimate = keywords.pop(f"{name}_est")
        if (value is None) == (estimate is None):
            raise TypeError(f"give {name} or {name}_est{'' if value is None else ', not both'}")
        params.append(estimate if value is None else value)
    return call(family, x, params, *options, **keywords)


class _Arguments(NamedTuple):
    call: Callable[..., Any]
    summary: str
    first: dict[str, str]
    options: Mapping[str, tuple[object, str]]
    returns: str
    example: str  # true of any family
    keywords: Mapping[str, tuple[object, str]] = {}


_SAMPLE = {"x": "A complete sample."}
_PLOT = {"main": ("", "The title."), "ax": (None, "The Axes to draw on.")}
_LINES = {"line": (True, "Draw the 45° line."), "line_qt": (False, "Draw the line through the quartiles.")}
_KS = {
    "alternative": ("two-sided", 'Or "greater" or "less", as in R.'),
    "plot": (False, "Also draw both distribution functions."),
}
FORMS = {
    "hra": _Arguments(
        _hra, "Hazard rate average H(x)/x", {"x": "Times."}, {}, "float or ndarray", "{}(x, 2, 2).shape == (3,)"
    ),
    "crf": _Arguments(
        _crf,
        "Conditional reliability S(x + t)/S(x)",
        {"x": "The age reached.", "t": "The further time."},
        {},
        "float or ndarray",
        "{}(1, 0, 2, 2) == 1",
    ),
    "ks": _Arguments(
        _ks, "Kolmogorov–Smirnov test", _SAMPLE, _KS, "named tuple: statistic, pvalue", "0 < {}(x, 2, 2).pvalue <= 1"
    ),
    "abic": _Arguments(_abic, "Information criteria", _SAMPLE, {}, "Series: loglik, aic, bic", "len({}(x, 2, 2)) == 3"),
    "qq": _Arguments(
        partial(_plot, plots.qq),
        "Q–Q plot",
        _SAMPLE,
        _PLOT,
        "Axes",
        "{}(x, 2, 2, main='Q-Q').get_title() == 'Q-Q'",
        _LINES,
    ),
    "pp": _Arguments(
        partial(_plot, plots.pp),
        "P–P plot",
        _SAMPLE,
        _PLOT,
        "Axes",
        "{}(x, 2, 2, main='P-P').get_title() == 'P-P'",
        _LINES,
    ),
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
    lines += [f"{key} : optional\n    {text}" for key, (_, text) in {**form.options, **form.keywords}.items()]
    estimates = dict.fromkeys(f"{key}_est" for key in family.parameters) if form.first is _SAMPLE else {}
    lines += [f"{', '.join(estimates)} : float\n    reliaR's names for the parameters."] * bool(estimates)
    lines += ["", "Returns", "-------", form.returns, "", "Examples", "--------"]
    lines += [">>> x = [0.3, 0.6, 0.9]", f">>> {form.example.format(name)}", "True", ""]
    options = {key: default for key, (default, _) in form.options.items()}
    keywords = {key: default for key, (default, _) in form.keywords.items()} | estimates
    params = dict.fromkeys(family.parameters, None if estimates else ...)
    call = partial(_with_estimates, form.call) if estimates else form.call
    return compile_function(
        "moee.reliar", name, "\n".join(lines), call, family, list(form.first), params, options, keywords
    )


FUNCTIONS = {f"{prefix}_{name}": _function(prefix, FAMILIES[name]) for name in NAMES for prefix in FORMS}
