"""Figures for the valve seats are from R's survival 3.5, and the rest from closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import moee
from moee import datasets, fitting, planning, plots, properties, reliability, repairable

SEATS = {"id": "engine", "event": "replaced", "data": datasets.load("valve_seats")}
PROCESS = repairable.fit("days", "weibull", **SEATS)
TIMES = np.array([4, 15, 49, 110, 190, 350, 610.0])


def test_the_valve_seats():
    table = repairable.mcf("days", **SEATS)
    found = [table.loc[:days].iloc[-1, :2] for days in (400, 650)]
    assert_allclose(found, [[0.6585365854, 0.1318416483], [1.320465291, 0.228505155]], rtol=1e-8)
    assert repairable.trend_test("days", **SEATS).loc["laplace", "statistic"] == pytest.approx(2.37869, abs=5e-6)
    assert_allclose([*PROCESS.params, PROCESS.loglik], [1.399579, 553.643, -346.4903], rtol=1e-6)
    assert PROCESS.n == 41 and PROCESS.bic == pytest.approx(2 * np.log(48) + 2 * 346.4903)
    assert "41 systems, 48 repairs" in repr(PROCESS)


@given(st.lists(st.lists(st.integers(1, 6), min_size=1, max_size=5), min_size=2, max_size=6))
def test_the_robust_error_is_its_definition(systems):
    """Each list's greatest time ends its watch."""
    systems = [sorted(each) for each in systems]
    rows = [(t, i, k < len(each) - 1) for i, each in enumerate(systems) for k, t in enumerate(each)]
    x, id, event = zip(*rows, strict=True)
    table = repairable.mcf(x, id=id, event=event)
    counts = np.array([[each[:-1].count(t) for t in table.index] for each in systems])
    watched = np.array([table.index <= each[-1] for each in systems])
    means = counts.sum(axis=0) / watched.sum(axis=0)
    assert_allclose(table["estimate"], means.cumsum())
    variance = ((watched * (counts - means) / watched.sum(axis=0)).cumsum(axis=1) ** 2).sum(axis=0)
    assert_allclose(table["std_error"] ** 2, variance, atol=1e-12)
    assert (table["lower"] <= table["estimate"]).all() and (table["estimate"] < table["upper"]).all()


def test_one_system_has_poissons_error():
    assert_allclose(repairable.mcf(TIMES)["std_error"], np.sqrt(np.arange(1, 8)))


@pytest.mark.parametrize("end", [610, 700])
def test_crows_model(end):
    given = {"x": [*TIMES, end], "event": [1] * 7 + [0]} if end > 610 else {"x": TIMES}
    process, logs, counted = repairable.fit(**given), np.log(end / TIMES).sum(), TIMES[end > TIMES]
    assert_allclose(process.params, [7 / logs, end / 7 ** (logs / 7)], rtol=1e-6)
    found = [process.predict(end, what)["estimate"].item() for what in ("mcf", "rate", "mtbf")]
    assert_allclose(found, [7, 49 / logs / end, end * logs / 49], rtol=1e-6)
    tests, law = repairable.trend_test(**given), stats.chi2(2 * len(counted))
    assert_allclose(tests.loc["mil_hdbk_189"], [2 * logs, 2 * law.sf(2 * logs)])
    assert tests.loc["laplace", "statistic"] == pytest.approx((counted.mean() / end - 0.5) * np.sqrt(12 * len(counted)))


def test_a_test_that_ends_at_a_failure_has_exact_bounds():
    """n²·estimate/MTBF is the product of two gamma variables, of shapes n − 1 and n."""
    process = repairable.fit(TIMES)
    estimate, lower, upper = process.predict(610, "mtbf", 0.9, method="calibrated", reps=9999).iloc[0]
    chances = [stats.gamma(7).expect(lambda g, m=m: stats.gamma(6).cdf(49 * estimate / m / g)) for m in (lower, upper)]
    assert_allclose(chances, [0.95, 0.05], atol=0.007)
    table = process.predict(610, "mtbf", side="lower", method="profile")
    assert table.attrs["side"] == "lower" and table["upper"].item() == np.inf and "lower: 95%" in repr(table)


def test_a_steady_rate_that_ends_at_a_time_has_the_chi_square_bound():
    process = repairable.fit([*TIMES, 700], "exp", event=[1] * 7 + [0])
    bound = process.predict(700, "mtbf", 0.9, side="lower", reps=9999)["lower"].item()
    assert stats.poisson.cdf(7, 700 / bound) == pytest.approx(0.1, abs=0.01)


