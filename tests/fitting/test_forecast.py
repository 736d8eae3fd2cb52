"""Forecasts of the number of failures."""

import warnings

import numpy as np
import pandas as pd
import pytest
from common import quietly
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import datasets, fitting, plots
from moee.fitting._inference import predictive
from moee.fitting._inference.sampling import Sampler
from moee.fitting._results.result import solution_of

FANS = datasets.load("fans")
FIT = fitting.fit("hours", "weibull", event="failed", data=FANS)
LAW = stats.weibull_min(2, scale=100)
KNOWN = fitting.fit([1], "weibull", fixed={"shape": 2, "scale": 100})


def limits(result, *args, **options):
    return result.forecast(*args, **options)[["lower", "upper"]].to_numpy()[0]


def test_the_expected_number():
    table = FIT.forecast([0, 2000, 5000, np.inf], reps=99)
    assert_allclose(table["estimate"], [0, 4.115, 9.868, 58], atol=5e-4)
    assert table.iloc[[0, 3], 1:].to_numpy().tolist() == [[0, 0], [58, 58]] and table.attrs["units"] == 58
    later = KNOWN.forecast([10, 50], ages=[30, 0, -20], counts=[1, 10, 100])["estimate"]
    assert_allclose(later, 1 - LAW.sf([40, 80]) / LAW.sf(30) + 10 * LAW.cdf([10, 50]) + [0, 100 * LAW.cdf(30)])


@pytest.mark.parametrize("units", [1, 7, 10**6])
@pytest.mark.parametrize("horizon", [1e-3, 20, 90, 300])
def test_like_units_with_known_parameters_are_binomial(units, horizon):
    want = stats.binom.ppf([0.025, 0.975], units, LAW.cdf(horizon))
    assert limits(KNOWN, horizon, ages=0, counts=units).tolist() == want.tolist()


@given(st.lists(st.floats(0, 400), min_size=1, max_size=60), st.floats(0.1, 100))
def test_unlike_units_are_close_to_their_exact_law(ages, horizon):
    chances = np.array([1.0])
    for p in -np.expm1(LAW.logsf(np.add(ages, horizon)) - LAW.logsf(ages)):
        chances = np.convolve(chances, [1 - p, p])
    lower, upper = limits(KNOWN, horizon, 0.9, ages=ages).astype(int)
    assert max(chances[:lower].sum(), chances[upper + 1 :].sum()) < 0.056
    assert np.abs([lower, upper] - np.searchsorted(chances.cumsum(), [0.05, 0.95])).max() <= 1


def test_classes_stand_for_a_large_fleet():
    ages = np.random.default_rng(1).exponential(40, 50_000)
    p = 1 - LAW.sf(ages + 5) / LAW.sf(ages)
    want = p.sum() + np.sqrt(p @ (1 - p)) * stats.norm.ppf([0.025, 0.975])
    assert_allclose(limits(KNOWN, 5, ages=ages), want, atol=1.5)


@pytest.mark.parametrize(("failures", "method"), [(40, "parametric bootstrap"), (900, "normal approximation")])
def test_the_error_of_a_constant_rate(failures, method):
    """Among very many units, the count to come is about negative binomial."""
    x, failed = np.r_[np.linspace(0.01, 1, failures), 1], np.r_[[1] * failures, 0]
    table = fitting.fit(x, "exp", event=failed, weights=np.where(failed, 1, 10**6)).forecast(10)
    want = stats.nbinom.ppf([0.025, 0.975], failures, 1 / 11)
    assert table.attrs["method"] == method
    assert_allclose(table.iloc[0, 1:], want, atol=0.07 * np.ptp(want))


def test_refits_are_weighed_for_bias_and_skewness():
    """Unweighted, the limits from ten failures are about 49 and 157. Those of Jeffreys' prior hold their level."""
    for time in (1, 9):
        fit = fitting.fit([time, 10], "exp", event=[1, 0], weights=[10, 1e4])
        right = stats.nbinom.ppf([0.05, 0.95], 10.5, 1 / 11)
        assert_allclose(limits(fit, 100, 0.9, reps=9999), right, atol=4)
        smaller = fitting.fit([time, 10], "exp", event=[1, 0], weights=[10, 200])
        refits = fitting.bootstrap(smaller, 4999, "parametric", rng=1)
        assert_allclose(limits(refits, 0.1, 0.9, ages=0, counts=1000 * (200 + time)), right, atol=5)


