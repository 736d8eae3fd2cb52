"""Least squares, moments and rank regression; censoring plans; and Bayes estimates under other losses."""

import numpy as np
import peers
import pytest
from common import BEARINGS, with_status
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, special, stats

import moee
from moee import datasets, empirical, fitting
from moee.fitting import fit, simulate
from moee.fitting._inference.life_tests import LifeTest

X = np.sort(BEARINGS.to_numpy())
RANK = np.arange(1, len(X) + 1)
SHARE = RANK / (len(X) + 1)
WEIBULL = {"shape": 2, "scale": 1}


@pytest.mark.parametrize(
    ("method", "misses"),
    [
        ("ls", lambda law: law.cdf(X) - SHARE),
        ("wls", lambda law: (law.cdf(X) - SHARE) / stats.beta.std(RANK, RANK[::-1])),
        ("percentile", lambda law: law.ppf(SHARE) - X),
    ],
)
def test_least_squares(method, misses):
    found = optimize.least_squares(lambda t: misses(peers.LAWS["gamma"](*np.exp(t))), [1, -3], xtol=1e-14, ftol=1e-14)
    assert_allclose(fit(X, "gamma", method=method).params, np.exp(found.x), rtol=1e-5)


def test_moments():
    assert_allclose(fit(X, "gamma", method="moments").params, [X.mean() ** 2 / X.var(), X.mean() / X.var()])
    law = fit(X, "stacy", method="moments").distribution
    shape, scale, k = law.params.values()
    assert_allclose([scale**j * special.poch(k, j / shape) for j in (1, 2, 3)], [np.mean(X**j) for j in (1, 2, 3)])
    with_status("failed", "sample's moments", X, "lomax", method="moments")  # its variation is at least 1


@pytest.mark.parametrize(("family", "height"), [("weibull", stats.gumbel_l.ppf), ("lnorm", stats.norm.ppf)])
def test_rank_regression_with_johnsons_ranks(family, height):
    fans = datasets.load("fans").sort_values(["hours", "failed"], ascending=[True, False])
    ranks = [0.0]
    for at_risk in np.arange(70, 0, -1)[fans.failed == 1]:
        ranks.append(ranks[-1] + (71 - ranks[-1]) / (at_risk + 1))
    share, log_time = (np.array(ranks[1:]) - 0.3) / 70.4, np.log(fans.hours[fans.failed == 1])
    assert_allclose(empirical.plotting_positions("hours", event="failed", data=fans)["estimate"], share)
    slope, intercept = np.polyfit(log_time, height(share), 1)
    for method, (sigma, mu) in {
        "rrx": np.polyfit(height(share), log_time, 1),
        "rry": (1 / slope, -intercept / slope),
    }.items():
        want = [1 / sigma, np.exp(mu)] if family == "weibull" else [mu, sigma]
        assert_allclose(fit("hours", family, event="failed", data=fans, method=method).params, want, rtol=1e-6)


def test_a_resample_with_counts_is_ranked_as_its_units():
    counts = np.random.default_rng(1).integers(0, 3, len(X))
    for method in ("wls", "rrx"):
        assert_allclose(
            fit(X, "weibull", weights=counts, method=method).params,
            fit(X.repeat(counts), "weibull", method=method).params,
        )
        assert fitting.bootstrap(fit(X, "weibull", method=method), 20, rng=1).counts["converged"] == 20


@pytest.mark.parametrize(
    ("method", "data", "words"),
    [
        ("ls", {"event": X < 100}, "censored"),
        ("moments", {"cutoff": 500}, "truncated"),
        ("rrx", {"entry": 1}, "no truncation"),
        ("mps", {"weights": 0.5}, "fractional"),
        ("percentile", {"weights": 0.5}, "fractional"),
    ],
)
def test_a_method_names_what_it_cannot_take(method, data, words):
    with pytest.raises(ValueError, match=f"{method}.*{words}"):
        fit(X, "weibull", method=method, **data)


