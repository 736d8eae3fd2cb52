"""Moments and entropies, against closed forms, mpmath and the series of the papers."""

from math import comb, factorial
from math import gamma as gamma_function

import exact
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import moee
from moee import properties as prop

INF, NAN = np.inf, np.nan


def close(value, rel=1e-9):
    return pytest.approx(float(value), rel=rel, abs=0)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (("gamma", 0.05, 1e-9), stats.gamma(0.05, scale=1e9)),
        (("weibull", 0.3, 1e-9), stats.weibull_min(0.3, scale=1e-9)),
        (("lnorm", 20, 2), stats.lognorm(2, scale=np.exp(20))),
        (("lomax", 4.1, 7), stats.lomax(4.1, scale=7)),
        (("kumar", 1, 0.2), stats.beta(1, 0.2)),
        (("gumbel", -3, 2), stats.gumbel_r(-3, 2)),
        (("weibull3", 2, 1, -5), stats.weibull_min(2, loc=-5)),
    ],
)
def test_describe_against_scipy(ours, theirs):
    table = prop.describe(*ours)
    mean, variance, skewness, excess = theirs.stats("mvsk")
    want = [mean, variance, np.sqrt(variance) / mean, skewness, excess + 3, theirs.median(), theirs.entropy()]
    assert_allclose(
        table[["mean", "variance", "cv", "skewness", "kurtosis", "median", "shannon_entropy"]], want, rtol=1e-9
    )


def test_integrals_against_mpmath():
    args, density = ("moege", 0.3, 1.5, 2.5), exact.density("moege", 0.3, 1.5, 2.5)

    def expected(g, cuts=(0, 0.3, 2, 30)):
        return integrate.quad(
            lambda x: float(g(x) * density(x)),
            cuts[0],
            cuts[-1],
            points=cuts[1:-1] or None,
            epsabs=0,
            epsrel=1e-11,
            limit=200,
        )[0]

    mean, entropy, median = expected(lambda x: x), expected(lambda x: -mp.log(density(x))), moee.qmoege(0.5, *args[1:])
    assert mean == pytest.approx(0.291142, abs=1e-6)
    assert prop.mean_deviation(*args) == close(expected(lambda x: abs(x - mean), (0, mean, 2, 30)))
    assert prop.central_moment(5, *args) == close(expected(lambda x: (x - mean) ** 5))
    assert prop.song_measure(*args) == close(expected(lambda x: (mp.log(density(x)) + entropy) ** 2))
    assert prop.renyi_entropy(3, *args) == close(np.log(expected(lambda x: density(x) ** 2)) / -2)
    assert prop.mgf(1, *args) == close(expected(mp.exp))
    assert prop.incomplete_moment(0.4, 2, *args) == close(expected(lambda x: x * x, (0, 0.4)))
    assert prop.bonferroni(0.5, *args) == close(2 * expected(lambda x: x, (0, median)) / mean)


@given(st.floats(-8, 8) | st.floats(-1e-9, 1e-9), st.floats(-9, 9))
def test_moee_closed_forms_match_the_generic_code(log_alpha, log_lam):
    params, generic = (10**log_alpha, 10**log_lam), moee.marshall_olkin("exp")
    for function in (prop.mean, prop.median):
        assert function("moee", *params) == close(function(generic, *params))
    assert prop.mode("moee", *params) * params[1] == pytest.approx(prop.mode(generic, *params) * params[1], abs=1e-5)
    ages = np.array([0, 1e-6, 0.3, 20, 5000]) / params[1]
    residual = moee.reliability.mean_residual_life
    assert_allclose(residual(ages, "moee", *params), residual(ages, generic, *params), rtol=1e-9)


