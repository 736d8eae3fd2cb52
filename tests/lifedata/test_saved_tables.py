"""Tables as people save them give the clean one's result, or a message that names the cause."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import moee
from moee import datasets, empirical, fitting, properties, reliability, repairable
from moee.fitting import fit, regress

FANS, MOTORS, SEATS = map(datasets.load, ("fans", "motorettes", "valve_seats"))
MODEL = regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=MOTORS)
FIT = fit("hours", "weibull", event="failed", data=FANS)


@pytest.mark.parametrize("dtype", [object, "string", "category", "str"])
@pytest.mark.parametrize("test", ["status == 'F'", "status != 'S'", "status.isin(['F'])"])
def test_a_blank_status_is_no_survivor(dtype, test):
    status = pd.Series(np.where(FANS.failed, "F", "S")).astype(dtype).mask(FANS.index == 3)
    with pytest.raises(ValueError, match="status has a missing value at position 3"):
        regress(f"Surv(hours, {test}) ~ 1", "weibull", data=FANS.assign(status=status))


@pytest.mark.parametrize(
    "left",
    [
        "Surv(hours, back, type='interval2')",
        "Surv(back.fillna(hours), back.notna())",
        "Surv(ifelse(failed == 1, back, hours), failed)",
        "Surv(back.where(failed == 1, hours), failed)",
        "Surv(hours, (failed == 1) & (back > 0))",
        "Surv((end - sold).dt.days, failed)",
    ],
)
def test_blanks_that_a_formula_deals_with_and_dates(left):
    sold = pd.Timestamp("2020")
    data = FANS.assign(back=FANS.hours.where(FANS.failed == 1), sold=sold, end=sold + pd.to_timedelta(FANS.hours, "D"))
    assert regress(f"{left} ~ 1", "weibull", data=data).loglik == pytest.approx(-135.1527, abs=1e-4)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["12,400", "950", "18,020"], "thousands=',' if"),
        (["1,9", "2,25", "3"], "has decimal commas"),
        (["1.200,5", "2,25", "3"], "decimal=',' and thousands='.'"),
        (["99%", "80%", "95%"], "take off the %"),
    ],
)
def test_numbers_saved_as_text(texts, words):
    with pytest.raises(ValueError, match=words):
        fit(texts, "exp")
    data = {"t": np.arange(1, 7), "z": texts * 2}
    with pytest.warns(UserWarning, match=f"level of its own.*{words}"):
        regress("t ~ z", "exp", data=data)
    assert regress("t ~ C(z)", "exp", data=data).n_params == 3


@pytest.mark.parametrize("twins", [(7, "7"), ("Wear", "wear"), ("wear", "wear "), (7.0, " 7")])
def test_one_label_spelt_two_ways(twins):
    data = pd.DataFrame({"t": np.arange(1.0, 19), "g": pd.Series([*twins, "other"] * 6, dtype=object)})
    calls = [
        lambda: repairable.mcf("t", id="g", data=data),
        lambda: empirical.logrank("t", by="g", data=data),
        lambda: empirical.cumulative_incidence("t", cause="g", data=data),
        lambda: regress("t ~ C(g)", "exp", data=data),
        lambda: regress("t ~ 1 + cluster(g)", "exp", data=data),
        lambda: regress("Surv(t, g != 'other') ~ 1", "exp", data=data),
    ]
    for call in calls:
        with pytest.warns(UserWarning, match="has labels that differ only") as caught:
            call()
        assert all(repr(each) in str(caught[0].message) for each in twins)


def test_series_are_not_paired_by_position():
    units = pd.DataFrame({"celsius": [130, 190], "age": [8000, 100], "n": [100, 3]}, ["a", "b"])
    right = MODEL.forecast(1000, newdata=units, ages=units.age, counts=units.n, reps=99)["estimate"].item()
    assert right == pytest.approx(0.576455, rel=1e-4)
    for call in (
        lambda: MODEL.forecast(1000, newdata=units, ages=units.age[::-1], counts=units.n[::-1]),
        lambda: MODEL.forecast(1000, newdata={"celsius": units.celsius}, ages=0, counts=units.n[::-1]),
        lambda: MODEL.predict(1000, newdata=units, age=units.age[::-1]),
        lambda: MODEL.predict(1000, age=MOTORS.hours[::-1]),
        lambda: fitting.bootstrap(MODEL, 5, rng=1).predict(1000, newdata=units, age=units.age[::-1]),
    ):
        with pytest.raises(ValueError, match="different indexes"):
            call()


def test_a_fits_params_are_not_two_shapes():
    for call in (moee.qweibull, moee.rweibull, lambda _, params: properties.mean("moee", params)):
        with pytest.raises(TypeError, match=r"\*\*fit.params"):
            call(1, FIT.params)
    assert moee.qweibull(0.1, **FIT.params) == pytest.approx(3137.24, rel=1e-5)


@given(st.sampled_from([1e-12, 1, 1e9]), st.lists(st.floats(-1e-12, 1e-12), min_size=8, max_size=8))
def test_times_that_differ_by_rounding_are_ties(unit, errors):
    """The statistic is R's."""
    clean, event = unit * np.array([0.3] * 4 + [0.5, 0.5, 0.7, 0.9]), [1, 0, 0, 1, 1, 0, 1, 1]
    times = clean * (1 + np.array(errors))
    test = empirical.logrank(times, event=event, by=[0, 1, 1, 0, 0, 1, 1, 0])
    assert test["statistic"] == pytest.approx(1.0769231)
    assert_allclose(empirical.kaplan_meier(times, event=event)["at_risk"], [8, 4, 2, 1])
    assert_allclose(*(fit(each, "weibull", method="mps").params for each in (times, clean)), rtol=1e-6)