@pytest.mark.parametrize("plan", [{"stop_after": 6}, {"removals": [5, 0, 3, 0, 0, 6]}])
def test_six_exponential_failures_of_twenty(plan):
    # However the rest are withdrawn, the rate over its estimate is the mean of six standard exponentials.
    row = simulate("exp", {"rate": 2}, 20, 20_000, rng=1, **plan).iloc[0]
    assert row["mean"] == pytest.approx(2 * 6 / 5, abs=0.03)
    assert row["coverage"] == pytest.approx(
        np.diff(stats.gamma.cdf(6 * np.exp(np.array([-1.96, 1.96]) / 6**0.5), 6))[0], abs=0.006
    )


def test_a_hybrid_test_ends_at_whichever_comes_first():
    def run(*plan):
        return LifeTest.of(10, *plan).run(moee.family("exp")._model, np.ones(1), 200, np.random.default_rng(1))

    lives, hybrid = run(None, None, None).lower, run(0.6, 5, None)
    end = np.minimum(lives[:, 4], 0.6)
    assert_allclose((hybrid.lower * hybrid.weight).sum(axis=1), np.minimum(lives, end[:, None]).sum(axis=1))
    assert_allclose((hybrid.weight * (hybrid.upper < np.inf)).sum(axis=1), (lives <= end[:, None]).sum(axis=1))
    assert (run(0.3, None, [2, 0, 1, 3]).weight.sum(axis=1) == 10).all()


def test_every_method_sees_the_same_samples():
    # For the exponential the two estimators are one, and their chunks differ in size.
    table = simulate("exp", {"rate": 2}, [10, 150], 130, ["mle", "moments"], rng=1)
    assert table.index.names == ["method", "n", "parameter"]
    assert_allclose(table.loc["mle", "mse"], table.loc["moments", "mse"], rtol=1e-6)
    assert_frame_equal(table.loc["mle"], simulate("exp", {"rate": 2}, [10, 150], 130, rng=1))


def test_tests_without_failures_are_counted():
    table = simulate("weibull", WEIBULL, [5, 8], 2000, stop_time={5: 0.3, 8: 9}, rng=1)
    assert table["failed"].tolist() == pytest.approx([2000 * np.exp(-0.45)] * 2 + [0, 0], abs=70)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"removals": [1, 2]}, "makes 5 in all, but n is 10"),
        ({"removals": [9], "stop_after": 1}, "not both"),
        ({"stop_after": 11}, "at most 10"),
        ({"stop_time": 0}, "no unit"),
        ({"stop_time": {20: 1}}, "no entry for n = 10"),
        ({"stop_after": 5, "method": ["mle", "mps"]}, "'mps' cannot take censored"),
        ({"method": ["ls", "ls"]}, "different"),
    ],
)
def test_a_bad_plan_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        simulate("weibull", WEIBULL, 10, 5, **options)


def test_bayes_estimates_of_a_gamma_posterior():
    posterior, law = fitting.fit_bayes([3, 5, 8, 13], "exp", {"rate": (0, 10)}, rng=1), stats.gamma(5, scale=1 / 29)
    estimates = [posterior.estimate(*loss).item() for loss in (("squared",), ("linex", 20), ("entropy", 2))]
    assert_allclose(estimates, [5 / 29, 5 * np.log1p(20 / 29) / 20, np.sqrt(4 * 3) / 29], rtol=0.04)
    tail = optimize.minimize_scalar(lambda p: law.ppf(p + 0.9) - law.ppf(p), bounds=(0, 0.1)).x
    assert_allclose(posterior.summary(0.9, "hpd")[["lower", "upper"]].iloc[0], law.ppf([tail, tail + 0.9]), atol=0.012)
    with pytest.raises(ValueError, match="not 0"):
        posterior.estimate("linex", 0)


def test_a_chi_square_test_warns_only_of_cells_that_expect_under_one():
    result = fitting.fit(datasets.load("bearings"), "weibull")
    assert "rough" not in fitting.chisq_test(result, bins=15).attrs.get("note", "")


def test_moments_of_a_mixture_with_a_narrow_part():
    law = moee.mixture("exp", moee.distribution("norm", 300, 0.01))
    x = np.r_[stats.expon.ppf(np.arange(0.02, 1, 0.04), scale=50), [300.0] * 8]
    rate, weight = fit(x, law, method="moments").params
    want = [weight / rate + (1 - weight) * 300, 2 * weight / rate**2 + (1 - weight) * (300**2 + 0.01**2)]
    assert_allclose([x.mean(), (x**2).mean()], want, rtol=1e-6)
