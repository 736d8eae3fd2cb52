"""Plans for accelerated tests, acceleration factors, and lives from degradation."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import moee
from moee import datasets, empirical, fitting, planning, plots

GUESSES = [planning.with_life(183, percent, "weibull", shape=1.667) for percent in (0.1, 90)]
BOND = {"use": 50, "highest": 120, "stop_time": 183}


def test_information_under_censoring():
    assert_allclose(fitting.expected_information("exp", 2, stop_time=0.3), -np.expm1(-0.6) / 4)
    z, hazard = 0.7, stats.norm.pdf(0.7) / stats.norm.sf(0.7)  # Gupta (1952)
    first, edge = stats.norm.cdf(z) + stats.norm.pdf(z) * (hazard - z), stats.norm.pdf(z) * (z * (hazard - z) - 1)
    want = [[first, edge], [edge, 2 * stats.norm.cdf(z) + z * edge]]
    assert_allclose(fitting.expected_information("lnorm", 0, 1, stop_time=np.exp(z)), want, rtol=1e-7)


def weibull_error(plan, p=0.1):
    """By the smallest extreme value's own integrals."""
    total, (shape, scale), hot = np.zeros((3, 3)), GUESSES[0].params.values(), GUESSES[1].params["scale"]
    for celsius, units in plan.items():
        x = (1 / (celsius + 273.15) - 1 / 323.15) / (1 / 393.15 - 1 / 323.15)
        end = shape * (np.log(183 / scale) - x * np.log(hot / scale))
        f = [integrate.quad(lambda z, k=k: (1 + z) ** k * np.exp(z - np.exp(z)), -60, end)[0] for k in range(3)]
        chain = np.array([[1, x, 0], [0, 0, 1]])
        total += units * shape**2 * chain.T @ np.array([f[:2], f[1:]]) @ chain
    at = np.array([1, 0, np.log(-np.log1p(-p))])
    return np.sqrt(at @ np.linalg.solve(total, at))


def test_the_plan_for_the_adhesive_bond():
    plan = planning.accelerated_test(*GUESSES, units=300, **BOND)
    best = optimize.minimize(lambda v: weibull_error({v[0]: v[1], 120: 300 - v[1]}), [90, 200], method="Nelder-Mead")
    assert_allclose(
        [plan.index[0], 300 * plan["share"].iloc[0], plan.attrs["std_error"]], [*best.x, best.fun], rtol=2e-4
    )
    assert plan["units"].tolist() == [212, 88]
    assert "precision 2.10" in repr(plan)


def test_a_compromise_and_a_given_plan():
    plan = planning.accelerated_test(*GUESSES, units=31, middle=0.2, **BOND)
    assert_allclose(np.diff(1 / (plan.index + 273.15), 2), 0, atol=1e-12)
    assert plan["units"].sum() == 31
    assert "too hopeful" in plan.attrs["note"]
    judged = planning.accelerated_test(*GUESSES, plan=plan["units"].to_dict(), **BOND)
    assert_allclose([plan.attrs["std_error"], judged.attrs["std_error"]], weibull_error(plan["units"]), rtol=1e-6)


def test_a_test_that_needs_no_acceleration():
    guesses = [moee.distribution("exp", rate) for rate in (1, 5)]
    plan = planning.accelerated_test(*guesses, use=1, highest=2, units=40, stop_time=3, term="log")
    assert plan["units"].to_dict() == {1: 40}
    assert "use stress is best" in plan.attrs["note"]
    assert_allclose(plan.attrs["std_error"], (40 * -np.expm1(-3)) ** -0.5, rtol=1e-6)


@pytest.mark.parametrize(
    ("guesses", "options", "message"),
    [
        (GUESSES[::-1], {}, "must have the shorter life"),
        ([GUESSES[0], moee.distribution("weibull", 2, 100)], {}, "more than their scale"),
        ([GUESSES[0], moee.distribution("exp", 1)], {}, "of one family"),
        ([moee.distribution("weibull3", 1.5, each, each) for each in (900, 9)], {}, "moves an end of its support"),
        (GUESSES, {"p": 10}, "p must be a share"),
        (GUESSES, {"plan": {80: 300}}, "two stresses or more"),
        (GUESSES, {"plan": {80: 100, 120: 100}}, "the plan has 200"),
    ],
)
def test_plans_that_are_refused(guesses, options, message):
    with pytest.raises(ValueError, match=message):
        planning.accelerated_test(*guesses, units=300, **BOND, **options)


@cache
def motors(on=None, ancillary=None):
    options = {"on": on} if on else {"ancillary": {"shape": ancillary}} if ancillary else {}
    return fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=datasets.load("motorettes"), **options)


TEST, USE = {"celsius": [190, 130]}, {"celsius": 130}


@pytest.mark.parametrize("method", ["wald", "profile", "calibrated"])
def test_a_factor_has_the_limits_of_its_coefficient(method):
    options = {"reps": 99} if method == "calibrated" else {}
    want = np.exp(-60 * motors().confint(method=method, **options).loc["time"].to_numpy()[0, ::-1])
    table = motors().acceleration(TEST, USE, method=method, **options)
    assert_allclose(table, [[np.exp(-60 * motors().coef["time", "celsius"]), *want], [1, 1, 1]], rtol=1e-3)


def test_a_factor_from_the_hazard_and_from_draws():
    assert_allclose(motors("hazard").acceleration(TEST, USE), motors().acceleration(TEST, USE), rtol=1e-4)
    posterior = fitting.fit_bayes(motors(), draws=400, rng=1)
    want = posterior.derive(lambda coef: np.exp(-60 * coef["time", "celsius"]))
    assert_allclose(posterior.acceleration(TEST, USE).iloc[:1], want)


