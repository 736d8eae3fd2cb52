"""Systems that need k of their n parts, and which part fails a series."""

import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest
from common import quietly
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import distribution, k_out_of_n, properties, reliability

PARTS = [(0.5, 3), (2, 1), (2, 1), (1, 2), (3, 0.7)]  # Weibull shapes and scales


def chance(counts, x):
    """That the number of working parts is among these."""
    hazards, total = [(x / scale) ** mp.mpf(shape) for shape, scale in PARTS], 0
    for works in itertools.product((0, 1), repeat=len(PARTS)):
        if sum(works) in counts:
            total += mp.fprod(mp.exp(-h) if up else -mp.expm1(-h) for up, h in zip(works, hazards, strict=True))
    return total


@pytest.mark.parametrize("k", range(1, 6))
def test_both_tails(k):
    whole = pickle.loads(pickle.dumps(k_out_of_n(k, *(distribution("weibull", *each) for each in PARTS))))
    with mp.workdps(400):
        for x in (1e-30, 0.01, 0.9, 30, 1e9):
            cdf, survival = chance(range(k), mp.mpf(x)), chance(range(k, 6), mp.mpf(x))
            hazard = -mp.diff(lambda t: mp.log(chance(range(k, 6), t)), mp.mpf(x), h=mp.mpf(x) / 10**30)
            assert whole.p(x, log_p=True) == pytest.approx(float(mp.log(cdf)), rel=1e-12, abs=1e-300)
            assert whole.s(x, log=True) == pytest.approx(float(mp.log(survival)), rel=1e-12, abs=1e-300)
            assert whole.h(x) == pytest.approx(float(hazard), rel=1e-11, abs=0)
            assert whole.d(x, log=True) == pytest.approx(float(mp.log(hazard * survival)), rel=1e-12)
            assert whole.q(whole.s(x, log=True), lower_tail=False, log_p=True) == pytest.approx(x, rel=1e-10, abs=0)


def test_ends_and_tails():
    ranges = [stats.uniform(low, 5) for low in (0, 1, 2, 3)]
    assert k_out_of_n(3, *ranges).q([0, 1]).tolist() == [1, 6] and k_out_of_n(2, *ranges).q([0, 1]).tolist() == [2, 7]
    heavy = k_out_of_n(2, *(distribution("lomax", shape, 1) for shape in (9, 0.7, 0.8)))
    assert np.isfinite(properties.moment([1.4, 1.6], heavy)).tolist() == [True, False]
    root = distribution("weibull", 0.5, 1)
    assert k_out_of_n(2, root, root, root).d(0) == pytest.approx(3)  # F is about 3·x there
    sound, plain = distribution(moee.cure("exp"), 0.5, 1), distribution("exp", 1)
    assert k_out_of_n(2, sound, sound, plain).s(np.inf) == pytest.approx(0.25)
    assert properties.mean(k_out_of_n(2, sound, plain, plain)) == pytest.approx(0.5 * 5 / 6 + 0.5 * 3 / 2)


def test_a_fit_is_no_worse_than_the_systems_that_are_left_without_a_part():
    x = stats.expon.ppf(np.arange(0.01, 1, 0.02)) ** 1.2
    found = quietly(x, k_out_of_n(2, "exp", "exp", "exp"))
    assert found.status == "boundary" and "parallel(exp, exp) alone" in found.message
    assert found.loglik == pytest.approx(quietly(x, moee.parallel("exp", "exp")).loglik, abs=1e-3)


def test_refusals():
    with pytest.raises(ValueError, match="at most the number of parts, which is 2"):
        k_out_of_n(3, "exp", "exp")
    with pytest.raises(TypeError, match="parts that must work, must be an integer"):
        k_out_of_n("exp", "exp", "exp")
    with pytest.raises(TypeError, match="Unpack a list"):
        k_out_of_n(2, ["exp"] * 3)
    for law in (
        moee.parallel(*[distribution("exp", 1)] * 2),
        distribution(moee.cure(moee.series("exp", "exp")), 0.1, 1, 1),
    ):
        with pytest.raises(ValueError, match="needs parts in series"):
            reliability.failure_shares(1, law)


@given(st.lists(st.floats(-8, 8), min_size=2, max_size=4), st.floats(0.3, 30))
def test_weibulls_of_one_shape_share_the_failures_in_fixed_proportions(log_rates, shape):
    rates, t = np.exp(log_rates), np.array([0, 0.3, 2, np.inf])
    whole = moee.series(*(distribution("weibull", shape, rate ** (-1 / shape)) for rate in rates))
    want = np.outer(-np.expm1(-rates.sum() * t**shape), rates / rates.sum())
    assert_allclose(reliability.failure_shares(t, whole), want, rtol=1e-8)


@pytest.mark.parametrize(
    "other", [stats.norm(1.3, 1e-4), stats.uniform(0.5, 0.01), distribution(moee.cure("exp"), 0.5, 1e4)]
)
def test_shares_add_up_beside_an_abrupt_part(other):
    whole, t = moee.series(distribution("weibull", 0.7, 2), other), [0.1, 0.505, 1.3, 9]
    assert_allclose(reliability.failure_shares(t, whole).sum(axis=1), whole.p(t), rtol=1e-8)
