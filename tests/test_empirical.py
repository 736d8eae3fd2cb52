import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from moee import datasets, empirical

FANS, CRACKS, CHANNING = (datasets.load(name) for name in ("fans", "cracks", "channing"))


def test_describe():
    x = datasets.load("glass")["strength"]
    want = [63, 63, *np.quantile(x, [0, 0.25, 0.5, 0.75, 1]), x.mean(), x.var(), x.std(), x.std() / x.mean()]
    assert_allclose(empirical.describe(x), [*want, stats.skew(x), stats.kurtosis(x, fisher=False)])
    censored = empirical.describe([1, 2, 3, 4, 5], event=[1, 1, 1, 0, 0])
    assert_allclose(censored[["failures", "q1", "median", "q3", "mean"]], [3, 2, 3, np.nan, np.nan])


def test_kaplan_meier_against_scipy():
    want = stats.ecdf(stats.CensoredData.right_censored(FANS.hours, FANS.failed == 0)).sf
    band, table = (
        want.confidence_interval(0.9, method="log-log"),
        empirical.kaplan_meier(FANS.hours, event=FANS.failed, level=0.9),
    )
    assert_allclose(table.index, want.quantiles)
    assert_allclose(table.iloc[:, :3].T, [want.probabilities, band.low.probabilities, band.high.probabilities])


def test_delayed_entry_by_counting():
    entry, months, died = CHANNING.to_numpy().T
    table = empirical.nelson_aalen(months, event=died, entry=entry)
    steps = [(died * (months == t)).sum() / ((entry < t) & (months >= t)).sum() for t in table.index]
    assert_allclose(table["estimate"], np.cumsum(steps))
    assert_allclose(
        empirical.kaplan_meier(months, event=died, entry=entry)["estimate"], np.cumprod(1 - np.array(steps))
    )


def test_turnbull_on_grouped_data_is_the_life_table():
    table = empirical.turnbull(CRACKS.days, upper=CRACKS.upper, weights=CRACKS["count"])
    assert_allclose(table["estimate"], 1 - CRACKS["count"].cumsum()[:-1] / 167)
    with pytest.raises(ValueError, match="turnbull"):
        empirical.kaplan_meier(CRACKS.days, upper=CRACKS.upper)


def test_turnbull_on_current_status_data_is_isotonic_regression():
    rng = np.random.default_rng(1)
    visit = np.sort(rng.uniform(0, 3, 300))
    failed = rng.exponential(size=300) < visit
    table = empirical.turnbull(np.where(failed, 0, visit), upper=np.where(failed, visit, np.inf))
    want = optimize.isotonic_regression(failed.astype(float)).x[np.searchsorted(visit, table.index)]
    assert_allclose(1 - table["estimate"], want, atol=1e-6)


def test_turnbull_with_delayed_entry_approaches_kaplan_meier():
    entry, months, died = CHANNING[CHANNING.entry > 800].to_numpy().T
    table = empirical.turnbull(months - 0.01 * died, upper=np.where(died, months, np.inf), entry=entry)
    want = empirical.kaplan_meier(months, event=died, entry=entry)["estimate"]
    assert_allclose(table["estimate"], want[table.index], atol=1e-6)


def test_hazard():
    row = empirical.hazard(FANS.hours, event=FANS.failed, bins=1).iloc[0]
    want = [12, stats.chi2.ppf(0.025, 24) / 2, stats.chi2.ppf(0.975, 26) / 2]
    assert_allclose(row.iloc[:3] * FANS.hours.sum(), want)
    table = empirical.hazard(np.random.default_rng(1).exponential(0.5, 50_000))
    assert_allclose(table["estimate"], 2, rtol=0.08)
    assert empirical.hazard([0, 1, 3], bins=1)["estimate"].tolist() == [0.75]


def test_ttt():
    x = np.sort(datasets.load("glass")["strength"])
    table = empirical.ttt(x)
    assert_allclose(table.index, np.arange(1, 64) / 63)
    assert_allclose(table["estimate"], [np.minimum(x, t).sum() / x.sum() for t in x])


@pytest.mark.parametrize(
    "function", [getattr(empirical, name) for name in empirical.__all__ if not name.startswith("from_")]
)
@pytest.mark.parametrize("event", [None, np.arange(100) % 3 != 1])
def test_entry_at_zero_is_no_entry(function, event):
    y = np.arange(100.0)
    labels = {
        key: np.arange(len(y)) % 2 + 1 for key in ("by", "cause") if key in inspect.signature(function).parameters
    }
    assert function(y, event=event, entry=0 * y, **labels).equals(function(y, event=event, **labels))


