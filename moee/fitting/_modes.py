"""Competing risks: a Fit for each cause of failure, with the failures by other causes censored."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import naming_event, warn
from .._core.progress import Shown, watching
from .._families.family import FamilyLike
from .._families.family import family as _lookup
from .._families.makers import series
from .._lifedata.columns import labels
from .._lifedata.nonparametric import has_intervals
from .._lifedata.reading import Data, Frame, read_with_column, row_labels, time_label, warn_if_zero_is_a_cause
from ._fit import fitted_to
from ._results.fits import Fit
from ._results.parts import Observed
from ._results.system import System, system
from ._results.uncertainty import FitWarning

_MOST_CAUSES = 30  # a System takes twice as many parameters


@naming_event
def modes(
    x: Data,
    family: FamilyLike | Mapping[Any, FamilyLike],
    *,
    cause: ArrayLike,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    progress: Shown = None,
) -> System:
    """Fit each failure mode, and put the fits in series. The modes are taken to be independent.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data, progress
        As in `fit`. Failures need exact times, and there can be no cutoff.
    family : str, Family or dict
        One for all the causes, or one for each by its name.
    cause : sequence or column name
        Of each failure. It is not read for a unit that is still running.

    Returns
    -------
    System
        Its `parts` are the Fits by cause, and its `forecast` is for the units that have failed by none.

    Examples
    --------
    >>> from moee import datasets
    >>> data = datasets.load("melanoma")
    >>> causes = modes("days", "weibull", cause="outcome", event=data.outcome != "alive", data=data)
    >>> {name: round(float(fit.params["shape"]), 2) for name, fit in causes.parts.items()}
    {'melanoma': 1.08, 'other': 0.7}
    """
    given = {"x": x, "event": event, "upper": upper, "entry": entry, "weights": weights, "cutoff": cutoff}
    rows, column = read_with_column("cause", cause, data, **given)
    if has_intervals(rows) or rows.cutoff is not None:
        raise ValueError(
            "modes needs exact failure times and no cutoff, since only then can each cause be fitted on its own. "
            "If the intervals are short, give their middles"
        )
    survives = rows.upper[0] == np.inf
    failed = ~survives & (rows.weight[0] > 0)
    advice = "If that unit has not failed, say so with event=. If the cause is not known, name it, as 'unknown'"
    codes, found = labels("cause", column, failed, advice)
    if blank := [code for code, name in enumerate(found) if not str(name).strip()]:
        raise ValueError(f"cause is blank at position {np.argmax(codes == blank[0])}. {advice}")
    families = _by_cause(family, causes := found.tolist())
    warn_if_zero_is_a_cause(rows, event, causes)
    parts = {}
    with watching("modes", progress):
        for code, name in enumerate(causes):
            own = rows._replace(upper=np.where(codes == code, rows.upper, np.inf))
            parts[name] = _fit(
                name, Observed(own, row_labels(x, data), time_label(x), survives=survives), families[name]
            )
    return system(series(parts))


def _by_cause(family: FamilyLike | Mapping[Any, FamilyLike], causes: list[Hashable]) -> Mapping[Any, FamilyLike]:
    families = family if isinstance(family, Mapping) else dict.fromkeys(causes, family)
    if unseen := [name for name in families if name not in causes]:
        raise ValueError(
            f"the cause {unseen[0]!r} has no failures, so it cannot be fitted. Leave it out; for a lower bound on its "
            "life use moee.planning.weibayes"
        )
    if missing := [name for name in causes if name not in families]:
        raise ValueError(f"family has no entry for the cause {missing[0]!r}")
    if len(causes) < 2:
        raise ValueError(f"every failure has the cause {causes[0]!r}. Use fit" if causes else "there are no failures")
    if len(causes) > _MOST_CAUSES:
        raise ValueError(
            f"there are {len(causes):,} causes, and modes takes at most {_MOST_CAUSES}. Merge the rare ones"
        )
    return families


def _fit(cause: Hashable, observed: Observed, family: FamilyLike) -> Fit:
    failures = observed.rows.failures
    count = f"the cause {cause!r} has {failures:,g} failure{'s' * (failures != 1)}"
    remedy = f"Merge it with another, or give it fewer parameters, as family={{{cause!r}: 'exp', ...}} does"
    if_running = ". If those units have not failed, say so with event=" * (not np.any(observed.survives))
    try:
        fit = fitted_to(observed, _lookup(family))
    except ValueError as error:
        raise ValueError(f"for the cause {cause!r}: {error}") from None
    if fit.params.isna().any():
        raise ValueError(f"{count}, and its {fit.family.name} fit is {fit.status}. {remedy}{if_running}")
    if failures < fit.n_params:
        warn(f"{count}, which says little of the {fit.n_params} parameters of {fit.family.name}. {remedy}", FitWarning)
    elif fit.status != "converged":
        warn(f"{count}, and its {fit.family.name} fit has status {fit.status!r}: {fit.message}", FitWarning)
    return fit
