# %% [markdown]
# # Oseghale et al. (2023): MOEGE against its submodels
#
# moee does not ship the paper's 128 intervals between vehicles. Set `path` to your own CSV, with them in its first
# column, or give it on the command line. R has them as `traffic` in GeneralizedHyperbolic. Without a file, the same
# analysis runs on the survival times of guinea pigs.

# %%
import sys

import matplotlib.pyplot as plt
import pandas as pd

from moee import datasets, empirical, fitting, plots, properties

path = next((argument for argument in sys.argv[1:] if argument.endswith(".csv")), None)
times = pd.read_csv(path).iloc[:, 0] if path else datasets.load("guinea_pigs")["days"]
print(path or "The traffic data are not shipped, and no CSV was given: using the guinea pigs", end="\n\n")
print(empirical.describe(times).round(2).to_string(), end="\n\n")

full, *submodels = (fitting.fit(times, family) for family in ("moege", "moee", "gen_exp", "exp"))
print(fitting.gof(full, *submodels)[["loglik", "aic", "aicc", "hqic", "bic"]].round(1), end="\n\n")
print(pd.DataFrame({fit.family.name: fitting.lr_test(fit, full) for fit in submodels}).T.round(4), end="\n\n")

# %% [markdown]
# The paper's Table 5 uses about 84 of the 128 intervals, without saying which, and its Table 6 gives
# two degrees of freedom to tests of one restriction. Its tables of moments do not follow from their parameters.

# %%
printed = {"loglik": [-337.2, -341.5, -341.8, -342.1], "lr statistic": [None, 8.6, 9.2, 9.8]}
if path:
    print(f"Printed for the traffic data\n{pd.DataFrame(printed, ['moege', 'moee', 'gen_exp', 'exp'])}\n")
print(f"The mean of moege(0.3, 1.5, 2.5) is {properties.mean('moege', 0.3, 1.5, 2.5):.6f}; printed: 0.8222")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plots.density(full, *submodels, kde=True, ax=left)
plots.ttt(full, ax=right)
plt.show()
