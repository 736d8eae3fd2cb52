"""Intervals, information, tests, and the estimators other than maximum likelihood."""

import mpmath as mp
import numpy as np
import peers
import pytest
from common import BEARINGS, quietly
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, special, stats

import moee
from moee import datasets, fitting
from moee.fitting import FitWarning, fit

FANS = datasets.load("fans")
Z = stats.norm.ppf(0.975)


def test_wald_intervals():
    result = fit(BEARINGS)
    assert_allclose(result.confint(method="wald"), np.c_[result.params - Z * result.se, result.params + Z * result.se])
    assert_allclose(result.confint()["lower"], result.params * np.exp(-Z * result.se / result.params))
    with pytest.raises(ValueError, match="level"):
        result.summary(95)


@pytest.mark.parametrize("name", ["weibull", "moee"])
def test_profile_limits_lie_on_the_cut(name):
    result = fit(BEARINGS, name)
    for i, limits in enumerate(result.confint(method="profile").to_numpy()):
        assert limits[0] < result.params.iloc[i] < limits[1]
        for limit in limits:

            def at(other, i=i, limit=limit):
                return peers.loglik(peers.LAWS[name](*np.insert([other], i, limit)), BEARINGS)

            top = peers.maximum(at, result.params.to_numpy()[[1 - i]])[1]
            assert result.loglik - top == pytest.approx(Z**2 / 2, abs=1e-4)


def test_a_profile_that_never_drops():
    limits = quietly(FANS.hours, "moee", event=FANS.failed).confint(method="profile")
    assert (limits["lower"] == 0).all() and np.isfinite(limits["upper"]).all()
    assert quietly(BEARINGS, "lomax").confint(method="profile").loc["shape", "upper"] == np.inf


def test_bands_are_the_delta_method():
    rate, factor = 1 / BEARINGS.mean(), np.exp(np.array([0, -Z, Z]) / np.sqrt(23))
    result = fit(BEARINGS, "exp")
    for what, at, want in (
        ("survival", 50, np.exp(-50 * rate / factor)),
        ("hazard", 50, rate * factor),
        ("cumulative_hazard", 50, 50 * rate * factor),
        ("quantile", 0.5, np.log(2) / rate * factor),
        ("mean_residual_life", 50, factor / rate),
    ):
        assert_allclose(result.predict(at, what).iloc[0], want, rtol=1e-4)
    with pytest.raises(ValueError, match="probabilities"):
        result.predict(10, "quantile")


def test_bands_of_a_boundary_fit():
    result, at = quietly(FANS.hours, "moee", event=FANS.failed), [0, 1, 1e4, 1e6, np.inf]
    limit = fit(FANS.hours, "llogis", event=FANS.failed, fixed={"shape": 1})
    assert_allclose(result.predict(at), limit.predict(at), atol=1e-4)
    with pytest.warns(FitWarning, match="runs off"):  # the limit has no mean
        assert result.predict(0, "mean_residual_life")["lower"].isna().all()
    with pytest.warns(FitWarning, match="unbounded"):
        assert quietly([0, 1, 2, 4], "gmoe").predict(1).isna().all(axis=None)


def test_score_and_observed_information():
    def loglik(alpha, lam):
        return mp.fsum(mp.log(alpha * lam) - lam * x - 2 * mp.log(1 - (1 - alpha) * mp.exp(-lam * x)) for x in BEARINGS)

    at = (5, 0.03)
    assert fitting.loglik(BEARINGS, "moee", *at) == pytest.approx(loglik(*at), rel=1e-13)
    assert_allclose(
        fitting.score(BEARINGS, "moee", *at), [float(mp.diff(loglik, at, n)) for n in ((1, 0), (0, 1))], 1e-8
    )
    want = [-float(mp.diff(loglik, at, n)) for n in ((2, 0), (1, 1), (1, 1), (0, 2))]
    assert_allclose(fitting.observed_information(BEARINGS, "moee", alpha=5, lam=0.03).to_numpy().ravel(), want, 1e-7)
    result = fit(FANS.hours, "gamma", event=FANS.failed)
    assert_allclose(
        np.linalg.inv(fitting.observed_information(FANS.hours, result, event=FANS.failed)), result.vcov, 1e-3
    )


def test_expected_information():
    for args in (("moee", 1e-4, 3), ("moweibull", 2, 0.5, 1e6), ("molnorm", 50, 0, 0.01), ("mokumar", 2, 2, 0.5)):
        assert fitting.expected_information(*args).iloc[0, 0] == pytest.approx(1 / (3 * args[1] ** 2), rel=1e-8)
    assert_allclose(
        fitting.expected_information("gamma", 0.3, 2), [[special.polygamma(1, 0.3), -0.5], [-0.5, 0.075]], 1e-8
    )
    assert fitting.expected_information("weibull3", 3, 2, 1).loc["loc", "loc"] == pytest.approx(
        special.gamma(1 / 3), 1e-7
    )
    assert fitting.expected_information("weibull3", 2, 2, 1).loc["loc", "loc"] == np.inf


