import numpy as np
import pytest
from common import quietly
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import special, stats

import moee
from moee import datasets, fitting, plots
from moee.plots._drawing import round_ticks


def fits(name, families=("moee", "weibull")):
    frame = datasets.load(name)
    keywords = {"failed": "event", "died": "event", "upper": "upper", "entry": "entry", "count": "weights"}
    data = {keywords[column]: frame.pop(column) for column in list(frame) if column in keywords}
    return [quietly(frame, family, **data) for family in families]


@pytest.mark.parametrize("name", ["glass", "fans", "cracks", "channing", "danish"])
def test_every_plot_draws_on_every_kind_of_data(name, monkeypatch):
    monkeypatch.setattr(pyplot, "show", lambda: pytest.fail("a plot called show"))
    both, (_, axes) = fits(name), pyplot.subplots(3, 3)
    for draw, ax in zip(
        (plots.density, plots.cdf, plots.survival, plots.hazard, plots.qq, plots.pp, plots.ttt, plots.probability),
        axes.flat,
        strict=False,
    ):
        assert draw(both, ax=ax) is ax and ax.get_xlabel() and ax.get_ylabel()
        assert {"moee", "weibull"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    plots.density(*both, kde=True, ax=axes[2, 2]).figure.canvas.draw()


def test_what_is_drawn():
    glass, x = fits("glass")[1], np.sort(datasets.load("glass")["strength"])
    ax = plots.density(glass, bins=8)
    assert sum(bar.get_height() * bar.get_width() for bar in ax.patches) == pytest.approx(1)
    assert_allclose(ax.lines[0].get_ydata(), glass.distribution.pdf(ax.lines[0].get_xdata()))
    assert plots.qq(glass).lines[1].get_xydata()[0] == pytest.approx([glass.distribution.ppf(0.5 / 63), x[0]])
    assert len(plots.survival(glass).collections) == 1 and not plots.survival(glass, level=None).collections
    assert plots.survival(fits("fans")).lines[0].get_label() == "Kaplan–Meier"
    assert plots.cdf(fits("cracks")).lines[0].get_label() == "Turnbull"
    assert plots.density(fits("danish")).get_xscale() == "log"


def test_profiles_peak_at_the_fit():
    for result in (fits("glass")[0], fits("fans")[0]):
        for ax in plots.profile(result).axes:
            heights = ax.lines[0].get_ydata()
            assert heights.max() == pytest.approx(result.loglik, abs=0.03) and heights.min() < result.loglik - 1.92


def test_posterior_and_curves():
    result = fitting.fit_bayes(datasets.load("glass"), "moweibull", fixed={"alpha": 1}, draws=1000, rng=1)
    assert [ax.get_xlabel() for ax in plots.posterior(result).axes] == ["shape", "scale"]
    ax = plots.curves("weibull", [1, 2], scale=1, what="hazard", x=[1, 2])
    assert_allclose([line.get_ydata() for line in ax.lines], [[1, 1], [2, 4]])


def test_trace_and_pairs_show_the_draws():
    result = fitting.fit_bayes(datasets.load("glass"), "moweibull", fixed={"alpha": 1}, draws=1000, rng=1)
    lines = plots.trace(result, "scale").lines
    assert_allclose([line.get_ydata() for line in lines], result.chains["scale"].unstack())
    below = plots.pairs(result).axes[2]
    assert_allclose(below.collections[0].get_offsets(), result.draws[["shape", "scale"]])
    assert (below.get_xlabel(), below.get_ylabel()) == ("shape", "scale")

    with pytest.warns(fitting.FitWarning):
        refits = fitting.bootstrap(fitting.fit([3, 5, 9], "weibull"), 50, rng=1)
    lost = refits.estimates["shape"].isna().sum()
    assert plots.pairs(refits, ["scale", "shape"]).axes[0].get_title("left") == f"{lost} of 50 refits left out"
    with pytest.raises(TypeError, match="Posterior"):
        plots.trace(refits)


def test_refusals():
    with pytest.raises(ValueError, match="different data"):
        plots.cdf(fits("glass")[0], fits("taxes")[0])
    with pytest.raises(ValueError, match="unbounded"):
        plots.cdf(quietly([0, 1, 2, 4], "gmoe"))
    with pytest.raises(TypeError, match="Fit"):
        plots.density([1, 2, 3])


def test_cdf_and_survival_draw_their_own_curves():
    glass, x = fits("glass")[1], datasets.load("glass")["strength"]
    law = stats.weibull_min(glass.params["shape"], scale=glass.params["scale"])
    for draw, curve, first in ((plots.cdf, law.cdf, 0), (plots.survival, law.sf, 1)):
        ax = draw(glass, level=0.9)
        data, fitted = ax.lines
        assert_allclose(fitted.get_ydata(), curve(fitted.get_xdata()), atol=1e-12)
        assert data.get_xydata()[1:3] == pytest.approx(np.array([[x.min(), first], [x.min(), abs(first - 1 / 63)]]))
        band, middle = ax.collections[0].get_paths()[0].vertices, fitted.get_xdata()[250]
        want = abs(1 - first - glass.predict(middle, level=0.9).iloc[0, 1:])
        assert sorted(band[band[:, 0] == middle, 1]) == pytest.approx(sorted(want))
    hazard = plots.hazard(glass).lines[0]
    assert_allclose(hazard.get_ydata(), law.pdf(hazard.get_xdata()) / law.sf(hazard.get_xdata()))
    assert plots.pp(glass).lines[1].get_xydata()[0] == pytest.approx([law.cdf(x.min()), 0.5 / 63])


@pytest.mark.parametrize("rule", ["auto", "sturges"])
def test_numpys_rules_for_bins(rule):
    want = np.histogram(datasets.load("glass")["strength"], rule)[0]
    assert len(plots.density(fits("glass")[1], bins=rule).patches) == len(want)


@pytest.mark.parametrize(
    ("draw", "options", "words"),
    [
        (plots.ttt, {"event": [1]}, "brings its own data, so event"),
        (plots.profile, {"level": 95}, "level"),
        (plots.cdf, {"level": 0}, "level"),
        (plots.hazard, {"bins": [2, 1]}, "increasing"),
        (plots.density, {"bins": "atuo"}, "Did you mean 'auto'"),
        (plots.density, {"bins": 0}, "at least 1"),
        (plots.density, {"kde": "no"}, "True or False"),
        (plots.qq, {"ax": "left"}, "Axes"),
    ],
)
def test_a_bad_argument_is_named_and_leaves_no_figure(draw, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        draw(fits("glass")[1], **options)
    assert not pyplot.get_fignums()


def test_bins_beside_a_kernel_estimate_are_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="not used with kde"):
        plots.density(fits("glass")[1], kde=True, bins=5)


def test_families_on_the_line_share_data_with_lifetimes():
    assert len(plots.cdf(fits("cracks", ("weibull", "gumbel"))).collections) == 2


def test_the_profiles_cut_is_half_a_chi_square_below_the_peak():
    x = np.array([1, 2, 4, 9])
    cut = plots.profile(fitting.fit(x, "exp"), level=0.9).lines[1].get_ydata()
    assert_allclose(cut, stats.expon.logpdf(x, scale=x.mean()).sum() - stats.chi2.ppf(0.9, 1) / 2)


def test_the_posteriors_interval_is_of_the_level_asked_for():
    result = fitting.fit_bayes([3, 5, 8, 13], "exp", draws=1000, rng=1)
    ax = plots.posterior(result, level=0.5)
    (span,) = (patch for patch in ax.patches if patch.get_label() == "50% interval")
    ends = (span.get_transform() - ax.get_xaxis_transform()).transform(span.get_path().vertices)[:, 0]
    assert_allclose([ends.min(), ends.max()], np.quantile(result.draws["rate"], [0.25, 0.75]))


def test_plotting_positions_allow_for_failures_before_entry():
    result = fitting.fit([3, 4, 8], "exp", entry=[2, 2, 2])  # the rate is 1/3
    assert_allclose(plots.pp(result).lines[1].get_ydata(), 1 - np.exp(-2 / 3) * np.array([5, 3, 1]) / 6, rtol=1e-6)


def test_a_fits_ttt_curve_stops_where_censored_data_do():
    result = fitting.fit([1, 2, 3, 4], "weibull", event=[1, 1, 0, 0], fixed={"shape": 2, "scale": 3})
    p, drawn = plots.ttt(result).lines[2].get_data()
    law = stats.weibull_min(2, scale=3)
    assert_allclose(drawn, special.erf(law.ppf(p * law.cdf(2)) / 3) / special.erf(2 / 3))


def test_the_binned_hazard_is_failures_over_time_at_risk():
    steps = plots.hazard(fitting.fit([1, 2, 3, 4], "exp"), bins=[0, 2, 4]).patches[0].get_data()
    assert_allclose(steps.values, [2 / 7, 2 / 3])
    assert_allclose(steps.edges, [0, 2, 4])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


@pytest.mark.parametrize("name", "weibull lnorm llogis exp frechet norm logis gumbel".split())
def test_a_family_is_straight_on_its_own_paper(name):
    ax = plots.probability(fitting.fit(datasets.load("bearings"), name))
    points = line(ax, name).get_xydata()
    x, y = ax.transData.transform(points[(points[:, 1] > 1e-6) & (points[:, 1] < 1 - 1e-6)]).T
    assert_allclose(np.polyval(np.polyfit(x, y, 1), x), y, atol=1e-4)
    assert "50%" in [label.get_text() for label in ax.get_yticklabels()]
    assert_allclose(line(ax, "failures").get_ydata(), (np.arange(1, 24) - 0.3) / 23.4)
    assert ax.get_ylim()[0] < 0.7 / 23.4 and ax.get_ylim()[1] > 22.7 / 23.4


def test_paper_for_a_tilt_for_inspections_and_for_negative_values():
    assert "log-logistic" in plots.probability(fits("glass")[0]).get_ylabel()
    ax = plots.probability([0, 1, 2], upper=[1, 2, np.inf], weights=[1, 1, 2])
    assert_allclose(line(ax, "failures").get_xydata(), [[1, 0.25], [2, 0.5]])
    with pytest.raises(ValueError, match="no place for the time -1"):
        plots.probability([-1, 2, 3], paper="lnorm")


def test_data_alone_get_a_band_and_the_numbers_at_risk():
    fans = datasets.load("fans")
    ax = plots.survival("hours", event="failed", data=fans)
    assert legend(ax) == ["Kaplan–Meier", "censored", "95% band"] and ax.get_xlabel() == "hours"
    counts = {text.xy[0]: int(text.get_text()) for text in ax.texts[1:]}
    assert len(counts) > 3 and counts == {time: (fans.hours >= time).sum() for time in counts}


def test_groups_have_their_own_colours_and_one_legend():
    groups = {
        name: fitting.fit("days", "weibull", event="died", data=rows)
        for name, rows in datasets.load("veterans").groupby("cell")
    }
    one_by_one = pyplot.subplots()[1]
    for name, each in groups.items():
        plots.survival(each, labels=name, ax=one_by_one)
    for ax in (plots.survival(groups), plots.survival(*groups.values(), labels=list(groups)), one_by_one):
        assert legend(ax) == [*groups, "Kaplan–Meier", "censored", "95% limits"]
        colours = [line(ax, name).get_color() for name in groups]
        assert (
            len(set(colours)) == 4
            and [each.get_color() for each in ax.lines if each.get_label() == "Kaplan–Meier"] == colours
        )
        assert [len(bars.get_segments()) for bars in ax.collections] == [3] * 4


def test_plots_of_a_regression():
    motors = datasets.load("motorettes")
    model = fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=motors)
    shape, intercept, slope = np.exp(model.coef.iloc[0]), *model.coef.iloc[1:]
    ax = plots.probability(model, newdata={"celsius": [130, 190]})
    time, share = line(ax, "celsius = 130").get_data()
    assert_allclose(share, stats.weibull_min.cdf(time, shape, scale=np.exp(intercept + 130 * slope)))
    assert_allclose(line(ax, "failures").get_xdata(), motors.query("celsius == 190 and failed == 1").hours)
    celsius, b10 = line(plots.life_stress(model, "celsius", newdata={"celsius": 130}), "B10 life").get_data()
    assert_allclose(b10, stats.weibull_min.ppf(0.1, shape, scale=np.exp(intercept + celsius * slope)))
    assert (
        celsius[0] == 130 and len(plots.diagnostics(model).axes) == 4 and "celsius = 220" in legend(plots.hazard(model))
    )
    by_level = fitting.regress("Surv(hours, failed) ~ C(volts) + celsius", "weibull", data=datasets.load("capacitors"))
    ax = plots.life_stress(by_level, "volts")
    assert len(ax.get_xticks()) == 4 and ax.get_title().endswith("curves at celsius = 170")


