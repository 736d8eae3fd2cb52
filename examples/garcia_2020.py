# %% [markdown]
# # García et al. (2020): the generalised Marshall–Olkin exponential
#
# ## Ball bearings (Table 4)

# %%
import sys

import numpy as np
import pandas as pd

from moee import datasets, fitting

table = fitting.compare(datasets.load("bearings"), ["stacy", "weibull3", "stacy4", "gmoe"])
table["printed loglik"] = pd.Series({"stacy": -112.97, "weibull3": -112.85, "stacy4": -112.847, "gmoe": -113.42})
table["printed aic"] = pd.Series({"stacy": 231.938, "weibull3": 231.70, "stacy4": 283.682, "gmoe": 232.85})
print(table[["loglik", "printed loglik", "aic", "printed aic", "bic", "status"]].round(3).to_string())
print("\ngmoe:", table.loc["gmoe", "message"])

# %% [markdown]
# The AIC of 283.682 is a misprint, and the GMOE fit lies on the family's constraint.
#
# ## Swedish motor insurance (Table 5)
#
# moee does not ship these payments. Set `path` to your own CSV, with them in its first column, or give it on the
# command line. R has them as `Payment` in the `motorins` data of GLMsData. Without a file, the same analysis runs
# on the Danish fire losses in excess of one million kroner, which also have exact zeros.

# %%
path = next((argument for argument in sys.argv[1:] if argument.endswith(".csv")), None)
payments = pd.read_csv(path).iloc[:, 0] if path else datasets.load("danish")["loss"] - 1
print(f"\n{path or 'The Swedish payments are not shipped, and no CSV was given: using the Danish losses'}")

for label, x in (("all values", payments), ("positive values", payments[payments > 0])):
    table = fitting.compare(x, ["exp", "moee", "gmoe"])
    if path and label == "all values":
        table["printed"] = pd.Series({"exp": -29022.7, "moee": -26638.8, "gmoe": -21927.9})
    print(f"\n{label}: n = {len(x):,}, with {np.sum(x == 0)} zeros")
    print(table.filter(["loglik", "printed", "aic", "bic", "status"]).round(2).to_string())
    print("gmoe:", table.loc["gmoe", "message"])

# %% [markdown]
# With zeros in the data GMOE has no maximum, and the printed fit is one point on a spike. The printed figures also
# imply about 2,153 of the 2,182 rows, so none reproduces exactly.