def test_ten_thousand_repairs_of_one_system():
    times = np.cumsum(np.random.default_rng(1).exponential(size=10_000)) ** 2
    process, shape = repairable.fit(times), len(times) / np.log(times[-1] / times).sum()
    assert process.status == "converged" and process.params["shape"] == pytest.approx(shape, rel=1e-6)
    assert process.se["shape"] == pytest.approx(shape / 100, rel=1e-3)


def test_a_family_on_the_line_counts_from_0():
    """The smallest extreme value gives the log-linear rate exp(a + b·t)."""
    ends = SEATS["data"].query("replaced == 0").days.to_numpy()
    times = SEATS["data"].query("replaced == 1").days.to_numpy()

    def loss(b):
        return -48 * np.log(48 * b / np.expm1(b * ends).sum()) - b * times.sum() + 48

    best = optimize.minimize_scalar(loss, (1e-3, 2e-3))
    assert repairable.fit("days", "log_gamma", **SEATS).loglik == pytest.approx(-best.fun)


def test_a_threshold_at_the_first_repair_is_an_unbounded_path():
    with pytest.warns(fitting.FitWarning):
        assert repairable.fit("days", "weibull3", **SEATS).params["shape"] > 1


def test_forecast():
    known = repairable.fit("days", **SEATS, fixed={"shape": 2, "scale": 100})
    count = stats.poisson(3 * (4**2 - 1) + 2.5**2)
    assert_allclose(
        known.forecast(300, ages=[100, -50], counts=[3, 1]).iloc[0], [count.mean(), *count.ppf([0.025, 0.975])]
    )
    assert known.forecast(300, side="lower")["upper"].item() == np.inf
    ends, (shape, scale) = SEATS["data"].query("replaced == 0").days, PROCESS.params
    estimate, lower, upper = PROCESS.forecast(1000, reps=499).iloc[0]
    assert estimate == pytest.approx((((ends + 1000) / scale) ** shape - (ends / scale) ** shape).sum(), rel=1e-6)
    assert lower < stats.poisson.ppf(0.025, estimate) - 10 and upper > stats.poisson.ppf(0.975, estimate) + 10


@pytest.mark.parametrize(
    "ask",
    [
        lambda it: reliability.b_life(10, it),
        properties.mean,
        lambda it: moee.series(it, "exp"),
        lambda it: planning.sample_size(1, it),
        fitting.system,
        fitting.chisq_test,
        plots.survival,
        plots.density,
        plots.diagnostics,
    ],
)
def test_a_process_is_no_life(ask):
    with pytest.raises(TypeError, match="A Process is a rate of repairs"):
        ask(PROCESS)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"x": [1, 2, 3], "id": list("aab"), "event": [0, 1, 0]}, "system 'a' has a repair after the end"),
        ({"x": [1, 2, 3], "event": [1, 0, 0]}, "more than one end.*id="),
        ({"x": [-1, 2]}, "negative"),
        ({"x": [1, 2], "id": [1, 2], "event": 0}, "no repairs"),
    ],
)
def test_errors(given, words):
    with pytest.raises(ValueError, match=words):
        repairable.fit(**given)


def test_plots():
    for shown, keywords in (((PROCESS,), {}), (("days", PROCESS), SEATS)):
        data, fitted = plots.mcf(*shown, **keywords).lines
        assert np.interp(650, *data.get_data()) == pytest.approx(1.320465291)
        assert fitted.get_ydata()[-1] == pytest.approx((761 / 553.643) ** 1.399579, rel=1e-5)
    assert plots.forecast(PROCESS, 100, reps=99).get_ylabel() == "repairs of 41 systems"
    with pytest.raises(TypeError, match="expected a Process"):
        plots.mcf(fitting.fit(TIMES, "exp"))


def test_the_rate_at_age_0_is_sure_only_if_the_shape_is():
    unsure = repairable.fit([100, 250, 380, 500, 640, 700], event=[1] * 5 + [0])
    assert unsure.predict(0, "rate").to_numpy().tolist() == [[0, 0, np.inf]]
    assert not PROCESS.predict(0, "rate").to_numpy().any()


def test_messages_speak_of_repairs():
    assert "2 systems say little" in str(repairable.mcf([1, 2, 3, 1], id=[1, 1, 1, 2]))
    with pytest.raises(ValueError, match="a likely age"):
        repairable.fit([0, 7, 9])
    with pytest.raises(ValueError, match="only repairable.fit takes"):
        repairable.mcf(**SEATS, x="days ~ 1")
