"""The methods of estimation, by name."""

from ..._core.checks import choice
from ..._core.model import Model
from ..._lifedata.rows import Rows
from . import criteria, least_squares, moments

METHODS: dict[str, type[criteria.Criterion]] = {
    "mle": criteria.Likelihood,
    "modified_moments": moments.ModifiedMoments,
    "mps": criteria.Spacings,
    "cvm": criteria.CramerVonMises,
    "ad": criteria.AndersonDarling,
    "ls": least_squares.LeastSquares,
    "wls": least_squares.WeightedLeastSquares,
    "percentile": least_squares.Percentiles,
    "moments": moments.Moments,
    "rrx": least_squares.RegressionOfTime,
    "rry": least_squares.RegressionOfProbability,
}


def check_method(method: str, model: Model, rows: Rows | None = None) -> None:
    if objection := METHODS[choice("method", method, METHODS)].objection(model, rows):
        raise ValueError(f"method {method!r} {objection}")
