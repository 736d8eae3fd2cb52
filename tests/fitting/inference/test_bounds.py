"""Profile and calibrated limits for predictions and parameters."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import moee
from moee import datasets, fitting
from moee.fitting import FitWarning
from moee.fitting._inference import calibration
from moee.fitting._inference.calibration import Simulation
from moee.fitting._inference.profile import Profile
from moee.fitting._inference.quantities import Prediction
from moee.fitting._inference.sampling import compacted
from moee.fitting._inference.workers import Seeds
from moee.fitting._model.observation import observation_of
from moee.fitting._results.result import solution_of

FIVE = np.array([2500.0, 3600, 4000, 4800, 5500])
WEIBULL = fitting.fit(FIVE, "weibull")
FANS, MOTORS = datasets.load("fans"), datasets.load("motorettes")
SCIPY = {"weibull": stats.weibull_min, "lnorm": stats.lognorm, "gamma": stats.gamma, "llogis": stats.fisk}


def limits_by_scipy(law, x, failed, scale_for, estimate, level):
    """`scale_for(value, shape)` is the scale at which the quantity has that value."""

    def profile(value):
        def minus_loglik(log_shape):
            shape = np.exp(log_shape)
            scale = scale_for(value, shape)
            return -law.logpdf(x[failed], shape, scale=scale).sum() - law.logsf(x[~failed], shape, scale=scale).sum()

        return optimize.minimize_scalar(minus_loglik, bounds=(-1.2, 1.7), options={"xatol": 1e-7}).fun

    allowed = profile(estimate) + stats.chi2.ppf(level, 1) / 2
    ends = estimate / 4, estimate * 4
    return [optimize.brentq(lambda value: profile(value) - allowed, estimate, end, rtol=1e-7) for end in ends]


@pytest.mark.parametrize("name", SCIPY)
def test_profile_limits_of_a_quantile_are_scipys(name):
    law, x, failed = SCIPY[name], FANS.hours.to_numpy(float), FANS.failed.to_numpy(bool)
    row = fitting.fit(x, name, event=failed).predict(0.1, "quantile", method="profile").iloc[0]
    want = limits_by_scipy(law, x, failed, lambda life, shape: life / law.ppf(0.1, shape), row["estimate"], 0.95)
    assert_allclose(row[["lower", "upper"]], want, rtol=1e-4)


@pytest.mark.parametrize(
    ("question", "scale_for"),
    [
        ({"what": "mean"}, lambda mean, k: mean / special.gamma(1 + 1 / k)),
        ({"what": "hazard", "at": 50}, lambda h, k: (k * 50 ** (k - 1) / h) ** (1 / k)),
        ({"what": "cumulative_hazard", "at": 30, "age": 40}, lambda h, k: ((70**k - 40**k) / h) ** (1 / k)),
        ({"what": "quantile", "at": 0.1, "age": 40}, lambda t, k: (((40 + t) ** k - 40**k) / -np.log(0.9)) ** (1 / k)),
    ],
)
def test_profile_limits_of_other_quantities_are_scipys(question, scale_for):
    x = datasets.load("bearings").to_numpy().ravel()
    row = fitting.fit(x, "weibull").predict(**question, level=0.9, method="profile").iloc[0]
    want = limits_by_scipy(stats.weibull_min, x, x > 0, scale_for, row["estimate"], 0.9)
    assert_allclose(row[["lower", "upper"]], want, rtol=1e-4)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.sampled_from(["weibull", "moee", "molbm", "gumbel"]), st.floats(0.01, 0.9), st.sampled_from([0, 30]))
def test_limits_of_survival_and_of_quantiles_are_each_others_inverse(name, share, age):
    fit = fitting.fit(datasets.load("bearings"), name)
    lives = fit.predict(share, "quantile", method="profile", age=age)[["lower", "upper"]].iloc[0]
    table = fit.predict(lives, "survival", method="profile", age=age)
    assert_allclose([table["lower"].iloc[0], table["upper"].iloc[1]], 1 - share, rtol=1e-4)


def test_a_calibrated_bound_is_the_exact_pivots():
    # Log lives are a location and scale family, so the error in log B10, times the estimated shape, is a pivot.
    logs = np.log(np.random.default_rng(1).exponential(size=(100_000, 5)))
    shape = np.ones((len(logs), 1))
    for _ in range(60):
        weights = special.softmax(shape * logs, axis=1)
        shape = (shape + 1 / ((weights * logs).sum(axis=1) - logs.mean(axis=1))[:, None]) / 2
    log_scale = (special.logsumexp(shape * logs, axis=1) - np.log(5)) / shape[:, 0]
    w = np.log(-np.log(0.9))
    pivot = np.quantile((log_scale + w / shape[:, 0] - w) * shape[:, 0], 0.95)

    b10 = partial(WEIBULL.predict, 0.1, "quantile", side="lower")
    table = b10(reps=9999)
    assert_allclose(table["lower"], table["estimate"] * np.exp(-pivot / WEIBULL.params["shape"]), rtol=0.06)
    assert table.attrs == {"level": 0.95, "side": "lower", "method": "calibrated"} and table["upper"].item() == np.inf
    assert [round(b10(method=method)["lower"].item()) for method in ("wald", "profile")] == [1887, 1534]


def test_a_test_stopped_at_a_failure_gets_the_chi_square_bounds():
    x, failed = np.r_[3.0, 11, 20, 42, [42] * 16], np.arange(20) < 4
    table = fitting.fit(x, "exp", event=failed).confint(0.9, "calibrated", reps=9999)
    assert_allclose(table.iloc[0], stats.chi2.ppf([0.05, 0.95], 8) / (2 * x.sum()), rtol=0.04)


def test_a_lognormal_regression_gets_students_bounds():
    data = MOTORS[MOTORS.failed == 1].iloc[::3]
    line = stats.linregress(data.celsius, np.log(data.hours))
    model = fitting.regress("hours ~ celsius", "lnorm", data=data)
    bound = model.predict(0.5, "quantile", newdata={"celsius": 0}, side="lower")["lower"].item()
    assert_allclose(
        (line.intercept - np.log(bound)) / line.intercept_stderr, stats.t.ppf(0.95, len(data) - 2), rtol=0.08
    )


def test_the_bound_is_where_the_simulated_test_begins_to_reject():
    """The coverage benchmark relies on this."""
    life = np.random.default_rng(4).weibull(2, 25)
    fit = fitting.fit(np.minimum(life, 0.5), "weibull", event=life < 0.5)
    bound = fit.predict(0.1, "quantile", side="lower")["lower"].item()
    simulation = Simulation(partial(solution_of, fit), 1999, Seeds(0))
    with np.errstate(all="ignore"):
        profile = Profile(solution_of(fit), Prediction("quantile", np.asarray(0.1), 0.0, 1.0))
        for factor in (0.5, 0.95, 1.05, 1.3):
            root, _ = profile.at(place := np.log(bound * factor))
            assert simulation.test(profile, place, root, 1, 0.05).rejects == (factor < 1)


def test_the_same_call_gives_the_same_numbers_whatever_the_workers():
    call = partial(WEIBULL.predict, 3000, side="lower")
    with ThreadPoolExecutor(2) as pool:
        assert call().equals(call()) and call().equals(call(workers=pool)) and not call().equals(call(rng=1))


@pytest.mark.parametrize("method", ["wald", "profile", "calibrated"])
@pytest.mark.parametrize(("what", "at", "ends"), [("survival", 3000, (0, 1)), ("mean", None, (0, np.inf))])
def test_one_side_takes_the_whole_risk(method, what, at, ends):
    call = partial(WEIBULL.predict, at, what, method=method, **({"reps": 199} if method == "calibrated" else {}))
    both, lower, upper = call(level=0.8), call(level=0.9, side="lower"), call(level=0.9, side="upper")
    assert_allclose([lower["lower"], upper["upper"]], [both["lower"], both["upper"]], rtol=1e-4)
    assert (upper["lower"].item(), lower["upper"].item()) == ends


def test_bounds_do_not_depend_on_the_unit():
    small, large = (
        fitting.fit(FIVE * unit, "gamma").predict(0.1, "quantile", side="lower", reps=199) / unit
        for unit in (1e-9, 1e6)
    )
    assert_allclose(small, large, rtol=1e-3)


def test_few_failures_are_pointed_out_and_many_need_no_calibration():
    assert "only 5 failures" in WEIBULL.predict(3000).attrs["note"] and "method='calibrated'" in repr(WEIBULL)
    many = fitting.fit(moee.rweibull(400, 2, 1, rng=1), "weibull")
    assert "note" not in many.predict(1).attrs and "95% two-sided, by log-wald" in repr(many)
    assert many.predict(1, side="lower").attrs["method"] == "profile"


def test_a_scheme_that_cannot_be_drawn_is_said_so():
    fit = fitting.fit([1, 2.5, 3, 6, 9], "weibull", upper=[4, 3.0, 11, 7, 20])
    with pytest.warns(FitWarning, match="could not be calibrated"):
        assert fit.predict(3, side="lower").attrs["method"] == "profile"
    with pytest.raises(ValueError, match="irregular times"):
        fit.predict(3, method="calibrated")


def test_a_boundary_fit_has_bounds():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        fit = fitting.fit(FANS.hours, "moee", event=FANS.failed)
    profile, calibrated = (
        fit.predict(0.1, "quantile", side="lower", **how)["lower"].item()
        for how in ({"method": "profile"}, {"reps": 399})
    )
    assert fit.status == "boundary" and 0.85 < calibrated / profile < 1.15


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"side": "left"}, "side"),
        ({"method": "exact"}, "method"),
        ({"age": -1}, "age"),
        ({"side": "lower", "level": 0.9999}, "reps of at least 9,999"),
        ({"what": "mean"}, "leave at out"),
    ],
)
def test_bad_requests(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        WEIBULL.predict(3000, **arguments)


def test_resamples_stop_at_a_failure_if_the_data_did_and_counting_survivors_changes_nothing():
    solution = solution_of(fitting.fit(np.r_[3.0, 11, 20, [20] * 27], "weibull", event=np.arange(30) < 3))
    with np.errstate(all="ignore"):
        rows = observation_of(solution.rows).drawn(solution.model, solution.params, 50, np.random.default_rng(1))
    counted = compacted(rows)
    assert ((rows.upper < np.inf).sum(axis=1) == 3).all() and counted.lower.shape[1] == 4
    assert_allclose((counted.lower**2 * counted.weight).sum(axis=1), (rows.lower**2).sum(axis=1))


def test_a_bootstrap_predicts_by_the_percentiles_of_its_refits():
    result = fitting.bootstrap(WEIBULL, 200, "parametric", rng=1)
    lives = np.sort(stats.weibull_min.ppf(0.1, result.estimates["shape"], scale=result.estimates["scale"]))
    assert (
        lives[9] * (1 - 1e-12)
        <= result.predict(0.1, "quantile", side="lower")["lower"].item()
        <= lives[10] * (1 + 1e-12)
    )


def test_a_limit_stops_where_the_quantity_cannot_go_further():
    fit = fitting.fit(FIVE, "weibull", fixed={"scale": 4000})
    least = 4000 * optimize.minimize_scalar(special.gamma, bounds=(1, 2)).fun
    assert least * 0.998 < fit.predict(what="mean", method="profile")["lower"].item() <= least
    for how in ({"method": "profile"}, {"method": "calibrated", "reps": 99}):
        assert_allclose(fit.predict(4000, **how).iloc[0], np.exp(-1), rtol=1e-12)


def test_an_estimate_at_the_end_of_its_range_has_limits():
    threshold = fitting.fit(datasets.load("bearings"), "weibull3")
    row = threshold.predict(10, side="lower", method="profile").iloc[0]
    assert row["estimate"] == 1 and round(row["lower"], 3) == 0.970  # by SciPy's optimiser
    assert_allclose(threshold.predict(1 - row["lower"], "quantile", side="lower", method="profile")["lower"], 10, 1e-4)

    unsure = fitting.fit([1, 2, 4, 9, 20, 70, 30], "weibull")  # its shape may be either side of 1
    assert unsure.predict(0, "hazard", method="profile").iloc[0].tolist() == [np.inf, 0, np.inf]
    assert WEIBULL.predict(0, "hazard", method="profile").iloc[0].tolist() == [0, 0, 0]


@pytest.mark.parametrize(("reps", "allowed"), [(99, 4), (110, 4), (118, 4), (119, 5)])
def test_a_simulated_test_rounds_to_the_safe_side(reps, allowed):
    """With k resamples as extreme as the data, the p-value is (k + 1)/(reps + 1)."""
    roots = np.arange(reps, 0.0, -1)
    assert calibration.Test(roots, roots[allowed] + 0.5, 0.05).rejects
    assert not (test := calibration.Test(roots, roots[allowed] - 0.5, 0.05)).rejects
    assert test.critical == roots[allowed]


def test_a_jump_in_the_law_of_the_root_ends_the_search_on_its_safe_side():
    fit, aims = fitting.fit(FIVE, "weibull"), []
    normal = stats.norm.ppf(np.arange(1, 2000) / 2000)

    class Jumping(Simulation):
        def test(self, profile, place, root, side, risk, last=None):
            aims.append(root)
            return calibration.Test(normal + (1.5 if root < 2.3 else -0.2), root, risk)

    with np.errstate(all="ignore"):
        profile = Profile(solution_of(fit), Prediction("quantile", np.asarray(0.1), 0.0, 1.0))
        root, _ = profile.at(Jumping(partial(solution_of, fit), 1999, Seeds(0)).limit(profile, 1, 0.05).link_value)
    assert 2.3 <= root < 2.7 and len(aims) <= 5
