"""Bounds where the usual approximations fail: ties, small groups among many, and lives that may be endless."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from common import quietly
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import moee
from moee import cure, datasets, generators
from moee.fitting import FitWarning, bootstrap, fit, fit_bayes, regress
from moee.fitting._inference import calibration, multipliers
from moee.fitting._inference.profile import Profile
from moee.fitting._inference.quantities import Prediction
from moee.fitting._results.result import solution_of

BEARINGS = datasets.load("bearings").iloc[:, 0].to_numpy()
NINE, LAST_RUNS = np.array([1.0, 2, 3, 5, 8, 12, 20, 35, 60]), np.arange(9) < 8
LEVELLING = fit(NINE, cure("weibull"), event=LAST_RUNS, weights=[1] * 8 + [6])
NONE_CURED = quietly([1, 2, 2.5, 3, 4], cure("weibull"))
CUT, B = stats.chi2.ppf(0.95, 1) / 2, {"g": ["b"]}


@pytest.fixture(scope="module")
def ten_survivors():
    data = {"t": [5, 8, 12, 15, 21, 30, 30], "failed": [1] * 5 + [0] * 2, "g": list("aaaaaab")}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return regress("Surv(t, failed) ~ g", "weibull", data=data, weights=[1] * 6 + [10])


def test_ten_survivors_of_ten(ten_survivors):
    bound = ten_survivors.predict(30, newdata=B, side="lower", reps=999)["lower"].item()
    assert bound**10 == pytest.approx(0.05, abs=0.02)  # three standard errors of the simulation


@pytest.mark.parametrize(("failed", "units"), [(2, 20), (1, 20), (9, 10)])
def test_counts_get_clopper_and_pearsons_limits(failed, units):
    result = fit([0, 100], "exp", upper=[100, np.inf], weights=[failed, units - failed])
    lower, upper = 1 - result.predict(100, level=0.9, method="calibrated", reps=9999).iloc[0, 1:]
    risks = stats.binom.cdf(failed, units, lower), stats.binom.sf(failed - 1, units, upper)
    assert_allclose(risks, 0.05, atol=0.008)


def test_five_failures_of_five_leave_room_for_a_cured_share():
    bound = NONE_CURED.predict(np.inf, side="upper", reps=999)["upper"].item()
    assert (1 - bound) ** 5 == pytest.approx(0.05, abs=0.02)


def two_groups(many):
    lives = np.r_[moee.rlnorm(many, 3, 0.5, rng=1), 20, 26, 31, 45]
    return regress("t ~ g", "lnorm", data={"t": lives, "g": ["a"] * many + ["b"] * 4}, ancillary={"sdlog": "g"})


def test_a_small_group_gains_nothing_from_a_large_one():
    model, logs = two_groups(300), np.log([20, 26, 31, 45])
    table = model.predict(0.1, "quantile", newdata=B, side="lower", reps=399)
    factor = (logs.mean() - np.log(table["lower"].item())) / logs.std(ddof=1)
    assert table.attrs["method"] == "calibrated"
    with np.errstate(divide="ignore"):  # SciPy 1.13 raises that flag on the way to the right value
        assert stats.nct.sf(2 * factor, 3, 2 * stats.norm.ppf(0.9)) == pytest.approx(0.05, abs=0.03)
    assert "rest on few units" in model.predict(0.1, "quantile", newdata=B).attrs["note"]
    assert "rest on few units" in model.summary().attrs["note"]
    assert "note" not in model.predict(0.1, "quantile", newdata={"g": "a"}).attrs
    assert model.predict(0.1, "quantile", newdata={"g": "a"}, side="lower").attrs["method"] == "profile"


def test_few_survivors_are_few_units_too():
    result = fit([0, 100], "exp", upper=[100, np.inf], weights=[400, 2])
    assert "rest on few units" in result.predict(100).attrs["note"]
    assert result.predict(100, side="lower", reps=199).attrs["method"] == "calibrated"


def test_many_means_bias_their_common_scatter():
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(600, 13))).add_prefix("x")
    model = regress("exp(x0) ~ .", "lnorm", data=data)
    assert model.predict(0.5, "quantile", newdata=data.head(1) * 0, side="lower").attrs["method"] == "profile"
    with pytest.raises(ValueError, match="simulated limit.*needs reps"):
        model.confint(side="upper", reps=1)


def test_a_method_that_is_named_is_used():
    many = fit(moee.rexp(400, rng=1), "exp")
    assert many.confint(side="lower", method="calibrated", reps=99).attrs["method"] == "calibrated"
    weighted = fit(moee.rexp(400, rng=1), "exp", weights=1.5)
    with pytest.warns(FitWarning, match="could not be calibrated.*fractional"):
        assert weighted.confint(side="lower", method="calibrated").attrs["method"] == "profile"


def test_the_lower_limit_of_a_gompertz_mean_is_an_exponentials():
    result = fit(NINE, "gompertz")
    want = optimize.brentq(lambda mean: stats.expon.logpdf(NINE, scale=mean).sum() - result.loglik + CUT, 3, 16)
    assert_allclose(result.predict(what="mean", method="profile").iloc[0], [np.inf, want, np.inf], rtol=1e-4)
    assert "0.0773% of units never fail" in repr(result) and "never fail" not in repr(NONE_CURED)


@pytest.mark.parametrize("survivors", [1, 6])
def test_the_lower_limit_of_a_cured_mean_has_none_cured(survivors):
    result = fit(NINE, cure("weibull"), event=LAST_RUNS, weights=[1] * 8 + [survivors])

    def profile(mean):
        def loss(shape):
            law = stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))
            return -law.logpdf(NINE[:8]).sum() - survivors * law.logsf(60)

        return -optimize.minimize_scalar(loss, bounds=(0.2, 5)).fun

    want = optimize.brentq(lambda mean: profile(mean) - result.loglik + CUT, 3, 20 * survivors)
    assert_allclose(result.predict(what="mean", method="profile").iloc[0], [np.inf, want, np.inf], rtol=1e-4)


def test_an_infinite_quantile_has_the_limit_that_survival_implies():
    data = {"t": [*NINE, 1, 2, 4, 7, 9, 14, 60], "failed": [*LAST_RUNS, *[1] * 6, 0], "g": [0] * 9 + [1] * 7}
    model = regress("Surv(t, failed) ~ g", cure("weibull"), data=data, weights=[1] * 15 + [12], on="cured")
    median, last = model.predict([0.5, 0.8], "quantile", newdata={"g": 1}, method="profile").to_numpy()
    assert median[0] == median[2] == np.inf and (last == np.inf).all()
    assert model.predict(median[1], newdata={"g": 1}, method="profile")["lower"].item() == pytest.approx(0.5, 1e-4)
    assert model.predict([0.2, 0.8], "quantile", newdata={"g": 0})["upper"].map(np.isinf).tolist() == [False, True]


def test_walds_upper_limit_is_infinite_where_the_data_allow_that():
    assert LEVELLING.predict([0.2, 0.5], "quantile")["upper"].map(np.isinf).tolist() == [False, True]
    assert fit(NINE, "llogis").predict(what="mean")["upper"].item() == np.inf  # its shape may be below 1
    assert NONE_CURED.predict([0.5, 0.9], "quantile")["upper"].map(np.isinf).tolist() == [False, True]
    most_cured = -np.expm1(-CUT / 5)
    assert NONE_CURED.predict(99)["upper"].item() == pytest.approx(most_cured, 1e-4)
    assert NONE_CURED.predict(np.inf, method="profile")["upper"].item() == pytest.approx(most_cured, 1e-4)


def test_percentiles_cannot_bound_what_runs_off(ten_survivors):
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        resampled = bootstrap(ten_survivors, 100, rng=1)
    with pytest.warns(FitWarning, match="percentiles cannot bound"):
        table = resampled.predict(30, newdata={"g": ["a", "b"]}, side="lower")
    assert table["lower"].isna().tolist() == [False, True]
    assert_allclose(resampled.summary().iloc[-1][["lower", "upper"]], [np.nan, np.inf])
    never_cured = bootstrap(NONE_CURED, 50, rng=1)
    assert_allclose(never_cured.summary().loc["cured", ["lower", "upper"]], [0, np.nan])
    assert never_cured.predict(what="mean")["upper"].item() == np.inf


def test_a_posterior_with_no_mean_gives_its_median():
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        posterior = fit_bayes(NINE, cure("exp"), event=LAST_RUNS, weights=[1] * 8 + [6], draws=1000, rng=1)
    table, (cured, rate) = posterior.predict(0.4, "quantile"), posterior.draws.to_numpy().T
    lives = np.where(cured < 0.6, stats.expon.ppf(0.4 / (1 - cured)) / rate, np.inf)
    assert table["estimate"].item() == pytest.approx(np.median(lives), 0.01) and "median" in table.attrs["note"]


@pytest.mark.parametrize("name", ["llogis", "lnorm"])
@pytest.mark.parametrize("levels", ["aaaaaab", "bbbbbba"])
def test_a_level_with_no_failures_has_the_binomial_profile(name, levels):
    data = {"t": [1, 3, 4, 6, 8, 10, 10], "failed": [1] * 5 + [0] * 2, "g": list(levels)}
    with pytest.warns(FitWarning, match="no peak"):
        model = regress("Surv(t, failed) ~ g", name, data=data, weights=[1] * 5 + [15, 10])
    bound = model.predict(10, newdata={"g": levels[-1]}, side="lower", method="profile")["lower"].item()
    assert 10 * np.log(bound) == pytest.approx(-(stats.norm.ppf(0.95) ** 2) / 2, abs=1e-4)


def test_walds_upper_limit_of_a_median_is_infinite_if_half_may_never_fail():
    result = fit([0.2, 0.5, 0.9, 1.1, 1.8, 2.5, 3.9, 6, 10], "gompertz", event=LAST_RUNS, weights=[1] * 8 + [4])
    assert result.predict(np.inf)["upper"].item() > 0.5
    assert result.predict(0.5, "quantile")["upper"].item() == np.inf


def test_no_share_that_never_fails_is_stated_where_a_cutoff_hides_it():
    assert "may not show what share" in repr(quietly(NINE, cure("weibull"), cutoff=70))


def test_the_parts_of_a_mixture_keep_their_places_in_a_profile():
    life = np.r_[moee.rweibull(60, 3, 2, rng=1), moee.rweibull(60, 6, 10, rng=2)]
    model = regress("t ~ g", moee.mixture("weibull", "weibull"), data={"t": life, "g": np.arange(120) % 2})
    wald, profile = (model.confint(side="upper", level=0.8, method=each)["upper"] for each in ("wald", "profile"))
    assert_allclose(profile, wald, atol=0.01)


def b10_drop(law, starts, b10, top):
    """By SciPy, for a `law(b10, *free)` that has this B10 life."""

    def loss(free):
        return top - law(b10, *free).logpdf(BEARINGS).sum()

    return min(optimize.minimize(loss, start, method="Nelder-Mead").fun for start in starts)


def test_a_profile_follows_the_overflow_bound_to_a_limit_in_a_family_with_a_threshold():
    def shifted_lognormal(b10, log_sd, log_scale):
        shape = np.exp(log_sd), 0, np.exp(log_scale)
        return stats.lognorm(shape[0], b10 - stats.lognorm.ppf(0.1, *shape), shape[2])

    result = fit(BEARINGS, "stacy4")
    upper = result.predict(0.1, "quantile", 0.975, side="upper", method="profile")["upper"].item()
    assert b10_drop(shifted_lognormal, [(-0.7, 4)], upper, result.loglik) == pytest.approx(CUT, abs=0.01)


def test_a_profile_leaves_a_fit_that_lies_on_a_cliff():
    """Its limit is the tilted power law, whose support ends at the last failure."""

    def loss(log_k, b10):
        k, top = np.exp(log_k), BEARINGS.max()
        alpha = 9 * (b10 / top) ** k / (1 - (b10 / top) ** k)
        cdf = (BEARINGS / top) ** k
        return -np.log(alpha * k * cdf / BEARINGS / (cdf + alpha * (1 - cdf)) ** 2).sum()

    result = quietly(BEARINGS, "mostacy")
    lower = result.predict(0.1, "quantile", 0.975, side="lower", method="profile")["lower"].item()
    assert CUT - 1e-3 < result.loglik + optimize.minimize_scalar(loss, (0, 1), args=(lower,)).fun < CUT + 0.1


def test_a_held_climb_that_crawls_far_from_the_cut_is_not_finished(monkeypatch):
    steps, derivatives = [], multipliers._Penalised.derivatives
    monkeypatch.setattr(multipliers._Penalised, "derivatives", lambda *given: steps.append(1) or derivatives(*given))
    fit(BEARINGS, "mogamma").predict(np.median(BEARINGS), "mean_residual_life", method="profile")
    assert len(steps) < 300


def test_the_mean_of_a_law_with_an_end_is_held_through_its_quantiles(monkeypatch):
    result, calls, integral = fit(BEARINGS / 200, "mokumar"), [], moee._core.expectations.mean_residual_life
    monkeypatch.setattr(
        "moee._core.expectations.mean_residual_life", lambda *given: calls.append(1) or integral(*given)
    )
    result.predict(0.34, "mean_residual_life", method="profile")
    assert len(calls) < 30


def test_a_climb_that_crawls_towards_an_unbounded_path_is_followed_there_and_set_aside():
    assert quietly(BEARINGS, "moeep").predict(0.1, "quantile", method="profile")["upper"].item() < BEARINGS.mean()


def test_ties_count_against_a_bound_at_a_low_level_too():
    most = fit([0, 100], "exp", upper=[100, np.inf], weights=[2, 18]).predict(100, "cdf", 0.3, side="upper")["upper"]
    assert stats.binom.cdf(2, 20, most.item()) == pytest.approx(0.7, abs=0.04)


def test_resamples_that_are_left_out_do_not_narrow_a_bound():
    """Nearly all of those that point the way of these data run onto an unbounded path."""
    bound = partial(quietly(BEARINGS, "moeep").predict, 0.1, "quantile", side="lower")
    calibrated = bound(reps=99)
    assert "left out" in calibrated.attrs["note"]
    assert calibrated["lower"].item() < 1.001 * bound(method="profile")["lower"].item()


def test_a_share_that_never_fails_is_not_rounded_to_all():
    result = fit(NINE, cure("weibull"), event=LAST_RUNS, weights=[1] * 8 + [50_000])
    assert "over 99.9% of units never fail" in repr(result)


def test_resamples_that_crawl_towards_a_limit_are_not_followed_to_their_last_step(monkeypatch):
    result, turns = fit(datasets.load("glass"), generators.kumaraswamy("weibull")), []

    def watch(progress):
        turns.append(progress.turn)
        return np.zeros(len(progress.number), bool)

    monkeypatch.setattr(calibration, "climb", partial(calibration.climb, give_up=watch))
    result.predict(0.1, "quantile", side="lower", reps=199)
    assert max(turns) < 400


def test_a_part_of_a_series_may_begin_just_after_the_data():
    """If all survivors fail at 11,500 hours, the likelihood is that of the constant rate alone."""
    fans = moee.datasets.load("fans")
    result = quietly(fans.hours, moee.series("exp", "weibull"), event=fans.failed, fixed={"rate1": 5.5e-5})
    with np.errstate(all="ignore"):
        profile = Profile(solution_of(result), Prediction("mean", np.asarray(0.0), 0.0, 1.0))
        root, _ = profile.at(np.log(1.002 * -np.expm1(-5.5e-5 * 11_500) / 5.5e-5))
    assert root < 0.2


def test_a_mean_that_grows_without_end_on_the_way_to_a_limit():
    x = moee.rllogis(40, 2.2, 1, rng=11)
    table = quietly(np.minimum(x, 1.5), "molnorm", event=x < 1.5).predict(
        what="mean", method="profile", side="upper", level=0.975
    )
    assert table["upper"].item() == np.inf


def test_resamples_on_their_way_to_a_distant_limit_count():
    """They have the largest roots. Without them this is 18.7. Refits from two starts each give 16.2 ± 0.3."""
    result = quietly(BEARINGS, "moweibull").predict(0.1, "quantile", side="lower", method="calibrated", reps=999, rng=1)
    assert result["lower"].item() == pytest.approx(16.2, abs=0.9)
