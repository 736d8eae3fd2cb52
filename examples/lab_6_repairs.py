# %% [markdown]
# # Lab 6: systems that are repaired
#
# The valve seats of 41 diesel engines were replaced as they wore (Nelson and Doganaksoy, 1989). The table has a
# row for each replacement, and one for the end of each engine's watch.
#
# **Aims.** Tell repairs from lives, read a mean cumulative function, test for a trend, and forecast repairs.
#
# **Time.** About 60 minutes.

# %%
import matplotlib.pyplot as plt
import numpy as np

from moee import datasets, plots, repairable

seats = datasets.load("valve_seats")

# %% [markdown]
# **Question 1.** How many replacements does an engine need in its first 400 days?

# %% tags=["answer"]
# Hint: repairable.mcf, with id="engine" and event="replaced". Its table's asof(400) finds the row.
engines = {"id": "engine", "event": "replaced", "data": seats}
print(repairable.mcf("days", **engines).asof(400).round(2).to_dict())

# %% [markdown] tags=["answer"]
# **Answer.** On average 0.66, with a 95% interval of 0.44 to 0.99. That is a mean count, and no probability: some
# engines had none, and some several.

# %% [markdown]
# **Question 2.** Do replacements come faster as the engines age?

# %% tags=["answer"]
# Hint: repairable.trend_test.
print(repairable.trend_test("days", **engines).round(3))

# %% [markdown] tags=["answer"]
# **Answer.** Yes. Laplace's statistic is positive, and both tests reject a steady rate at the 5% level. So the times
# between replacements are not alike, and it would be wrong to fit them as a sample of lives.

# %% [markdown]
# **Question 3.** Fit the power law. Does it describe the data?

# %% tags=["answer"]
# Hint: repairable.fit and plots.mcf.
process = repairable.fit("days", "weibull", **engines)
print(process.confint(method="profile").round(2))
plots.mcf(process)
plt.show()

# %% [markdown] tags=["answer"]
# **Answer.** The shape is 1.4, and its interval lies above 1. The curve follows the data roughly. But they rise at a
# nearly steady rate at first, and steeply after 620 days, when under half of the engines were still watched.

# %% [markdown]
# **Question 4.** How many seats should be in stock for the next 100 days of all 41 engines?

# %% tags=["answer"]
# Hint: the process's forecast, with side="upper".
print(process.forecast(100, side="upper").round(1))

# %% [markdown] tags=["answer"]
# **Answer.** About 11 will be needed, and 19 are enough with 95% confidence. If the late rise is real, that is too
# few.

# %% [markdown]
# **Exercise.** A prototype was tested for 2,000 hours, and improved after each failure. Did its reliability grow?
# What MTBF can you claim at the end of the test, with 90% confidence?

# %%
STUDENT = 1  # put your own number here, to get your own data
rng = np.random.default_rng(STUDENT)
failures = np.sort(2000 * rng.random(rng.integers(10, 20)) ** rng.uniform(1.5, 2.5))

# %% tags=["answer"]
# Hint: add a row for the end of the test, with event 0. Then predict(2000, "mtbf", …).
growth = repairable.fit([*failures, 2000], event=[1] * len(failures) + [0])
print(growth.confint(method="profile").round(2), growth.predict(2000, "mtbf", 0.9, side="lower").round(), sep="\n")

# %% [markdown] tags=["answer"]
# **Answer.** Growth is shown if the shape's upper limit is below 1. The claim is `lower`. The hours over the failures
# would understate the present MTBF, since they count faults that have been removed.
