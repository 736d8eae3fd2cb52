"""Systems of Fits, and the predictions that engineers ask of them."""

import pickle

import numpy as np
import pytest
from common import BEARINGS, quietly
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import moee
from moee import datasets, fitting, generators, reliability
from moee.fitting._results.result import solution_of

X, Y = np.array([3.0, 8, 11, 20, 42]), np.array([15.0, 40, 44, 90])
A, B = fitting.fit(X, "exp"), fitting.fit(Y, "exp")
WEAR, CUT = fitting.fit(BEARINGS, "weibull"), stats.chi2.ppf(0.95, 1) / 2
SURVIVAL = {
    "series": (moee.series(A, B), lambda a, b: a * b),
    "parallel": (moee.parallel(A, B), lambda a, b: a + b - a * b),
    "one used twice": (moee.k_out_of_n(2, A, B, A), lambda a, b: a * a + 2 * a * b * (1 - a)),
    "nested": (moee.series(fitting.system(moee.parallel(B, B)), A), lambda a, b: a * b * (2 - b)),
}


def drop(function, value):
    """Of the two exponentials' likelihood, with a function of their rates held; it must fall as the second rises."""

    def least(log_a):
        def miss(log_b):
            return function(np.exp(log_a), np.exp(log_b)) - value

        if miss(-25) * miss(3) > 0:
            return 1e6
        log_b = optimize.brentq(miss, -25, 3, xtol=1e-13)
        return A.loglik + B.loglik - (5 * log_a - np.exp(log_a) * X.sum() + 4 * log_b - np.exp(log_b) * Y.sum())

    start = min(np.linspace(-6, 0, 121), key=least)
    return optimize.minimize_scalar(least, bounds=(start - 0.05, start + 0.05), options={"xatol": 1e-9}).fun


@pytest.mark.parametrize("name", SURVIVAL)
def test_limits_are_those_of_the_joint_likelihood(name):
    law, structure = SURVIVAL[name]
    whole = pickle.loads(pickle.dumps(fitting.system(law)))

    def survival(a, b):
        return structure(np.exp(-10 * a), np.exp(-10 * b))

    rates = np.array([1 / X.mean(), 1 / Y.mean()])
    estimate, *limits = whole.predict(10, method="profile").iloc[0]
    assert estimate == pytest.approx(survival(*rates)) and whole.loglik == pytest.approx(A.loglik + B.loglik)
    assert_allclose([drop(survival, limit) for limit in limits], CUT, atol=1e-4)

    def link_value(logs):
        return np.log(-np.log(survival(*np.exp(logs))))

    error = np.linalg.norm(optimize.approx_fprime(np.log(rates), link_value) / np.sqrt([5, 4]))
    wald = whole.predict(10)
    assert_allclose(wald.iloc[0, 1:], estimate ** np.exp(error * stats.norm.ppf([0.975, 0.025])), rtol=1e-4)
    assert "failures in the exp fit" in wald.attrs["note"]


def test_a_fit_used_twice_has_the_exact_calibrated_bound():
    bound = fitting.system(moee.series(A, A)).predict(what="mean", side="lower")["lower"].item()
    assert bound == pytest.approx(X.sum() / stats.gamma.ppf(0.95, 5) / 2, rel=0.03)


def test_a_part_that_is_all_but_certain_leaves_the_other_its_calibrated_bound():
    sure = fitting.fit(1e6 * Y, "exp")
    found = fitting.system(moee.series(sure, A)).predict(what="mean", side="upper", workers=2)["upper"].item()
    assert found == pytest.approx(X.sum() / stats.gamma.ppf(0.05, 5), rel=0.06)


@pytest.mark.parametrize(
    "law",
    [
        WEAR,
        moee.distribution(moee.mixture(WEAR, "exp"), 0.1, 0.3),
        moee.distribution(moee.generalized_marshall_olkin(WEAR, A), 0.3),
        moee.distribution(moee.marshall_olkin(A), 3),
        moee.distribution(moee.cure(WEAR), 0.2),
        moee.distribution(generators.kumaraswamy(WEAR), 2, 3),
        moee.distribution(generators.apply(stats.beta(2, 3), WEAR)),
        moee.distribution(moee.series("weibull", WEAR, stats.expon(scale=90)), 2, 300),
        moee.order_statistic(2, 100, moee.residual_life(10, WEAR)),
    ],
    ids=lambda law: getattr(law, "family", law).name,
)
def test_any_maker_keeps_its_fits(law):
    whole = fitting.system(law)
    estimate, lower, upper = whole.predict(20, "cdf").iloc[0]
    assert estimate == pytest.approx(1 - reliability.survival(20, law), rel=1e-9) and lower < estimate < upper
    assert whole.distribution.cdf(20) == pytest.approx(estimate)


