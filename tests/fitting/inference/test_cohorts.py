"""Large samples are drawn as cohorts, for calibrations and forecasts alike."""

import os
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest
from common import BEARINGS, quietly
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee.fitting import fit, regress, system
from moee.fitting._inference import workers
from moee.fitting._inference.sampling import Cohorts, Sampler, compacted, to_refit
from moee.fitting._model.effects import law_by_row
from moee.fitting._model.observation import observation_of
from moee.fitting._results.fits import Fitted
from moee.fitting._results.result import solution_of

pytestmark = pytest.mark.usefixtures("quiet_numpy")

UNITS, RNG = 6000, np.random.default_rng(1)
LIFE, AGE, STRESS = moee.rweibull(UNITS, 2, 500, rng=RNG), RNG.uniform(10, 100, UNITS), RNG.normal(size=UNITS)
VISIT, SEEN, FAILED = np.ceil(AGE / 10) * 10, np.fmin(LIFE, AGE), LIFE < AGE
FRAME = {"t": SEEN, "failed": FAILED, "z": STRESS, "g": np.where(STRESS > 0, "a", "b")}
END, LAB = np.sort(LIFE)[79], np.sort(LIFE[:30] / 50)
WITH_LAB = {"t": np.r_[SEEN, LAB], "failed": np.r_[FAILED, LAB > 0], "hot": np.arange(UNITS + 30) >= UNITS}
CUT_SHORT = {"t": np.r_[SEEN, np.fmin(LAB, LAB[19])], "failed": np.r_[FAILED, np.arange(30) < 20]}


@pytest.fixture
def quiet_numpy():
    with np.errstate(all="ignore"):
        yield


def inspected(last, found, period, family="weibull", units=UNITS):
    failed, lower = found <= last, np.maximum(found - period, 0)
    return fit(np.where(failed, lower, last)[:units], family, upper=np.where(failed, found, np.inf)[:units])


DESIGNS = {
    "ages": lambda: fit(SEEN, "weibull", event=FAILED),
    "entry": lambda: fit(SEEN, "weibull", event=FAILED, entry=SEEN * np.random.default_rng(2).uniform(0, 0.8, UNITS)),
    "common visits": lambda: inspected(VISIT, np.ceil(LIFE / 10) * 10, 10),
    "own visits": lambda: inspected(AGE, AGE + 5 * np.ceil((LIFE - AGE) / 5), 5),
    "one look": lambda: fit(np.where(FAILED, 0, AGE), "weibull", upper=np.where(FAILED, AGE, np.inf)),
    "cells": lambda: regress("Surv(t, failed) ~ g", "weibull", data=FRAME),
    "covariates": lambda: regress("Surv(t, failed) ~ g + z", "lnorm", data=FRAME),
    "counted": lambda: fit([20, 45, 70, 90, 100], "weibull", event=[1, 1, 1, 1, 0], weights=[9, 9, 9, 9, UNITS]),
    "stopped at a failure": lambda: fit(np.fmin(LIFE, END), "weibull", event=END >= LIFE),
    "withdrawn": lambda: fit([2, 5, 7, 9, 5, 9], "weibull", event=[1, 1, 1, 1, 0, 0], weights=[1] * 4 + [3000] * 2),
    "a cell that all failed": lambda: regress("Surv(t, failed) ~ hot", "weibull", data=WITH_LAB),
    "a cell that stopped at a failure": lambda: regress("Surv(t, failed) ~ hot", "weibull", data=WITH_LAB | CUT_SHORT),
    "some cured": lambda: quietly(
        np.r_[LIFE[:60] / 10, 100], moee.cure("weibull"), event=np.arange(61) < 60, weights=[1] * 60 + [UNITS]
    ),
}


def drawn(result, reps):
    solution = solution_of(result, kind=Fitted)
    cohorts = Cohorts.of(solution.model, solution.params, solution.rows)
    return solution, cohorts, cohorts.draw(solution.model, solution.params, reps, np.random.default_rng(3))


@pytest.mark.parametrize("design", DESIGNS)
def test_cohorts_are_samples_from_the_law_and_are_like_the_data(design):
    solution, _, rows = drawn(DESIGNS[design](), 300)
    assert (rows.weight >= 0).all() and (rows.weight.sum(axis=1) == solution.rows.units).all()
    assert rows.lower.shape[1] < UNITS / 4

    def failures(rows):
        return np.mean((rows.weight * (rows.upper < np.inf)).sum(axis=1))

    one_by_one = observation_of(solution.rows).drawn(solution.model, solution.params, 100, np.random.default_rng(4))
    assert failures(rows) == pytest.approx(failures(one_by_one), rel=0.06)
    # Under the law that they were drawn from, the score has a mean of 0.
    objective, theta = to_refit(solution, rows, solution.params)
    steps = np.tile(1e-4 * np.eye(theta.shape[1]), (len(theta), 1, 1))
    score = objective.derivatives(theta, np.arange(len(theta)), steps).gradient
    assert (np.abs(stats.ttest_1samp(score, 0).statistic) < 4).all()


def test_nearby_parameters_give_much_the_same_samples():
    solution, cohorts, rows = drawn(DESIGNS["ages"](), 50)
    nearby = cohorts.draw(solution.model, solution.params * 1.0001, 50, np.random.default_rng(3))
    failures = [(each.weight * (each.upper < np.inf)).sum(axis=1) for each in (rows, nearby)]
    assert np.abs(np.subtract(*failures)).max() <= 1