def test_lr_test():
    small, large = fit(BEARINGS, "exp"), fit(BEARINGS, "moweibull")
    statistic = 2 * (large.loglik - small.loglik)
    assert_allclose(fitting.lr_test(small, large), [statistic, 2, np.exp(-statistic / 2)])
    assert fitting.lr_test(fit(BEARINGS, "moweibull", fixed={"alpha": 1}), large)["df"] == 1
    assert fitting.lr_test(small, fit(BEARINGS, "moweibull", fixed={"shape": 1}))["df"] == 1
    with pytest.warns(FitWarning, match="lam2 drops out"):
        assert "chi-square" in fitting.lr_test(small, quietly(BEARINGS, "gmoe")).attrs["note"]
    for a, b, words in (
        (fit(BEARINGS[1:], "exp"), large, "different data"),
        (fit(BEARINGS, "lnorm"), large, "not nested"),
        (large, small, "fewer free parameters"),
        (small, fit(BEARINGS, "moweibull", fixed={"shape": 2}), "shape fixed at 2"),
        (small, fit(BEARINGS, "weibull", method="mps"), "mle"),
    ):
        with pytest.raises(ValueError, match=words):
            fitting.lr_test(a, b)


def test_chisq_test():
    x = datasets.load("alumina")["toughness"]
    result, cuts = fit(x, "weibull"), [3, 4, 4.5, 5.5]
    observed = [((x > a) & (x <= b)).sum() for a, b in zip([0, *cuts], [*cuts, 99], strict=True)]
    want = stats.chisquare(observed, 119 * np.diff(peers.LAWS["weibull"](*result.params).cdf([0, *cuts, 99])), ddof=2)

    def chernoff_lehmann(statistic):
        # The Weibull's information in (log shape, log scale), whole and in these cells.
        shape, scale, rest = *result.params, 1 - np.euler_gamma
        whole = [[rest**2 + np.pi**2 / 6, -shape * rest], [-shape * rest, shape**2]]
        hazard = (np.array(cuts) / scale) ** shape
        slopes = np.diff(hazard * np.exp(-hazard) * [np.log(hazard), [-shape] * 4], prepend=0, append=0)
        kept = linalg.eigvalsh(slopes / np.diff(np.r_[0, -np.expm1(-hazard), 1]) @ slopes.T, whole)
        weights = np.r_[1, 1, 1 - kept]

        def imhof(t):
            return (
                np.sin((np.arctan(weights * t).sum() - statistic * t) / 2) / t / np.prod(1 + (weights * t) ** 2) ** 0.25
            )

        return 0.5 + integrate.quad(imhof, 0, 300, limit=2000)[0] / np.pi

    assert_allclose(fitting.chisq_test(result, cuts), [want.statistic, 2, chernoff_lehmann(want.statistic)], rtol=1e-3)
    assert fitting.chisq_test(result)["df"] == 11
    with pytest.raises(ValueError, match="too few bins"):
        fitting.chisq_test(result, 3)


def test_gof_test_agrees_with_scipy_and_is_stricter_than_ks_p():
    result = fit(BEARINGS, "lnorm")
    table = fitting.gof_test(result, 1999, rng=1)
    for name in ("ks", "cvm", "ad"):
        want = stats.goodness_of_fit(
            stats.lognorm, BEARINGS, known_params={"loc": 0}, statistic=name, n_mc_samples=1999, random_state=1
        )
        assert table.loc[name, "statistic"] == pytest.approx(want.statistic, rel=1e-5)
        assert table.loc[name, "p_value"] == pytest.approx(want.pvalue, abs=0.06)
    assert table.loc["ks", "p_value"] < fitting.gof(result)["ks_p"].iloc[0]


def test_tests_are_nan_for_censored_data():
    for test, data in ((fitting.chisq_test, {"event": FANS.failed}), (fitting.gof_test, {"entry": 400})):
        with pytest.warns(FitWarning, match="not defined for"):
            assert test(fit(FANS.hours, "exp", **data)).isna().all(axis=None)


