"""Which objective serves a model, its data and a method."""

from collections.abc import Mapping

from ..._core.model import Model
from ..._core.numerics import Real
from .._likelihood import tilted_weibull
from .._likelihood.criteria import Criterion, Equations, Likelihood
from .._likelihood.effects import ModelWithEffects
from .._likelihood.exposure import ages_with_covariates
from .._likelihood.sample import Sample
from .chain_rule import ByRow, ByUnit, ExactlyByRow
from .objective import GaussNewton, Objective, WithExactDerivatives

_MOST_IN_ETA = 2  # parameters; a family with more has valleys that need straightened coordinates


def objective_for(
    model: Model, sample: Sample, fixed: Mapping[str, Real], method: type[Criterion] = Likelihood
) -> Objective:
    free, exact = len(model.names) - len(fixed), tilted_weibull.applies(model, sample)
    criterion = (method if free else Likelihood)(model, sample, free)
    if sample.rows.history is not None and ages_with_covariates(model):
        return ByUnit(criterion, fixed)
    if isinstance(model, ModelWithEffects):
        return (ExactlyByRow if exact else ByRow)(criterion, fixed)
    if isinstance(criterion, Equations):
        return GaussNewton(criterion, fixed)
    if isinstance(criterion, Likelihood) and exact and len(model.names) <= _MOST_IN_ETA:
        return WithExactDerivatives(criterion, fixed)
    return Objective(criterion, fixed)
