# %% [markdown]
# # Lab 7: degradation
#
# Cracks were measured in 21 metal specimens, after every 10,000 cycles of load (Hudak et al., 1978; Lu and Meeker,
# 1993). A specimen has failed when its crack is 1.6 inches long. The test ended at 0.12 million cycles.
#
# **Aims.** Turn readings into lives, and see how much an early answer rests on the path that you assume.
#
# **Time.** About 45 minutes.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from moee import datasets, empirical, fitting, plots

cracks = datasets.load("fatigue")
failure = {"id": "specimen", "threshold": 1.6}

# %% [markdown]
# **Question 1.** Draw the readings. How many specimens failed, and what is the median life?

# %% tags=["answer"]
# Hint: plots.degradation and empirical.from_degradation, with path="observed". Then fit a lognormal.
plots.degradation("megacycles", "inches", path="observed", data=cracks, **failure)
plt.show()
seen = empirical.from_degradation("megacycles", "inches", path="observed", data=cracks, **failure)
print(seen["failed"].sum(), "failed")
print(fitting.fit("life", "lnorm", event="failed", data=seen).predict(0.5, "quantile").round(3))

# %% [markdown] tags=["answer"]
# **Answer.** Twelve failed, and nine are censored. The median is about 0.117 million cycles.

# %% [markdown]
# **Question 2.** Suppose that the test had ended at 0.06 million cycles, before any failure. What median do a linear
# and an exponential path give?

# %% tags=["answer"]
# Hint: keep the early rows with query, and read the table's note.
early = cracks.query("megacycles <= 0.06")
for path in ("linear", "exponential"):
    lives = empirical.from_degradation("megacycles", "inches", path=path, data=early, **failure)
    print(path, lives.attrs["note"], sep=": ")
    print(fitting.fit("life", "lnorm", event="failed", data=lives).predict(0.5, "quantile").round(3))

# %% [markdown] tags=["answer"]
# **Answer.** The linear path gives 0.19 and the exponential 0.16. Both are far above 0.117, which neither interval
# holds.

# %% [markdown]
# **Question 3.** Why are both wrong, and why do their limits not show it?

# %% tags=["answer"]
# Hint: plot the early paths, and add all the readings.
ax = plots.degradation("megacycles", "inches", path="exponential", data=early, **failure)
ax.plot(cracks.megacycles, cracks.inches, "k+", markersize=3)
plt.show()

# %% [markdown] tags=["answer"]
# **Answer.** A crack grows faster as it lengthens, and more so than either path allows. The limits hold only the
# scatter between specimens. They take the path on trust, so it should come from the physics of the failure.

# %% [markdown]
# **Question 4.** Does the choice of path matter as much once you have all the readings?

# %% tags=["answer"]
# Hint: give until=0.12, so that no life is carried beyond the test.
for path in ("linear", "exponential"):
    lives = empirical.from_degradation("megacycles", "inches", path=path, until=0.12, data=cracks, **failure)
    print(path, round(fitting.fit("life", "lnorm", event="failed", data=lives).distribution.median(), 3))

# %% [markdown] tags=["answer"]
# **Answer.** Much less. The nearer the readings come to the threshold, the less rests on the path.

# %% [markdown]
# **Exercise.** Fifteen lamps were measured for 4,000 hours. A lamp has failed when it gives 70% of the light of a
# typical new one. Choose a path, and find the B10 life.

# %%
STUDENT = 1  # put your own number here, to get your own data
rng = np.random.default_rng(STUDENT)
lamps = pd.DataFrame({"lamp": np.arange(15).repeat(9), "hours": np.tile(np.arange(0, 4001, 500), 15)})
rates = rng.uniform(3e-5, 6e-5) * rng.lognormal(0, 0.25, 15)
lamps["light"] = 100 * np.exp(-rates[lamps.lamp] * lamps.hours + rng.normal(0, 0.005, len(lamps)))

# %% tags=["answer"]
# Hint: light that fades by a steady share is exponential.
own = empirical.from_degradation("hours", "light", id="lamp", threshold=70, path="exponential", data=lamps)
print(fitting.fit("life", "lnorm", event="failed", data=own).predict(0.1, "quantile").round())

# %% [markdown] tags=["answer"]
# **Answer.** The true B10 life lies between 4,300 and 8,700 hours. It is beyond the readings, so it rests on the path.