def test_truncated_data_are_scaled_to_the_fit():
    result = fitting.fit([1, 2, 6], "exp", cutoff=8, fixed={"rate": 0.25})
    assert plots.cdf(result).lines[0].get_ydata()[-1] == pytest.approx(1 - np.exp(-2))
    assert len(plots.diagnostics(result).axes) == 4
    for draw in (plots.survival, plots.qq):
        assert "95% band of the data" in legend(draw(fits("channing", ["weibull"])))


def test_nothing_is_drawn_where_there_is_nothing():
    ax = plots.density(fitting.fit(datasets.load("guinea_pigs"), "lnorm"), kde=True)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert y[x < 10].max() < 1e-4 * y.max()
    assert "estimate" not in legend(plots.profile(fits("fans", ["moee"])[0], "alpha"))
    assert np.isfinite(plots.curves(moee.cure("exp"), 0.6, 1).lines[0].get_xydata()).all()


def test_a_kernel_estimate_holds_up_to_the_end_of_observation():
    life = stats.weibull_min.ppf((np.arange(400) + 0.5) / 400, 2, scale=10)
    ax = plots.density(fitting.fit(np.minimum(life, 8), "weibull", event=life < 8), kde=True)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert x.max() <= 8 and y[x > 7.9].max() == pytest.approx(stats.weibull_min.pdf(8, 2, scale=10), rel=0.05)


