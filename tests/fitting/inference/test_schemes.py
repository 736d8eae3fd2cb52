"""Parametric resamples must hold as much information as the data did, however the units were watched."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from moee.fitting import bootstrap, fit

INF = np.inf


def lives(rng, n=400):
    return 10 * rng.weibull(2, n)


def own_phase(rng, period=12, stop=1000):
    life = lives(rng)
    phase = rng.uniform(0, period, len(life))
    found, last = phase + period * np.ceil((life - phase) / period), phase + period * ((stop - phase) // period)
    return np.where(life > last, last, np.maximum(found - period, 0)), np.where(life > last, INF, found)


def current_status(rng, exact=0):
    life = lives(rng)
    look = rng.uniform(1, 20, len(life))
    x, upper = np.where(life < look, 0, look), np.where(life < look, look, INF)
    x[:exact] = upper[:exact] = life[:exact]
    return x, upper


def common_schedule(rng):
    visits = np.array([0, 3, 5, 9, 14, INF])
    after = np.searchsorted(visits, lives(rng))
    return visits[after - 1], visits[after]


def detection_limit_and_dropouts(rng):
    life = lives(rng)
    last = rng.uniform(2, 30, len(life))
    early, running = life < np.minimum(5, last), life > last
    return np.where(early, 0, np.minimum(life, last)), np.where(running, INF, np.maximum(life, np.minimum(5, last)))


SCHEMES = {
    "own phase": own_phase,
    "own phase, stopped": lambda rng: own_phase(rng, 6, 13),
    "current status": current_status,
    "current status, a few exact": lambda rng: current_status(rng, 8),
    "common schedule": common_schedule,
    "detection limit": detection_limit_and_dropouts,
}


@pytest.mark.parametrize("name", SCHEMES)
def test_resamples_vary_as_fresh_samples_do(name):
    def fitted(seed):
        x, upper = SCHEMES[name](np.random.default_rng(seed))
        return fit(x, "weibull", upper=upper)

    # Over a few samples the mean relative standard error is the scheme's own, to within about 3%.
    fits = [fitted(seed) for seed in range(3)]
    ratios = [bootstrap(each, 200, "parametric", rng=1).summary()["std_error"] / each.se for each in fits]
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.1)


def test_a_scheme_that_the_data_do_not_show_is_refused():
    rng = np.random.default_rng(1)
    life = lives(rng, 100)
    x, upper = current_status(rng, 200)
    for result in (
        fit(life * rng.uniform(0.3, 1, 100), "weibull", upper=life + rng.exponential(4, 100)),
        fit(x, "weibull", upper=upper),
    ):
        with pytest.raises(ValueError, match="cannot be censored as these data were.*nonparametric"):
            bootstrap(result, 10, "parametric")


def test_huge_counts_are_refused_at_once():
    result = fit([1, 2, 3], "weibull", event=[1, 1, 0], weights=[5, 5, 1e9])
    with pytest.raises(ValueError, match="at most 50,000,000 units.*nonparametric"):
        bootstrap(result, 10, "parametric")
