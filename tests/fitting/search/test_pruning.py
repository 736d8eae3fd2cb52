"""Starts and runs that are given up must not take the best maximum with them."""

import numpy as np
import pytest
from common import quietly, seed_of
from scipy import optimize, stats

import moee
from moee import datasets, fitting
from moee._lifedata.rows import Rows
from moee.fitting._search import newton, search


@pytest.mark.parametrize("name", ["moege", "moweibull", "molbe", "moel", "molomax", "gmoe"])
@np.errstate(all="ignore")
def test_a_pruned_search_finds_what_the_full_one_does(name, monkeypatch):
    rng, shape = np.random.default_rng(seed_of(name)), (2, 24)
    clusters = np.where(rng.random(shape) < 0.4, rng.gamma(8, 0.1, shape), rng.gamma(9, 0.5, shape))
    rows = Rows.exact(np.vstack([clusters, rng.weibull(3, shape), rng.pareto(2, shape), rng.random(shape)]))
    pruned = search.search(moee.family(name)._model, rows, {})
    monkeypatch.setattr(search, "_ENOUGH_FOR_PEAKS", np.inf)
    monkeypatch.setattr(newton.Pruning, "__call__", lambda self, progress: np.zeros(len(progress.number), bool))
    full = search.search(moee.family(name)._model, rows, {})
    np.testing.assert_array_equal(pruned.status, full.status)
    np.testing.assert_allclose(pruned.value, full.value, rtol=0, atol=2e-5)


def test_a_maximum_just_short_of_the_unbounded_path():
    x = np.array([532, 719, 1010, 2320, 2443, 3388, 6784, 7287, 7821, 8288, 8333, 9585]) / 1e4

    def cost(logs):
        lam1, lam2, delta = np.exp(logs)
        rest = (1 - delta) * np.exp(-lam2 * x)
        return -np.sum(np.log(delta * (lam1 + (lam2 - lam1) * rest) / (1 - rest) ** 2) - lam1 * x)

    with np.errstate(invalid="ignore"):
        best = optimize.minimize(cost, np.log([21, 20, 1e7]), method="Nelder-Mead", options={"fatol": 1e-9})
    for unit in (1, 7, 1000):
        result = fitting.fit(x * unit, "gmoe")
        assert result.loglik + len(x) * np.log(unit) == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize("unit", [1, 3, 10, 1e4])
def test_the_steep_end_of_a_limit_is_no_maximum(unit):
    x = unit * np.array([0.45, 0.521, 0.977, 1.505, 2.546, 3.517, 4.052, 4.399, 4.912, 5.395, 6.652, 7.097])
    result = quietly(x, "gengamma")
    at_limit = stats.powerlaw.logpdf(x, 1 / np.log(x.max() / x).mean(), scale=x.max()).sum()
    assert (result.status, result.loglik) == ("boundary", pytest.approx(at_limit, abs=1e-3))


def test_a_comparison_shares_only_what_separate_fits_would_find():
    x, names = datasets.load("glass"), ["moweibull", "weibull", "norm", "llogis", "moee"]
    for fixed in ({}, {"shape": 4.0}):
        table = fitting.compare(x, names, fixed=fixed)
        for name in names:
            own = fixed if "shape" in moee.family(name).parameters else {}
            assert table.loc[name, "loglik"] == quietly(x, name, fixed=own).loglik