def test_counted_units_are_never_spelt_out():
    result = fit([0, 100], "exp", upper=[100, np.inf], weights=[3, 1e10])
    most = result.predict(100, "cdf", side="upper")
    assert most.attrs["method"] == "calibrated"
    assert stats.poisson.cdf(3, 1e10 * most["upper"].item()) == pytest.approx(0.05, abs=0.015)


def test_exact_failures_are_not_counted_as_records_that_recur():
    """A few failures among many like units look so in the first samples. A column for each would be 3,000 wide."""
    data = {"t": [20, 45, 70, 100, 100], "failed": [1, 1, 1, 0, 0], "g": [0, 1, 1, 0, 1], "n": [1, 1, 1, 500, 500]}
    solution = solution_of(regress("Surv(t, failed) ~ g", "exp", data=data, weights="n"), kind=Fitted)
    rows = Sampler.of(solution).draw(solution.model, solution.params, 1000, np.random.default_rng(1))
    assert rows.lower.shape[1] <= 1003


def test_a_few_units_unlike_the_rest_stay_apart():
    rare = np.arange(UNITS) < 7
    data = FRAME | {"rare": rare, "failed": FAILED | (np.arange(UNITS) == 0)}
    solution, cohorts, _ = drawn(regress("Surv(t, failed) ~ rare + z", "weibull", data=data), 1)

    def frail(rows):
        """Their median life is a small share of the others'."""
        median = law_by_row(solution.model, solution.params, rows).quantile(np.zeros(1))
        return rows.weight[0, median < 0.6 * np.median(median)].sum()

    assert frail(cohorts.parts[0].examples) == frail(solution.rows) == 7


def test_a_test_that_stops_at_a_failure_does_so_in_every_sample():
    rows = drawn(DESIGNS["stopped at a failure"](), 20)[2]
    assert ((rows.weight * (rows.upper < np.inf)).sum(axis=1) == 80).all()
    assert (rows.lower[:, -1] == rows.lower[:, -2]).all() and len(np.unique(rows.lower[:, -1])) == 20


def test_a_large_count_gets_clopper_and_pearsons_limit():
    result = fit([0, 100], "exp", upper=[100, np.inf], weights=[3, 20_000])
    most = result.predict(100, "cdf", side="upper")["upper"].item()
    assert stats.binom.cdf(3, 20_003, most) == pytest.approx(0.05, abs=0.015)  # three standard errors


def test_a_system_with_a_large_part_has_one_bound_whatever_the_workers():
    whole = system(moee.series(DESIGNS["ages"](), fit(10 * BEARINGS, "weibull")))
    alone = whole.predict(100, side="lower", reps=1199)
    with ThreadPoolExecutor(2) as pool:
        # With the oldest versions allowed, the last digits differ even between two plain calls.
        assert_allclose(whole.predict(100, side="lower", reps=1199, workers=pool), alone, rtol=1e-9)
    assert alone["lower"].item() == pytest.approx(
        whole.predict(100, side="lower", method="profile")["lower"].item(), 0.02
    )


def test_records_that_recur_are_counted():
    solution = solution_of(inspected(VISIT, np.ceil(LIFE / 10) * 10, 10, units=900))
    units = observation_of(solution.rows).drawn(solution.model, solution.params, 40, np.random.default_rng(1))
    rows, law = compacted(units), stats.weibull_min(1.7, scale=400)

    def loglik(rows):
        return (rows.weight * np.log(law.sf(rows.lower) - law.sf(rows.upper))).sum(axis=1)

    assert rows.lower.shape[1] <= 20
    assert_allclose(loglik(rows), loglik(units))


def test_a_limit_that_the_simulation_leaves_as_the_profiles_says_so():
    result = fit(BEARINGS, "weibull")
    profile = result.predict(0.5, "quantile", side="lower", method="profile")["lower"].item()
    tables = [result.predict(0.5, "quantile", side="lower", reps=59, rng=seed) for seed in range(6)]
    same = [each["lower"].item() == pytest.approx(profile, rel=1e-9) for each in tables]
    assert any(same) and same == ["same as the profile's" in each.attrs.get("note", "") for each in tables]


def test_one_pool_serves_a_whole_call(monkeypatch):
    pools = []
    monkeypatch.setattr(
        workers, "ProcessPoolExecutor", type("Pool", (ThreadPoolExecutor,), {"__init__": opened(pools)})
    )
    fit(BEARINGS, "weibull").predict([0.1, 0.5], "quantile", method="calibrated", reps=199, workers=2)
    assert len(pools) == 1


def opened(pools):
    def init(self, count, **_):
        pools.append(self)
        ThreadPoolExecutor.__init__(self, count)

    return init


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_worker_that_dies_is_explained():
    with pytest.raises(BrokenProcessPool, match="__name__ == '__main__'"):
        list(workers.run(os._exit, [1], 2, False, ""))


def test_a_seeded_bound_stays_as_it_was_released():
    assert fit(BEARINGS, "weibull").predict(0.1, "quantile", side="lower")["lower"].item() == pytest.approx(
        17.036, 1e-3
    )
