"""Generators over baselines."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from common import seed_of, with_status
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import datasets, fitting, generators, properties

GLASS, PIGS = datasets.load("glass"), datasets.load("guinea_pigs")
PRINTED = {
    "exponentiated": lambda g, a: g**a,
    "kumaraswamy": lambda g, a, b: 1 - (1 - g**a) ** b,
    "beta": lambda g, a, b: mp.betainc(a, b, 0, g, regularized=True),
    "gamma": lambda g, a: mp.gammainc(a, 0, -mp.log(1 - g), regularized=True),
    "weibull": lambda g, a, b: 1 - mp.exp(-a * (g / (1 - g)) ** b),
    "odd_log_logistic": lambda g, a: g**a / (g**a + (1 - g) ** a),
    "topp_leone": lambda g, a: (1 - (1 - g) ** 2) ** a,
    "alpha_power": lambda g, alpha: (alpha**g - 1) / (alpha - 1),
    "transmuted": lambda g, lam: (1 + lam) * g - lam * g**2,
}


@pytest.mark.parametrize("name", PRINTED)
def test_values_against_mpmath(name):
    family, rng = getattr(generators, name)("logis"), np.random.default_rng(seed_of(name))
    cases = [[-1], [0.3], [1]] if name == "transmuted" else np.exp(rng.uniform(-2, 2, (3, len(family.parameters) - 2)))
    for own in cases:
        for log_p, lower in ((-300, True), (-1, True), (-4, False), (-60, False)):
            x = family.q(log_p, *own, 0, 1, lower_tail=lower, log_p=True)
            with mp.workdps(90 + int(max(x, 0) / 2) if log_p > -100 else 250 + int(-x / 2)):
                step = mp.mpf(10) ** -40
                here, before = (PRINTED[name](1 / (1 + mp.exp(-at)), *map(mp.mpf, own)) for at in (mp.mpf(x), x - step))
                want = [float(mp.log(each)) for each in (here if lower else 1 - here, (here - before) / step)]
            got = family.p(x, *own, 0, 1, lower_tail=lower, log_p=True), family.d(x, *own, 0, 1, log=True)
            assert_allclose([log_p, *got], [want[0], *want], rtol=1e-12)


def test_the_alpha_power_is_smooth_through_1():
    family = generators.alpha_power("exp")
    assert_allclose(family.q(0.3, [1 - 1e-13, 1, 1 + 1e-13], 2), moee.qexp(0.3, 2), rtol=1e-12)


def test_tails_decide_which_moments_exist():
    assert properties.mean(generators.kumaraswamy("lomax"), 3, 0.5, 2, 1) == np.inf
    assert properties.mean(generators.kumaraswamy("lomax"), 1, 3, 0.5, 1) == pytest.approx(2)
    assert properties.mean(generators.transmuted("lomax"), 1, 0.75, 1) == pytest.approx(2)
    assert properties.mean(generators.weibull("lomax"), 4, 1, 1, 1) == pytest.approx(0.25)
    assert_allclose(generators.exponentiated("weibull").d(0, [0.4, 0.5, 0.6], 2, 1), [np.inf, 1, 0])


@pytest.mark.parametrize(
    ("unit", "name"),
    [
        ("kumar", "kumaraswamy"),
        (stats.beta, "beta"),
        (
            moee.define("own", {"a": "shape", "b": "rate"}, cdf=lambda g, a, b: 1 - (1 - g**a) ** b, support=(0, 1)),
            "kumaraswamy",
        ),
    ],
)
def test_any_law_on_the_unit_interval(unit, name):
    made, want, x = generators.apply(unit, "weibull"), getattr(generators, name)("weibull"), [1e-9, 1, 3, 40]
    assert made.parameters == want.parameters
    assert_allclose(made.d(x, 2, 0.1, 1.5, 2), want.d(x, 2, 0.1, 1.5, 2), rtol=1e-7)
    mine, theirs = (fitting.fit(GLASS, each, fixed={"b": 0.5}) for each in (made, want))
    assert_allclose(mine.params, theirs.params, rtol=1e-4)


@pytest.mark.parametrize("unit", ["weibull", "power", stats.norm, stats.beta(2, 3, scale=2)])
def test_other_supports_are_refused(unit):
    with pytest.raises(ValueError, match=r"must be a law on \(0, 1\)"):
        generators.apply(unit, "exp")


def test_they_nest_and_pickle():
    family = pickle.loads(pickle.dumps(generators.exponentiated(generators.apply("kumar", moee.cure("exp")))))
    assert family.parameters == ("a", "base_a", "b", "cured", "rate")
    assert family.p(np.inf, 2, 1, 3, 0.5, 1) == pytest.approx((1 - 0.5**3) ** 2)


def test_they_know_their_special_cases():
    small, middle = (fitting.fit(GLASS, each) for each in ("weibull", generators.exponentiated("weibull")))
    large = fitting.fit(GLASS, generators.beta("weibull"))
    assert (middle.loglik, large.loglik) == pytest.approx((-14.675522, -13.044092), abs=1e-5)
    assert [fitting.lr_test(each, large)["df"] for each in (small, middle)] == [2, 1]


def test_a_second_maximum_is_found():
    """Confirmed by a wide search in SciPy. A lower one, at a = 1.6, is sharp too."""
    assert fitting.fit(PIGS, generators.odd_log_logistic("lnorm")).loglik == pytest.approx(-337.8893, abs=1e-3)


def test_a_distant_limit_is_a_boundary():
    result = with_status("boundary", "a -> inf.*falls a little short", PIGS, generators.exponentiated("weibull"))
    assert 0 < fitting.fit(PIGS, "frechet").loglik - result.loglik < 0.05


@pytest.mark.parametrize("rounding", [1, 1 + 1e-15, 1 + 3e-15, 1 - 4e-15, 1 - 1e-14])
def test_a_spike_does_not_count(rounding):
    result = with_status("boundary", "no peak", PIGS * rounding, generators.weibull("weibull"))
    assert result.loglik == pytest.approx(fitting.fit(PIGS, "weibull").loglik, abs=1e-3)