@pytest.mark.parametrize("name", ["cost_$_per_$", "$5 to $10", "_new", r"a $\nonsense$"])
def test_names_are_shown_as_written(name):
    data = datasets.load("veterans").rename(columns={"days": name}).replace({"cell": {"large": name}})
    fit = fitting.fit(name, "weibull", event="died", data=data)
    model = fitting.regress(f"`{name}` ~ cell", "weibull", event="died", data=data)
    alone = plots.survival({name: data[name], "b": data[name] * 2})
    for ax in (alone, plots.probability(fit, labels=name), plots.hazard(model), plots.life_stress(model, "cell")):
        ax.figure.canvas.draw()
        texts = [text for text in (*ax.get_legend().texts, *ax.get_xticklabels()) if name in text.get_text()]
        assert texts and all("$" not in name or not text.get_parse_math() for text in texts)
    plots.diagnostics(model).draw_without_rendering()


def test_a_formula_in_a_label_is_still_typeset():
    assert plots.survival(fits("glass")[1], labels=r"$\beta_1 = 2$").get_legend().texts[1].get_parse_math()


def test_the_curve_in_service_is_in_view_though_no_unit_failed_there():
    model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "lnorm", data=datasets.load("motorettes"))
    ax = plots.probability(model, newdata={"celsius": [150, 220]})
    assert ax.get_xlim()[1] > model.at(celsius=150).ppf(0.3)
    with pytest.warns(fitting.FitWarning):
        by_level = fitting.regress("Surv(hours, failed) ~ C(celsius)", "lnorm", data=datasets.load("motorettes"))
    assert plots.probability(by_level).get_xlim()[1] < 2e4  # that level's curve could be anywhere


