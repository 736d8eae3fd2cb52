"""What a report needs of a plot: B10 in view, curves and ticks that follow the axes, and contours."""

from functools import cache
from itertools import combinations, pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from moee import datasets, fitting, plots, repairable


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def few_failed():
    return fitting.fit([230, 334, 423, 990, 1009, 1510, 2000], "weibull", event=[1] * 6 + [0], weights=[1] * 6 + [400])


def test_paper_reaches_b10_and_follows_the_axes():
    ax = plots.probability(fit := few_failed())
    assert ax.get_xlim()[1] > fit.distribution.ppf(0.1) and ax.get_ylim()[1] > 0.1
    assert "extrapolated" in [text.get_text() for text in ax.get_legend().texts]
    ax.set(xlim=(10, 1e6), ylim=(1e-5, 0.99))
    time, share = next(line for line in ax.lines if line.get_label() == "weibull").get_data()
    assert_allclose([time[0], time[-1]], [10, 1e6])
    assert_allclose(share, stats.weibull_min.cdf(time, fit.params["shape"], scale=fit.params["scale"]))
    assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 0].max(), 1e6)
    assert {0.5, 0.9} < set(ax.get_yticks()) and ax.get_xticks().max() > 1e4


@pytest.mark.parametrize("inches", [2.5, 3.3, 7])
def test_ticks_have_room_on_any_panel(inches):
    figure, ax = plt.subplots(figsize=(inches, 0.7 * inches))
    plots.probability(few_failed(), ax=ax)
    figure.draw_without_rendering()
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [each.get_window_extent() for each in labels]
        assert len(boxes) > 1 and not any(one.overlaps(other) for one, other in pairwise(boxes))


def test_the_line_at_the_use_stress_has_a_band():
    model = fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=datasets.load("motorettes"))
    ax = plots.probability(model, newdata={"celsius": [130, 170, 190, 220]})
    (band,) = (each for each in ax.collections if each.get_label() == "95% band")
    time, share = band.get_paths()[0].vertices[200]
    assert np.isclose(model.predict(time, "cdf", newdata={"celsius": 130})[["lower", "upper"]], share, atol=0).any()


def test_contours_of_two_suppliers():
    lives = {
        "a": stats.weibull_min.rvs(2, size=12, random_state=1),
        "_b": stats.weibull_min.rvs(4, size=30, random_state=2),
    }
    fits = {label: fitting.fit(x, "weibull") for label, x in lives.items()}
    ax = plots.profile(fits, level=0.9)
    assert [text.get_text() for text in ax.get_legend().texts] == list(lives)
    for line, (label, x) in zip(ax.lines[::2], lives.items(), strict=True):
        scale, shape = line.get_data()
        heights = stats.weibull_min.logpdf(x[:, None], shape, scale=scale).sum(axis=0)
        assert_allclose(fits[label].loglik - heights, stats.chi2.ppf(0.9, 2) / 2, rtol=1e-3)
    with pytest.raises(ValueError, match="same two free parameters"):
        plots.profile([fits["a"], fitting.fit(lives["a"], "lnorm")])


