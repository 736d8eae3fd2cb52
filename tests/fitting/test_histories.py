"""Units with several rows: cumulative exposure, and a hazard that follows the covariates."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from moee import datasets, plots
from moee.fitting import FitWarning, bootstrap, compare, fit, gof, lr_test, regress
from moee.fitting._model.observation import observation_of
from moee.fitting._results.fits import Fitted
from moee.fitting._results.result import solution_of

LIVES = np.array([6, 9, 10.5, 11, 12, 12.5, 14, 15])
FORMULA = "Surv(start, stop, failed) ~ log(volts)"


def stepped(lives, plan=((0, 1), (10, 2)), end=np.inf, first=0):
    """`plan` has the start and the volts of each step."""
    stops = [*(start for start, _ in plan[1:]), end]
    return pd.DataFrame(
        {"unit": unit, "start": start, "stop": min(life, stop), "failed": life <= stop, "volts": volts}
        for unit, life in enumerate(lives, first)
        for (start, volts), stop in zip(plan, stops, strict=True)
        if life > start
    )


STEPS = stepped(LIVES)
MODEL = regress(FORMULA, "weibull", data=STEPS, id="unit")


def exposure(t, slope):
    return np.minimum(t, 10) + np.maximum(t - 10, 0) * 2.0**-slope


def law(links):
    return stats.weibull_min(np.exp(links[0]), 0, np.exp(links[1]))


def loglik(links):
    return np.sum(law(links).logpdf(exposure(LIVES, links[2])) - links[2] * np.log(2) * (LIVES > 10))


def test_cumulative_exposure():
    best = optimize.minimize(lambda links: -loglik(links), [1, 2.5, 0], tol=1e-9)
    assert_allclose(MODEL.coef, best.x, atol=1e-4)
    assert_allclose(
        [np.exp(MODEL.coef.iloc[0]), MODEL.coef.iloc[2], MODEL.loglik], [3.69924, -0.80327, -18.76606], 1e-5
    )
    assert MODEL.n == 8
    hazards = -law(best.x).logsf(exposure(LIVES, best.x[2]))
    assert_allclose(MODEL.residuals(), np.c_[hazards, hazards], rtol=1e-3)
    assert gof(MODEL)["ks"].item() == pytest.approx(stats.kstest(hazards, "expon").statistic, rel=1e-3)
    for slope in MODEL.confint(method="profile").iloc[2]:
        held = optimize.minimize(lambda links, slope=slope: -loglik([*links, slope]), [1, 2.5], method="Nelder-Mead")
        assert 2 * (MODEL.loglik + held.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.parametrize("on", ["hazard", "scale"])
def test_any_other_target_follows_the_present_covariates(on):
    with pytest.warns(FitWarning, match="6 rows start just where another ends.*id="):
        by_row = regress(FORMULA, "weibull", data=STEPS)
    assert_allclose([np.exp(by_row.coef.iloc[0]), by_row.coef.iloc[2], by_row.n], [4.300, -0.189, 14], atol=5e-4)
    model = regress(FORMULA, "weibull", data=STEPS, id="unit", on=on)
    assert model.n == 8 and model.loglik == pytest.approx(by_row.loglik)


def test_terms_on_time_and_on_the_shape_together():
    lives = np.r_[np.linspace(2, 9.5, 8), 10 + np.geomspace(0.1, 5, 12)]
    model = regress(FORMULA, "weibull", data=stepped(lives), id="unit", ancillary={"shape": "I(volts - 1)"})
    shape, change, scale, slope = model.coef
    before, after, age = law([shape, scale]), law([shape + change, scale]), exposure(lives, slope)
    later = before.logsf(10) - after.logsf(10) + after.logpdf(age) - slope * np.log(2)
    assert model.loglik == pytest.approx(np.where(lives > 10, later, before.logpdf(age)).sum())


def test_entry_inspections_and_weights():
    data = STEPS.assign(upper=np.where(STEPS.failed, STEPS.stop + 0.5, np.inf), count=STEPS.unit % 2 + 1)
    data["start"] = data.start.clip(lower=3)
    model = regress("stop ~ log(volts)", "weibull", data=data, id="unit", upper="upper", entry="start", weights="count")
    life, slope = law(model.coef.to_numpy()), model.coef.iloc[2]
    chances = (life.sf(exposure(LIVES, slope)) - life.sf(exposure(LIVES + 0.5, slope))) / life.sf(3)
    assert model.n == 12 and model.loglik == pytest.approx(np.log(chances) @ (np.arange(8) % 2 + 1))
    with pytest.raises(ValueError, match="between two inspections"):
        bootstrap(model, 5, "parametric")


@given(st.lists(st.floats(0.1, 0.9), min_size=14, max_size=14), st.integers(0, 99))
def test_splitting_and_shuffling_change_nothing(shares, seed):
    cut = STEPS.start + (STEPS.stop - STEPS.start) * shares
    data = pd.concat([STEPS.assign(stop=cut, failed=False), STEPS.assign(start=cut)]).sample(frac=1, random_state=seed)
    formula = "Surv(start, stop, failed) ~ scale(volts)"
    whole, split = (regress(formula, "weibull", data=each, id="unit") for each in (STEPS, data))
    assert split.coef.equals(whole.coef) and split.se.equals(whole.se) and split.bic == whole.bic
    if seed < 5:
        with warnings.catch_warnings(action="ignore"):
            for kind in ("parametric", "nonparametric"):
                assert bootstrap(split, 4, kind, rng=1).estimates.equals(bootstrap(whole, 4, kind, rng=1).estimates)


def test_a_fit_counts_units_and_is_nested():
    given = {"event": "failed", "entry": "start", "data": STEPS}
    plain = fit("stop", "weibull", id="unit", **given)
    assert plain.bic == fit(LIVES, "weibull").bic
    assert lr_test(plain, MODEL)["statistic"] == pytest.approx(2 * (MODEL.loglik - plain.loglik))
    assert compare(FORMULA, ["exp", "weibull"], data=STEPS, id="unit")["n"].tolist() == [8, 8]
    assert compare("stop", "exp", id="unit", **given)["n"].item() == 8
    with pytest.warns(FitWarning, match="id="):
        fit("stop", "weibull", **given)


def test_real_late_entries_get_no_warning():
    fit("months", "weibull", event="died", entry="entry", data=datasets.load("channing"))
    rng = np.random.default_rng(1)
    fit(rng.integers(5, 20, 200), "weibull", event=rng.integers(0, 2, 200), entry=np.r_[[5] * 4, [0] * 196])


def changed(column, row, value):
    data = STEPS.assign(
        unit=STEPS.unit.map("abcdefgh".__getitem__), start=STEPS.start * 1.0, count=1, batch=STEPS.unit % 2
    )
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (changed("start", 5, 10.5), "unit 'd' has a gap between two rows: one ends at 10, and the next starts at 10.5"),
        (changed("stop", 4, 10.5), "unit 'd' has rows that overlap"),
        (changed("failed", 4, True), "unit 'd' has a row after its failure.*repairable"),
        (changed("start", 5, 0), "unit 'd' has several rows that start from new"),
        (changed("stop", 5, 10), "unit 'd' has covariates that hold for no time"),
        (changed("count", 5, 2), "unit 'd' has more than one value of weights"),
        (changed("batch", 5, 0), r"unit 'd' has more than one value of cluster\(batch\)"),
        (changed("unit", 5, None), "id has a missing value at position 5"),
    ],
)
def test_rows_that_do_not_follow_one_another(data, words):
    with pytest.raises(ValueError, match=words):
        regress(f"{FORMULA} + cluster(batch)", "weibull", data=data, id="unit", weights="count")


def drawn(model, reps=4000):
    solution = solution_of(model, kind=Fitted)
    with np.errstate(all="ignore"):
        rows = observation_of(solution.rows).drawn(solution.model, solution.params, reps, np.random.default_rng(1))
    return rows.lower[:, np.argsort(solution.rows.lower[0], kind="stable")]


def test_a_unit_that_failed_early_is_drawn_on_the_whole_plan():
    shares = law(MODEL.coef.to_numpy()).cdf(exposure(drawn(MODEL)[:, 0], MODEL.coef.iloc[2]))
    assert stats.kstest(shares, "uniform").pvalue > 0.01


def test_units_of_any_thickness_share_a_plan():
    data = STEPS.assign(thickness=np.array([3, 1, 4, 1.5, 5, 9, 2, 6])[STEPS.unit])
    model = regress(f"{FORMULA} + thickness", "weibull", data=data, id="unit")
    links = model.coef.to_numpy()
    shares = law(links).cdf(exposure(drawn(model)[:, 0], links[2]) * np.exp(-3 * links[3]))
    assert stats.kstest(shares, "uniform").pvalue > 0.01


def test_a_plan_that_is_not_known_is_refused():
    data = pd.concat([STEPS, stepped([13, 16], ((0, 1), (12, 3)), first=8)])
    model = regress(FORMULA, "weibull", data=data, id="unit")
    with pytest.raises(ValueError, match="what covariates the failed units would have had later"):
        bootstrap(model, 5, "parametric")
    with pytest.warns(FitWarning, match="could not be calibrated"):
        model.predict(5, newdata={"volts": 1}, side="lower")


def test_a_forecast_starts_from_the_age_that_was_gained():
    model = regress(FORMULA, "weibull", data=stepped(LIVES, end=13), id="unit")
    life, slope = law(model.coef.to_numpy()), model.coef.iloc[2]
    want = 2 * (1 - life.sf(exposure(13.5, slope)) / life.sf(exposure(13, slope)))
    assert model.forecast(0.5, reps=99)["estimate"].item() == pytest.approx(want)


def test_plots_show_no_life_at_a_stress_that_it_had_only_in_part():
    assert [line.get_label() for line in plots.life_stress(MODEL, "volts").lines] == [
        "B10 life",
        "B50 life",
        "B90 life",
    ]
    assert [line.get_label() for line in plots.survival(MODEL).lines][:2] == ["volts = 1", "volts = 2"]
    assert sum(ax.axison for ax in plots.diagnostics(MODEL).axes) == 2
