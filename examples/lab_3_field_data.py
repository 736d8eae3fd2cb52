# %% [markdown]
# # Lab 3: from field data to a B10 life
#
# Seventy diesel engine fans were followed in service (Meeker and Escobar, 1998). The first cell writes them to a
# CSV as a maintenance system would, with F for a failure and S for a fan still running. To use your own data, read
# a file with the same two columns in Question 1.
#
# **Aims.** Fit censored data, read probability paper, and give a bound on a B10 life that you can sign.
#
# **Time.** About 75 minutes.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from moee import datasets, fitting, plots

folder = Path(tempfile.mkdtemp())
fans = datasets.load("fans")
fans.assign(status=fans.pop("failed").map({1: "F", 0: "S"})).to_csv(folder / "fans.csv", index=False)

# %% [markdown]
# **Question 1.** Read the file. How many fans failed, and what goes wrong if you ignore the others?

# %% tags=["answer"]
# Hint: pd.read_csv(folder / "fans.csv"), and fitting.fit with event=.
data = pd.read_csv(folder / "fans.csv")
print(data["status"].value_counts().to_dict())
hours, failed = data["hours"], data["status"] == "F"
weibull = fitting.fit(hours, "weibull", event=failed)
print(f"median life from the failures alone: {fitting.fit(hours[failed], 'weibull').distribution.ppf(0.5):,.0f} hours")
print(f"median life from all the fans:       {weibull.distribution.ppf(0.5):,.0f} hours")

# %% [markdown] tags=["answer"]
# **Answer.** Only 12 of 70. The other 58 are evidence of long life, and dropping them cuts the median to a seventh.

# %% [markdown]
# **Question 2.** Do the fans wear out?

# %% tags=["answer"]
# Hint: the fit's confint, for the shape.
print(weibull.confint(method="profile").round(2))

# %% [markdown] tags=["answer"]
# **Answer.** The data cannot say. A shape above 1 means wear, and the interval runs from 0.6 to 1.7.

# %% [markdown]
# **Question 3.** By what age have 10% failed? Does the answer depend on the family? And the median?

# %% tags=["answer"]
# Hint: predict([0.1, 0.5], "quantile") for "weibull", "lnorm" and "exp", and plots.probability.
# predict takes a probability, 0.1 for the B10 life, where reliability.b_life takes the percentage 10.
fits = [weibull, fitting.fit(hours, "lnorm", event=failed), fitting.fit(hours, "exp", event=failed)]
print(pd.concat({fit.family.name: fit.predict([0.1, 0.5], "quantile") for fit in fits}).round(-1))
ax = plots.probability(fits, level=None)
b10, low, high = weibull.predict(0.1, "quantile").iloc[0]
ax.errorbar(b10, 0.1, xerr=[[b10 - low], [high - b10]], fmt="s", color="black", capsize=4, zorder=4)
ax.annotate("B10 life", (high, 0.1), (6, -3), textcoords="offset points")
plt.show()

# %% [markdown] tags=["answer"]
# **Answer.** The B10 life is about 3,100 hours, with a rough 95% interval, by Wald's method, of 1,700 to 5,800. It
# lies within the data, so the families agree. The median lies far beyond the last observation, so they do not: report
# the B10 life.

# %% [markdown]
# **Question 4.** The warranty needs a life that 90% of the fans will reach, with 95% confidence. What do you sign?

# %% tags=["answer"]
# Hint: predict with side="lower", by the methods "wald", "profile" and "calibrated".
for method in ("wald", "profile", "calibrated"):
    bound = weibull.predict(0.1, "quantile", side="lower", method=method)["lower"].item()
    print(f"{method}: at least {round(bound, -1):,.0f} hours")

# %% [markdown] tags=["answer"]
# **Answer.** The calibrated bound, which is also what `side="lower"` gives by default. With few failures the other
# two are too high more often than the 5% that they promise, and too high is the unsafe side.

# %% [markdown]
# **Exercise.** Fifty pumps have been in service for different times. Do they wear out? What B10 life would you sign
# for, with 95% confidence?

# %%
STUDENT = 1  # put your own number here, to get your own data
rng = np.random.default_rng(STUDENT)
life, watched = 5000 * rng.weibull(rng.uniform(1, 3), 50), rng.uniform(1000, 6000, 50)
pumps = pd.DataFrame({"hours": np.minimum(life, watched).round(), "failed": life < watched})

# %% tags=["answer"]
# Hint: as in Questions 2 and 4.
own = fitting.fit("hours", "weibull", event="failed", data=pumps)
print(own.confint(method="profile").round(2), own.predict(0.1, "quantile", side="lower").round(), sep="\n")

# %% [markdown] tags=["answer"]
# **Answer.** There is evidence of wear if the shape's lower limit is above 1. The figure to sign is `lower`, and not
# the estimate.
