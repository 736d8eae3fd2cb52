"""Families from a density or a hazard alone, against closed forms."""

import pickle
from functools import cache

import numpy as np
import pytest
from common import BEARINGS, with_status
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import moee
from moee import datasets, fitting, properties
from moee._core import integrated

SHAPE_AND_SCALE = {"k": "shape", "s": "scale"}


def gamma(x, k, s):
    return (x / s) ** (k - 1) * np.exp(-x / s) / (s * special.gamma(k))


def by_scipy(x, k, s):
    return stats.gamma.pdf(x, k, scale=s)


def two_peaks(x, s):
    return 0.999 * np.exp(-x / s) / s + 0.001 * np.exp(-(np.log(x / s / 3e4) ** 2) / 0.02) / (x * np.sqrt(0.02 * np.pi))


class Steps:
    """A hazard of k/s up to s, and of 3/s after."""

    def __init__(self, k, s):
        self.k, self.s = k, s

    def logsf(self, x):
        return -self.k * np.minimum(x / self.s, 1) - 3 * np.maximum(x / self.s - 1, 0)

    def logcdf(self, x):
        return np.log(-np.expm1(self.logsf(x)))


# By name: what is given to define, the law by SciPy, and sets of parameters
CASES = {
    "a pole": ({"density": gamma}, lambda k, s: stats.gamma(k, scale=s), [(0.05, 1e-6), (2.5, 3), (80, 1e6)]),
    "as typed": ({"density": by_scipy}, lambda k, s: stats.gamma(k, scale=s), [(0.3, 2), (400, 1e3)]),
    "a heavy tail": (
        {"density": lambda x, k, s: k / s * (1 + x / s) ** (-k - 1)},
        lambda k, s: stats.lomax(k, scale=s),
        [(0.1, 5), (30, 1)],
    ),
    "narrow, and far from 1": (
        {"density": lambda x, k, s: np.exp(-(np.log(x / k**9) ** 2) / (2 * s**2)) / (x * s * np.sqrt(2 * np.pi))},
        lambda k, s: stats.lognorm(s, scale=k**9),
        [(30, 1e-3), (0.01, 3)],
    ),
    "a corner, on the line": (
        {"density": lambda x, k, s: np.exp(-abs(x - k) / s) / (2 * s), "support": (-np.inf, np.inf)},
        stats.laplace,
        [(3, 0.2)],
    ),
    "two ends": (
        {"density": lambda x, k, s: x ** (k - 1) * (1 - x) ** (s - 1) / special.beta(k, s), "support": (0, 1)},
        stats.beta,
        [(0.2, 5), (40, 3)],
    ),
    "a hazard": (
        {"hazard": lambda x, k, s: k / s * (x / s) ** (k - 1)},
        lambda k, s: stats.weibull_min(k, scale=s),
        [(0.1, 7), (25, 1e-4)],
    ),
    "a hazard with a jump": ({"hazard": lambda x, k, s: np.where(x < s, k, 3) / s}, Steps, [(0.4, 7)]),
}


@cache
def family(name):
    return moee.define("own", SHAPE_AND_SCALE, **CASES[name][0])


@pytest.mark.parametrize("name", CASES)
def test_both_tails(name):
    own, (_, law_of, sets) = family(name), CASES[name]
    p = np.array([1e-12, 1e-5, 0.01, 0.3, 0.5])
    for params in sets:
        law, low, high = law_of(*params), own.q(p, *params), own.q(p, *params, lower_tail=False)
        assert_allclose([law.logcdf(low), law.logsf(high)], [np.log(p)] * 2, atol=1e-8)
        assert_allclose([own.p(low, *params), own.s(high, *params)], [p] * 2, rtol=1e-8)
        assert_allclose([own.s(x, *params) for x in high], p, rtol=1e-8)  # one at a time, the stretches are others


def test_beyond_underflow_and_at_the_ends():
    own, x = family("a pole"), np.array([1e3, 1e7, 1e9, 1e20])
    assert_allclose(own.s(x, 2, 1, log=True), np.log1p(x) - x, rtol=1e-12)
    assert_allclose(own.h(x, 2, 1), x / (1 + x), rtol=1e-6)
    assert_allclose(own.p([-1, 0, np.inf, np.nan], 2, 1), [0, 0, 1, np.nan])
    assert own.p([], 2, 1).shape == (0,) and own.d(0, 0.5, 1) == np.inf


def test_a_small_second_peak_is_found():
    x = np.array([1, 50, 1e4, 3e4])
    want = 0.999 * np.exp(-x) + 0.001 * stats.lognorm.sf(x, 0.1, scale=3e4)
    own = moee.define("own", {"s": "scale"}, density=two_peaks)
    assert_allclose([own.s(each, 1) for each in x], want, rtol=1e-8)


@settings(max_examples=10)
@given(st.floats(0.1, 30), st.floats(-20, 20), st.integers(0, 2))
def test_parameters_broadcast_in_any_way(k, log_scale, axis):
    ks, s = np.moveaxis(k * np.array([1, 2, 3])[:, None, None], 0, axis), np.exp(log_scale)
    x = k * s * np.linspace(0.2, 3, 27).reshape(3, 3, 3)
    assert_allclose(family("a pole").p(x, ks, s), special.gammainc(ks, x / s), rtol=1e-9)


