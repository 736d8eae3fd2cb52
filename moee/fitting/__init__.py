"""Fit families to lifetime data and covariates, measure the uncertainty, choose models, and run simulation studies."""

from .._core.imports import publish as _publish
from ._bayes import fit_bayes
from ._bootstrap import Bootstrap, bootstrap
from ._compare import compare, estimates, gof
from ._fit import fit
from ._hypotheses import chisq_test, gof_test, lr_test, vuong_test
from ._information import expected_information, loglik, observed_information, score
from ._latex import latex
from ._modes import modes
from ._regress import regress
from ._results.fits import Fit
from ._results.posterior import Posterior
from ._results.regression import Regression
from ._results.system import System, system
from ._results.uncertainty import FitWarning
from ._simulate import life_test, simulate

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
    "estimates",
    "expected_information",
    "fit",
    "fit_bayes",
    "gof",
    "gof_test",
    "latex",
    "life_test",
    "loglik",
    "lr_test",
    "modes",
    "observed_information",
    "regress",
    "score",
    "simulate",
    "system",
    "vuong_test",
]
_publish(__name__)
