"""The likelihood's terms, row by row, and its exact derivatives."""

import numpy as np
import pytest
from common import BEARINGS, NAMES
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee._lifedata.reading import read
from moee.fitting import fit
from moee.fitting._model.sample import Sample
from moee.fitting._model.terms import log_likelihood, row_terms
from moee.fitting._results.result import solution_of
from moee.fitting._search.objective import Objective

ONLY = np.zeros(1, int)


def test_parameters_may_differ_by_row():
    x, upper, entry = np.array([[1, 2, 3, 4.0], [1, np.inf, 5, 4], [0.5, 0, 1, 0]])
    weights, scale = np.array([1, 2, 3, 4]), np.array([2.0, 3, 5, 7])
    law = stats.weibull_min(1.5, scale=scale)
    want = np.where(x == upper, law.logpdf(x), np.log(law.sf(x) - law.sf(upper) + (x == upper))) - law.logsf(entry)
    sample, params = Sample(read(x, None, upper, entry, weights)), [np.full((1, 1), 1.5), scale[None, None]]
    with np.errstate(all="ignore"):
        assert_allclose(row_terms(moee.family("weibull")._model, sample, params, ONLY)[0, 0], want)
        assert_allclose(log_likelihood(moee.family("weibull")._model, sample, params, ONLY), [[weights @ want]])


@pytest.mark.parametrize(
    "name", [name for name in NAMES if 0 < len(moee.family(name)._model.hints.as_tilted_weibull) < 3]
)
def test_analytic_derivatives_match_differences(name):
    model, x = moee.family(name)._model, BEARINGS / 50
    objective = solution_of(fit(x, name, event=x < 2)).objective()
    assert type(objective) is not Objective
    size, index = len(model.names), np.zeros(1, int)
    args = np.array([[0.3, -0.4][:size]]), index, 1e-4 * np.eye(size)[None]
    for exact, numerical in zip(objective.derivatives(*args), Objective.derivatives(objective, *args), strict=True):
        assert_allclose(exact, numerical, rtol=1e-5)