@cache
def drawings():
    fans, veterans, motors = (datasets.load(name) for name in ("fans", "veterans", "motorettes"))
    fit, other = (fitting.fit("hours", name, event="failed", data=fans) for name in ("weibull", "lnorm"))
    cells = {cell: fitting.fit("days", "weibull", event="died", data=rows) for cell, rows in veterans.groupby("cell")}
    model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=motors)
    eight = fitting.regress("Surv(hours, failed) ~ celsius + volts", "weibull", data=datasets.load("capacitors"))
    process = repairable.fit("days", id="engine", event="replaced", data=datasets.load("valve_seats"))
    glass, draws = (
        fitting.fit(datasets.load("glass"), "weibull"),
        fitting.fit_bayes([3, 5, 8, 13], "exp", draws=400, rng=1),
    )
    cracks = {"id": "specimen", "threshold": 1.6, "data": datasets.load("fatigue")}
    return [
        lambda ax: plots.probability(fit, other, ax=ax),
        lambda ax: plots.probability(cells, ax=ax),
        lambda ax: plots.probability(eight, ax=ax),
        lambda ax: plots.survival("hours", event="failed", data=fans, ax=ax),
        lambda ax: plots.cdf(model, ax=ax),
        lambda ax: plots.hazard(cells, ax=ax),
        lambda ax: plots.life_stress(model, "celsius", newdata={"celsius": 130}, ax=ax),
        lambda ax: plots.curves("moweibull", alpha=[0.1, 0.5, 1, 3, 9], shape=1.5, scale=1, what="hazard", ax=ax),
        lambda ax: plots.density(glass, ax=ax),
        lambda ax: plots.qq(fit, other, ax=ax),
        lambda ax: plots.pp(glass, ax=ax),
        lambda ax: plots.ttt(glass, ax=ax),
        lambda ax: plots.profile(fit, "scale", ax=ax),
        lambda ax: plots.profile(cells, ax=ax),
        lambda ax: plots.mcf(process, ax=ax),
        lambda ax: plots.forecast(fit, [1000, 5000], reps=99, ax=ax),
        lambda ax: plots.cullen_frey(datasets.load("glass"), ax=ax),
        lambda ax: plots.degradation("megacycles", "inches", **cracks, ax=ax),
        lambda ax: plots.posterior(draws, ax=ax),
        lambda ax: plots.trace(draws, ax=ax),
        lambda ax: plots.pairs(draws, ax=ax),
        lambda ax: plots.survival(
            dict.fromkeys(["a supplier with a very long name, from the second plant"], fit), ax=ax
        ),
        lambda ax: plots.probability(few_failed(), ax=ax),
        lambda ax: plots.survival({cell: rows.days for cell, rows in veterans.groupby("cell")}, ax=ax),
    ]


def page(number):
    figure, axes = plt.subplots(3, 2, figsize=(6.6, 9.7), layout="constrained")  # A4, within its margins
    for draw, ax in zip(drawings()[6 * number :], axes.flat, strict=False):
        draw(ax)
    figure.draw_without_rendering()
    return figure


def texts_of(ax):
    ticks = [
        label
        for axis in (ax.xaxis, ax.yaxis)
        for place, label in zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
        if min(axis.get_view_interval()) <= place <= max(axis.get_view_interval())
    ]
    legend = ax.get_legend().texts if ax.get_legend() else []
    return [each for each in (*ticks, *legend, *ax.texts, ax.title, ax.xaxis.label, ax.yaxis.label) if each.get_text()]


@pytest.mark.parametrize("number", range(4))
def test_six_plots_to_a_page_are_legible(number):
    figure = page(number)
    boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for ax in figure.axes for text in texts_of(ax)]
    assert not [words for words, box in boxes if figure.bbox.count_contains(box.corners()) < 4]
    assert not [(one, other) for (one, a), (other, b) in combinations(boxes, 2) if a.overlaps(b)]
    for ax in figure.axes:
        assert ax.bbox.width > 0.66 * figure.bbox.width / 2 and ax.bbox.height > 0.55 * figure.bbox.height / 3


@pytest.mark.parametrize("number", [2, 7])
def test_alone_no_legend_covers_a_curve_and_no_caption_squeezes_the_axes(number):
    ax = drawings()[number](None)
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    points = [line.get_transform().transform(line.get_xydata()) for line in ax.lines]
    assert not any(
        box.count_contains(each[[ax.bbox.contains(*point) for point in each]]) for each in points if len(each)
    )
    assert ax.bbox.height > 0.6 * ax.figure.bbox.height


def test_a_narrow_legend_names_all_eight_cells():
    legend = drawings()[2](plt.subplots(figsize=(3.3, 3.2), layout="constrained")[1]).get_legend()
    assert legend.get_title().get_text() == "celsius, volts"
    assert sum("," in text.get_text() for text in legend.texts) == 8


def test_numbers_at_risk_stay_under_the_ticks_over_several_calls():
    ax = plots.survival([10, 50, 190], labels="a")
    plots.survival([300, 990], labels="b", ax=ax)
    places = {text.xy[0] for text in ax.texts if text.get_text().isdigit()}
    assert places == {tick for tick in ax.get_xticks() if 0 <= tick <= ax.get_xlim()[1]}


