"""A result is stored as its parts: the data's columns, the estimates with their covariance, and the formula.

Loading keeps the estimates as they were stored. It rebuilds the search's coordinates, and learns the terms again from
the columns that they were trained on.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._core.model import Effect
from .._core.numerics import Array
from .._families.family import Family, model_of
from .._lifedata.rows import Histories, Rows
from ..fitting import Bootstrap, Fit, Posterior, Regression, System
from ..fitting._bootstrap import resampled
from ..fitting._model.admission import in_order
from ..fitting._model.design import Basis, Block, Design, Known, Label, Learnt
from ..fitting._model.formulas import Terms
from ..fitting._results.fits import Fitted, model_for
from ..fitting._results.parts import Observed, WithoutTerms, WithTerms
from ..fitting._results.posterior import Sampling, posterior_of
from ..fitting._search.coordinates import ONLY, Coordinates
from ..fitting._search.outcome import Estimates
from ..fitting._search.solution import objective_of
from ..repairable import Process
from . import Plain, columns, families

KINDS: dict[str, type[Fitted]] = {"Fit": Fit, "Regression": Regression, "Process": Process}
_AS_FOUND = "verdict", "params", "se", "value", "supremum", "drift", "infinite", "limit", "set_aside"
_SAME_TERMS = 1e-6  # of a term's largest value


def plain(result: Fitted | System | Bootstrap | Posterior) -> Plain:
    if isinstance(result, System):
        law = families.of_argument(result._law)
        return Plain(
            "results.system", {"law": law, "status": result.status, "message": result.message, "loglik": result.loglik}
        )
    if isinstance(result, Posterior):
        return Plain("results.posterior", {"result": result._of, **result._sampling._asdict()})
    if isinstance(result, Bootstrap):
        refits = {
            "values": result.estimates.to_numpy(),
            "statuses": result.status.array.codes,
            "params": result._params,
        }
        return Plain("results.bootstrap", {"fit": result.fit, "kind": result.kind, **refits})
    data = {
        "kind": next(name for name, kind in KINDS.items() if isinstance(result, kind)),
        "family": result.family,
        "outcome": {name: getattr(result, name) for name in ("method", "status", "message", "loglik")},
        "probs": result._probs,
        "data": _of_data(result._data),
        "design": _of_terms(result._design) if isinstance(result._design, WithTerms) else None,
        "fixed": result._fixed,
        "found": _of_estimates(result._found, result._solution().objective().coordinates),
    }
    return Plain("results.fitted", data)


def _fitted(
    kind: str,
    family: Family,
    outcome: dict[str, Any],
    data: Observed,
    design: WithTerms | None,
    fixed: dict[str, float],
    found: dict[str, Array],
    probs: tuple[float, ...] = (),
) -> Fitted:
    terms = design or WithoutTerms()
    model, rows = model_for(family, fixed, terms.effects), in_order(data.rows, model_of(family))
    estimates = _estimates(found, objective_of(model, rows, fixed, outcome["method"]).coordinates)
    return KINDS[kind](family, **outcome, _data=data, _design=terms, _fixed=fixed, _found=estimates, _probs=probs)


def _of_data(data: Observed) -> Plain:
    rows, history = data.rows._asdict(), data.rows.history
    rows["history"] = history and (history.unit, history.start, history.covariates)
    labels = columns.of_index(data.labels)
    return Plain("results.data", data._asdict() | {"rows": rows, "labels": labels})


def _data(rows: dict[str, Any], **others: Any) -> Observed:
    history = Histories(*rows["history"]) if rows["history"] else None
    return Observed(Rows(**rows)._replace(history=history), **others)


def _of_estimates(found: Estimates, coordinates: Coordinates) -> dict[str, Array]:
    """All in the model's own parameters. `ended` is where the search did, also if that is no estimate."""
    with np.errstate(all="ignore"):
        ended, earlier = coordinates.stacked(np.stack([found.theta, found.earlier], axis=1), ONLY)[:, 0].T
        factor = coordinates.errors(found.theta, ONLY, found.covariance_factor)[0, coordinates.positions]
    return {name: getattr(found, name) for name in _AS_FOUND} | {"ended": ended, "earlier": earlier, "factor": factor}


