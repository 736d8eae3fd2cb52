"""Every message is true."""

import numpy as np
import peers
import pytest
from common import quietly, with_status
from numpy.testing import assert_allclose
from scipy import special, stats

import moee
from moee import datasets
from moee.fitting import FitWarning, fit

INF = np.inf
LATE = {"x": np.array([10.1, 10.2, 10.5, 11, 12, 18]), "entry": [10] * 6}


def test_only_what_runs_off_is_said_to():
    result = with_status(
        "boundary", "as shape -> 0\\. Only the curve given survival to the first entry", family="gamma", **LATE
    )
    x = LATE["x"]
    rate, top = peers.maximum(lambda r: np.sum(-r * x - np.log(x * special.exp1(10 * r))), np.ones(1))
    assert_allclose([result.params["rate"], result.loglik], [rate[0], top], rtol=1e-4)
    assert np.isnan(result.se["shape"]) and result.se["rate"] > 0 and "usable" not in result.message
    with pytest.warns(FitWarning, match="runs off"):
        assert result.predict(0.5, "quantile")["lower"].isna().all()


def test_a_start_is_found_deep_in_the_tail():
    result = fit(family="gamma", fixed={"shape": 0.001}, **LATE)
    rate, top = peers.maximum(lambda r: peers.loglik(stats.gamma(0.001, scale=1 / r), **LATE), np.ones(1))
    assert_allclose([result.params["rate"], result.loglik], [rate[0], top], rtol=1e-6)


@pytest.mark.parametrize("name", ["weibull", "gamma", "lnorm", "moee"])
def test_an_arbitrary_curve_is_no_estimate(name):
    result = with_status("failed", "anywhere between 15 and 90", [10, 12, 15, 14], name, upper=[90, 100, INF, INF])
    assert result.params.isna().all()


def test_a_curve_that_only_the_inspections_pin_is_not_called_usable():
    result = quietly([0, 5, 0, 50], "weibull3", upper=[5, INF, 50, INF], weights=[2, 8, 9, 1])
    assert result.status == "boundary" and "only at the times on record" in result.message


def test_a_value_that_stays_finite_has_its_limits_band():
    x = -datasets.load("danish")["loss"][:300]
    mu, sigma = stats.gumbel_l.fit(x)
    z, weights = (x - mu) / sigma, np.array([1, np.log(-np.log(0.9))])
    cross = np.sum(z * np.exp(z))
    information = np.array([[300, cross], [cross, 300 + np.sum(z * z * np.exp(z))]]) / sigma**2
    margin = stats.norm.ppf(0.975) * np.sqrt(weights @ np.linalg.solve(information, weights))
    want = mu + sigma * weights[1] + np.array([0, -margin, margin])
    assert_allclose(quietly(x, "weibull3").predict(0.1, "quantile").iloc[0], want, atol=1e-3)


def test_a_limit_is_named_only_where_it_is_the_limit():
    x = moee.rllogis(40, 3, 1, rng=4)
    assert "log-logistic" in quietly(datasets.load("danish"), "moweibull").message
    assert "log-logistic" not in quietly(x * 1e-3, "moweibull", fixed={"scale": 1e-9, "shape": 0.5}).message


TWO_CELLS = {"x": [10, 20], "upper": [20, 30], "weights": [30, 70]}
SATURATED = 30 * np.log(0.3) + 70 * np.log(0.7)


@pytest.mark.parametrize(("name", "shape"), [("gamma", 1e5), ("weibull", 40), ("weibull", 5000)])
def test_a_steep_law_is_started_at_an_inspection(name, shape):
    assert fit(family=name, fixed={"shape": shape}, **TWO_CELLS).loglik == pytest.approx(SATURATED)


@pytest.mark.parametrize("name", ["weibull", "lnorm"])
def test_two_cells_pin_one_point_of_the_curve(name):
    result = with_status("boundary", r"as \w+ -> \w+\. The data fix the curve only at", family=name, **TWO_CELLS)
    with pytest.warns(FitWarning, match="runs off"):
        table = result.predict([19, 20])
    margin = stats.norm.ppf(0.975) * np.sqrt(0.3 / 70) / -np.log(0.7)
    assert_allclose(table[["lower", "upper"]], [[np.nan] * 2, 0.7 ** np.exp([margin, -margin])], rtol=1e-4)
    # The median cannot lie below 20, so the profile jumps there.
    lower = result.confint(method="profile")["lower"]
    assert (lower["scale"] if name == "weibull" else np.exp(lower["meanlog"])) == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize("name", ["weibull", "moew"])
def test_a_few_failures_among_very_many_survivors(name):
    result = fit([1, 2, 5, 9], name, event=[1, 1, 1, 0], weights=[1, 1, 1, 1e13])
    assert result.status == "converged"
    assert name != "weibull" or result.params["shape"] == pytest.approx(3 / np.log(9**3 / 10))


def test_a_limit_is_named_only_if_the_fit_is_moving_towards_it():
    excess = moee.datasets.load("danish")["loss"] - 1
    with_status("boundary", "lam2 -> 0.*an exponential times a Lomax tail", excess[excess > 0], "gmoe")


def test_a_cutoff_hides_the_cured_share():
    x = [1, 2, 3, 5, 8, 12, 20, 35, 60]
    with_status("boundary", "Only the curve given failure by the cutoff", x, moee.cure("weibull"), cutoff=1000)


@pytest.mark.parametrize(("terms", "words"), [("g", "life at g = 'a' runs off"), ("C(g, Treatment('b'))", r"\[T.a\]")])
def test_the_level_with_no_failures_is_the_one_named(terms, words):
    data = {"t": [5, 8, 12, 15, 21, 30, 30], "failed": [1] * 5 + [0] * 2, "g": list("bbbccca")}
    with pytest.warns(moee.fitting.FitWarning, match=words) as caught:
        moee.fitting.regress(f"Surv(t, failed) ~ {terms}", "weibull", data=data)
    assert "T.c" not in str(caught[0].message)


def test_a_threshold_that_runs_off_goes_to_minus_inf():
    with_status("boundary", "loc -> -inf", 100 - stats.lognorm.ppf(np.arange(1, 40) / 40, 0.6), "weibull3")
