"""Whether one fit's model is a special case of another's, and whether the chi-square law then holds."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..._core.model import Model, Params
from ..._core.numerics import Array, Real, log_probability_between
from ..._lifedata.rows import Rows
from .._design.design import HAZARD, TILT, TIME, moved_by_time
from .._likelihood.effects import base_of, follows_time, has_proportional_odds
from .._search.estimates import Verdict
from .._search.search import search
from .._search.solution import Solution

_EDGE = "the smaller family lies at the edge of the larger one's parameters"
_MOVING = "the larger family's support moves with a parameter"
_UNIDENTIFIED = "some parameters of the larger family cannot be told apart where it meets the smaller"

_AT_LIMIT = np.float64(1e12)  # a value of t on a limit's path
# The smaller model is tried at its estimates and at other values, so that a chance likeness does not pass.
_FACTORS = 1.0, 1.37
# A law is imitated on cells that are even in log-odds, holding this many units. The loss in log-likelihood is then
# the units times the Kullback–Leibler divergence: at most 1e-6 for a match, and above 1e-2 for the nearest misses.
_CELL_EDGES = np.linspace(-7, 7, 29)
_UNITS, _MATCH = 1e5, 1e-4
_SPANNED = 1e-6  # relative; a term with a far origin has lost some digits to rounding


class Embedding(NamedTuple):
    """Takes the smaller family's parameters to the larger's. NaN stands for a value that does not matter."""

    params: Callable[..., Params]
    caveat: str = ""  # why the chi-square law fails for the likelihood ratio


def caveats(restricted: Solution, full: Solution) -> list[str]:
    """Raises ValueError if the models are not nested."""
    restricted, full = _without_terms(restricted), _without_terms(full)
    trials = [_varied(restricted, factor) for factor in _FACTORS]
    declared = (each for each in embeddings(restricted.model, full.model) if _keeps_fixed(each, trials, full))
    best = next(declared, None)
    caveat = best.caveat if best else _by_imitation(restricted, trials, full)
    moving = {full.model.names[i] for each in full.model.constraints if each.on_data for i in each.positions}
    return [text for text in (caveat, _MOVING if moving - set(full.fixed) else "") if text]


def _without_terms(solution: Solution) -> Solution:
    base = base_of(solution.model)
    return replace(
        solution, model=base, found=solution.found._replace(params=solution.found.params[:, : len(base.names)])
    )


class TermsOfFit(NamedTuple):
    base: Model
    covariates: dict[str, Array]  # by what they act on
    known: dict[str, Array]  # its offset() terms, likewise
    rows: Rows | None  # in the same order
    labels: pd.Index | None  # of those rows
    fixed: Collection[str] = ()


def caveats_of_terms(restricted: TermsOfFit, full: TermsOfFit) -> list[str]:
    """Raises ValueError unless the full fit's terms can do all that the restricted one's do."""
    if not (restricted.covariates or full.known):
        return []
    order = _matching_rows(restricted, full) if full.covariates and restricted.covariates else slice(None)
    if order is None:
        return ["it could not be checked that the terms are nested, since the rows are in different orders"]
    available: dict[str, list[Array]] = {}
    for target, covariates in full.covariates.items():
        held = set(moved_by_time(full.base) if target == TIME else [target]) & set(full.fixed)
        intercept = [] if held else [np.ones((len(covariates), 1))]
        available.setdefault(_meaning(full.base, target), []).extend([*intercept, covariates[order]])

    found = []
    for target, covariates in _needed(restricted, full, order).items():
        meaning, same_family = _meaning(restricted.base, target), restricted.base is full.base
        if _spanned(covariates, available.get(meaning, [])) and (same_family or meaning in (TIME, HAZARD, TILT)):
            continue
        if same_family or not any(_spanned(covariates, each) for each in available.values()):
            raise ValueError(
                f"the models are not nested as written: the restricted one, which comes first, has terms on {target} "
                "that the other lacks there. Fit both with the same on=, or compare them by AIC"
            )
        found.append(f"it could not be checked that the terms on {target} have a counterpart in the other family")
    return found


def _needed(restricted: TermsOfFit, full: TermsOfFit, order: Array | slice) -> dict[str, Array]:
    """What the full fit's terms must be able to do: the restricted one's, and make up for a difference of offsets."""
    needed = dict(restricted.covariates)
    for target in restricted.known.keys() | full.known.keys():
        other = full.known[target][order] if target in full.known else 0
        gap = restricted.known.get(target, 0) - other
        if np.abs(gap).max() > _SPANNED * np.abs(other).max():
            needed[target] = np.c_[needed[target], gap] if target in needed else np.c_[gap]
    return {target: each for target, each in needed.items() if each.size}


def _meaning(model: Model, target: str) -> str:
    """Terms on the one parameter through which time acts are terms on time."""
    if [target] == moved_by_time(model) and follows_time(model):
        return TIME
    return TILT if target == model.tilt and has_proportional_odds(model) else target


def _matching_rows(restricted: TermsOfFit, full: TermsOfFit) -> Array | slice | None:
    assert restricted.rows and full.rows and full.labels is not None

    def agree(order: Array | slice) -> bool:
        assert restricted.rows and full.rows
        return restricted.rows.lives.same_as(full.rows.lives.columns(order))

    if full.labels.is_unique and (order := full.labels.get_indexer(restricted.labels)).min() >= 0 and agree(order):
        return order
    return slice(None) if agree(slice(None)) else None


def _spanned(covariates: Array, by: list[Array]) -> bool:
    if not by:
        return False
    span = np.hstack(by)
    rest = covariates - span @ np.linalg.lstsq(span, covariates)[0]
    return bool(np.abs(rest).max() < _SPANNED * np.abs(covariates).max())


def embeddings(small: Model, large: Model) -> Iterator[Embedding]:
    """The ways in which the definitions put `small` in `large`, those through a limit last."""
    if small is large:
        yield Embedding(lambda *params: params)
    steps = [(each.model, Embedding(each.params, each.caveat)) for each in large.relatives.contains]
    steps += [(each.model, Embedding(partial(each.path, _AT_LIMIT), _EDGE)) for each in large.relatives.limits]
    routes = [_composed(inner, outer) for middle, outer in steps for inner in embeddings(small, middle)]
    yield from sorted(routes, key=lambda route: route.caveat == _EDGE)


def _composed(inner: Embedding, outer: Embedding) -> Embedding:
    def params(*values: Real) -> Params:
        return outer.params(*map(np.float64, inner.params(*values)))

    return Embedding(params, _EDGE if _EDGE in (inner.caveat, outer.caveat) else inner.caveat or outer.caveat)


def _varied(solution: Solution, factor: float) -> Array:
    free = [name not in solution.fixed for name in solution.model.names]
    varied = solution.params * np.where(free, factor, 1)
    return varied if solution.model.valid(list(varied)) else solution.params


def _keeps_fixed(embedding: Embedding, trials: list[Array], full: Solution) -> bool:
    """What the full fit holds must stay put, wherever the restricted fit's free parameters go."""
    for params in trials:
        for name, value in zip(full.model.names, embedding.params(*params), strict=True):
            if name in full.fixed and not np.isnan(value) and not np.isclose(value, full.fixed[name], 1e-12, 0):
                return False
    return True


