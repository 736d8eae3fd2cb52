"""Parametric resamples must hold as much information as the data did, however the units were watched."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from moee import datasets
from moee._lifedata.rows import Rows
from moee.fitting import bootstrap, fit, regress
from moee.fitting._model.schemes import Scheme, UnknownScheme, strata
from moee.fitting._results.fits import data_of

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


def test_a_progressive_test_is_drawn_by_its_plan():
    result = fit([12, 19, 25, 40, 12, 25, 40], "exp", event=[1] * 4 + [0] * 3, weights=[1] * 4 + [5, 3, 2])
    # Whatever the removals, twice the total time over the mean is chi-square on twice the failures.
    pivots = 8 * result.params["rate"] / bootstrap(result, 4000, "parametric", rng=1).estimates["rate"]
    assert stats.kstest(pivots, stats.chi2(8).cdf).pvalue > 0.01
    bound = result.predict(what="mean", side="lower", reps=19999)["lower"].item()
    assert bound == pytest.approx(2 * 311 / stats.chi2.ppf(0.95, 8), rel=0.015)


@pytest.mark.parametrize(("last", "stop_after", "stop_time"), [(40, 4, INF), (55, None, 55), (25, None, INF)])
def test_the_plan_is_read_from_the_removals(last, stop_after, stop_time):
    time = np.array([12, 19, 25, 40, 12, 12, last, last], float)
    plan = Scheme.of(Rows.of(time, np.where(np.arange(8) < 4, time, INF), np.ones(8))).plan()
    assert (plan.ranks[0], plan.removals[0], plan.stop_after, plan.stop_time) == (1, 2, stop_after, stop_time)
    life = np.random.default_rng(1).exponential(30, (200, 8))
    end = plan.ends(life, np.random.default_rng(2))
    assert ((end == life.min(axis=1, keepdims=True)).sum(axis=1) == 2)[life.min(axis=1) < stop_time].all()


def test_ends_that_meet_failures_by_rounding_are_no_plan():
    time = np.repeat([1.0, 2, 3, 1, 2, 3], 3)
    assert Scheme.of(Rows.of(time, np.where(np.arange(18) < 9, time, INF), np.ones(18))).plan() is None


@pytest.mark.parametrize(("stray", "terms"), [(1e-6, "celsius"), (0.3, "celsius"), (0, "size + celsius")])
def test_the_cells_of_a_test_keep_their_own_ends(stray, terms):
    rng, motors = np.random.default_rng(0), datasets.load("motorettes")
    data = motors.assign(celsius=motors.celsius + stray * rng.normal(size=40), size=rng.normal(size=40))
    model = regress(f"Surv(hours, failed) ~ {terms}", "weibull", data=data)
    rows = data_of(model).rows
    for stratum in strata(rows):
        assert motors.hours[stratum][motors.failed == 0].nunique() <= (1 if stray else 2)
    if stray:
        exact = regress(model.formula, "weibull", data=motors)
        errors = [bootstrap(each, 300, "parametric", rng=1).summary()["std_error"] for each in (model, exact)]
        assert_allclose(*errors, rtol=0.05)


def test_units_are_pooled_unless_their_ends_depend_on_a_covariate():
    rng = np.random.default_rng(1)
    x, life = rng.uniform(size=200), rng.exponential(size=200)
    for end, pooled in ((rng.uniform(0, 2, 200), True), (0.1 + x, False)):
        model = regress("Surv(t, failed) ~ x", "exp", data={"t": np.minimum(life, end), "failed": life < end, "x": x})
        assert (len(strata(data_of(model).rows)) == 1) == pooled


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_first_look_after_one_period_is_an_inspection_like_the_others(unit):
    def scheme(first_look, last_seen=0.5):
        lower, upper = [-INF, 0.3, 0.9, 2.1, last_seen], [first_look, 1.3, 1.9, 3.1, INF]
        return Scheme.of(Rows.of(unit * np.array(lower), unit * np.array(upper), np.ones(5)))

    assert scheme(1)._first_looks_are_periodic()
    assert not scheme(1.9, last_seen=3)._first_looks_are_periodic()
    with pytest.raises(UnknownScheme, match="overlap in time"):
        scheme(1.9)
