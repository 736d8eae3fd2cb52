"""Fit families to lifetime data and covariates, measure the uncertainty, choose models, and run simulation studies."""

from .._core.imports import publish as _publish
from ._bayes import Posterior, fit_bayes
from ._bootstrap import Bootstrap, bootstrap
from ._compare import compare, gof
from ._fit import fit
from ._fit_result import Fit
from ._hypotheses import chisq_test, gof_test, lr_test
from ._information import expected_information, loglik, observed_information, score
from ._regress import regress
from ._regression_result import Regression
from ._result import FitWarning
from ._simulate import simulate
from ._system import System, system

__all__ = [
    "Bootstrap",
    "Fit",
    "FitWarning",
    "Posterior",
    "Regression",
    "System",
    "bootstrap",
    "chisq_test",
    "compare",
    "expected_information",
    "fit",
    "fit_bayes",
    "gof",
    "gof_test",
    "loglik",
    "lr_test",
    "observed_information",
    "regress",
    "score",
    "simulate",
    "system",
]
_publish(__name__)
