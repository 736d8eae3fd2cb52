"""Bayesian fits."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import naming_event, warn, whole_number
from .._core.numerics import Array
from .._core.parameters import Role
from .._core.progress import Shown, watching
from .._families.family import Family, FamilyLike, model_of
from .._families.family import family as _lookup
from .._lifedata.reading import Data, Frame
from .._rstyle.random import Seed
from ._bootstrap import with_seeds
from ._fit import named_values, units_of
from ._inference.metropolis import chain_count
from ._inference.posterior import Drawn, LogPosterior
from ._inference.priors import Priors, as_mapping, check
from ._inference.request import IGNORES_CLUSTERS
from ._inference.workers import Seeds, Workers, results
from ._model.admission import check_family, for_model
from ._results.fits import Fit, Fitted, terms_of
from ._results.parts import Observed, WithoutTerms
from ._results.posterior import Posterior, Sampling, listed, posterior_of
from ._results.result import Result, estimated_by, portable, solution_of
from ._results.sampled import Sampled
from ._results.system import System
from ._results.uncertainty import FitWarning
from ._search.coordinates import ONLY
from ._search.outcome import STATUSES, Verdict
from ._search.search import search
from ._search.solution import Solution


class _Unsaid(str):
    """So that a default can be told from the same name, given."""


_DEFAULT = _Unsaid("moee")
MOST_DRAWS = 10**8


@naming_event
def fit_bayes(
    x: Data | Fitted | System,
    family: FamilyLike = _DEFAULT,
    priors: Priors | None = None,
    draws: int = 4000,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    fixed: Mapping[str, float] | None = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: Shown = None,
) -> Posterior:
    """Sample the posterior distribution of a family's parameters.

    Parameters
    ----------
    x, family, event, upper, entry, weights, cutoff, data, fixed
        As in `fit`. `x` may also be a Fit, a Regression, a Process or a System, which brings all of these.
    priors : dict, optional
        By parameter name: a frozen SciPy distribution of either style, a `moee.distribution`, (low, high) for a
        uniform one, "flat" for a constant density, or "log-flat" for 1/value. A key such as ``("time", "celsius")``
        gives a coefficient its prior. For a System, give a dict for each of its `parts`: ``{1: {"shape": (1, 4)}}``.

        By default a scale or a rate is log-flat, and a location or a coefficient flat, if the data bound it. The rest
        are wide and proper. `Posterior.priors` spells them out.
    draws : int
        How many to keep, over all the chains.
    rng : int or numpy.random.Generator, optional
    workers : int or concurrent.futures.Executor, optional
        For the Fits of a System, which are then sampled side by side. The result does not depend on it.
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    Posterior
        An improper one raises a FitWarning, as does an effective sample size below 200, or an R-hat above 1.05. A note
        says where a default prior, and not the data, bounds a parameter.

    Examples
    --------
    >>> from moee import datasets
    >>> fit_bayes(datasets.load("glass"), "weibull", draws=2000, rng=1).summary()["mean"].round(1).to_dict()
    {'shape': 5.7, 'scale': 1.6}
    """
    columns = {"event": event, "upper": upper, "entry": entry, "weights": weights, "cutoff": cutoff}
    if isinstance(x, (Result, Sampled)):
        given = [name for name, value in (columns | {"data": data, "fixed": fixed}).items() if value is not None]
        if given := given + ["family"] * (family is not _DEFAULT):
            raise TypeError(
                f"a {type(x).__name__} brings its own model and data, so {' and '.join(given)} cannot be used"
            )
        solution_of(x)
        result = cast(Fitted | System, x)
    else:
        chosen = _lookup(family)
        held = named_values("fixed", chosen, fixed)
        check_request(chosen, priors, held, draws)
        result = unchecked_fit(units_of(None, data, x=x, **columns), chosen, held)
    draws, parts = whole_number("draws", draws, 2, MOST_DRAWS), with_seeds(result, rng)
    tasks = [
        _Task(part, portable(part, _checked(part, own)), own, Seeds(seed))
        for (part, seed), own in zip(parts, _by_part(result, as_mapping(priors)), strict=True)
    ]
    with watching("fit_bayes", progress):
        found = list(results(partial(_sampled, tasks, draws), len(tasks), workers))
    where = [f"in Fit {name!r}, " for name in result.parts] if isinstance(result, System) else [""]
    notes = [prefix + note for prefix, (own, _) in zip(where, found, strict=True) for note in own.notes]
    if doubts := [prefix + doubt for prefix, (_, own) in zip(where, found, strict=True) for doubt in own]:
        warn(". Also, ".join(doubts), FitWarning)
    sampling = Sampling(
        np.hstack([own.params for own, _ in found]),
        np.vstack([own.mixing for own, _ in found]),
        chain_count(draws),
        [words for own, _ in found for words in own.priors],
        notes,
    )
    with np.errstate(over="ignore"):
        return posterior_of(result, sampling)


def check_request(family: Family, priors: Priors | None, fixed: Mapping[str, float], draws: int) -> None:
    whole_number("draws", draws, 2, MOST_DRAWS)
    check_family(model_of(family), fixed)
    check(as_mapping(priors), family, fixed, ())


def unchecked_fit(data: Observed, family: Family, fixed: dict[str, float]) -> Fit:
    """It only shows the chains where to start. A posterior needs no maximum, nor even a failure."""
    with np.errstate(all="ignore"):
        found = search(model_of(family), for_model(data.rows, model_of(family), fixed), fixed)
    return Fit(family, "mle", STATUSES[found.status[0]], "", float(found.value[0]), data, WithoutTerms(), fixed, found)


def _by_part(result: Fitted | System, priors: Any) -> list[Priors]:
    if not isinstance(result, System):
        return [priors]
    names = list(result.parts)
    if others := priors.keys() - set(names):
        raise ValueError(
            f"the priors of a System are a dict for each Fit's number or name, which are {names}; "
            f"got the key {others.pop()!r}"
        )
    return [as_mapping(priors.get(name)) for name in names]


def _checked(fit: Fitted, priors: Priors) -> Solution:
    solution, terms = solution_of(fit), terms_of(fit)
    check(priors, fit.family, solution.fixed, terms.design.labels if terms else ())
    if solution.clusters:
        warn(f"the draws {IGNORES_CLUSTERS}", FitWarning)
    if solution.verdict is Verdict.ZEROS:
        warn(
            "the likelihood has an unbounded spike on the exact zeros, so the posterior depends on the prior's tails",
            FitWarning,
        )
    return solution


class _Task(NamedTuple):
    fit: Fitted
    solution: Callable[[], Solution]
    priors: Priors
    seeds: Seeds


def _sampled(tasks: Sequence[_Task], draws: int, number: int) -> tuple[Sampling, list[str]]:
    """Of one Fit, with those of its notes that call for a warning."""
    fit, source, priors, seeds = tasks[number]
    solution, terms = source(), terms_of(fit)
    density = LogPosterior(solution.model, solution.rows, solution.fixed, priors, terms.design if terms else None)
    drawn = density.sample(draws, seeds(0), solution.found if solution.method == "mle" else None)
    mixing = np.transpose(drawn.mixing)[:, 0]
    doubts = improper(density, drawn) or _run_off(density, drawn) or _missed(density, drawn)
    doubts = doubts or _poorly_mixed(estimated_by(fit).index, mixing, drawn)
    notes = list(doubts)
    if swayed := density.swayed(drawn):
        notes.append(
            f"the data do little to bound {listed(swayed)}, so the result rests in part on the default prior. "
            "Give one that says what you know"
        )
    return Sampling(drawn.params[0], mixing, chain_count(draws), density.words(), notes), doubts


def improper(density: LogPosterior, drawn: Drawn) -> list[str]:
    return [
        f"the posterior is improper: its density does not fall as {name} goes to {end:g}, so its draws would run off "
        f"in a long enough run. Give {name} a proper prior"
        for name, end in islice(density.endless(drawn), 1)
    ]


def _run_off(density: LogPosterior, drawn: Drawn) -> list[str]:
    touching = density.touches(drawn.eta, ONLY)[0].any(axis=0) & drawn.runs_off[0]
    if touching.any():
        return [
            f"the draws of {density.free[touching.argmax()].name} run off to where an end of the support meets the "
            "data, and the density has a pole. With tied times there the posterior is improper. If they are rounded, "
            "give their intervals with upper=; or else give the shape a prior that keeps it above 1"
        ]
    free = (each for each, off in zip(density.free, drawn.runs_off[0], strict=True) if off)
    if not (names := ["the coefficients" if each.kind.role is Role.COEFFICIENT else each.name for each in free]):
        return []
    return [
        f"the draws of {listed([*dict.fromkeys(names)])} run off towards the end of floating point: the posterior is "
        "improper, or its tail is too long to hold. Give priors that say what you know"
        + ", or center() any term whose 0 lies far from the data"
        * density.is_on_hazard
    ]


def _missed(density: LogPosterior, drawn: Drawn) -> list[str]:
    each, share = density.free[column := int(np.abs(drawn.missed[0]).argmax())], drawn.missed[0, column]
    return [
        f"the draws miss a part of the posterior, roughly {abs(share):.0%} of it, in which {each.name} is all but "
        f"{each.destination(np.sign(share)):g}. The likelihood levels off there, and so does its vague prior. Give "
        f"{each.name} a prior that says what you know"
    ] * bool(share)


def _poorly_mixed(labels: Sequence[Any], mixing: Array, drawn: Drawn) -> list[str]:
    poor = [
        f"{listed([label])} has ess {ess:.0f} and r_hat {r_hat:.2f}"
        for label, (ess, r_hat), is_poor in zip(labels, mixing, drawn.mixing.is_poor[0], strict=True)
        if is_poor
    ]
    return [f"the chains mixed poorly: {', '.join(poor)}. Raise draws, or give more informative priors"] * bool(poor)
