# %% [markdown]
# # A whole paper on a new family: the Marshall–Olkin power Lindley
#
# One formula gives the baseline, and one more line its tilt. Then come the usual sections of such a paper, and at the
# end its tables as LaTeX.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import moee
from moee import datasets, fitting, plots, properties


def power_lindley(x, beta, theta):
    return 1 - (1 + theta * x**beta / (theta + 1)) * np.exp(-theta * x**beta)


baseline = moee.define("power_lindley", {"beta": "shape", "theta": "shape"}, cdf=power_lindley)
family = moee.marshall_olkin(baseline)

# %% Properties, and the shapes of the curves
cases = pd.DataFrame({"alpha": [0.2, 1, 10], "beta": [2, 0.8, 1.5], "theta": 1.0})
shapes = cases.join(properties.describe(family, cases)[["mean", "variance", "skewness", "kurtosis"]])
shapes["Gini"] = properties.gini(family, **cases)
print(shapes.round(3), end="\n\n")

_, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
plots.curves(family, cases, ax=axes[0, 0])
plots.curves(family, cases, what="hazard", ax=axes[0, 1])
plots.curves(family, cases, what="mean_residual_life", ax=axes[1, 0])
plots.curves(family, cases, what="lorenz", ax=axes[1, 1])
plt.show()

# %% Three estimators of the parameters and of R(1), each climbing from the true values, as is the custom
true, of = {"alpha": 0.5, "beta": 2, "theta": 1}, {"R(1)": lambda p: family.s(1, **p)}
REPS = 200
estimators = fitting.simulate(family, true, [100, 200], REPS, ["mle", "mps", "rtad"], of=of, start="true", rng=1)
print(estimators[["true", "mean", "rmse", "mae", "used"]].round(3), end="\n\n")

# %% Bayes estimates under two losses, where each spare unit is taken off at a failure with the chance 0.02
priors = {"alpha": stats.gamma(2, scale=0.25), "beta": stats.gamma(2), "theta": stats.gamma(2, scale=0.5)}
plan, losses = {"stop_after": 40, "removals": 0.02}, {"loss": ["squared", "linex"], "c": [-1, 1]}
bayes = fitting.simulate(family, true, 50, REPS // 4, "bayes", priors=priors, of=of, **plan, **losses, rng=1)
print(bayes[["true", "mean", "rmse", "length", "coverage"]].round(3), end="\n\n")

# %% Real data: the strength of glass fibres
strength = datasets.load("glass")
ranking = fitting.compare(strength, {"MOPL": family, "PL": baseline, "W": "weibull", "G": "gamma", "MOEE": "moee"})
ours, weibull = fitting.fit(strength, family), fitting.fit(strength, "weibull")
print(ranking, fitting.lr_test(fitting.fit(strength, baseline), ours).round(4), sep="\n\n", end="\n\n")
plots.density(ours, weibull)
plt.show()

# %% The tables, for a document that loads booktabs
print(fitting.latex(shapes.set_index(["alpha", "beta", "theta"])))
print(fitting.latex(estimators[["bias", "rmse"]].unstack("method"), digits=3))
print(fitting.latex(bayes[["mean", "rmse", "length", "coverage"]], digits=3))
print(fitting.latex(fitting.estimates(ranking, wide=True)))
print(fitting.latex(ranking[["loglik", "aic", "bic", "w_star", "a_star", "ks", "ks_p"]]))
print(fitting.latex(fitting.vuong_test(ours, weibull)))
