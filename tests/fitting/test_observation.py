"""Right truncation and fractional weights wherever data go, and tests of fit with units still running."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from moee import datasets, empirical, fitting, planning
from moee.fitting import FitWarning, fit

CASES = {"x": [3, 5, 8, 12, 20], "event": [1, 1, 0, 1, 1], "weights": np.array([1.6, 0.7, 1.2, 0.9, 0.6])}
TRUNCATED = {"x": [1.5, 3, 4, 5, 6, 6.5, 7.5, 8, 9, 9.5], "cutoff": 10}


def test_case_weights():
    result = fit(family="weibull", **CASES)
    assert_allclose(result.params, [1.52312, 10.78909], rtol=1e-5)  # as survreg
    assert "n = 5, 3.8 failures" in repr(result)
    curve = empirical.kaplan_meier(**CASES)
    assert_allclose(curve["estimate"], [0.68, 0.54, 0.54, 0.216, 0])
    assert_allclose(curve["at_risk"], [5, 3.4, 2.7, 1.5, 0.6])
    light = fit(family="weibull", **CASES | {"weights": 1e-8 * CASES["weights"]})
    assert_allclose(
        [*light.params, light.loglik, *light.se], [*result.params, 1e-8 * result.loglik, *1e4 * result.se], rtol=1e-5
    )
    with pytest.warns(FitWarning, match="fractional"):
        assert result.predict(5, side="lower").attrs["method"] == "profile"


@pytest.mark.parametrize("work", [fitting.bootstrap, fitting.gof_test, fitting.chisq_test])
def test_what_needs_whole_units_says_so(work):
    with pytest.raises(ValueError, match=f"{work.__name__} needs whole units"):
        work(fit(CASES["x"], "exp", weights=CASES["weights"]))


@pytest.mark.parametrize("name", ["kaplan_meier", "nelson_aalen", "hazard", "ttt", "quantiles", "weibayes"])
def test_what_cannot_honour_a_cutoff_says_so(name):
    with pytest.raises(ValueError, match=f"{name} cannot take data with a cutoff"):
        getattr(planning if name == "weibayes" else empirical, name)(**TRUNCATED)


def test_a_cutoff_in_a_fit_and_in_turnbulls_curve():
    assert_allclose(fit(family="weibull", **TRUNCATED).params, [1.904, 11.288], atol=1e-3)
    assert np.isnan(empirical.describe(**TRUNCATED)["median"])
    rng = np.random.default_rng(1)
    x, cutoff = rng.exponential(size=(2, 80)) * [[1], [3]]
    x, cutoff = np.sort(x[x < cutoff]), cutoff[x < cutoff][np.argsort(x[x < cutoff])]
    # Lynden-Bell's estimate is Kaplan and Meier's, backwards in time.
    at_risk = ((x <= x[:, None]) & (cutoff >= x[:, None])).sum(axis=1)
    cdf = np.r_[np.cumprod(1 - 1 / at_risk[:0:-1])[::-1], 1]
    assert_allclose(empirical.turnbull(x, cutoff=cutoff)["estimate"], 1 - cdf, atol=1e-7)


def test_quantiles_are_rs():
    # R: quantile(survfit(Surv(time, status) ~ 1, veteran, conf.type = "log-log"), c(.1, .5, .99))
    table = empirical.quantiles("days", [0.1, 0.5, 0.99], event="died", data=datasets.load("veterans"))
    assert_allclose(table, [[10, 7, 15], [80, 52, 100], [991, 553, np.nan]])
    assert_allclose(
        empirical.quantiles([1, 2, 3, 4], [0.5, 0.9], event=[1, 1, 0, 0]), [[3, 1, np.nan], [np.nan, 2, np.nan]]
    )


def test_distances_from_a_censored_curve():
    x, event, law = [1, 2, 2, 4, 5], [1, 1, 0, 1, 0], stats.expon(scale=4)

    def gap(u):
        step = np.searchsorted([1, 2, 4], law.ppf(u))
        return (np.array([0, 0.2, 0.4, 0.7])[step] - u) * np.sqrt(2 / 3 if step > 1 else 1)  # a third leave at 2

    def integral(function):
        return 5 * integrate.quad(function, 0, law.cdf(5), points=law.cdf([1, 2, 4]))[0]

    want = [law.cdf(1), integral(lambda u: gap(u) ** 2), integral(lambda u: gap(u) ** 2 / u / (1 - u))]
    assert_allclose(fitting.gof_test(fit(x, "exp", event=event, fixed={"rate": 0.25}), 9, rng=1)["statistic"], want)


def test_a_censored_test_of_fit_tells_a_wrong_family():
    life = stats.weibull_min.rvs(4, size=60, random_state=1)
    x, event = np.minimum(life, 1), life < 1
    assert (fitting.gof_test(fit(x, "exp", event=event), 99, rng=1)["p_value"] == 0.01).all()
    assert (fitting.gof_test(fit(x, "weibull", event=event), 99, rng=1)["p_value"] > 0.05).all()
