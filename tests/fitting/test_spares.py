"""Forecasts for a warranty, for sockets whose units are replaced, and by failure mode."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import moee
from moee import datasets, empirical, fitting, planning, reliability, repairable


def known(family, *params):
    return fitting.system(moee.distribution(family, *params))


def estimate(result, *given, **options):
    return result.forecast(*given, **options)["estimate"].to_numpy()


@cache
def fans():
    return fitting.fit("hours", "weibull", event="failed", data=datasets.load("fans"))


def test_a_warranty_counts_each_unit_to_its_end():
    ages, law = np.array([-400, 0, 500, 950, 1200]), stats.weibull_min(2, scale=1000)
    chances = (1 - law.sf(np.minimum(ages + 600, 1000)) / law.sf(ages)).clip(0)
    assert_allclose(estimate(known("weibull", 2, 1000), 600, ages=ages, counts=10, until_age=1000), 10 * chances.sum())
    for_ever = known("weibull", 2, 1000).forecast(np.inf, ages=0, counts=50, until_age=500)
    assert_allclose(for_ever.iloc[0], [50 * law.cdf(500), *stats.binom.ppf([0.025, 0.975], 50, law.cdf(500))])


@pytest.mark.parametrize("make", [lambda fit: fit, fitting.system, lambda fit: fitting.bootstrap(fit, 99, rng=1)])
def test_the_end_of_a_warranty_is_a_horizon_for_new_units(make):
    result, new = make(fans()), {"ages": 0, "counts": 100}
    assert_allclose(result.forecast(9000, until_age=3000, **new), result.forecast(3000, **new))


def test_a_warranty_on_repairs_may_have_an_endless_horizon():
    process = repairable.fit([4, 15, 49, 110, 190], fixed={"shape": 0.5, "scale": 10})
    assert_allclose(estimate(process, np.inf, until_age=1000), 10 - 19**0.5)


def gamma_renewals(shape, horizon):
    """P(N ≥ k) for k from 1: a sum of gamma lives is gamma."""
    return stats.gamma.cdf(horizon, shape * np.arange(1, 3000))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(np.log(0.2), np.log(70)), st.floats(-2, 2))
def test_spares_are_good_to_a_fifth_of_a_percent(log_shape, log_means):
    shape = np.exp(log_shape)  # these lives scatter as Weibulls of shapes from 0.5 to 10 do
    found = estimate(known("gamma", shape, 1), horizon := shape * 10**log_means, ages=0, replace=True)
    assert_allclose(found, gamma_renewals(shape, horizon).sum(), rtol=2e-3)


@pytest.mark.parametrize("shape", [0.5, 3, 70])
@pytest.mark.parametrize(("age", "horizon"), [(0.01, 0.05), (0.9, 0.3), (5, 2.5), (0.5, 60)])
def test_spares_for_a_unit_of_any_age(shape, age, horizon):
    law, age, horizon = stats.gamma(shape), age * shape, horizon * shape

    def failing_at(t):
        return np.exp(law.logpdf(age + t) - law.logsf(age)) * (1 + gamma_renewals(shape, horizon - t).sum())

    want = integrate.quad(failing_at, 0, horizon, points=horizon * np.geomspace(1e-4, 0.5, 6), epsabs=0, epsrel=1e-5)[0]
    assert_allclose(estimate(known("gamma", shape, 1), horizon, ages=age, replace=True), want, rtol=2e-3)


@pytest.mark.parametrize(
    ("shape", "means", "sockets"), [(0.2, 3, 1), (0.2, 3, 20), (1, 3, 10), (4, 3, 50), (70, 3, 100)]
)
def test_limits_for_spares_are_those_of_the_exact_law(shape, means, sockets):
    one = -np.diff(np.r_[1, gamma_renewals(shape, shape * means)[:200]])
    cdf = np.polynomial.polynomial.polypow(one, sockets, maxpower=sockets).cumsum()
    table = known("gamma", shape, 1).forecast(shape * means, ages=0, counts=sockets, replace=True)
    assert_allclose(table[["lower", "upper"]].iloc[0], np.searchsorted(cdf, [0.025, 0.975]), atol=1)


def test_spares_with_late_starts_a_warranty_and_covariates():
    steady = known("exp", 0.01)
    assert_allclose(estimate(steady, 500, ages=[-450, 300, 700], replace=True, until_age=600), 3.5, rtol=1e-3)
    model = fitting.regress("Surv(hours, failed) ~ celsius", "exp", data=datasets.load("motorettes"))
    rates = [model.at(celsius=each).params["rate"] for each in (170, 200)]
    table = model.forecast(5000, newdata={"celsius": [170, 200]}, ages=[0, 90], replace=True, reps=99)
    assert_allclose(table["estimate"], 5000 * sum(rates), rtol=1e-3)
    assert table["lower"].item() < table["estimate"].item() < table["upper"].item()


@pytest.mark.parametrize("horizon", [2e4, 5e4, 9e4])
def test_spares_where_lives_start_at_a_threshold_with_a_pole(horizon):
    k = np.arange(1, 1000)
    want = stats.gamma.cdf(horizon - 300 * k, 0.4 * k, scale=1500).sum()
    assert_allclose(
        estimate(fitting.system(stats.gamma(0.4, 300, 1500)), horizon, ages=0, replace=True), want, rtol=1e-3
    )


def test_lives_below_zero_are_noted():
    assert "2.3% of new units" in known("norm", 2, 1).forecast(1, ages=0).attrs["note"]
    assert "note" not in known("norm", 2, 1).forecast(1, ages=1).attrs


@cache
def melanoma():
    data = datasets.load("melanoma")
    return data, fitting.modes("days", "weibull", cause="outcome", event=data.outcome != "alive", data=data)


def test_modes_forecast_the_true_survivors():
    data, system = melanoma()
    laws = {}
    for name in ("melanoma", "other"):
        shape, _, scale = stats.weibull_min.fit(
            stats.CensoredData.right_censored(data.days, data.outcome != name), floc=0
        )
        laws[name] = stats.weibull_min(shape, scale=scale)
    ages, (own, other) = data.days[data.outcome == "alive"].to_numpy(), laws.values()
    chances = integrate.quad_vec(lambda t: own.pdf(ages + t) * other.sf(ages + t), 0, 2000)[0] / (
        own.sf(ages) * other.sf(ages)
    )
    each = [system.forecast(2000, cause=name, reps=99) for name in (*laws, None)]
    assert_allclose(each[0]["estimate"], chances.sum(), rtol=1e-3)
    assert_allclose(each[0]["estimate"] + each[1]["estimate"], each[2]["estimate"])
    assert each[0].attrs["units"] == len(ages)
    assert_allclose(pickle.loads(pickle.dumps(system)).forecast(2000, cause="melanoma", reps=99), each[0], rtol=1e-6)
    assert_allclose(estimate(fitting.bootstrap(system, 50, rng=1), 2000, cause="melanoma"), each[0]["estimate"])


def test_a_cause_in_the_long_run():
    system = fitting.system(
        moee.series({"a": moee.distribution("weibull", 0.5, 9), "b": moee.distribution("weibull", 4, 1)})
    )
    want = integrate.quad(lambda t: stats.weibull_min.pdf(t, 4) * stats.weibull_min.sf(t, 0.5, scale=9), 0, 9)[0]
    assert_allclose(estimate(system, [1e3, np.inf], cause="b", ages=0), want, rtol=5e-4)


def test_parts_keep_their_names():
    _, system = melanoma()
    names = ["melanoma", "other"]
    assert list(system.parts) == list(system.confint().index.unique("part")) == names
    assert list(reliability.failure_shares(1000, system)) == names
    assert repr(system).startswith("system: series(melanoma, other)\n  melanoma, weibull(")
    posterior = fitting.fit_bayes(system, priors={"other": {"shape": (0.99, 1.01)}}, draws=400, rng=1)
    assert_allclose(posterior.estimate()["other", "shape"], 1, atol=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fans().forecast(10, until_age=0), "until_age must be positive"),
        (lambda: fans().forecast(10, until_age=[1, 2]), "until_age must be one number"),
        (lambda: fans().forecast(np.inf, replace=True), "goes on failing"),
        (lambda: fans().forecast(1e12, replace=True), "at most 20,000 times the spread"),
        (lambda: melanoma()[1].parts["other"].forecast(10), "one failure mode"),
        (lambda: melanoma()[1].forecast(10, cause="wear"), "The causes are: 'melanoma', 'other'"),
        (lambda: melanoma()[1].forecast(10, cause="other", replace=True), "cannot be used with cause"),
        (lambda: fitting.system(fans()).forecast(10, ages=0, cause=1), "needs parts in series"),
        (lambda: fitting.modes([1, 2, 3], dict.fromkeys("abc", "exp"), cause=list("aba")), "'c' has no failures"),
        (lambda: fitting.modes([1, 2, 3], {"a": "exp"}, cause=list("aba")), "no entry for the cause 'b'"),
        (lambda: fitting.modes([1, 2, 3], "weibull", cause=list("aab")), "'b' has 1 failure"),
        (lambda: fitting.modes([1, 2, 3], "exp", cause=list("a b")), "blank at position 1"),
        (lambda: fitting.modes([1, 2, 3], "exp", cause=list("aaa")), "every failure has the cause 'a'"),
        (lambda: fitting.modes([1, 2], "exp", upper=[2, 3], cause=list("ab")), "exact failure times"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


CHART, SHIPPED = [[2, 5, 7], [None, 3, 5], ["-", " ", 2]], [100, 120, 110]
MONTHS = pd.period_range("2024-11", periods=3, freq="M")


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ([1, 2, 3], ["1", "2", "3"]),
        (MONTHS, MONTHS),
        (["Nov-24", "Dec-24", "Jan-25"],) * 2,
        (["2024Q3", "2024Q4", "2025Q1"],) * 2,
        (MONTHS.to_timestamp(), MONTHS.to_timestamp(how="end")),
        (MONTHS.astype(str), ["Nov 2024", "Dec 2024", "Jan 2025"]),
        (pd.date_range("2024-01-01", periods=3, freq="7D"),) * 2,
    ],
)
def test_a_nevada_chart_as_people_keep_it(rows, columns):
    chart, shipped = pd.DataFrame(CHART, rows, columns), pd.Series(SHIPPED, rows)
    want = [[0, 1, 7], [1, 2, 10], [2, 3, 7], [1, np.inf, 108], [2, np.inf, 112], [3, np.inf, 86]]
    assert empirical.from_nevada(chart, SHIPPED).to_numpy().tolist() == want
    assert empirical.from_nevada(chart.iloc[::-1, ::-1], shipped).to_numpy().tolist() == want
    assert empirical.from_nevada(chart, shipped, exact=True)["age"].tolist() == [1, 2, 3] * 2


@pytest.mark.parametrize(
    ("cells", "columns", "message"),
    [
        ([[2, 9], [0, 1]], [1, 2], "9 in the row 1 and the column 2, which makes more than the 10"),
        ([[2, 1], [3, 1]], [1, 2], "3 in the row 2 and the column 1, before that shipment"),
        ([[2, "x"], [0, 1]], [1, 2], "'x' in the row 1 and the column 2"),
        ([[2, 1], [0, 1]], [1, "Total"], "'Total' is no whole number"),
        ([[2, 1], [0, 1]], [1, 3], "not consecutive"),
        ([[2, 1], [0, 1]], [90, 91], "left 89 periods before"),
        ([[2, 1], [0, 1]], [1, 1], "appears twice"),
        ([[2, 1], [0, 1]], MONTHS[:2], "mix numbers with dates"),
    ],
)
def test_a_wrong_chart_is_refused_by_its_cell(cells, columns, message):
    with pytest.raises(ValueError, match=message):
        empirical.from_nevada(pd.DataFrame(cells, [1, 2], columns), [10, 10])


def test_replacement_needs_data_that_show_wear():
    with pytest.warns(fitting.FitWarning, match="do not show that the hazard rises"):
        planning.replacement_age(1, 1000, fans())
    by_ranks = fitting.fit("hours", "weibull", event="failed", data=datasets.load("fans"), method="rrx")
    with pytest.warns(fitting.FitWarning, match="do not show that the hazard rises"):
        planning.replacement_age(1, 100, by_ranks)
    glass = fitting.fit(datasets.load("glass"), "weibull")
    mean = stats.weibull_min.mean(glass.params["shape"], scale=glass.params["scale"])
    assert_allclose(planning.replacement_age(1, 5, glass).attrs["run_to_failure"], 5 / mean)
    assert planning.replacement_age(1, 5, fitting.fit([3, 9], "weibull", fixed={"shape": 3}))["age"] < np.inf


def test_a_regressions_law_needs_data_that_show_wear_too():
    lives = pd.DataFrame({"hours": 100 * np.random.default_rng(5).weibull(1.15, 15), "lot": np.arange(15) % 2})
    with pytest.warns(fitting.FitWarning, match="do not show that the hazard rises"):
        planning.replacement_age(1, 20, fitting.regress("hours ~ lot", "weibull", data=lives).at(lot=1))


def test_a_chart_with_room_for_the_months_to_come():
    with pytest.warns(UserWarning, match="last column of returns, 3, is blank"):
        empirical.from_nevada(pd.DataFrame([[2, 5, None], [None, 3, None]], [1, 2], [1, 2, 3]), [100, 200])
