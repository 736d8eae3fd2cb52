"""Networks, standby and plain probabilities, against closed forms and enumeration."""

import pickle
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import datasets, fitting, properties

BRIDGE = [["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sets(st.integers(0, 5), min_size=2), min_size=1, max_size=6))
def test_any_network_of_probabilities(paths):
    chances = {part: 0.3 + part / 10 for part in set().union(*paths)}
    want = 0
    for states in product([False, True], repeat=len(chances)):
        working = {part for part, works in zip(chances, states, strict=True) if works}
        want += any(path <= working for path in paths) * np.prod(
            [p if k in working else 1 - p for k, p in chances.items()]
        )
    assert_allclose(moee.network(paths, chances), want, rtol=1e-13)


def test_a_network_of_all_triples_is_three_out_of_five():
    parts = [moee.distribution("weibull", shape, 1 + shape) for shape in (0.5, 1, 2, 3)] + [
        moee.distribution("lomax", 3, 1)
    ]
    network, voting = moee.network(combinations(range(5), 3), dict(enumerate(parts))), moee.k_out_of_n(3, *parts)
    x = np.array([0, 1e-90, 1e-3, 1, 30, 1e4])
    for name in "dpsh":
        assert_allclose(
            getattr(network, name)(x, log=True) if name != "p" else network.p(x, log_p=True),
            getattr(voting, name)(x, log=True) if name != "p" else voting.p(x, log_p=True),
            rtol=1e-9,
        )
    assert_allclose(network.q([1e-30, 0.5]), voting.q([1e-30, 0.5]), rtol=1e-9)
    assert_allclose(properties.mean(network), properties.mean(voting), rtol=1e-9)


def test_the_tails_of_a_bridge():
    bridge = moee.network(BRIDGE, dict.fromkeys("abcde", moee.distribution("exp", 1)))
    assert_allclose([bridge.p(1e-100), bridge.s(300), properties.mean(bridge)], [2e-200, 2 * np.exp(-600), 49 / 60])
    heavy = moee.network(BRIDGE, dict.fromkeys("abcde", moee.distribution("lomax", 0.75, 1)))
    assert properties.mean(heavy) < np.inf == properties.variance(heavy)


def test_hazards_far_beyond_the_last_digit_of_survival():
    part, x = moee.distribution("weibull", 10, 1), np.array([10, 30, 50.0])
    assert_allclose(moee.network(combinations("abc", 2), dict.fromkeys("abc", part)).h(x), 20 * x**9, rtol=1e-8)
    assert_allclose(moee.standby(part, part).h(2 * x), 10 * x**9, rtol=1e-7)


def test_plain_probabilities():
    assert_allclose(moee.series(0.99, moee.parallel({"a": 0.9, "b": 0.8}), 1), 0.99 * 0.98)
    assert_allclose([moee.k_out_of_n(2, 0.9, 0.9, 0.9), moee.parallel(0, 0), moee.parallel(1, 0)], [0.972, 0, 1])


@pytest.mark.parametrize("shapes", [(0.3, 0.5), (1, 40), (200, 300), (0.5, 2, 3)])
def test_standby_adds_gamma_lives(shapes):
    whole, law = (
        moee.standby(*(moee.distribution("gamma", each, 1e-3) for each in shapes)),
        stats.gamma(sum(shapes), scale=1e3),
    )
    early, late = law.ppf([1e-100, 0.3]), law.isf([1e-100, 0.01])
    assert_allclose(
        [whole.p(early), whole.s(late), whole.d(late)], [law.cdf(early), law.sf(late), law.pdf(late)], rtol=1e-8
    )
    assert_allclose(properties.mean(whole), law.mean())


def test_standby_with_a_switch_that_may_fail():
    whole, x = moee.standby("exp", "exp", switch=0.9), np.array([0, 0.1, 3, 500])
    assert_allclose(whole.s(x, 1, 1), (1 + 0.9 * x) * np.exp(-x), rtol=1e-9)
    assert_allclose(whole.d(x, 1, 1), (0.1 + 0.9 * x) * np.exp(-x), rtol=1e-9)
    assert_allclose(whole.q(whole.p(3, [1, 2], 1), [1, 2], 1), 3, rtol=1e-8)
    assert_allclose([properties.mean(whole, 1, 1), properties.variance(whole, 1, 1)], [1.9, 1.99], rtol=1e-8)
    assert_allclose(pickle.loads(pickle.dumps(whole)).s(3, 1, 1), whole.s(3, 1, 1))


def test_standby_of_bounded_and_cured_lives():
    whole = moee.standby(stats.uniform(1, 1), stats.uniform(2, 1))
    assert_allclose(whole.p([2.9, 3.001, 4.5, 6]), [0, 0.001**2 / 2, 0.875, 1], rtol=1e-8)
    assert_allclose(whole.s(4.999), 0.001**2 / 2, rtol=1e-8)
    cured = moee.standby(moee.cure("exp"), "exp")
    assert_allclose(cured.p([2, np.inf], 0.25, 1, 1), [0.75 * stats.gamma.cdf(2, 2), 0.75], rtol=1e-8)


def test_their_limits_follow_those_of_the_rate():
    fan = fitting.fit("hours", "exp", event="failed", data=datasets.load("fans"))
    hazard = 9000 * fan.confint(method="profile").to_numpy()[0, ::-1]
    r = np.exp(-hazard)
    cases = {
        moee.network(BRIDGE, dict.fromkeys("abcde", fan)): 2 * r**2 + 2 * r**3 - 5 * r**4 + 2 * r**5,
        moee.standby({"duty": fan, "spare": fan}, switch=0.9): r * (1 + 0.9 * hazard),
    }
    for law, want in cases.items():
        system = pickle.loads(pickle.dumps(fitting.system(law)))
        assert_allclose(system.predict(9000, method="profile")[["lower", "upper"]].iloc[0], want, rtol=1e-5)
    assert list(system.parts) == ["duty"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: moee.network([list(range(23))], dict.fromkeys(range(23), 0.9)), "at most 22 parts"),
        (lambda: moee.network(["ab"], {"a": 0.9, "b": 0.9}), "each a list of names"),
        (lambda: moee.network([["a", "c"]], {"a": 0.9, "b": 0.9}), "names 'c'"),
        (lambda: moee.network([["a"]], {"a": 0.9, "b": 0.9}), "'b' is on no path"),
        (lambda: moee.series(0.9, "exp"), "plain number, but others are not"),
        (lambda: moee.series(0.9, 95), "from 0 to 1; got 95"),
        (lambda: moee.standby(0.9, 0.9), "must be laws"),
        (lambda: moee.standby("exp", "norm"), "no life may be negative"),
        (lambda: moee.standby("exp", "exp", switch=2), "switch must be one probability"),
        (lambda: moee.standby(*["exp"] * 5), "at most 4 parts"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("order", [1, -1])
def test_standby_finds_each_population_of_a_mixture(order):
    early, late = (moee.distribution("gamma", shape, 1) for shape in (60, 3000))
    parts = [moee.distribution(moee.mixture(early, late), weight=0.3), moee.distribution("gamma", 500, 1)]
    x = np.array([400, 560, 2000, 3500, 3900, 5000])
    want = 0.3 * stats.gamma.sf(x, 560) + 0.7 * stats.gamma.sf(x, 3500)
    assert_allclose(moee.standby(*parts[::order]).s(x), want, rtol=1e-8)


def test_standby_keeps_what_lies_under_a_pole():
    shifted, plain = moee.distribution("weibull3", 0.3, 1000, 100), moee.distribution("weibull", 0.3, 1000)
    for name in "pd":
        found, want = (getattr(moee.standby(each, each), name) for each in (shifted, plain))
        assert_allclose(found([201, 1200]), want([1, 1000]), rtol=1e-9)
    steep = moee.standby(moee.distribution("gamma", 0.05, 1), moee.distribution("gamma", 0.1, 1))
    assert_allclose(steep.p([1e-200, 1]), stats.gamma.cdf([1e-200, 1], 0.15), rtol=1e-9)
