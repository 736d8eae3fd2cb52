"""d, p, q, h and s against mpmath, far into both tails."""

import exact
import mpmath as mp
import numpy as np
import pytest
from common import NAMES, seed_of
from hypothesis import given
from hypothesis import strategies as st

import moee


@pytest.mark.parametrize("name", NAMES)
def test_every_family_against_mpmath(name):
    family, rng = moee.family(name), np.random.default_rng(seed_of(name))
    for _ in range(2):
        exact.check_law(family, exact.LAWS[name], exact.some_parameters(family, rng))


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("moee", (1e-8, 3.0)),
        ("moee", (1e8, 3.0)),
        ("gamma", (1e-3, 2.0)),
        ("gamma", (600.0, 2.0)),
        ("weibull", (400.0, 1e9)),
        ("lindley", (1e-9,)),
        ("lindley", (1e9,)),
        ("gmoe", (1.0, 1.0, 1e8)),
        ("gmoe", (1e-6, 1e3, 1e-8)),
        ("gmoe", (0.75001, 1.0, 4.0)),
        ("gen_exp", (1e40, 1.0)),
    ],
)
def test_extreme_parameters(name, params):
    exact.check_law(moee.family(name), exact.LAWS[name], params)


@pytest.mark.parametrize("sds", [-40, -6, 6, 40])
def test_gamma_of_a_huge_shape(sds):
    k, x = 10**6, 10**6 + 1000 * sds
    terms, i, step = [mp.mpf(1)], k - (sds > 0), 1 if sds < 0 else -1  # the tail is a sum of Poisson terms
    first = i * mp.log(x) - x - mp.loggamma(i + 1)
    while terms[-1] > 1e-20:
        terms.append(terms[-1] * (mp.mpf(x) / (i + 1) if sds < 0 else mp.mpf(i) / x))
        i += step
    assert moee.pgamma(x, k, lower_tail=sds < 0, log_p=True) == pytest.approx(first + mp.log(sum(terms)), rel=1e-12)


def test_gmoe_on_its_constraint_starts_as_a_square():
    assert moee.dgmoe(0, 1, 2, 2) == 0
    assert moee.pgmoe(1e-200, 1, 2, 2, log_p=True) == pytest.approx(np.log(0.5) - 400 * np.log(10), rel=1e-14)
    assert moee.pgmoe(1e-6, 1, 2, 2) == pytest.approx(float(1 - mp.sech(mp.mpf(1e-6))), rel=1e-13, abs=0)


def test_hazard_survives_where_density_and_survival_both_underflow():
    assert moee.hmoee(1e18, 2, 3) == pytest.approx(3, rel=1e-13)
    assert moee.hgamma(1e18, 2.5, 3) == pytest.approx(3, rel=1e-13)
    assert moee.hweibull(1e200, 2, 1) == pytest.approx(2e200, rel=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_declared_tails_match_the_law(name):
    family = moee.family(name)
    law = family._model.law(*map(np.float64, exact.some_parameters(family, np.random.default_rng(5))))
    with np.errstate(all="ignore"):
        for side, end, tail in zip((-1, 1), (law.axis.lower, law.axis.upper), law.tails(), strict=True):
            u = law.link.inverse(np.array([side * 1e7]))
            log_slope = law.link.forward(u)[1]
            slope, rate = np.exp(log_slope + 0 * u)[0], np.exp(log_slope - law.axis.log_width(u))[0]
            if np.isinf(end) and 0 < tail.rate < np.inf:
                assert rate == pytest.approx(tail.rate, rel=1e-4)
                x = np.abs(law.quantile(side * np.array([1e6, 1e7])))
                power = np.diff(side * law.log_odds(side * x) - tail.rate * x) / np.diff(np.log(x))
                assert power[0] == pytest.approx(tail.exponent, abs=1e-2)
            elif tail.exponent < np.inf:
                assert slope == pytest.approx(tail.exponent, rel=1e-6)
            else:
                assert slope > 500
                further = law.link.inverse(np.array([side * 1e8]))
                rises = law.link.forward(further)[1] - law.axis.log_width(further) > log_slope - law.axis.log_width(u)
                assert np.isfinite(end) or rises[0] == (tail.rate == np.inf)


@given(st.sampled_from(NAMES), st.integers(0, 10**6))
def test_tails_are_monotone_and_sum_to_one(name, seed):
    family, rng = moee.family(name), np.random.default_rng(seed)
    params = exact.some_parameters(family, rng)
    x = family.q(np.sort(rng.random(20)), *params)
    cdf = family.p(x, *params)
    assert (x[1:] >= x[:-1]).all() and (np.diff(cdf) >= 0).all()
    np.testing.assert_allclose(cdf + family.s(x, *params), 1, rtol=1e-14)


@given(st.floats(-8, 8), st.floats(-8, 8), st.floats(-8, 8), st.floats(-1000, -1e-12), st.booleans())
def test_the_solver_always_converges(log_lam2, log_slack, log_delta, log_p, lower):
    lam2, delta = 10**log_lam2, 10**log_delta
    params = lam2 * (max(1 - 1 / delta, 0) + 10**log_slack), lam2, delta
    x = moee.qgmoe(max(log_p, -500), *params, lower_tail=lower, log_p=True)
    assert moee.pgmoe(x, *params, lower_tail=lower, log_p=True) == pytest.approx(max(log_p, -500), rel=1e-10, abs=0)


def test_a_threshold_far_below_a_narrow_law():
    with mp.workdps(40):
        want = -mp.expm1(-(((mp.mpf(1e9) - mp.mpf(0.1)) / mp.mpf(1e9)) ** mp.mpf(1e9)))
    assert moee.pweibull3(1e9, 1e9, 1e9, 0.1) == pytest.approx(float(want), rel=1e-11)


def test_a_hazard_at_inf_is_the_tails_rate():
    assert moee.hstacy(np.inf, 1, 4, 3) == pytest.approx(0.25)


def test_the_generalised_gamma_where_its_cumulative_hazard_is_about_to_overflow():
    assert moee.hgengamma(np.exp(7.05), 0, 1e-4, 0.01, log=True) == pytest.approx(705 + np.log(1e6) - 7.05, rel=1e-12)
