# %% [markdown]
# # A whole paper on a new family: the Marshall–Olkin Rayleigh
#
# One formula gives the baseline, and one more line its tilt. Then come the usual sections of such a paper.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import moee
from moee import datasets, fitting, plots, properties, reliability

rayleigh = moee.define("rayleigh", {"scale": "scale"}, cdf=lambda x, scale: 1 - np.exp(-((x / scale) ** 2) / 2))
family = moee.marshall_olkin(rayleigh)
cases = pd.DataFrame({"alpha": [0.05, 1, 20], "scale": 1})

# %% Properties, and the shapes of the density and the hazard
table = pd.DataFrame([properties.describe(family, *case) for case in cases.to_numpy()], cases.index)
table["hazard"] = [reliability.ageing(family, *case)["hazard_shape"] for case in cases.to_numpy()]
print(cases.join(table[["mean", "variance", "skewness", "shannon_entropy", "hazard"]]).round(3), end="\n\n")
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plots.curves(family, **cases, ax=left)
plots.curves(family, **cases, what="hazard", ax=right)
plt.show()

# %% Three estimators on complete samples, and maximum likelihood under progressive censoring
true, shown = {"alpha": 3, "scale": 1}, ["mean", "rmse", "coverage", "converged"]
REPS = 1000
study = fitting.simulate(family, true, 40, REPS, ["mle", "mps", "wls"], rng=1)
print(study[shown].round(2), end="\n\n")
print(fitting.simulate(family, true, 40, REPS, removals=[0, 0, 1] * 10, rng=1)[shown].round(2), end="\n\n")

# %% Real data: the strength of glass fibres
strength = datasets.load("glass")
ranking = fitting.compare(strength, [family, rayleigh, "weibull", "gamma", "moee"])
print(ranking[["loglik", "aic", "ks", "w_star", "a_star", "status"]].round(3), end="\n\n")
fits = [fitting.fit(strength, each) for each in (family, rayleigh)]
print(fits[0], fitting.lr_test(fits[1], fits[0]).round(4), sep="\n\n")
plots.density(fits)
plt.show()
