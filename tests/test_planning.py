"""Test plans, Weibayes, replacement, and stress against strength."""

import exact
import numpy as np
import pandas as pd
import pytest
from common import NAMES, seed_of
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import moee
from moee import fitting, planning, reliability

RUNNING = {"x": [800, 1200, 1500], "event": 0, "weights": [4, 3, 3]}


def test_published_plans():
    assert planning.sample_size(1, planning.with_life(1, 0.1, "weibull", shape=3), level=0.95) == 2995
    assert_allclose(
        planning.duration(5, planning.with_life(1, 10, "weibull", shape=2), level=0.99),
        np.sqrt(np.log(0.01) / 5 / np.log(0.9)),
    )
    assert_allclose(planning.replacement_age(1, 5, "weibull", 2.5, 1000), [493.05, 0.00346204], rtol=1e-5)
    assert_allclose(
        reliability.stress_strength(stats.norm(20, 6), stats.norm(40, 7)), stats.norm.cdf(20 / np.hypot(6, 7))
    )


def test_no_failures_lead_to_weibayes():
    with pytest.raises(ValueError, match="weibayes"):
        fitting.fit(family="weibull", **RUNNING)
    assert round(planning.weibayes(**RUNNING, fixed={"shape": 2}).params["scale"], 1) == 2433.0
    assert round(planning.weibayes(**RUNNING, family="exp").mean(), 1) == 4907.5


def test_weibayes_counts_failures_and_time_since_entry():
    bound = planning.weibayes([5, 9, 12], "exp", event=[1, 1, 0], entry=[0, 4, 2], level=0.8)
    assert_allclose(bound.params["rate"], stats.chi2.ppf(0.8, 6) / 2 / 20)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-12, 1), st.floats(0.5, 0.999), st.integers(0, 20))
def test_a_plan_is_the_least_that_rejects(log_time, level, failures):
    time, law = np.exp(log_time), moee.distribution("exp", 1)
    n = planning.sample_size(time, law, level=level, failures=failures)
    passes = stats.binom.cdf(failures, [n - 1, n], -np.expm1(-time))
    assert passes[0] > 1 - level >= passes[1] * (1 - 1e-9)
    assert_allclose(
        planning.pass_probability([max(n - 1, 1), n], time, law, failures=failures)[1], passes[1], rtol=1e-7
    )
    shortest = planning.duration(n, law, level=level, failures=failures)
    assert_allclose(stats.binom.cdf(failures, n, -np.expm1(-shortest)), 1 - level, rtol=1e-7)


def test_a_table_of_plans_is_one_call():
    times, failures = pd.Series([0.5, 1, 2], list("abc")), np.arange(3)[:, None]
    table = planning.sample_size(times.to_numpy(), "moee", 2, 1, failures=failures)
    assert table.shape == (3, 3) and table[2, 1] == planning.sample_size(1, "moee", 2, 1, failures=2)
    assert list(planning.sample_size(times, "moee", 2, 1).index) == list("abc")
    assert planning.replacement_age(1, [0.5, 5], "weibull", 2.5, 1000)["age"].round(2).tolist() == [np.inf, 493.05]


@pytest.mark.parametrize("name", NAMES)
def test_every_family_can_be_planned_for(name):
    law = moee.distribution(
        name, *np.abs(exact.some_parameters(moee.family(name), np.random.default_rng(seed_of(name))))
    )
    solved = 0
    for left_out in law.params:
        known = {key: value for key, value in law.params.items() if key != left_out}
        try:
            found = planning.with_life(law.ppf(0.3), 30, name, **known)
        except ValueError as error:
            assert "more than one value" in str(error)
        else:
            assert_allclose(found.cdf(law.ppf(0.3)), 0.3, rtol=1e-9)
            solved += 1
    assert solved

    age, rate = planning.replacement_age(1, 10, law)
    ages = np.r_[law.ppf([0.01, 0.05, 0.2, 0.5, 0.9]), age]
    ages = ages[ages > 0]
    lived = reliability.restricted_mean(ages, law) - reliability.restricted_mean(0, law)
    rates = (1 + 9 * law.cdf(ages)) / lived
    assert rate <= rates.min() * (1 + 1e-8) and np.isclose(rate, rates[-1], rtol=1e-7, atol=0)
    assert_allclose(reliability.stress_strength(law, law), 0.5, rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_does_not_matter(unit):
    assert_allclose(planning.with_life(7 * unit, "mean", "gamma", shape=3).params["rate"], 3 / 7 / unit)
    assert_allclose(planning.with_life(7 * unit, 50, "lnorm", sdlog=0.01).median(), 7 * unit)
    best = planning.replacement_age(1, 5, "weibull", 2.5, 1000 * unit)
    assert_allclose(best, [493.05 * unit, 0.00346204 / unit], rtol=1e-5)


def test_a_hazard_that_rises_and_falls_has_the_best_age_of_all():
    law = stats.lognorm(0.4)
    found = optimize.minimize_scalar(lambda t: (1 + 3 * law.cdf(t)) / integrate.quad(law.sf, 0, t)[0], bounds=(0.1, 2))
    assert_allclose(planning.replacement_age(1, 4, "lnorm", 0, 0.4), [found.x, found.fun], rtol=1e-4)
    assert_allclose(planning.replacement_age(1, 4, "exp", 2), [np.inf, 8], rtol=1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: planning.sample_size(0, "exp", 1), "Test for longer"),
        (lambda: planning.sample_size(1, "exp", 1, level=90), "level"),
        (lambda: planning.duration(2, "exp", 1, failures=2), "however long"),
        (lambda: planning.pass_probability(2.5, 1, "exp", 1), "whole number"),
        (lambda: planning.with_life(1, 10, "weibull"), "both open"),
        (lambda: planning.with_life(2, 10, "weibull", scale=1), "no value of shape"),
        (lambda: planning.with_life(1, "mean", "lomax", shape=0.5), "no value of scale"),
        (lambda: planning.with_life(0.95, "mean", "weibull", scale=1), "more than one value"),
        (lambda: planning.weibayes([1, 2], "exp", upper=[3, 4]), "exact failure times"),
        (lambda: planning.weibayes([100, 200], event=0, fixed={"scale": 150}), "shortens others"),
        (lambda: planning.weibayes([0, 0], "exp", event=0), "no time on test"),
        (lambda: planning.replacement_age(0, 1, "exp", 1), "planned_cost"),
        (lambda: planning.replacement_age(1, 5, "gumbel", -100, 1), "0 or less"),
    ],
)
def test_no_solution_is_an_error_that_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_stress_against_strength_has_the_limits_of_the_fitted_side():
    fit = fitting.fit([3.0, 8, 11, 20, 42], "exp")
    rates = fit.confint(0.9, "profile").iloc[0].to_numpy()[::-1]
    found = reliability.stress_strength(moee.distribution("exp", 2), fit, 0.9)
    assert_allclose(found[["lower", "upper"]], 2 / (2 + rates), rtol=1e-5)