@pytest.mark.parametrize("params", [(0.5, 1, 0.5), (1, 2, 1.5), (0.04, 0.0412, 7.8156)])
def test_gmoe_moments_are_lerch_functions(params):
    lam1, lam2, delta = params
    with mp.workdps(20):
        for n in (1, 2, 3):
            series = delta * factorial(n) / lam2**n * mp.lerchphi(1 - delta, n, lam1 / lam2).real
            assert prop.moment(n, "gmoe", *params) == close(series)


@pytest.mark.parametrize("alpha", [0.7, 1.6])
def test_moments_expand_in_the_baselines_weighted_moments(alpha):
    # G = F/(alpha + (1 − alpha)F) = Σ w^j F^(j+1)/alpha with w = 1 − 1/alpha, and the Fréchet's are closed.
    shape, scale, s, w, j = 5.0, 2.0, 2, 1 - 1 / alpha, np.arange(90)
    weighted = scale**s * (j + 1) ** (s / shape - 1) * gamma_function(1 - s / shape)
    assert_allclose(prop.pwm(s, j, "frechet", shape, scale), weighted, rtol=1e-9)
    assert prop.moment(s, "mofrechet", alpha, shape, scale) == close(((j + 1) * w**j / alpha) @ weighted)

    i, n, total = 2, 4, 0.0  # G^(m−1)·g expands likewise, with m = i + k
    for k in range(n - i + 1):
        m = i + k
        series = special.comb(m + j, j) * w**j / alpha**m @ prop.pwm(s, m - 1 + j, "frechet", shape, scale)
        total += i * comb(n, i) * (-1) ** k * comb(n - i, k) * series
    assert prop.moment(s, moee.order_statistic(i, n, "mofrechet"), alpha, shape, scale) == close(total)


@pytest.mark.parametrize("s", [-3, 1, 2.5])
def test_molbm_series(s):
    alpha, beta = 1.3, 0.6
    terms = (
        comb(k, m) * (1 - beta) ** k * gamma_function(s / 2 + m + 2) / (k + 1) ** (s / 2 + m + 1)
        for k in range(50)
        for m in range(k + 1)
    )
    assert prop.moment(s, "molbm", alpha, beta) == close(beta * 2 ** (s / 2) * alpha**s * sum(terms))


def test_molbm_is_a_compound():
    x, alpha, beta = 1.7, 1.3, 2.5
    y = x * x / (2 * alpha**2)
    mixed = mp.quad(lambda t: mp.exp(-(mp.exp(y) / (1 + y) - 1) * t) * beta * mp.exp(-beta * t), [0, mp.inf])
    assert moee.smolbm(x, alpha, beta) == close(mixed, 1e-13)


def test_existence_is_exact_at_the_threshold():
    assert prop.moment(2.999, "lomax", 3, 1) == close(3 * special.beta(3.999, 3 - 2.999))
    assert prop.mgf(1.999, "gamma", 0.5, 2) == close((1 - 1.999 / 2) ** -0.5)
    series = moee.order_statistic(1, 2, "molomax")
    for value in (
        prop.moment(3, "lomax", 3, 1),
        prop.moment(-4, "molbm", 1, 2),
        prop.mgf(2, "moee", 3, 2),
        prop.mgf(1e-9, "lnorm"),
        prop.moment(6, series, 2, 3, 1),
        prop.moment(3, moee.residual_life(5, "lomax"), 3, 1),
        prop.moment(-1, moee.residual_life(5, "weibull"), 3, 1),
        prop.mean(moee.generalized_marshall_olkin("lomax", "exp"), 1, 1, 1, 0.5),
        prop.moment(3, moee.marshall_olkin(stats.pareto), 2, 3, 1),
        prop.mean(moee.marshall_olkin(stats.levy()), 2),
        -prop.mean(moee.marshall_olkin(stats.levy_l()), 2),
        prop.variance("llogis", 0.5, 1),
        prop.skewness("lomax", 3, 1),
        prop.renyi_entropy(0.25, "lomax", 3, 1),
        -prop.renyi_entropy(2, "gamma", 0.5),
    ):
        assert value == INF
    assert np.isfinite([prop.moment(5.99, series, 2, 3, 1), prop.moment(-3.99, "molbm", 1, 2)]).all()
    assert np.isnan([prop.skewness("lomax", 2, 1), prop.kurtosis("frechet", 1.5, 1), prop.cv("lomax", 1, 1)]).all()
    assert np.isnan(prop.mean(moee.marshall_olkin(stats.cauchy()), 2))