def test_limits_that_may_not_hold_their_level_warn():
    with pytest.warns(fitting.FitWarning, match="only 2 failures"):
        fitting.fit([3, 5, 9], "exp", event=[1, 1, 0], weights=[1, 1, 20]).forecast(1, reps=99)
    with pytest.warns(fitting.FitWarning, match="no regular maximum"):
        quietly(FANS.hours, "moee", event=FANS.failed).forecast(1, reps=99)


@pytest.mark.parametrize("kind", ["exact", "monthly", "entered", "regression"])
def test_a_large_sample_is_drawn_by_cohorts(kind):
    rng = np.random.default_rng(2)
    age, g = rng.integers(2, 25, 30_000), np.arange(30_000) % 3
    life, entry = 400 * rng.weibull(2, 30_000) * np.exp(-g / 3), rng.uniform(0, 1.9, 30_000)
    lower, upper = (np.floor(life), np.ceil(life)) if kind == "monthly" else (life, life)
    data = pd.DataFrame({"x": np.where(life < age, lower, age), "upper": np.where(life < age, upper, np.inf), "g": g})
    data = data.assign(entry=entry * (kind == "entered")).query("x >= entry")
    given = {"upper": "upper", "entry": "entry", "data": data}
    fit = (
        fitting.regress("x ~ C(g)", "weibull", **given)
        if kind == "regression"
        else fitting.fit("x", "weibull", **given)
    )
    solution = solution_of(fit, kind=type(fit))
    with np.errstate(all="ignore"):
        rows = Sampler.of(solution).draw(solution.model, solution.params, 200, rng)
    failed = rows.weight * (rows.upper < np.inf)
    assert failed.sum(axis=1).mean() == pytest.approx((data.upper < np.inf).sum(), rel=0.03)
    assert ((rows.lower < rows.upper) | (failed == 0)).all() == (kind == "monthly") and (rows.entry <= rows.lower).all()
    if kind == "regression":
        seen = np.unique(rows.covariates[0].round(9), axis=0, return_inverse=True)[1].ravel()
        want = np.sort(data[data.upper < np.inf].groupby("g").size())
        assert_allclose(np.sort(np.bincount(seen, failed.mean(axis=0))), want, rtol=0.08)
    # The spread is that of chance, and of the fit's error in the expected number.
    refits = fit.forecast(6, 0.68, reps=499).iloc[0]
    assert 1.2 < (refits["upper"] - refits["lower"]) / 2 / np.sqrt(refits["estimate"]) < 2


def test_a_regression_takes_each_units_covariates():
    motors = datasets.load("motorettes")
    model = fitting.regress("Surv(hours, failed) ~ celsius", "lnorm", data=motors)
    running = motors[motors.failed == 0]
    law = stats.lognorm(
        np.exp(model.coef.iloc[1]), scale=np.exp(model.coef.iloc[0] + model.coef.iloc[2] * running.celsius)
    )
    own = model.forecast(500, reps=99)
    assert own["estimate"].item() == pytest.approx(np.sum(1 - law.sf(running.hours + 500) / law.sf(running.hours)))
    assert_allclose(model.forecast(500, newdata=running, ages="hours", reps=99), own)
    with pytest.raises(TypeError, match="newdata="):
        model.forecast(500, ages=0)