def test_two_fitted_sides_come_near_the_exact_f_interval():
    stress, strength = moee.rexp(20, 5, rng=1), moee.rexp(30, 1, rng=2)
    found = reliability.stress_strength(fitting.fit(stress, "exp"), fitting.fit(strength, "exp"))
    odds = found[["lower", "upper"]] / (1 - found[["lower", "upper"]])
    assert_allclose(odds, strength.mean() / stress.mean() / stats.f.ppf([0.975, 0.025], 60, 40), rtol=0.02)


def test_supports_that_cannot_overlap_leave_no_doubt():
    found = reliability.stress_strength(stats.uniform(-2, 1), fitting.fit([3.0, 8, 11], "exp"))
    assert found.tolist() == [1, 1, 1]


def test_a_test_that_allows_every_unit_to_fail_always_passes():
    assert_allclose(planning.pass_probability(3, 5, "exp", 1, failures=[2, 3, 4]), [1 - (1 - np.exp(-5)) ** 3, 1, 1])


def test_a_unit_is_replaced_at_its_threshold_if_failures_start_at_once():
    assert_allclose(planning.replacement_age(1, 100, "weibull3", 0.8, 1, 10), [10, 0.1])


@pytest.mark.parametrize("failure_cost", [4, 5, 6])
def test_a_dip_in_the_cost_counts_only_if_it_beats_never_replacing(failure_cost):
    law, ages = stats.lognorm(0.8), np.linspace(0, 300, 300_001)
    rates = (1 + (failure_cost - 1) * law.cdf(ages[1:])) / integrate.cumulative_trapezoid(law.sf(ages), ages)
    age, rate = planning.replacement_age(1, failure_cost, "lnorm", 0, 0.8)
    assert rate == pytest.approx(rates.min(), rel=1e-6)
    assert np.isinf(age) == (rates.min() > failure_cost / law.mean() - 1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1e4])
def test_a_location_is_solved_for_in_any_unit(unit):
    for share in (0.01, 0.5, 0.9):
        found = planning.with_life(unit, 100 * (1 - share), "norm", sd=unit / 10)
        assert found.params["mean"] == pytest.approx(unit * (1 + stats.norm.ppf(share) / 10))


@given(st.integers(1, 500), st.floats(0.5, 0.999))
def test_the_mtbf_has_chi_square_limits(failures, level):
    for stop, extra in (("time", 2), ("failure", 0)):
        want = 2 * 900 / stats.chi2.ppf([(1 + level) / 2, (1 - level) / 2], [2 * failures + extra, 2 * failures])
        assert_allclose(planning.mtbf(900, failures, level=level, side="both", stop=stop), [900 / failures, *want])
    hours = planning.total_time(200, level=level, failures=failures)
    assert stats.poisson.cdf(failures, hours / 200) == pytest.approx(1 - level)
    assert_allclose(planning.mtbf(hours, failures, level=level)[["lower", "upper"]], [200, np.inf])


def test_the_mtbf_without_failures_and_of_several_tests():
    table = planning.mtbf(pd.Series({"old": 100, "new": 300}), [0, 2], side="upper")
    assert table.index.tolist() == ["old", "new"]
    assert_allclose(table, [[np.inf, 0, np.inf], [150, 0, 600 / stats.chi2.ppf(0.1, 4)]])
    with pytest.raises(ValueError, match="stopped at one, must be a whole number, at least 1"):
        planning.mtbf(100, 0, stop="failure")
    with pytest.raises(ValueError, match="mtbf must be positive"):
        planning.total_time(-1)


def test_a_strength_that_hardly_varies():
    places = np.linspace(0.1, 5, 40)
    found = [reliability.stress_strength(stats.expon(), moee.distribution("norm", x, 1e-7)).item() for x in places]
    assert_allclose(found, -np.expm1(-places), rtol=1e-9)