@pytest.fixture(scope="module")
def motors():
    return fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=datasets.load("motorettes"))


def test_the_band_against_stress_is_of_the_first_life_at_the_level_asked_for(motors):
    ax = plots.life_stress(motors, "celsius", p=[0.1, 0.5], level=0.8)
    celsius, life = ax.collections[-1].get_paths()[0].vertices.T
    want = motors.predict(0.1, "quantile", 0.8, newdata={"celsius": 150})[["lower", "upper"]]
    assert_allclose([life[celsius == 150].min(), life[celsius == 150].max()], want.iloc[0])


def test_residuals_are_drawn_against_the_unit_exponential(motors):
    axes = [ax for ax in plots.diagnostics(motors).axes if ax.get_ylabel().startswith("surviv")]
    (line,) = (line for line in axes[0].lines if line.get_label() == "if the model holds")
    assert_allclose(line.get_ydata(), np.exp(-np.maximum(line.get_xdata(), 0)))


def test_life_by_level_holds_the_other_covariates_where_asked():
    model = fitting.regress("Surv(days, died) ~ cell + karnofsky", "weibull", data=datasets.load("veterans"))
    ax = plots.life_stress(model, "cell", newdata={"karnofsky": 70})
    assert "70" in ax.get_title() and ax.get_xlim() == (-0.5, 3.5)
    with pytest.raises(ValueError, match="one value of karnofsky"):
        plots.life_stress(model, "cell", newdata={"karnofsky": [60, 70]})


@pytest.mark.parametrize(("high", "ticks"), [(1e5, [1, 10, 100]), (500, [1, 3, 10]), (50, [1, 2, 5])])
def test_a_longer_log_scale_has_sparser_ticks(high, ticks):
    ax = pyplot.subplots()[1]
    ax.set(xscale="log", xlim=(1, high))
    round_ticks(ax.xaxis, 1, high)
    assert [each for each in ax.get_xticks() if each >= 1][:3] == ticks


