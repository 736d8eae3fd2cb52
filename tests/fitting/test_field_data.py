"""Censoring, delayed entry and counts, each confirmed by SciPy's densities and optimiser."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from peers import assert_is_maximum, loglik, maximum
from scipy import optimize, stats

import moee
from moee import datasets
from moee.fitting import FitWarning, fit, gof

INF = np.inf


def test_right_censored_fans():
    hours, failed = datasets.load("fans").to_numpy().T
    result = fit(hours, "weibull", event=failed)
    assert_is_maximum(result, [1, 3e4], hours, event=failed)
    assert gof(result).loc["weibull", "ks":"a_star"].isna().all()
    data = stats.CensoredData.right_censored(hours, failed == 0)
    limit = stats.fisk(*stats.fisk.fit(data, fc=1, floc=0))
    with pytest.warns(FitWarning, match="log-logistic"):
        assert fit(hours, "moee", event=failed).loglik == pytest.approx(loglik(limit, hours, failed), abs=1e-5)

    def on_constraint(lam1, lam2):  # where delta = lam2/(lam2 − lam1), here barely above 1
        excess = lam1 / (lam2 - lam1) * np.exp(-lam2 * hours)
        hazard = lam1 - lam2 * excess / (1 + excess)
        return np.sum(failed * np.log(hazard) + np.log(lam2 / (lam2 - lam1)) - lam1 * hours - np.log1p(excess))

    with pytest.warns(FitWarning, match="constraint"):
        result = fit(hours, "gmoe", event=failed)
    assert result.loglik == pytest.approx(maximum(on_constraint, np.array([4e-5, 3e-3]))[1], abs=1e-5)


def test_interval_counts_and_delayed_entry():
    days, upper, count = datasets.load("cracks").to_numpy().T
    assert_is_maximum(fit(days, "moee", upper=upper, weights=count), [5, 1e-3], days, upper=upper, weights=count)
    entry, months, died = datasets.load("channing").to_numpy().T
    assert_is_maximum(fit(months, "weibull", event=died, entry=entry), [9, 1000], months, event=died, entry=entry)


@pytest.mark.parametrize("name", ["gamma", "moee"])
def test_any_mix(name):
    data = {
        "upper": np.array([2, 3, INF, 9, 4.5, 7, 12, 5]),
        "entry": np.array([0, 1, 2, 0, 0, 3, 1, 0]),
        "weights": np.array([3, 2, 4, 1, 5, 2, 1, 2]),
    }
    x = np.array([0, 3, 6, 5, 4.5, 3, 12, 0])
    result = fit(x, name, **data)
    assert_is_maximum(result, [3, 0.5], x, **data)
    repeated = {key: np.repeat(data[key], data["weights"])[::-1] for key in ("upper", "entry")}
    assert fit(np.repeat(x, data["weights"])[::-1], name, **repeated).summary().equals(result.summary())
    assert result.n == 20


def test_scipys_censored_data():
    data = stats.CensoredData([3, 4.5, 7], left=[2], right=[6, 8], interval=[[5, 9]])
    want = fit([3, 4.5, 7, 0, 6, 8, 5], "weibull", upper=[3, 4.5, 7, 2, INF, INF, 9])
    assert fit(data, "weibull").params.equals(want.params)
    assert_allclose(fit(data, "gumbel").params, stats.gumbel_r.fit(data), rtol=1e-4)


def test_few_failures_among_thousands_of_survivors():
    life = moee.rweibull(5000, 2, 1000, rng=1)
    x, event = np.minimum(life, 80), life < 80
    assert 24 < event.sum() < 50
    assert_is_maximum(fit(x, "weibull", event=event), [2, 1000], x, event=event)


def test_intervals_that_span_powers_of_ten():
    x, data = [0, 1e-2, 10, 1e4, 1e8], {"upper": [1e-2, 10, 1e4, 1e8, INF], "weights": np.array([3, 8, 12, 6, 1])}
    assert_is_maximum(fit(x, "llogis", **data), [0.3, 100], x, **data)


def test_a_very_narrow_interval_is_an_exact_failure():
    x = datasets.load("bearings")["revolutions"]
    assert_allclose(fit(x, "moee", upper=x * (1 + 1e-13)).summary(), fit(x, "moee").summary(), rtol=1e-4)


def test_heavy_ties():
    x, weights = [1, 2, 3, 3], np.array([4000, 9000, 500, 70_000])
    data = {"event": [1, 1, 1, 0], "weights": weights}
    assert_is_maximum(fit(x, "gamma", **data), [2, 0.3], x, **data)


@pytest.mark.parametrize(("shape", "scale"), [(3, 1e9), (400, 1e9), (900, 0.01), (1e6, 1e9)])
def test_large_times_and_shapes(shape, scale):
    life = moee.rweibull(200, shape, scale, rng=2)
    x, event = np.minimum(life, scale), life < scale
    logs = np.log(x / scale)

    def profile_equation(k):
        return 1 / k + logs[event].mean() - np.average(logs, weights=np.exp(k * logs))

    result = fit(x, "weibull", event=event)
    assert result.status == "converged"
    assert result.params["shape"] == pytest.approx(optimize.brentq(profile_equation, shape / 3, shape * 3), rel=1e-6)


def test_data_with_no_maximum():
    with pytest.raises(ValueError, match="no failures.*no maximum"):
        fit([1, 2, 3], "weibull", event=[0, 0, 0])
    with pytest.raises(ValueError, match="left-censored.*no maximum"):
        fit([0, 0, 0], "weibull", upper=[1, 2, 3])
    for name in ("weibull", "lnorm", "gamma", "moee", "gmoe"):
        with pytest.warns(FitWarning, match="no maximum.*largest time"):
            assert fit([1, 2, 3, 4], name, event=[0, 0, 0, 1]).status == "unbounded"
    assert fit([1, 2, 3, 4], "exp", event=[0, 0, 0, 1]).params["rate"] == pytest.approx(0.1)
    with pytest.warns(FitWarning, match="exponential"):  # a Lomax cannot close in on a point
        assert fit([1, 2, 3, 4], "lomax", event=[0, 0, 0, 1]).status == "boundary"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"event": [2, 1, 2]}, "event.*position 0.*1/2 coding"),
        ({"event": ["F", "S", "F"]}, "event has text 'F'"),
        ({"event": [1, None, 0]}, "event has a missing"),
        ({"event": [1, 0]}, "event has length 2"),
        ({"event": pd.Series([1, 0, 1], [2, 1, 0])}, "event and x have different indexes"),
        ({"upper": [1, 1.5, 4]}, "upper has a value below x at position 1"),
        ({"upper": [1, 2, 3], "event": [1, 0, 1]}, "contradicts event"),
        ({"entry": [0, 0, 4]}, "entry has a value after x at position 2"),
        ({"weights": [1, -1, 1]}, "weights has a negative"),
        ({"event": [1, 1, 0], "method": "mps"}, "cannot take censored"),
    ],
)
def test_refusals(data, words):
    with pytest.raises(ValueError, match=words):
        fit(pd.Series([1, 2, 3]), "weibull", **data)


@pytest.mark.parametrize("start", [0, -INF])
def test_left_censoring_with_delayed_entry_is_failure_after_entry(start):
    data = {"upper": [4, 6, 5, 7, 9, INF], "entry": np.ones(6)}
    result = fit([start, start, 5, 7, 9, 12], "weibull", **data)
    assert_is_maximum(result, [1.49435, 7.54067], [1, 1, 5, 7, 9, 12], **data)
    with pytest.raises(ValueError, match="at or after upper at position 0"):
        fit([start, 5, 7], "weibull", upper=[4, 5, 7], entry=[4, 0, 0])