def test_an_mgf_can_exist_at_its_threshold():
    # The least of four gammas of shape 0.3 has the tail x^−2.8·exp(−4x).
    with mp.workdps(20):
        want = 1 + 4 * mp.quad(
            lambda x: (mp.exp(x) * mp.gammainc(0.3, x, regularized=True)) ** 4, [0, 1, 100, 1e4, 1e6]
        )
    assert prop.mgf(4, moee.order_statistic(1, 4, "gamma"), 0.3, 1) == close(want)


def test_an_integral_that_does_not_converge_warns():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        prop.moment(3 - 1e-14, "lomax", 3, 1)


def test_a_side_with_no_mass_to_speak_of_raises_no_warning():
    assert prop.mean("weibull3", 5, 0.007, -1.6) == close(0.007 * gamma_function(1.2) - 1.6)
    assert prop.mean("gumbel", [20, 30, 100, 1e4], 1) == pytest.approx(np.array([20, 30, 100, 1e4]) + np.euler_gamma)


def test_moments_on_the_whole_line():
    assert_array_equal(prop.moment([-1, -2], "gumbel", 0, 1), [NAN, INF])
    with pytest.warns(RuntimeWarning, match="integer"):
        assert np.isnan(prop.moment(0.5, "gumbel", 0, 1))


def test_modes():
    assert prop.mode("gmoe", 1, 2, 1.5) == pytest.approx(0.535, abs=1e-3)
    assert_allclose(prop.mode("gamma", [0.5, 1, 1.001, 30], 2), [0, 0, 0.0005, 14.5], rtol=1e-5)
    assert prop.mode("lnorm", 0, 8) == close(np.exp(-64), 1e-6)
    assert prop.mode("power", 3, 0.5) == 2 and prop.mode("moege", 6, 0.8, 0.01) == 0


def test_renyi_is_smooth_through_one():
    orders = np.array([1 - 1e-3, 1 - 1e-7, 1 + 1e-5, 1 + 1e-4])
    assert_allclose(prop.renyi_entropy(orders, "exp", 2), np.log(orders) / (orders - 1) - np.log(2), rtol=1e-8)


def test_every_ending_and_broadcasting():
    fit = moee.fitting.fit([1, 2, 6], "exp")
    endings = [("EXP", 1 / 3), (moee.family("exp"), 1 / 3), (moee.distribution("exp", 1 / 3),), (fit,)]
    assert_allclose([prop.variance(*ending) for ending in endings], 9)
    assert_allclose(prop.moment([[1], [2]], "exp", rate=[1, 2, NAN]), [[1, 0.5, NAN], [2, 0.5, NAN]])
    assert prop.lorenz(pd.Series([0.0, 1.0], ["a", "b"]), "exp").round(12).to_dict() == {"a": 0, "b": 1}
    with pytest.warns(RuntimeWarning, match="shape"):
        assert np.isnan(prop.mean("weibull", -1))
    with pytest.raises(TypeError, match="already has"):
        prop.mean(fit, 2)
    with pytest.raises(TypeError, match="missing lam"):
        prop.mean("moee", 2)


def test_moors_kurtosis_of_a_skewed_law():
    # The exponential's octiles are log(8/(8 − k)).
    assert prop.moors_kurtosis("exp", 2) == close(np.log(3 * 7 / 5) / np.log(3))


def test_bonferroni_starts_at_the_least_value_over_the_mean():
    assert prop.bonferroni(0, "weibull3", 1, 2, 3) == close(3 / 5)