def test_a_failure_at_its_entry_has_its_fellows_at_risk():
    y, entry = np.arange(5.0, 105), np.full(100, 5)
    assert empirical.kaplan_meier(y, entry=entry).loc[55, "estimate"] == pytest.approx(0.49)
    upper = np.where(y == 104, 106, y)
    assert empirical.turnbull(y, upper=upper, entry=entry).loc[55, "estimate"] == pytest.approx(0.49)


def test_a_bin_does_not_hold_its_start():
    assert_allclose(empirical.hazard([2, 2, 2, 3, 5], bins=[2, 4, 6])["estimate"], [1 / 3, 1])


def test_nelson_aalen_against_r():
    # survival 3.5: cumhaz and std.chaz of survfit(Surv(c(1, 2, 2, 3, 4), c(1, 1, 1, 0, 1)) ~ 1)
    estimate, error = np.array([0.2, 0.7, 0.7, 1.7]), np.array([0.2, 0.4062019, 0.4062019, 1.0793517])
    table = empirical.nelson_aalen([1, 2, 2, 3, 4], event=[1, 1, 1, 0, 1], level=0.9)
    factor = np.exp(stats.norm.ppf(0.95) * error / estimate)
    assert_allclose(table.iloc[:, :3].T, [estimate, estimate / factor, estimate * factor], rtol=1e-6)


def test_the_band_before_the_first_failure_is_the_binomials():
    data = {"x": [1, 2, 3, 4], "event": [0, 0, 1, 1]}
    want = [stats.binomtest(n, n).proportion_ci(0.95).low for n in (4, 3)]
    assert_allclose(empirical.kaplan_meier(**data).iloc[:2, :3].T, [[1, 1], want, [1, 1]])
    assert_allclose(empirical.nelson_aalen(**data).iloc[:2, :3].T, [[0, 0], [0, 0], -np.log(want)])
    # Only one unit was watched from 0.1 to 0.5.
    assert empirical.kaplan_meier(**data, entry=[0.1, 0.5, 0.5, 0.5])["lower"].iloc[0] == pytest.approx(0.025)


@pytest.mark.parametrize(  # R's quantile(survfit(...))
    ("x", "event", "want"),
    [
        (range(1, 9), [1, 1, 1, 1, 1, 1, 0, 0], [2.5, 4.5, 7]),
        ([1, 2, 3, 4], [1, 1, 0, 0], [1.5, 3, np.nan]),
        ([1, 2, 3, 6], [1, 1, 0, 1], [1.5, 4, 6]),
    ],
)
def test_quartiles_on_a_plateau_are_rs(x, event, want):
    assert_allclose(empirical.describe(x, event=event)[["q1", "median", "q3"]], want)


def test_huge_counts_are_right_or_refused():
    data = {"x": [0, 1, 2], "upper": [1, 2, np.inf]}
    assert_allclose(1 - empirical.turnbull(**data, weights=[1, 1, 1e9])["estimate"], [1e-9, 2e-9], rtol=1e-5)
    with pytest.raises(ValueError, match="at most 1e\\+11 units"):
        empirical.turnbull(**data, weights=[1, 1, 1e15])
    with pytest.raises(ValueError, match="at most 50,000,000 units"):
        empirical.ttt([1, 2], weights=[1, 1e9])
    with pytest.raises(ValueError, match="can be counted"):
        empirical.kaplan_meier([1, 2], weights=[1, 1e19])


def test_hazard_counts_time_at_risk_from_entry():
    # At risk for 2 + 1 + 0 in the first bin, and for 0 + 1 + 1.5 in the second.
    table = empirical.hazard([2, 3, 4], entry=[0, 1, 2.5], bins=[0, 2, 4])
    assert_allclose(table["estimate"], [1 / 3, 2 / 2.5])


def test_hazard_of_grouped_data_spreads_each_fall_over_its_interval():
    # Survival is 0.6 at 4 and 0.3 at 8, and so 0.9 at 1.
    table = empirical.hazard([0, 4, 8], upper=[4, 8, np.inf], weights=[4, 3, 3], bins=[0, 1, 4, 8])
    assert_allclose(table["estimate"], [np.log(1 / 0.9), np.log(0.9 / 0.6) / 3, np.log(2) / 4], rtol=1e-6)


def test_ttt_of_grouped_data_runs_to_the_middle_of_the_last_interval():
    # 40% fail at about 2 and 30% at about 7, so the areas are 2 and 2 + 0.6·5.
    table = empirical.ttt([0, 4, 10], upper=[4, 10, np.inf], weights=[4, 3, 3])
    assert_allclose(table["estimate"], [2 / 5, 1], rtol=1e-6)
    assert_allclose(table.index, [4 / 7, 1], rtol=1e-6)


