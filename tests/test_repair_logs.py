"""Repairs with late starts, gaps, counts by period and costs, against sums written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import moee
from moee import datasets, fitting, plots, repairable

COLUMNS = ["system", "start", "stop", "event", "cost"]
LOG = pd.DataFrame(
    [
        *[("a", 0, 30, 1, 5), ("a", 30, 70, 1, 9), ("a", 70, 80, 0, 0), ("a", 120, 150, 1, 2), ("a", 150, 200, 0, 0)],
        *[("b", 50, 70, 1, 4), ("b", 70, 70, 1, 1), ("b", 90, 140, 1, 7), ("b", 140, 170, 1, 3)],
        *[("c", 0, 100, 0, 0), ("c", 100, 160, 1, 8), ("c", 160, 190, 0, 0)],
    ],
    columns=COLUMNS,
)
GIVEN = {"id": "system", "entry": "start", "data": LOG}
ENDS, COUNTS = np.array([62, 100, 187, 210, 350, 500]), np.array([12, 6, 15, 0, 18, 16])


def most_likely(loglik, start):
    return np.exp(optimize.minimize(lambda v: -loglik(*np.exp(v)), np.log(start), method="Nelder-Mead", tol=1e-10).x)


def test_start_stop_rows_from_new_are_the_plain_ones():
    seats = datasets.load("valve_seats")
    start = seats.groupby("engine").days.shift(fill_value=0)
    plain, surv = {"id": seats.engine, "event": seats.replaced}, moee.Surv(start, seats.days, seats.replaced)
    for function in (repairable.mcf, repairable.trend_test):
        assert_allclose(function(surv, id=seats.engine), function(seats.days, **plain))
    assert_allclose(
        repairable.fit(surv, id=seats.engine).forecast(100, reps=99),
        repairable.fit(seats.days, **plain).forecast(100, reps=99),
    )


def test_late_starts_and_gaps():
    def loglik(shape, scale):
        rates = np.log(shape / scale * (LOG.stop / scale) ** (shape - 1))
        return (LOG.event * rates - (LOG.stop / scale) ** shape + (LOG.start / scale) ** shape).sum()

    process = pickle.loads(pickle.dumps(repairable.fit("stop", event="event", **GIVEN)))
    shape, scale = most_likely(loglik, [1, 50])
    assert_allclose([*process.params, process.loglik, process.n], [shape, scale, loglik(shape, scale), 3], rtol=1e-6)
    ends = np.array([200, 170, 190])
    table = process.forecast(50, reps=199)
    assert_allclose(table["estimate"], np.sum(((ends + 50) / scale) ** shape - (ends / scale) ** shape), rtol=1e-6)
    assert_allclose(process.residuals()["residual"].sum(), 8, rtol=1e-6)
    assert_allclose(
        process.residuals().loc["a"].loc[150, "residual"], (150 / scale) ** shape - (120 / scale) ** shape, rtol=1e-5
    )
    assert plots.mcf(process).lines


@pytest.mark.parametrize("cost", [None, "cost"])
def test_the_mcf_and_its_error_are_lawless_and_nadeaus(cost):
    table = repairable.mcf("stop", event="event", cost=cost, **GIVEN)
    own, total = dict.fromkeys("abc", 0.0), 0.0
    for time, row in table.iterrows():
        watched = LOG.system[(LOG.start < time) & (time <= LOG.stop)]
        spent = LOG[LOG.stop == time].groupby("system")[cost or "event"].sum()
        total += spent.sum() / len(watched)
        for each in watched:
            own[each] += (spent.get(each, 0) - spent.sum() / len(watched)) / len(watched)
        assert_allclose(
            row[["estimate", "std_error", "at_risk"]],
            [total, np.hypot.reduce(list(own.values())), len(watched)],
            atol=1e-7,
        )


def test_counts_by_period_are_poisson():
    def loglik(shape, scale):
        return stats.poisson.logpmf(COUNTS, np.diff((np.r_[0, ENDS] / scale) ** shape)).sum()

    process = repairable.fit(ENDS, counts=COUNTS)
    assert_allclose(process.params, most_likely(loglik, [1, 5]), rtol=1e-5)
    assert_allclose(repairable.mcf(ENDS, counts=COUNTS)["estimate"], COUNTS.cumsum())
    refits = fitting.bootstrap(process, 400, "parametric", rng=1)
    assert_allclose(refits.estimates["shape"].std(), process.se["shape"], rtol=0.15)
    assert_allclose(process.predict(500, side="lower", reps=199)["lower"], stats.gamma.ppf(0.05, 67.5), rtol=0.04)
    with pytest.warns(fitting.FitWarning, match="need the time of each repair"):
        fitting.gof_test(process)
    assert plots.mcf(process).lines


def test_a_count_is_spread_over_the_periods_of_others():
    table = repairable.mcf([10, 40, 40], counts=[1, 3, 8], id=[1, 1, 2])
    assert_allclose(table["estimate"], [(1 + 2) / 2, 6])


def test_counts_with_terms_give_the_ratio_of_the_totals():
    data = pd.DataFrame({"age": [10, 20] * 2, "n": [3, 5, 9, 15], "make": list("aabb")})
    process = repairable.fit("age ~ make", id="make", counts="n", data=data)
    assert_allclose(process.coef["hazard"], np.log(3), rtol=1e-6)
    assert len(process.predict(20)) == process.n == 2


def test_a_trend_is_on_the_clock_of_the_watch():
    gap = repairable.trend_test([110, 130, 140, 505, 520], entry=[100, 110, 130, 500, 505], event=[1, 1, 0, 1, 0])
    assert_allclose(gap, repairable.trend_test([10, 30, 45, 60], event=[1, 1, 1, 0]))
    # Of two equal periods, Laplace's statistic is that of a fair coin.
    assert_allclose(repairable.trend_test([1, 2], counts=[6, 19]).loc["laplace", "statistic"], (19 - 12.5) / 2.5)


def test_gof_of_a_process_has_crows_distances():
    times = np.array([4, 15, 49, 110, 190, 350, 610])
    process = repairable.fit([*times, 700], event=[1] * 7 + [0])
    places, table = (times / 700) ** process.params["shape"], fitting.gof_test(process, 99, rng=1)
    assert_allclose(
        table["statistic"][:2],
        [stats.kstest(places, "uniform").statistic, stats.cramervonmises(places, "uniform").statistic],
    )
    assert (table["p_value"] > 0.2).all()
    bunched = repairable.fit([*np.linspace(40, 50, 30), 100], event=[1] * 30 + [0])
    assert (fitting.gof_test(bunched, 99, rng=1)["p_value"] == 0.01).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entry": [0, 5, 0], "id": list("aab")}, "system 'a' has stretches that overlap"),
        ({"entry": [0, 20, 0], "id": list("aab")}, "system 'a' has a repair at the very start"),
        ({"counts": [1, 2, 0.5]}, "no count"),
        ({"counts": [1, 2, 0], "event": [1, 1, 0]}, "takes the place of event"),
        ({"cost": [1, 2, 3], "event": [1, 1, 0]}, "row with no repair"),
        ({"cost": [1, np.nan, 3]}, "missing value"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        repairable.mcf([10, 20, 30], **options)


def test_millions_of_repairs():
    assert_allclose(
        repairable.fit([10, 20, 30, 40], counts=np.array([1, 3, 5, 7]) * 10**6).params, [2, 0.01], rtol=1e-6
    )


def test_counts_at_every_systems_own_inspections():
    rng = np.random.default_rng(3)
    edges, counts = np.c_[np.zeros(6), rng.uniform(0.1, 2, (6, 4)).cumsum(axis=1)], rng.poisson(2, (6, 4))
    costs = counts * rng.random((6, 4))
    table = repairable.mcf(edges[:, 1:].ravel(), id=np.arange(6).repeat(4), counts=counts.ravel(), cost=costs.ravel())
    time = table.index.to_numpy()
    gains = np.diff(
        [np.interp(np.r_[0, time], own, np.r_[0, spent.cumsum()]) for own, spent in zip(edges, costs, strict=True)]
    )
    is_on = edges[:, -1:] >= time
    mean = gains.sum(axis=0) / is_on.sum(axis=0)
    errors = np.linalg.norm(((gains - is_on * mean) / is_on.sum(axis=0)).cumsum(axis=1), axis=0)
    assert_allclose(table[["estimate", "std_error"]], np.c_[mean.cumsum(), errors], rtol=1e-9)


def test_short_periods_at_a_great_age_keep_their_digits():
    ends, given = np.array([0.008, 4, 0.009]), {"id": [0, 1, 2], "counts": [5, 3, 1]}
    late, early = repairable.mcf(1e6 + ends, entry=[1e6] * 3, **given), repairable.mcf(ends, **given)
    assert_allclose(late["std_error"].iloc[1:], early["std_error"], rtol=1e-6)
    assert_allclose(early["std_error"], [1.256, 1.263, 1.263], atol=5e-4)  # Lawless and Nadeau's sums, in fractions
