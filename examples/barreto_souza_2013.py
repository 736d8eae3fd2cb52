# %% [markdown]
# # Barreto-Souza et al. (2013): MOEE against the Weibull and the gamma
#
# moee does not ship the paper's 46 repair times. Set `path` to your own CSV, with them in its first column, or
# give it on the command line. R has them as `repairtimes` in reliaR. Without a file, the same analysis runs on the
# survival times of guinea pigs.

# %%
import sys

import matplotlib.pyplot as plt
import pandas as pd

from moee import datasets, fitting, plots

path = next((argument for argument in sys.argv[1:] if argument.endswith(".csv")), None)
times = pd.read_csv(path).iloc[:, 0] if path else datasets.load("guinea_pigs")["days"]
print(path or "The repair times are not shipped, and no CSV was given: using the guinea pigs", end="\n\n")

fits = [fitting.fit(times, family) for family in ("moee", "weibull", "gamma")]
print(fits[0], end="\n\n")
print(fitting.gof(*fits)[["loglik", "w_star", "a_star"]].round(4), end="\n\n")

# %% [markdown]
# Tables V and VI imply 43 of the 46 repair times. On all 46, MOEE has alpha = 0.3904, lam = 0.1633 and a
# log-likelihood of −103.2994, and still leads.

# %%
printed = {
    "loglik": [-98.4665, -99.4840, -99.8571],
    "w_star": [0.08525, 0.12316, 0.22368],
    "a_star": [0.58468, 0.83717, 1.4828],
}
if path:
    print("Printed for the repair times, where MOEE has alpha = 0.4112 and lam = 0.1618")
    print(pd.DataFrame(printed, ["moee", "weibull", "gamma"]))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plots.density(fits, ax=left)
plots.hazard(fits, level=None, ax=right)
plt.show()