def test_no_one_factor_with_terms_on_a_shape():
    with pytest.raises(ValueError, match="with derive"):
        motors(ancillary="celsius").acceleration(TEST, USE)


CURVES = {
    "linear": lambda t, k: 1 + k * t,
    "proportional": lambda t, k: k * t,
    "exponential": lambda t, k: 3 * np.exp(k * t),
    "power": lambda t, k: 2 * t**k,
}


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from(list(CURVES)), st.sampled_from([-1, 1]), st.floats(0.3, 2))
def test_exact_paths_that_rise_or_fall(path, way, rate):
    times, curve = np.array([3.0, 1, 2]), CURVES[path]
    data = pd.DataFrame({"t": np.tile(times, 2), "k": np.repeat([1.0, 1.1], 3) * way * rate, "u": list("aaabbb")})
    threshold = curve(7.0, way * rate)
    lives = empirical.from_degradation("t", curve(data.t, data.k), id="u", threshold=threshold, path=path, data=data)
    assert_allclose(curve(lives["life"], lives["k"]), threshold)
    assert lives["failed"].all()
    assert "at most to 2.33 times" in lives.attrs["note"]


def test_lives_that_are_censored():
    given = {"time": [0, 10] * 3, "value": [0, 5, 0, 1, 1, 0], "id": list("aabbcc"), "threshold": 4}
    assert empirical.from_degradation(**given, until=30)[["life", "failed"]].to_numpy().tolist() == [
        [8, 1],
        [30, 0],
        [10, 0],
    ]
    assert empirical.from_degradation(**given, path="observed").to_numpy().tolist() == [[8, 1], [10, 0], [10, 0]]
    for path in ("linear", "observed"):
        assert plots.degradation(**given, path=path).lines[-1].get_ydata()[0] == 4


@pytest.mark.parametrize(
    ("time", "value", "path", "message"),
    [
        ([0, 1, 1, 1], [1, 2, 1, 2], "linear", "unit 'b' has too few readings"),
        ([0, 1, 0, 1], [1, 2, 0, 2], "exponential", "unit 'b' has a reading that the exponential path cannot take"),
        ([0, 1, 0, 1], [1, 2, 6, 7], "observed", "unit 'b' starts at or beyond"),
        ([0, 1, 0, 1], [6, 7, 6, 8], "linear", "unit 'a' starts at or beyond"),
        ([0, 1, 1, 2], [9, 8, 9, 7], "proportional", "unit 'a' starts at or beyond"),
        ([1, 2, 1, 2], [1, 4, 6, 6], "power", "unit 'b' starts at or beyond"),
        ([0, 1, 0, 1], [1, 2, np.nan, 2], "linear", "unit 'b' has a reading with a missing"),
    ],
)
def test_readings_that_are_refused(time, value, path, message):
    with pytest.raises(ValueError, match=message):
        empirical.from_degradation(time, value, id=list("aabb"), threshold=5, path=path)


def test_odd_readings():
    def lives(time, value, **options):
        data = pd.DataFrame({"t": time, "v": value, "u": 1, "tags": [[1]] * len(time)})
        return empirical.from_degradation("t", "v", id="u", threshold=5, data=data, **options)

    assert_allclose(lives([10, 20, 30], [6, 12, 18])["life"], 5 / 0.6)
    assert_allclose(lives([0, 1, 1, 2], [0, 7, 5, 7], path="observed")["life"], 5 / 6)
    assert "In 1 of the units a reading has reached" in lives(range(5), [0, 0, 0, 0, 6]).attrs["note"]


def test_what_a_plan_cannot_do_is_noted():
    assert "only two stresses" in planning.accelerated_test(*GUESSES, units=300, middle=0.7, **BOND).attrs["note"]
    assert "above the highest" in planning.accelerated_test(*GUESSES, plan={99: 90, 150: 9}, **BOND).attrs["note"]


def test_a_factor_that_is_known_and_a_note_that_is_given_once():
    data = datasets.load("motorettes").eval("o = -celsius / 20")
    known = fitting.regress("Surv(hours, failed) ~ offset(o)", "weibull", data=data)
    assert_allclose(known.acceleration({"o": 1}, {"o": 2}), [[np.e] * 3])
    assert motors().acceleration({"celsius": [150, 190]}, USE).attrs["note"].count("17 failures") == 1


def test_a_plan_in_kelvin_or_from_frozen_guesses():
    with pytest.warns(UserWarning, match="look like kelvin"):
        planning.accelerated_test(*GUESSES, use=298, highest=423, stop_time=183, plan={380: 200, 423: 100})
    with pytest.raises(ValueError, match="no parameters for the test to estimate"):
        planning.accelerated_test(*(stats.weibull_min(2, scale=each) for each in (5000, 100)), units=300, **BOND)


@pytest.mark.parametrize(
    ("values", "threshold", "path", "message"),
    [
        ([0, 9, 10, 11], 2, "linear", "has a fitted linear path that starts at or beyond"),
        ([100, 95, 90, 85], 80, "proportional", "the proportional path starts at 0"),
    ],
)
def test_a_path_that_starts_elsewhere_than_its_readings(values, threshold, path, message):
    with pytest.raises(ValueError, match=message):
        empirical.from_degradation(range(4), values, id=["a"] * 4, threshold=threshold, path=path)