def test_one_fit_is_itself_and_known_parts_give_no_limits():
    cured = quietly(datasets.load("glass"), moee.cure("weibull"))  # whose share is 0
    for fit, method in [(WEAR, "calibrated"), (WEAR, "profile"), (cured, "wald")]:
        assert_allclose(*(each.predict([1.2, 1.8], method=method) for each in (fit, fitting.system(fit))), rtol=2e-3)
    known = fitting.system(moee.series(A.distribution, B.distribution)).predict(what="mean")
    assert_allclose(known, [[1 / (5 / 84 + 4 / 189), np.nan, np.nan]])
    assert "nothing in this law was fitted" in str(known) and "95%" not in str(known)


def test_the_joint_derivatives_are_the_parts():
    objective = solution_of(
        fitting.system(moee.series(fitting.fit(Y, "lnorm"), A, WEAR)), kind=fitting.System
    ).objective()
    theta, one = np.full((1, 5), 0.2), np.zeros(1, int)
    steps = stats.ortho_group.rvs(5, random_state=1) * np.geomspace(1e-5, 1e-3, 5)
    want = optimize.approx_fprime(theta[0], lambda at: objective.value(at[None, None], one).item())
    assert_allclose(objective.derivatives(theta, one, steps[None]).gradient[0], want, rtol=1e-4)


def test_refusals():
    with pytest.raises(ValueError, match="method='mle'.*'rrx'"):
        fitting.system(moee.series(A, fitting.fit(Y, "weibull", method="rrx")))
    with pytest.raises(TypeError, match="missing shape2"):
        fitting.system(moee.series(A, "weibull"))
    with pytest.raises(ValueError, match="each time that it is used"):
        fitting.system(moee.series(*[WEAR] * 31))
    with pytest.raises(ValueError, match="nothing in this System was fitted"):
        fitting.bootstrap(fitting.system(A.distribution))


def test_stress_against_strength_rests_on_the_joint_likelihood():
    _, *limits = reliability.stress_strength(A, moee.series(B, B))
    assert_allclose([drop(lambda a, b: a / (a + 2 * b), limit) for limit in limits], CUT, atol=1e-4)


@pytest.mark.parametrize("family", ["weibull", "norm"])
def test_the_cdf_and_the_restricted_mean_at_several_ages(family):
    fit, ages = fitting.fit(BEARINGS, family), [40, 0, 90]
    first, second = fit.params
    law = stats.norm(first, second) if family == "norm" else stats.weibull_min(first, scale=second)
    table = fit.predict([0, 1e-3, 60, 1e4], "restricted_mean", age=ages)
    assert table.index.names == ["age", "time"]
    for (age, t), row in table.iterrows():
        area = integrate.quad(law.sf, age, age + min(t, 500), epsrel=1e-11)[0]
        want = area / law.sf(age) if age else area - integrate.quad(law.cdf, -500, 0)[0]
        assert row["estimate"] == pytest.approx(want, rel=1e-7) and row["lower"] <= row["estimate"] <= row["upper"] <= t
    for method in ("wald", "profile"):
        cdf = fit.predict(30, "cdf", age=ages, side="upper", method=method)
        one_by_one = [fit.predict(30, age=age, side="lower", method=method).iloc[0, [0, 2, 1]] for age in ages]
        assert_allclose(cdf, 1 - np.array(one_by_one), atol=1e-9)
        far, mean = (fit.predict(at, what, method=method) for at, what in ((1e3, "restricted_mean"), (None, "mean")))
        assert_allclose(far, mean, rtol=1e-4 if method == "profile" else 0.01)
    assert WEAR.predict(1e-100, "cdf")["estimate"].item() == pytest.approx(
        (1e-100 / WEAR.params["scale"]) ** WEAR.params["shape"], rel=1e-12, abs=0
    )
    with pytest.raises(ValueError, match="must be finite"):
        fit.predict(np.inf, "restricted_mean")


def test_a_regression_takes_an_age_for_each_row():
    model = fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=datasets.load("motorettes"))
    rows, ages = {"celsius": [150, 170, 190]}, [500, 0, 100]
    for result in (model, fitting.bootstrap(model, 30, rng=1)):
        for what, at in (("quantile", 0.1), ("restricted_mean", 900), ("mean", None)):
            each = [result.predict(at, what, newdata=rows, age=age).iloc[i] for i, age in enumerate(ages)]
            assert_allclose(result.predict(at, what, newdata=rows, age=ages), each, rtol=1e-6)
    with pytest.raises(ValueError, match="one for each of the 3 rows of newdata; got 2"):
        model.predict(1, newdata=rows, age=[1, 2])


def test_a_part_whose_mean_has_no_upper_limit_leaves_none_to_a_parallel_system():
    fans = datasets.load("fans")
    for family, other in (("llogis", A), ("moee", A.distribution)):  # the second is at a boundary, and slow
        heavy = quietly(fans.hours, family, event=fans.failed)
        table = fitting.system(moee.parallel(heavy, other)).predict(what="mean", method="profile", side="upper")
        assert table["upper"].item() == np.inf
    assert "run off" in table.attrs["note"]


def test_the_same_data_twice_are_pointed_out():
    assert "count twice" in repr(fitting.system(moee.series(A, fitting.fit(X, "exp"))))
    assert "note" not in repr(fitting.system(moee.series(A, A, B)))