def test_moments_and_units_that_never_fail():
    assert_allclose(properties.moment([1, 2, 3], family("a heavy tail"), 3, 2), [1, 4, np.inf], rtol=1e-8)
    gompertz = moee.define("own", {"a": (-np.inf, np.inf), "b": "rate"}, hazard=lambda x, a, b: b * np.exp(a * x))
    assert gompertz.s(np.inf, -2, 1) == pytest.approx(np.exp(-0.5)) and properties.mean(gompertz, -2, 1) == np.inf


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ({"density": lambda x, s: np.exp(-2 * x / s) / s}, r"integrates to 0\.5 "),
        ({"density": lambda x, s: 1 / (s + x)}, "integrates to inf"),
        ({"density": lambda x, s: (2 - x / s) * np.exp(-x / s) / s}, "must not be negative"),
        ({"hazard": lambda x, s: 1 / x + 1 / s}, "infinite integral"),
        ({"hazard": lambda x, s: x / s, "support": (0, 1)}, "at the end of the support"),
        (
            {"density": lambda x, s: np.exp(-x / s) / s, "hazard": lambda x, s: s + 0 * x},
            "hazard of own does not match",
        ),
    ],
)
def test_what_is_no_distribution_is_refused(formula, words):
    with pytest.raises(ValueError, match=words):
        moee.define("own", {"s": "scale"}, **formula)


def test_a_fit_where_the_density_is_none_gives_no_numbers():
    wrong = moee.define("own", {"s": "scale"}, density=lambda x, s: np.exp(-x / s) / np.minimum(s, 10))
    with_status("failed", "does not integrate to 1", BEARINGS, wrong)


def test_a_fit_to_complete_data_searches_with_no_integral(monkeypatch):
    own, calls, real = family("a pole"), [], integrated._log_tails
    monkeypatch.setattr(integrated, "_log_tails", lambda *given: calls.append(1) or real(*given))
    shape, _, scale = stats.gamma.fit(BEARINGS, floc=0)
    assert_allclose(fitting.fit(BEARINGS, own).params, [shape, scale], rtol=1e-6)
    assert len(calls) <= 3  # which check the curve at the estimate


@pytest.mark.parametrize(("name", "twin"), [("a hazard", "weibull"), ("as typed", stats.gamma)])
def test_censored_fits_and_regressions_match_their_twins(name, twin):
    own, motors = pickle.loads(pickle.dumps(family(name))), datasets.load("motorettes")
    for make in (
        lambda each: fitting.fit("hours", each, event="failed", data=datasets.load("fans")),
        lambda each: fitting.regress("Surv(hours, failed) ~ celsius", each, data=motors),
    ):
        assert_allclose(*(make(each).summary().iloc[:, :2] for each in (own, twin)), rtol=1e-4)


@pytest.mark.parametrize(("a", "b", "knot"), [(0.01, 1, 50), (0.01, 10, 50), (0.1, 5, 2)])
def test_a_jump_beside_a_quantile_does_not_hide_from_the_moments(a, b, knot):
    roles = {"a": "rate", "b": "rate", "knot": "scale"}
    steps = moee.define(
        "steps", roles, cumulative_hazard=lambda x, a, b, knot: a * x + (b - a) * np.maximum(x - knot, 0)
    )
    assert_allclose(properties.mean(steps, a, b, knot), -np.expm1(-a * knot) / a + np.exp(-a * knot) / b, rtol=1e-8)


def test_parameters_at_which_it_is_no_density_give_no_numbers():
    cut_off = moee.define("cut", {"a": "shape"}, density=lambda x, a: np.where(x < 500, a * np.exp(-a * x), 0))
    with pytest.warns(RuntimeWarning, match="integrates to 0.3934693"):
        assert np.isnan(cut_off.q(0.2, 0.001))
    with pytest.warns(RuntimeWarning, match="integrates to"):
        assert_allclose(properties.mean(cut_off, [2, 0.001]), [0.5, np.nan])
    with pytest.warns(RuntimeWarning), pytest.raises(ValueError, match="no distribution at these parameters"):
        fitting.life_test(cut_off, {"a": 0.001}, 5)


def test_a_pole_inside_the_support():
    double = moee.define(
        "double",
        {"b": "shape"},
        support=(-np.inf, np.inf),
        density=lambda x, b: b / 2 * abs(x) ** (b - 1) * np.exp(-(abs(x) ** b)),
    )
    assert_allclose(double.p([-1, 0, 2], 0.5), stats.dweibull.cdf([-1, 0, 2], 0.5), rtol=1e-8)


def test_a_hazard_with_a_thousand_seasons():
    seasonal = moee.define("seasonal", {"a": "rate", "b": "shape"}, hazard=lambda x, a, b: a * (1 + np.sin(b * x)))
    assert_allclose(seasonal.s(1000, 0.01, 6.28), np.exp(-0.01 * (1000 + (1 - np.cos(6280)) / 6.28)), rtol=1e-8)


def test_a_constant_that_overflows_at_a_large_shape():
    assert_allclose(
        moee.define("own", SHAPE_AND_SCALE, density=gamma).d(100, 200, 0.5), stats.gamma.pdf(100, 200, 0, 0.5)
    )
    beta = moee.define(
        "own", {"a": "shape"}, density=lambda x, a: (x * (1 - x)) ** (a - 1) / special.beta(a, a), support=(0, 1)
    )
    assert_allclose(beta.p(0.49, 900), stats.beta.cdf(0.49, 900, 900), rtol=1e-9)


@pytest.mark.parametrize(
    "constant",
    [lambda a: special.poch(a, a) * special.rgamma(a), lambda a: a * special.binom(2 * a - 1, a)],
    ids=["poch", "binom"],
)
def test_other_ratios_of_gamma_functions(constant):
    family = moee.define("own", {"a": "shape"}, density=lambda x, a: constant(a) * x ** (a - 1) * (1 + x) ** (-2 * a))
    assert_allclose(family.d(0.95, [3, 700]), stats.betaprime.pdf(0.95, [3, 700], [3, 700]), rtol=1e-9)
