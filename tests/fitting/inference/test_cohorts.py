"""Large samples are drawn as cohorts, and later rounds of a calibration refit only the samples near the tail."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from common import BEARINGS, quietly
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee.fitting import fit, regress, system
from moee.fitting._fit_result import Fitted, solution_of
from moee.fitting._inference import resample, trial
from moee.fitting._inference.calibration import Simulation
from moee.fitting._inference.cohorts import Cohorts
from moee.fitting._inference.compact import compacted
from moee.fitting._inference.profile import Profile
from moee.fitting._inference.quantities import Prediction
from moee.fitting._inference.workers import Seeds
from moee.fitting._likelihood.effects import law_by_row

pytestmark = pytest.mark.usefixtures("quiet_numpy")

UNITS, RNG = 6000, np.random.default_rng(1)
LIFE, AGE, STRESS = moee.rweibull(UNITS, 2, 500, rng=RNG), RNG.uniform(10, 100, UNITS), RNG.normal(size=UNITS)
VISIT, SEEN, FAILED = np.ceil(AGE / 10) * 10, np.fmin(LIFE, AGE), LIFE < AGE
FRAME = {"t": SEEN, "failed": FAILED, "z": STRESS, "g": np.where(STRESS > 0, "a", "b")}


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
    "some cured": lambda: quietly(
        np.r_[LIFE[:60] / 10, 100], moee.cure("weibull"), event=np.arange(61) < 60, weights=[1] * 60 + [UNITS]
    ),
}


def drawn(result, reps):
    solution = solution_of(result, kind=Fitted)
    cohorts = Cohorts.of(solution.model, solution.params, solution.rows)
    return (
        solution,
        cohorts,
        cohorts.draw(solution.model, solution.params, np.array([reps]), [np.random.default_rng(3)]),
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_cohorts_are_samples_from_the_law_and_are_like_the_data(design):
    solution, _, rows = drawn(DESIGNS[design](), 300)
    assert (rows.weight >= 0).all() and (rows.weight.sum(axis=1) == solution.rows.units).all()
    assert rows.lower.shape[1] < UNITS / 4

    def failures(rows):
        return np.mean((rows.weight * (rows.upper < np.inf)).sum(axis=1))

    one_by_one = resample.from_law(solution.model, solution.params, solution.rows, 100, np.random.default_rng(4))
    assert failures(rows) == pytest.approx(failures(one_by_one), rel=0.06)
    # Under the law that they were drawn from, the score has a mean of 0.
    objective, theta = trial.to_refit(solution, rows, solution.params)
    steps = np.tile(1e-4 * np.eye(theta.shape[1]), (len(theta), 1, 1))
    score = objective.derivatives(theta, np.arange(len(theta)), steps).gradient
    assert (np.abs(stats.ttest_1samp(score, 0).statistic) < 4).all()


def test_each_unit_keeps_its_random_number():
    """So a seeded bound is what it would be unit by unit."""
    result = fit([20, 45, 70, 90, 100], "weibull", event=[1, 1, 1, 1, 0], weights=[1, 1, 1, 1, UNITS])
    solution, _, rows = drawn(result, 30)
    units = resample.from_law(solution.model, solution.params, solution.rows, 30, np.random.default_rng(3))
    for ours, weight, theirs in zip(
        np.broadcast_to(rows.upper, rows.weight.shape), rows.weight, units.upper, strict=True
    ):
        assert_allclose(np.sort(ours[(weight > 0) & (ours < np.inf)]), np.sort(theirs[theirs < np.inf]))


def test_a_few_units_unlike_the_rest_stay_apart():
    rare = np.arange(UNITS) < 7
    data = FRAME | {"rare": rare, "failed": FAILED | (np.arange(UNITS) == 0)}
    solution, cohorts, _ = drawn(regress("Surv(t, failed) ~ rare + z", "weibull", data=data), 1)

    def frail(rows):
        """Their median life is a small share of the others'."""
        median = law_by_row(solution.model, solution.params, rows).quantile(np.zeros(1))
        return rows.weight[0, median < 0.6 * np.median(median)].sum()

    assert frail(cohorts.examples) == frail(solution.rows) == 7


def test_a_test_that_stops_at_a_failure_is_drawn_unit_by_unit():
    end = np.sort(LIFE)[19]
    solution = solution_of(fit(np.fmin(LIFE, end), "weibull", event=end >= LIFE))
    assert Cohorts.of(solution.model, solution.params, solution.rows) is None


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
    units = resample.from_law(solution.model, solution.params, solution.rows, 40, np.random.default_rng(1))
    rows, law = compacted(units), stats.weibull_min(1.7, scale=400)

    def loglik(rows):
        return (rows.weight * np.log(law.sf(rows.lower) - law.sf(rows.upper))).sum(axis=1)

    assert rows.lower.shape[1] <= 20
    assert_allclose(loglik(rows), loglik(units))


@pytest.fixture
def two_places():
    """A function that tests a place near a B10 life's limit, and the test of a place further in."""
    source = partial(solution_of, fit(BEARINGS, "weibull"))
    profile, simulation = (
        Profile(source(), Prediction("quantile", np.asarray(0.1), 0.0, 1.0)),
        Simulation(source, 999, Seeds(0)),
    )

    def test(root, last=None):
        return simulation.test(profile, profile.places([root])[0], root, 1, 0.05, last)

    return partial(test, 1.9), test(1.6)


def test_a_later_round_refits_few_samples_and_finds_the_same_tail(two_places, monkeypatch):
    (test, first), sizes, to_refit = two_places, [], trial.to_refit
    whole = test()
    monkeypatch.setattr(trial, "to_refit", lambda *given: sizes.append(given[1].height) or to_refit(*given))
    screened = test(first)
    assert sum(sizes) < 999 / 2 and screened.critical == pytest.approx(whole.critical, abs=0.005)


def test_all_are_refitted_if_the_earlier_roots_prove_a_poor_guide(two_places):
    test, first = two_places
    misleading = [each._replace(roots=each.roots[::-1]) for each in first.refits]
    assert test(first._replace(refits=misleading)).critical == pytest.approx(test().critical, abs=0.005)


def test_a_seeded_bound_stays_as_it_was_released():
    assert fit(BEARINGS, "weibull").predict(0.1, "quantile", side="lower")["lower"].item() == pytest.approx(
        17.036, 1e-3
    )