def test_only_a_bar_that_rests_on_few_units_is_hatched():
    x, entry = np.r_[1, 12, np.linspace(6, 11, 40)], np.r_[0, 0, np.full(40, 5)]
    bars = plots.density(fitting.fit(x, "weibull", entry=entry), bins=11).patches
    assert [bar.get_x() < 2 for bar in bars if bar.get_hatch()] == [True]


def test_a_curve_without_data_starts_at_time_zero(motors):
    assert plots.survival(motors, newdata={"celsius": 130}).get_xlim()[0] == 0


def test_a_profile_beside_an_unbounded_path_is_drawn_where_it_exists():
    ax = plots.profile(fitting.fit(datasets.load("bearings"), "weibull3"), "shape")
    shape, heights = ax.lines[0].get_data()
    assert np.isfinite(heights).mean() > 0.9 and shape[np.isfinite(heights)].min() < 1.1


def test_each_diagnostic_has_its_own_panel():
    labels = [ax.get_ylabel() for ax in plots.diagnostics(fits("glass")[1]).axes]
    assert labels[:2] == ["density", "survival"] and all(labels)


def test_the_density_fills_its_panel():
    ax = plots.density(fits("glass")[1])
    assert 0.85 < max(*ax.lines[0].get_ydata(), *(bar.get_height() for bar in ax.patches)) / ax.get_ylim()[1] < 1


def test_the_kernel_estimate_is_silvermans():
    """For data that lean to the left, it works on time itself."""
    x = datasets.load("glass")["strength"].to_numpy()
    outline = plots.density(fits("glass")[1], kde=True).collections[0].get_paths()[0].vertices
    at, height = outline[outline[:, 1] > 0].T
    width = 0.9 * min(x.std(), np.ptp(np.quantile(x, [0.25, 0.75], method="inverted_cdf")) / 1.349) * len(x) ** -0.2
    assert_allclose(height, stats.norm.pdf(at[:, None], x, width).mean(axis=1), atol=1e-3)


def test_a_profile_marks_its_estimate():
    result = fits("glass")[1]
    marks = [each for each in plots.profile(result, "shape").figure.axes[0].lines if each.get_label() == "estimate"]
    assert marks[0].get_xydata()[0] == pytest.approx([result.params["shape"], result.loglik])


def test_an_unknown_covariate_is_told_the_known_ones():
    model = fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=datasets.load("motorettes"))
    with pytest.raises(ValueError, match="The model has: celsius"):
        plots.life_stress(model, "volts")


def test_the_histogram_of_censored_data_covers_the_time_that_was_watched():
    bars = plots.density(fitting.fit([1, 4, 8, 8], "exp", event=[1, 1, 0, 0]), bins=2).patches
    assert_allclose([(bar.get_x(), bar.get_height()) for bar in bars], [(0, 0.5 / 4), (4, 0)])


def test_time_before_any_failure_does_not_dilute_the_first_hazard():
    loss = datasets.load("danish")["loss"]
    values, edges, _ = plots.hazard(loss).patches[0].get_data()
    assert values[0] == 0 and values[1] == pytest.approx(
        (loss <= edges[2]).sum() / (loss.clip(upper=edges[2]) - 1).sum()
    )


TWO_MODES = moee.series(moee.distribution("weibull", 1.08, 7093), moee.distribution("weibull", 0.7, 94080))


def test_a_system_is_drawn_whole():
    for ax in (plots.curves(TWO_MODES, what="survival"), plots.survival(TWO_MODES)):
        time, survival = ax.lines[0].get_data()
        assert_allclose(survival, np.exp(-((time / 7093) ** 1.08) - (time / 94080) ** 0.7))
        assert ax.get_ylim()[1] >= 1 and 0.005 < survival[-1] < 0.0101


@pytest.mark.parametrize("draw", "survival cdf hazard probability density qq pp ttt".split())
def test_known_laws_beside_a_fit(draw):
    fit = fits("fans", ["weibull"])[0]
    others = moee.distribution("exp", 1e-4), stats.gamma(2, scale=9000), fitting.system(moee.parallel(fit, fit))
    alone, ax = (getattr(plots, draw)(*shown) for shown in ([fit], [TWO_MODES, fit, *others]))
    assert {"weibull", "exp(rate=0.0001)", "series(weibull, weibull)", "parallel(weibull, weibull)"} < set(legend(ax))
    assert draw in ("qq", "pp") or ax.get_xlim() == alone.get_xlim()