def _by_imitation(restricted: Solution, trials: list[Array], full: Solution) -> str:
    """Fit the full model to the restricted one's own probabilities, and see whether it can match them."""
    verdicts = set()
    for params in trials:
        law = restricted.model.law(*params)
        cuts = np.unique(np.concatenate(law.landmarks(_CELL_EDGES)))
        edges = np.r_[-np.inf, law.log_odds(cuts), np.inf]
        chances = np.exp(log_probability_between(edges[:-1], edges[1:]))
        perfect = _UNITS * special.xlogy(chances, chances).sum()
        rows = Rows.of(np.r_[-np.inf, cuts], np.r_[cuts, np.inf], weight=_UNITS * chances)
        same_names = dict(zip(restricted.model.names, params, strict=True))
        found = search(
            full.model, rows, full.fixed, guesses=[[same_names.get(name, np.nan) for name in full.model.names]]
        )
        if not found.supremum[0] > perfect - _MATCH:
            held = " and ".join(f"{name} fixed at {value:g}" for name, value in full.fixed.items())
            raise ValueError(
                f"{restricted.model.name} is not nested in {full.model.name}{f' with {held}' if held else ''}: "
                "the second cannot take every form that the first can. Compare them by AIC"
            )
        verdicts.add(Verdict(found.verdict[0]))
    return "" if verdicts == {Verdict.CONVERGED} else _UNIDENTIFIED if Verdict.LEVEL in verdicts else _EDGE
