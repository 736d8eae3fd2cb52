"""Readers of the first stored format, whose pickles name private classes and hold their attributes.

The classes below have the fields that those had, and no more to do than to be read. Those that pickles still find
where they were must stay there, and may only gain fields at the end: Formula, Parameter, Role, Computed, Support, Rows,
Labelled, the tables and the makers.
"""

import sys
from collections import namedtuple
from functools import cache, reduce
from importlib import import_module, util
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .._core.formula import Formula
from .._core.model import Model
from .._core.parameters import Parameter
from .._families import typed
from .._families.distribution import Distribution
from .._families.family import Family, model_of
from .._families.roles import Support
from .._lifedata.rows import Histories, Rows
from ..fitting import Bootstrap, Posterior, System
from ..fitting._bayes import unchecked_fit
from ..fitting._model.admission import in_order
from ..fitting._model.design import HAZARD
from ..fitting._results.fits import Fitted, model_for
from ..fitting._results.parts import Observed, WithoutTerms, WithTerms
from ..fitting._results.posterior import Sampling, posterior_of
from ..fitting._search.outcome import WITH_COVARIANCE, Estimates, none_set_aside
from ..fitting._search.report import measured_at
from ..fitting._search.solution import objective_of
from . import results

_TUPLES = {
    "Basis": "centre matrix",
    "Block": "target terms basis effect known",
    "Known": "terms centre",
    "Label": "parameter term",
    "_Probe": "used terms",
    "Effect": "position columns pilot known",
    "Estimates": "verdict params se value supremum theta covariance_factor earlier drift infinite limit set_aside",
    "Mixing": "ess r_hat",
}
# What the terms of a formula name in formulaic. Nothing is read from those objects.
_OF_FORMULAIC = {
    "formula": "OrderingMethod SimpleFormula",
    "materializers.base": "EncodedTermStructure",
    "materializers.types.enums": "ClusterBy NAAction",
    "materializers.types.evaluated_factor": "EvaluatedFactor",
    "materializers.types.scoped_factor": "ScopedFactor",
    "materializers.types.scoped_term": "ScopedTerm",
    "model_spec": "ModelSpec",
    "parser.types.factor": "Factor Factor.EvalMethod Factor.Kind",
    "parser.types.term": "Term",
    "parser.types.token": "Token Token.Kind",
    "transforms.contrasts": "ContrastsState TreatmentContrasts",
    "utils.sentinels": "Sentinel",
    "utils.variables": "Variable Variable.Role",
}


@cache
def named(name: str) -> Any:
    """What a pickle gets for a name in a module that has gone."""
    if name in _TUPLES:
        fields = _TUPLES[name].split()
        return namedtuple(name.lstrip("_"), fields, defaults=[None] * len(fields))  # the oldest lack the last
    if name == "Terms":
        _stand_in_for_formulaic()
    return {"_defined": _defined, "_Given": typed.Given}.get(name) or type(name, (SimpleNamespace,), {})


class _Inert:
    """It takes whatever pickle does to make an object, and keeps none of it."""

    def __init__(self, *_: Any) -> None: ...
    def __new__(cls, *_: Any) -> "_Inert":
        return object.__new__(cls)

    def __setstate__(self, _: Any) -> None: ...
    def __setitem__(self, *_: Any) -> None: ...
    def append(self, _: Any) -> None: ...


def _stand_in_for_formulaic() -> None:
    """For any of its classes that it has since moved or dropped."""
    for path, names in _OF_FORMULAIC.items() if util.find_spec("formulaic") else ():
        try:
            module = import_module(f"formulaic.{path}")
        except ImportError:
            module = sys.modules.setdefault(f"formulaic.{path}", ModuleType(f"formulaic.{path}"))
        for *outer, name in (each.split(".") for each in names.split()):
            if not hasattr(owner := reduce(getattr, outer, module), name):
                setattr(owner, name, type(name, (_Inert,), {}))


def _defined(name: str, _: str, parameters: dict[str, Parameter], support: Support, formula: Formula) -> Family:
    """These name the user's function, which is traced as it is now."""
    return typed.traced_afresh(name, parameters, support, formula)


def upgraded(kind: Any, state: dict[str, Any]) -> Any:
    if kind is Distribution:
        return Distribution(state["family"], state["_values"])
    if kind is System:
        return System(state["_law"], state["status"], state["message"], state["loglik"])
    if kind is Bootstrap:
        params = state["estimates"].to_numpy() if state.get("_params") is None else state["_params"]
        return Bootstrap(state["fit"], state["kind"], state["estimates"], state["status"], params)
    return _posterior(state) if kind is Posterior else _fitted(kind, state)


def _posterior(state: dict[str, Any]) -> Posterior:
    """It kept no data. Any one time serves in their place, with every parameter fixed."""
    family, draws = state["family"], state["draws"]
    mixing = [state["_mixing"].get(name, (np.nan, np.nan)) for name in draws]
    rows = Rows.exact(np.full((1, 1), Distribution(family, draws.iloc[0].tolist()).median()))
    fit = unchecked_fit(Observed(rows, is_kept=False), family, draws.iloc[0].to_dict())
    walkers = 4 * max(32, 2 * len(state["_mixing"]) + 2)  # of its four ensembles
    return posterior_of(fit, Sampling(draws.to_numpy(), np.array(mixing), walkers, ["not stored"] * len(mixing), []))


def _fitted(kind: type[Fitted], state: dict[str, Any]) -> Fitted:
    family, method, fixed, rows = state["family"], state["method"], state["_fixed"], state["_rows"]
    if isinstance(rows.history, np.ndarray):  # each unit's steps, padded with starts at inf
        unit, number = np.nonzero(rows.history[0, ..., 0] < np.inf)
        steps = rows.history[0, unit, number]
        rows = rows._replace(history=Histories(unit, steps[:, 0], steps[:, 1:]))
    design: WithTerms | WithoutTerms = _terms(state) if "formula" in state else WithoutTerms()
    data = Observed(rows, design.frame.index if isinstance(design, WithTerms) else None, state["_time_label"])
    with np.errstate(all="ignore"):
        model, ordered = model_for(family, fixed, design.effects), in_order(rows, model_of(family))
        found = _measured_again(state["_found"], model, ordered, fixed, method)
    return kind(family, method, state["status"], state["message"], state["loglik"], data, design, fixed, found)


def _terms(state: dict[str, Any]) -> WithTerms:
    design, blocks = state["_design"], []
    for block in design.blocks:
        on_hazard = block.target == HAZARD and state["_fixed"].get(HAZARD) == 1
        stored = results.of_block(block._replace(effect=(*block.effect, on_hazard)))
        blocks.append(stored | {"levels": block.terms.levels})
    frame, steps = state["_covariates"], state.get("_steps")
    return results.with_terms(state["formula"], state["_targets"], design.labels, blocks, frame, steps, state["_root"])


def _measured_again(stored: Any, model: Model, rows: Rows, fixed: dict[str, float], method: str) -> Estimates:
    """Its covariance was kept in the coordinates of the search of that time, so measure that at its estimates."""
    objective, params = objective_of(model, rows, fixed, method), stored.params
    theta = objective.coordinates.of_stored(params[0], stored.drift)
    found = Estimates(*stored)._replace(theta=theta, earlier=theta, covariance_factor=stored.covariance_factor * np.nan)
    if stored.set_aside is None:
        found = found._replace(set_aside=none_set_aside(params))
    if not (theta.size and WITH_COVARIANCE[stored.verdict[0]] and method == "mle"):
        return found
    return measured_at(objective, found)