def test_what_cannot_be_drawn_anew_is_resampled_with_a_warning():
    fit = fitting.fit("hours", "weibull", event="failed", data=FANS, weights=0.7)
    with pytest.warns(fitting.FitWarning, match="fractional.*only 8.4 failures"):
        assert fit.forecast(2000, ages=0, counts=50, reps=99).attrs["method"] == "nonparametric bootstrap"
    with pytest.raises(ValueError, match="fractional"):
        fit.forecast(2000)
    with pytest.warns(fitting.FitWarning, match="no limits"):
        table = fitting.fit("hours", "weibull", event="failed", data=FANS, method="rrx").forecast(2000)
    assert table.iloc[0].isna().tolist() == [False, True, True] and "'rrx'" in table.attrs["note"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": -1}, "horizon has a negative"),
        ({"horizon": []}, "horizon is empty"),
        ({"counts": 3}, "ages=0"),
        ({"ages": [1, np.nan]}, "ages has a missing"),
        ({"ages": np.inf}, "ages has an infinite"),
        ({"ages": [1, 2], "counts": [1, 2, 3]}, "ages has length 2, but counts has length 3"),
        ({"ages": 1, "counts": 1.5}, "no count"),
        ({"ages": 1, "counts": 0}, "no units"),
        ({"reps": 5}, "reps of at least 39"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        FIT.forecast(**{"horizon": 1} | options)


def test_units_that_cannot_be_there():
    with pytest.raises(ValueError, match="no unit in the data is still running"):
        fitting.fit([1, 2, 4], "exp").forecast(1)
    with pytest.raises(ValueError, match="no unit lives to the age 3"):
        fitting.fit([0.5], moee.family(stats.uniform(0, 1))).forecast(1, ages=3)


def test_the_plot_draws_the_table():
    ax, table = plots.forecast(FIT, [1000, 4000], 0.8, reps=99), FIT.forecast([0, 1000, 4000], 0.8, reps=99)
    assert_allclose(ax.lines[0].get_xydata(), table.reset_index().iloc[:, :2])
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*table["lower"], *table["upper"]}
    with pytest.raises(ValueError, match="finite"):
        plots.forecast(FIT, np.inf)


def test_young_survivors_do_not_stand_for_the_units_that_failed():
    """Forty that ran to failure fix the law about as well beside 5,000 that are nearly new as beside none."""
    life = moee.rweibull(40, 2, 100, rng=1)
    beside = fitting.fit(np.r_[life, 0.5], "weibull", event=np.arange(41) < 40, weights=[1] * 40 + [5000])
    alone = fitting.fit(life, "weibull").forecast(30, ages=[0.5], counts=[5000], reps=399)
    assert_allclose(beside.forecast(30, reps=399), alone, rtol=0.25)


def about(found, right, share):
    assert_allclose(found, right, atol=share * np.ptp(right))


def test_a_group_in_which_all_failed_keeps_its_doubt():
    """The twelve alone tell of their rate, which is then gamma(12) over their total time."""
    rng = np.random.default_rng(0)
    age, life, lab = rng.uniform(100, 1000, 3000), rng.exponential(9000, 3000), rng.exponential(100, 12)
    data = {"t": np.r_[np.fmin(age, life), lab], "failed": np.r_[life < age, lab > 0], "hot": np.arange(3012) >= 3000}
    model = fitting.regress("Surv(t, failed) ~ hot", "exp", data=data)
    right = 1e5 * stats.expon.cdf(10 * stats.gamma.ppf([0.025, 0.975], 12) / lab.sum())
    found = limits(model, 10, newdata={"hot": True}, ages=0, counts=1e5, reps=4999)
    about(found, limits(fitting.fit(lab, "exp"), 10, ages=0, counts=1e5, reps=4999), 0.05)
    about(found, right, 0.1)  # twelve lives show only part of their law's skewness


@pytest.mark.parametrize(("seed", "horizon"), [(0, 365), (2, 3650), (3, 3650)])
def test_many_failures_do_not_make_the_estimates_normal(seed, horizon):
    rng = np.random.default_rng(seed)
    age, life = rng.uniform(0, 700, 50000), np.where(rng.random(50000) < 0.2, 1500 * rng.weibull(1.5, 50000), np.inf)
    fit = quietly(np.ceil(np.fmin(age, life)), moee.cure("weibull"), event=life <= age)
    with warnings.catch_warnings(action="ignore"):
        found = limits(fit, horizon, ages=0, counts=1e8)
    about(found, 1e8 * fit.predict(horizon, "cdf", method="profile").iloc[0, 1:], 0.02)


@pytest.mark.parametrize("large", [40, 1500, 15_000])
@pytest.mark.parametrize("failures", [0, 1])
def test_a_small_lot_beside_a_large_one(large, failures):
    """Its upper limit is about the exact one for a Poisson count, on either side of each shortcut."""
    weights = [large, 2 * large, failures, 1000]
    data = {"t": [0.5, 1, 0.5, 1], "failed": [1, 0, 1, 0], "lot": list("aabb"), "n": weights}
    with warnings.catch_warnings(action="ignore"):
        model = fitting.regress("Surv(t, failed) ~ lot", "exp", data=data, weights="n")
    with pytest.warns(fitting.FitWarning, match="few of the" if failures else "do not fix"):
        upper = limits(model, 1, newdata={"lot": "b"}, ages=0, counts=1e6, side="upper", reps=499)[1]
    assert upper == pytest.approx(1000 * stats.gamma.ppf(0.95, failures + 1), rel=0.22 if failures else 0.04)


@pytest.mark.parametrize("family", ["weibull", "moee", "lnorm"])
def test_the_limits_span_fits_that_are_equally_likely(family):
    once = quietly([0, 3], family, upper=[3, np.inf], weights=[8, 19992])
    with pytest.warns(fitting.FitWarning, match="do not fix"):
        lower, upper = limits(once, 7, 0.9)
    assert lower <= 8 and upper > 19992 * (1 - (19992 / 20000) ** ((10 / 3) ** 3.3 - 1))  # a Weibull of shape 3.3
    # The share that fails by the inspection is known, whatever the family.
    with pytest.warns(fitting.FitWarning, match="no regular maximum"):
        about(limits(once, 3, 0.9, ages=0, counts=2e7), 1000 * stats.gamma.ppf([0.05, 0.95], 8.5), 0.1)


def test_failures_in_the_last_interval_alone_do_not_doom_the_rest():
    """With the shape 4.55, all eight fall there one time in four, and 1,850 more follow."""
    with pytest.warns(fitting.FitWarning, match="do not fix"):
        assert 10 < limits(quietly([2, 3], "weibull", upper=[3, np.inf], weights=[8, 19992]), 7, side="lower")[0] < 1850


@pytest.mark.parametrize("horizon", [1, 300, 1e5, 3e6])
def test_repairs_are_poisson(horizon):
    known = moee.repairable.fit([1, 2, 3], fixed={"shape": 2, "scale": 100})
    assert_allclose(limits(known, horizon, ages=0), stats.poisson.ppf([0.025, 0.975], (horizon / 100) ** 2), atol=1)


def test_a_forecast_prints_how_many_units_it_is_for():
    assert "for 58 units" in repr(FIT.forecast(1, reps=99)) and "for 1 unit " in repr(KNOWN.forecast(1, ages=0).round())


@pytest.mark.parametrize("units", [100, 10**6])
@pytest.mark.parametrize(("failures", "error"), [(5, 0.05), (30, 0.03)])  # three Monte Carlo errors
def test_a_test_that_ends_at_a_failure(units, failures, error):
    """The rate times the total time is then a gamma, exactly."""
    x, weights = np.r_[1 : failures + 1, failures], np.r_[[1] * failures, units]
    fit = fitting.fit(x, "exp", event=weights == 1, weights=weights)
    right = 1e12 * stats.expon.cdf(stats.gamma.ppf([0.05, 0.95], failures) / (x @ weights))
    about(limits(fit, 1, 0.9, ages=0, counts=1e12, reps=9999), right, error)


@pytest.mark.parametrize("units", [5, 10, 29, 60])
@pytest.mark.parametrize("z", [-2, 0.5, 1.5])
def test_a_few_lives_that_all_failed(units, z):
    """For a vast fleet the limits are those on the share that fails, which the noncentral t gives exactly."""
    logs = np.random.default_rng(units).normal(size=units)
    fit, horizon = fitting.fit(np.exp(logs), "lnorm"), np.exp(logs.mean() + z * logs.std(ddof=1))
    shares = limits(fit, horizon, 0.9, ages=0, counts=1e12, reps=7999) / 1e12
    below = stats.nct.sf(z * np.sqrt(units), units - 1, stats.norm.ppf(shares) * np.sqrt(units))
    assert 0.02 < below[0] < 0.07 and 0.02 < 1 - below[1] < 0.07


def test_many_horizons_have_the_limits_of_each_alone():
    fit, horizons = fitting.fit(LAW.rvs(6, random_state=3), "weibull"), np.linspace(0, 200, 14)
    table = fit.forecast(horizons, ages=0, counts=1000)[["lower", "upper"]]
    assert (table.diff().iloc[1:] >= 0).all(axis=None)
    for horizon in horizons[[2, 5, 10]]:
        assert_allclose(table.loc[horizon], limits(fit, horizon, ages=0, counts=1000), rtol=0.02, atol=2)


def test_a_few_classes_show_how_the_root_varies_for_all(monkeypatch):
    fleet = {"ages": np.geomspace(1, 30_000, 40), "counts": np.geomspace(1e6, 1e4, 40).round()}
    quick = limits(FIT, 1000, **fleet)
    monkeypatch.setattr(predictive, "_FEW_CLASSES", 40)
    assert_allclose(quick, limits(FIT, 1000, **fleet), rtol=0.02)


def test_a_spike_in_a_few_new_samples_does_not_swamp_the_rest():
    """On a grid, the fits within 10 of the greatest log-likelihood expect at most 10 failures."""
    fit = fitting.fit([12, 17, 73, 111, 174, 186], moee.cure("weibull"), event=[1] * 5 + [0], weights=[1] * 5 + [55])
    assert 3 <= limits(fit, 47)[1] <= 10


def test_a_bathtub_keeps_to_its_refits():
    """Its profile cannot rule out a wall of wear just beyond the oldest age."""
    seats = datasets.load("valve_seats")
    with warnings.catch_warnings(action="ignore", category=fitting.FitWarning):
        log = {"id": "engine", "event": "replaced", "data": seats[seats["engine"].isin(seats["engine"].unique()[:15])]}
        assert limits(moee.repairable.fit("days", moee.series("weibull", "weibull"), **log), 10, reps=199)[1] < 5


def test_spares_of_many_ages_keep_to_the_refits(monkeypatch):
    monkeypatch.delattr(predictive.Simulation, "roots_at_estimate")
    table = FIT.forecast(8000, replace=True, reps=99)
    assert table["lower"].item() < table["estimate"].item() < table["upper"].item()


def test_a_hazard_that_all_but_overflows():
    fit = fitting.fit([290, 403, 415, 468, 493, 583, 589], "gompertz", event=[1] * 6 + [0], weights=[1] * 6 + [54])
    assert limits(fit, 7e4).tolist() == [54, 54]


def test_survivors_below_zero_are_in_service():
    fit = fitting.fit([-50, -40, -35, -30, -28, -25], "norm", event=[1] * 5 + [0], weights=[1] * 5 + [50])
    law = stats.norm(*fit.params)
    assert_allclose(fit.forecast(10)["estimate"], 50 * (1 - law.sf(-15) / law.sf(-25)))


def test_too_many_units_for_a_profile():
    fit = fitting.fit([1, 9, 10], "exp", event=[1, 1, 0], weights=[5, 5, 1e12])
    assert_allclose(limits(fit, 100, 0.9, reps=9999), stats.nbinom.ppf([0.05, 0.95], 10.5, 1 / 11), atol=5)


def test_the_profile_keeps_units_that_are_sure_to_fail_apart():
    life = 100 * np.random.default_rng(0).weibull(8, 11_000)
    data = {"t": np.r_[life, 90, [70] * 29], "failed": np.arange(11_030) <= 11_000, "lot": np.arange(11_030) >= 11_000}
    model = fitting.regress("Surv(t, failed) ~ lot", "weibull", data=data)
    table = model.forecast(30, newdata={"lot": False}, ages=[0, 130], counts=1000)
    assert table.attrs["method"] == "profile" and table.iloc[0, 1:].tolist() == [1000, 1001]