@pytest.mark.parametrize("plot", [plots.probability, plots.survival])
def test_cleared_axes_keep_nothing_of_an_earlier_plot(plot):
    fresh, ax = plot([3, 5, 8]), plot([10, 50, 190, 400])
    ax.clear()
    plot([3, 5, 8], ax=ax)
    assert [text.get_text() for text in ax.texts] == [text.get_text() for text in fresh.texts]


def test_every_fit_reaches_b10():
    data = {"x": [230, 990, 1510, 2000], "event": [1, 1, 1, 0], "weights": [1, 1, 1, 400]}
    fits = [fitting.fit(family=name, **data) for name in ("weibull", "lnorm")]
    assert plots.probability(fits).get_xlim()[1] > max(each.distribution.ppf(0.1) for each in fits)


def test_paper_on_a_linear_axis_from_zero():
    ax = plots.probability(few_failed())
    ax.set(xscale="linear", xlim=(0, 1e5))
    assert_allclose(next(line for line in ax.lines if line.get_label() == "weibull").get_xdata()[[0, -1]], [0, 1e5])


@pytest.mark.parametrize("plot", [plots.probability, plots.survival, plots.hazard, plots.density])
def test_shared_axes_keep_both_panels_in_view(plot):
    fits = [fitting.fit(np.array([3, 5, 8, 13]) * unit, "weibull") for unit in (100, 1, 10)]
    alone = np.array([plot(each).axis() for each in fits])
    for each, ax in zip(fits, plt.subplots(1, 3, sharex=True, sharey=True)[1], strict=True):
        plot(each, ax=ax)
    assert_allclose(ax.get_xlim(), [alone[:, 0].min(), alone[:, 1].max()])
    assert ax.get_ylim()[1] > 0.99 * alone[:, 3].max()


def test_a_legend_keeps_off_the_binned_hazard():
    fans = datasets.load("fans")
    fits = [fitting.fit("hours", name, event="failed", data=fans) for name in ("weibull", "lnorm", "llogis", "exp")]
    ax = plots.hazard(fits, level=None, ax=plt.subplots(figsize=(3.4, 3.1), layout="constrained")[1])
    ax.figure.draw_without_rendering()
    steps = ax.transData.transform_path(ax.patches[0].get_path())
    assert not steps.intersects_bbox(ax.get_legend().get_window_extent(), filled=False)


def test_panels_of_different_kinds_share_an_axis():
    fit, axes = few_failed(), plt.subplots(1, 3, sharex=True)[1]
    plots.survival(fit, ax=axes[0])
    plots.forecast(fit, [1e4, 1e5], reps=99, ax=axes[1])
    plots.probability(fit, ax=axes[2])
    assert axes[2].get_xscale() == "log" and axes[1].get_xlim()[1] >= 1e5


def test_numbers_at_risk_follow_a_zoom():
    ax = plots.survival([10, 50, 190, 990])
    ax.set_xlim(0, 100)
    assert {text.xy[0]: text.get_text() for text in ax.texts[1:]} == dict(zip(range(0, 101, 20), "433222", strict=True))


def test_a_line_of_the_users_sets_no_limits():
    ax = plt.subplots()[1]
    ax.axhline(0.1)
    assert plots.probability(few_failed(), ax=ax).axis() == plots.probability(few_failed()).axis()


def test_a_second_call_on_one_axes_can_be_told_from_the_first():
    motors, cracks = datasets.load("motorettes"), datasets.load("fatigue")
    axes = plt.subplots(1, 3, figsize=(15, 4))[1]
    for family, specimens, sample in (("weibull", range(5), "bearings"), ("lnorm", range(15, 20), "glass")):
        model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", family, data=motors)
        plots.life_stress(model, "celsius", p=0.1, ax=axes[0])
        some = cracks[cracks["specimen"].isin(specimens)]
        plots.degradation("megacycles", "inches", id="specimen", threshold=1.6, data=some, ax=axes[1])
        plots.ttt(datasets.load(sample), ax=axes[2])
    for ax, label in zip(axes, ("B10 life", "linear paths", "data"), strict=True):
        colours = {line.get_label(): line.get_color() for line in ax.lines}
        assert colours[label] != colours[f"{label} #2"]