def _estimates(found: dict[str, Array], coordinates: Coordinates) -> Estimates:
    with np.errstate(all="ignore"):
        theta, earlier = (coordinates.of_stored(found[name], found["drift"]) for name in ("ended", "earlier"))
        factor = coordinates.factor_for(theta, found["factor"])
    return Estimates(
        theta=theta, earlier=earlier, covariance_factor=factor, **{name: found[name] for name in _AS_FOUND}
    )


def _of_terms(terms: WithTerms) -> Plain:
    data = {
        "formula": terms.formula,
        "targets": terms.targets,
        "labels": list(map(tuple, terms.design.labels)),
        "blocks": list(map(of_block, terms.design.blocks)),
        "frame": columns.of_frame(terms.frame),
        "steps": columns.of_frame(terms.steps),
        "factor": terms.factor,
    }
    return Plain("results.terms", data)


def of_block(block: Block) -> dict[str, Any]:
    position, own, pilot, known, on_hazard = block.effect
    return {
        "target": block.target,
        "names": block.terms.names,
        "columns": block.terms.columns,
        "levels": {name: list(map(columns.of_value, levels)) for name, levels in block.terms.levels.items()},
        "probes": [probe.terms for probe in block.terms.probes],  # some rows of the terms' values
        "are_columns": block.terms.spec is None,
        "offset": block.known and (block.known.terms.columns, block.known.centre),
        "basis": tuple(block.basis),
        "effect": (position, (own.start, own.stop), pilot, known, on_hazard),
    }


def with_terms(
    formula: str,
    targets: dict[str, str],
    labels: list[tuple[str, str]],
    blocks: list[dict[str, Any]],
    frame: pd.DataFrame,
    steps: pd.DataFrame | None,
    factor: Array,
) -> WithTerms:
    trained = frame if steps is None else steps
    design = Design(tuple(_block(targets, trained, each) for each in blocks), tuple(Label(*each) for each in labels))
    return WithTerms(formula, targets, design, frame, steps, factor)


def _block(targets: dict[str, str], trained: pd.DataFrame, stored: dict[str, Any]) -> Block:
    position, own, *rest = stored["effect"]
    effect, basis, offset = Effect(position, slice(*own), *rest), Basis(*stored["basis"]), stored["offset"]
    if stored["are_columns"] and not offset:  # these load without formulaic
        return Block(stored["target"], Terms(stored["names"], stored["columns"], {}, None), basis, effect)
    with warnings.catch_warnings(action="ignore"):  # they were given when it was fitted
        learnt = _learnt(targets[stored["target"]], trained, stored)
    return Block(stored["target"], learnt.terms, basis, effect, learnt.known and Known(learnt.known.terms, offset[1]))


def _learnt(text: str, trained: pd.DataFrame, stored: dict[str, Any]) -> Learnt:
    """A dot stands for the columns that are terms as they stand, in the order of those terms."""
    bare = [
        name for term in stored["names"] for name in stored["columns"] if name == term or term.startswith(f"{name}[")
    ]
    frame = trained[list(dict.fromkeys([*bare, *trained]))]
    learnt = Learnt.of(text, frame, taken := set(frame) - set(bare))
    # The frame keeps the order of a category's levels only where that is a term as it stands.
    reordered = {name: levels for name, levels in stored["levels"].items() if levels != learnt.terms.levels.get(name)}
    if reordered:
        learnt = Learnt.of(
            text, frame.astype({name: pd.CategoricalDtype(each) for name, each in reordered.items()}), taken
        )
    if learnt.terms.names != stored["names"] or not all(_agrees(learnt.matrix, each) for each in stored["probes"]):
        raise ValueError(f"formulaic no longer reads the terms {text!r} as when they were stored. Fit them again")
    return learnt


def _agrees(matrix: Array, row: Array) -> bool:
    return bool((np.abs(matrix - row) <= _SAME_TERMS * np.abs(matrix).max(axis=0)).all(axis=1).any())


READERS = {
    "fitted": _fitted,
    "data": _data,
    "terms": with_terms,
    "system": lambda law, **outcome: System(law, **outcome),
    "posterior": lambda result, **sampling: posterior_of(result, Sampling(**sampling)),
    "bootstrap": resampled,
}
