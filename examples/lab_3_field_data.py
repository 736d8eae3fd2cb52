# %% [markdown]
# # Lab 3: from field data to a B10 life
#
# Seventy diesel engine fans were followed in service (Meeker and Escobar, 1998). The first cell writes them to a
# CSV as a maintenance system would, with F for a failure and S for a fan still running. To use your own data, point
# `path` at a file with the same two columns. Try each question before you run the cell below it.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from moee import datasets, fitting, plots

folder = tempfile.TemporaryDirectory()
path = Path(folder.name) / "fans.csv"
fans = datasets.load("fans")
fans.assign(status=fans.pop("failed").map({1: "F", 0: "S"})).to_csv(path, index=False)

# %% [markdown]
# **Question 1.** Read the file. How many fans failed, and what goes wrong if you ignore the others?

# %%
data = pd.read_csv(path)
print(data["status"].value_counts().to_dict())
hours, failed = data["hours"], data["status"] == "F"
weibull = fitting.fit(hours, "weibull", event=failed)
print(f"median life from the failures alone: {fitting.fit(hours[failed], 'weibull').distribution.ppf(0.5):,.0f} hours")
print(f"median life from all the fans:       {weibull.distribution.ppf(0.5):,.0f} hours")

# %% [markdown]
# **Answer.** Only 12 of 70. The other 58 are evidence of long life, and dropping them cuts the median to a seventh.
#
# **Question 2.** Do the fans wear out?

# %%
print(weibull.confint(method="profile").round(2))

# %% [markdown]
# **Answer.** The data cannot say. A shape above 1 means wear, and the interval runs from 0.6 to 1.7.
#
# **Question 3.** By what age have 10% failed? Does the answer depend on the family? And the median?

# %%
fits = [weibull, fitting.fit(hours, "lnorm", event=failed), fitting.fit(hours, "exp", event=failed)]
print(pd.concat({fit.family.name: fit.predict([0.1, 0.5], "quantile") for fit in fits}).round(-1))
ax = plots.probability(fits, level=None)
b10, low, high = weibull.predict(0.1, "quantile").iloc[0]
ax.errorbar(b10, 0.1, xerr=[[b10 - low], [high - b10]], fmt="s", color="black", capsize=4, zorder=4)
ax.annotate("B10 life", (high, 0.1), (6, -3), textcoords="offset points")
plt.show()
folder.cleanup()

# %% [markdown]
# **Answer.** The B10 life is about 3,100 hours, with a 95% interval of 1,700 to 5,800. It lies within the data, so
# the families agree. The median lies far beyond the last observation, so they do not: report the B10 life.
#
# **Question 4.** The warranty needs a life that 90% of the fans will reach, with 95% confidence. What do you sign?

# %%
for method in ("wald", "profile", "calibrated"):
    bound = weibull.predict(0.1, "quantile", side="lower", method=method)["lower"].item()
    print(f"{method}: at least {round(bound, -1):,.0f} hours")

# %% [markdown]
# **Answer.** The calibrated bound, which is also what `side="lower"` gives by default. With few failures the other
# two are too high more often than the 5% that they promise, and too high is the unsafe side.