VETERANS = datasets.load("veterans").assign(
    entry=lambda v: np.minimum(v.days - 1, 7 * np.arange(1, len(v) + 1) % 40),
    cause=lambda v: np.where(v.died, np.where(v.karnofsky > 50, "a", "b"), None),
)


def test_cumulative_incidence_is_survfits():
    table = empirical.cumulative_incidence("days", cause="cause", event="died", data=VETERANS)
    want = [[0.007299270073, 0.00727258161], [0.267252119656, 0.03816018862], [0.624966430382, 0.04223449069]]
    assert_allclose(table.loc["a"].loc[[8, 100, 999], ["estimate", "std_error"]], want, rtol=1e-9)
    entered = empirical.cumulative_incidence("days", cause="cause", event="died", entry="entry", data=VETERANS)
    assert_allclose(entered.xs(100, level="time")["estimate"], [0.1010492404, 0.7917532641], rtol=1e-9)


@pytest.mark.parametrize(
    "given", [{"x": "days", "event": "died", "entry": "entry", "weights": "karnofsky"}, {"x": "days"}]
)
def test_one_cause_gives_kaplan_meiers_curve_and_band(given):
    table = empirical.cumulative_incidence(**given, cause=[7] * len(VETERANS), data=VETERANS).loc[7]
    want = 1 - empirical.kaplan_meier(**given, data=VETERANS)[["estimate", "upper", "lower"]]
    assert_allclose(table[["estimate", "lower", "upper"]], want, atol=1e-9)


def test_logrank_is_survdiffs_and_with_entry_the_exact_score_test():
    for entry, want in ((None, 25.40370035), ("entry", 25.5338585)):
        found = empirical.logrank("days", by="cell", event="died", entry=entry, data=VETERANS)
        assert_allclose(found, [want, 3, stats.chi2.sf(want, 3)], rtol=1e-7)
    counts = VETERANS.age % 3
    spelt_out = empirical.logrank("days", by="prior", event="died", data=VETERANS.loc[VETERANS.index.repeat(counts)])
    assert_allclose(empirical.logrank("days", by="prior", event="died", weights=counts, data=VETERANS), spelt_out)


def test_logrank_leaves_out_a_group_that_is_never_at_risk():
    found = empirical.logrank([2, 3, 5, 4, 6, 7, 1], by=list("aaabbbc"), event=[1] * 6 + [0])
    assert_allclose(
        found, [stats.logrank([2, 3, 5], [4, 6, 7]).statistic ** 2, 1, stats.logrank([2, 3, 5], [4, 6, 7]).pvalue]
    )
    assert "'c' was never at risk" in found.attrs["note"]
    uneven = empirical.logrank([1, 2, 3, 4, 5, 6], by=[1, 2, 1, 2, 3, 3], weights=[1e12] * 4 + [1, 1])
    assert uneven["df"] == 2 and "too small" in empirical.logrank([1, 2, 3, 4], by=[1, 2, 1, 2]).attrs["note"]


def test_a_forgotten_event_is_pointed_out():
    with pytest.raises(ValueError, match="say so with event="):
        empirical.cumulative_incidence([1, 2, 3], cause=["a", None, "b"])
    with pytest.warns(RuntimeWarning, match="0 is taken as a cause"):
        empirical.cumulative_incidence([1, 2, 3], cause=[1, 0, 2])


def test_logrank_holds_its_level_where_it_gives_no_note():
    rng = np.random.default_rng(1)
    lives = np.ceil(rng.exponential(5, (1000, 36)))
    tests = [empirical.logrank(np.minimum(x, 4), by=np.arange(36) % 2, event=x <= 4) for x in lives]
    assert 0.03 < np.mean([each["p_value"] < 0.05 for each in tests if "note" not in each.attrs]) < 0.07


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": [1, 1, 1]}, "two groups or more"),
        ({"by": [1, None, 2]}, "by has a missing value at position 1"),
        ({"by": [1, 2]}, "each of the 3 rows"),
        ({"by": "design"}, "data="),
        ({"weights": 0.5}, "fractional"),
        ({"upper": [1, 3, 3]}, "exact failure times"),
        ({"cutoff": 9}, "cutoff"),
        ({"event": 0}, "no failures"),
        ({"event": [0, 0, 1]}, "cannot be compared"),
    ],
)
def test_logrank_refuses(options, words):
    with pytest.raises(ValueError, match=words):
        empirical.logrank([1, 2, 3], **{"by": [1, 2, 2]} | options)