@pytest.mark.parametrize("method", ["mps", "cvm", "ad"])
def test_distance_estimators(method):
    x = np.sort(datasets.load("glass")["strength"])  # with many ties
    odd, counts = 2 * np.arange(1, 64) - 1, np.unique(x, return_counts=True)[1]

    def criterion(*params):
        u = peers.LAWS["weibull"](*params).cdf(x)
        return {
            "mps": np.r_[counts, 1] @ np.log(np.diff(np.r_[0, np.unique(u), 1]) / np.r_[counts, 1]),
            "cvm": -((u - odd / 126) ** 2).sum(),
            "ad": odd @ (np.log(u) + np.log1p(-u[::-1])),
        }[method]

    result = fit(x, "weibull", method=method)
    assert_allclose(result.params, peers.maximum(criterion, np.array([6, 1.6]))[0], rtol=1e-5)
    assert result.se.isna().all() and result.predict(1)["lower"].isna().all()
    assert result.loglik == pytest.approx(peers.loglik(peers.LAWS["weibull"](*result.params), x))
    with pytest.raises(ValueError, match="profile"):
        result.confint(method="profile")


@pytest.mark.parametrize("alpha", [0.2, 1.0, 6])
def test_modified_moments_solve_barreto_souzas_equations(alpha):
    x = moee.rmoee(2000, alpha, 0.5, rng=3)
    a, lam = fit(x, "moee", method="modified_moments").params
    base = 1 - (1 - a) * np.exp(-lam * x)
    assert_allclose([base.mean(), (base**2).mean()], [-a * np.log(a) / (1 - a), a], rtol=1e-9)
    assert a == pytest.approx(alpha, rel=0.5) and abs(a - 1) > 1e-3


def test_modified_moments_without_a_root():
    def second_equation(a):
        lam = optimize.brentq(lambda t: np.mean(1 - (1 - a) * np.exp(-t * BEARINGS)) + a * np.log(a) / (1 - a), 1e-9, 9)
        return np.mean((1 - (1 - a) * np.exp(-lam * BEARINGS)) ** 2) - a

    assert all(second_equation(a) < 0 for a in np.geomspace(1e-3, 1e9, 30))
    with pytest.warns(FitWarning, match="no solution"):
        assert fit(BEARINGS, method="modified_moments").status == "failed"
    with pytest.raises(ValueError, match="tilt"):
        fit(BEARINGS, "weibull", method="modified_moments")


def test_a_zero_is_taken_where_the_density_there_is_regular():
    x = [0, 1, 2, 5]
    result = fit(x, "weibull", fixed={"shape": 1})
    assert fitting.loglik(x, result) == pytest.approx(stats.expon.logpdf(x, scale=2).sum())
    assert_allclose(fitting.score(x, "weibull", 1, 1), [np.nan, 4])
    with pytest.raises(ValueError, match="zero at position 0"):
        fitting.loglik(x, "weibull", 2, 1)


def test_nesting_goes_by_the_laws_and_not_by_their_names():
    def tilt(baseline, **options):
        return fit(BEARINGS / 30, moee.marshall_olkin(baseline), **options)

    with pytest.raises(ValueError, match="not nested"):
        fitting.lr_test(tilt(stats.gamma(2), fixed={"alpha": 1}), tilt(stats.gamma(9, scale=0.2)))
    assert fitting.lr_test(tilt(stats.gamma(2), fixed={"alpha": 1}), tilt(stats.gamma(2)))["df"] == 1
    assert fitting.lr_test(tilt(stats.expon()), tilt(stats.expon))["df"] == 1
    want = fitting.lr_test(fit(BEARINGS, "exp"), fit(BEARINGS, "gamma"))
    assert_allclose(fitting.lr_test(fit(BEARINGS, "weibull", fixed={"shape": 1}), fit(BEARINGS, "gamma")), want)
    for small, large in (({"shape": 1.05}, "gamma"), ({"shape": 2}, "lnorm")):
        with pytest.raises(ValueError, match="not nested"):
            fitting.lr_test(fit(BEARINGS, "weibull", fixed=small), fit(BEARINGS, large))
    with pytest.warns(FitWarning, match="edge"):
        fitting.lr_test(fit(BEARINGS, "weibull", fixed={"shape": 1}), fit(BEARINGS, "lfr"))
    with pytest.warns(FitWarning, match="edge"):
        fitting.lr_test(fit(BEARINGS, "lnorm"), fit(BEARINGS, "stacy"))
    with pytest.warns(FitWarning, match="support moves"):
        fitting.lr_test(fit(BEARINGS, "weibull"), fit(BEARINGS, "weibull3"))


def test_a_band_is_of_the_level_asked_for():
    want = np.exp(stats.norm.ppf([0.5, 0.1, 0.9]) / np.sqrt(23)) / BEARINGS.mean()
    assert_allclose(fit(BEARINGS, "exp").predict(50, "hazard", level=0.8).iloc[0], want, rtol=1e-4)