def test_times_that_are_close_by_nature_stay_apart():
    assert (
        len(empirical.kaplan_meier(1.7e9 + np.arange(50) / 10))
        == 50
        == len(empirical.kaplan_meier(0.5 ** np.arange(50)))
    )


def test_gaps_between_repairs_are_not_ages():
    gaps = [260, 140, 170, 95, 110, 48, 60, 25, 31, 12]
    for call in (repairable.trend_test, repairable.mcf, repairable.fit):
        with pytest.warns(UserWarning, match="np.cumsum"):
            call(gaps)
    with pytest.warns(UserWarning, match="np.cumsum"):
        repairable.mcf(gaps, id=[1] * 5 + [2] * 5)
    assert len(repairable.mcf("days", id="engine", event="replaced", data=SEATS.sample(frac=1, random_state=1)))
    for lists in ([[5, 10, 15], [6, 13]], [[5, 10], [6, 13]], [np.arange(1, 3), np.arange(1, 5)]):
        with pytest.raises(ValueError, match="id="):
            repairable.mcf(lists)


@pytest.mark.parametrize("added", [273, 273.15, 73.15])
def test_temperatures_that_look_like_kelvin(added):
    data = MOTORS.assign(heat=MOTORS.celsius + added)
    with pytest.warns(UserWarning, match="look like kelvin"):
        regress("Surv(hours, failed) ~ arrhenius(heat)", "weibull", data=data)
    hot = regress("Surv(hours, failed) ~ arrhenius(heat, unit='C')", "weibull", data=data)
    with pytest.warns(UserWarning, match="look like kelvin"):
        MODEL.at(celsius=403.15)
    assert hot.status == "converged" and MODEL.at(celsius=300).median() > 0


def test_a_life_has_no_restricted_mean_at_a_negative_time():
    with pytest.warns(RuntimeWarning, match="negative"):
        assert np.isnan(reliability.restricted_mean([-5, 0], FIT)).tolist() == [True, False]
    with pytest.warns(RuntimeWarning, match="negative"):
        assert FIT.predict([-5, 0], "restricted_mean", method="profile").isna().sum(axis=1).tolist() == [3, 0]
    assert reliability.restricted_mean(-40, "norm", 0, 1) == pytest.approx(-40)


def peak_megabytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("call", "label"), [(empirical.logrank, "by"), (empirical.cumulative_incidence, "cause")])
def test_an_identifier_for_a_group_is_refused(call, label):
    with pytest.raises(ValueError, match="20,000 different values, as an identifier would"):
        call(np.arange(1.0, 20_001), **{label: np.arange(1, 20_001)})


def test_one_long_history_pads_no_others():
    """At a steady rate for each of two levels, the estimate is the ratio of their failures per time."""
    rng, steps = np.random.default_rng(1), np.arange(2000)
    short = pd.DataFrame({"unit": steps + 1, "start": 0, "stop": rng.random(2000), "failed": 1, "z": steps % 2})
    data = pd.concat([short, pd.DataFrame({"unit": 0, "start": steps, "stop": steps + 1, "failed": 0, "z": steps % 2})])
    found = []
    assert (
        peak_megabytes(lambda: found.append(regress("Surv(start, stop, failed) ~ z", "exp", data=data, id="unit"))) < 60
    )
    exposure = (data.stop - data.start).groupby(data.z).sum()
    assert found[0].coef["time", "z"] == pytest.approx(np.log(exposure[1] / exposure[0]), abs=1e-6)


def test_a_profile_of_many_parts_takes_little_memory():
    """Like exponential parts have one rate at the limit, so it is that of their pooled failures."""
    parts = [fit([1, 2, 6], "exp") for _ in range(25)]
    found = []
    assert peak_megabytes(lambda: found.append(fitting.system(moee.series(*parts)).predict(0.1, method="profile"))) < 40
    pooled = fit([1, 2, 6] * 25, "exp").predict(0.1, method="profile") ** 25
    assert found[0]["upper"].item() == pytest.approx(pooled["upper"].item(), rel=1e-4)


@pytest.mark.parametrize("blank", ["", " "])
def test_a_cell_of_spaces_is_blank(blank):
    status = pd.Series(np.where(FANS.failed, "F", "S"))
    data = FANS.assign(status=status.mask(FANS.index == 3, blank), only_failed=status.replace("S", blank))
    with pytest.warns(UserWarning, match="status is blank at position 3"):
        regress("Surv(hours, status == 'F') ~ 1", "weibull", data=data)
    assert_allclose(regress(f"Surv(hours, only_failed != '{blank}') ~ 1", "weibull", data=data).loglik, FIT.loglik)
    with pytest.warns(UserWarning, match="status is blank at position 3"):
        regress("hours ~ status", "weibull", data=data)


def test_methods_of_text_and_of_durations():
    data = FANS.assign(status=np.where(FANS.failed, "Fail", "Run"), spent=pd.to_timedelta(FANS.hours, "s"))
    formula = "Surv(spent.dt.total_seconds(), status.str.startswith('F')) ~ 1"
    assert_allclose(regress(formula, "weibull", data=data).loglik, FIT.loglik)