def test_a_known_law_beside_data_or_groups():
    fans, law = datasets.load("fans"), moee.distribution("exp", 1e-4)
    time, survival = line(plots.survival("hours", law, event="failed", data=fans), "exp(rate=0.0001)").get_data()
    assert_allclose(survival, np.exp(-time / 1e4))
    assert {"fans", "goal"} < set(legend(plots.probability({"fans": fits("fans")[1], "goal": law})))
    for call, words in ((lambda: plots.qq(law), "needs data"), (lambda: plots.cdf(moee.family("lomax")), "shape")):
        with pytest.raises(TypeError, match=words):
            call()


def test_three_bands_show_as_bars():
    three, one_by_one = fits("fans", ["weibull", "lnorm", "exp"]), pyplot.subplots()[1]
    for each in three:
        plots.survival(each, ax=one_by_one)
    for ax in (plots.survival(three), one_by_one):
        for each, bars in zip(three, ax.collections, strict=True):
            ends = np.array(bars.get_segments())
            assert_allclose(np.sort(ends[..., 1]), each.predict(ends[:, 0, 0])[["lower", "upper"]])


@pytest.mark.parametrize("term", ["arrhenius(celsius)", "log(celsius)", "celsius"])
def test_a_law_of_stress_is_straight_and_piles_are_counted(term):
    model = fitting.regress(f"Surv(hours, failed) ~ {term}", "weibull", data=datasets.load("motorettes"))
    ax = plots.life_stress(model, "celsius", newdata={"celsius": 20})
    x, y = ax.transData.transform(line(ax, "B10 life").get_xydata()).T
    assert_allclose(np.polyval(np.polyfit(x, y, 1), x), y, atol=0.01)
    assert {text.xy: text.get_text() for text in ax.texts}[150, 8064] == "×10"


def test_a_bend_in_the_model_stays_a_bend():
    model = fitting.regress("Surv(hours, failed) ~ poly(celsius, 2)", "weibull", data=datasets.load("motorettes"))
    assert plots.life_stress(model, "celsius").get_xscale() == "linear"


def test_probability_paper_reports_counts_and_parameters():
    weibull, exp = fits("fans", ["weibull", "exp"])
    (report,) = (ax := plots.probability(exp, ax=plots.probability(weibull))).texts
    assert report.get_text() == "weibull: 12 failures, 58 censored; shape=1.06, scale=26,300\nexp: rate=3.48e-05"
    assert "Weibull paper" in ax.get_ylabel()
    assert "weibull #2: 63 failures, 0 censored; " in plots.probability(fits("glass")[1], ax=ax).texts[0].get_text()


def test_small_hazards_tick_in_a_power_of_ten():
    ax = plots.hazard(fits("fans", ["weibull"]))
    ax.figure.canvas.draw()
    assert "10^{" in ax.yaxis.get_offset_text().get_text()


def test_a_figure_that_a_notebook_shows_as_a_result_is_not_shown_again(monkeypatch):
    figure = plots.diagnostics(fits("glass")[1])
    assert figure._repr_mimebundle_() == {} and pyplot.get_fignums()
    monkeypatch.setattr(pyplot, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    assert figure._repr_mimebundle_(include=None) == {} and not pyplot.get_fignums()


def test_one_look_at_each_unit_gives_bars_and_no_spikes():
    rng = np.random.default_rng(1)
    life, look = 100 * rng.weibull(2, 300), rng.uniform(10, 200, 300)
    fit = fitting.fit(np.where(life < look, 0, look), "weibull", upper=np.where(life < look, look, np.inf))
    assert plots.density(fit).get_ylim()[1] < 3 * stats.weibull_min.pdf(71, 2, scale=100)


def test_a_hazard_fills_its_panel():
    ax = plots.hazard(moee.distribution("weibull", 1.5, 15000))
    assert ax.lines[0].get_ydata().max() > 0.7 * ax.get_ylim()[1]
    assert plots.hazard(fitting.fit(np.random.default_rng(1).weibull(0.5, 100), "weibull")).get_yscale() == "log"


def test_many_piles_get_halos():
    data = {"t": np.tile(np.arange(1, 11), 20), "v": np.repeat([1, 2], [150, 50])}
    ax = plots.life_stress(fitting.regress("t ~ v", "weibull", data=data), "v")
    assert not ax.texts and set(ax.collections[0].get_sizes()) == {16 * 16, 16 * 6}
