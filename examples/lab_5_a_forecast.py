# %% [markdown]
# # Lab 5: from field data to a forecast and a decision
#
# Of 70 diesel engine fans, 58 are still running (Meeker and Escobar, 1998). Each will run 2,000 hours before the next
# delivery of spares.
#
# **Aims.** Forecast a number of failures, tell chance from doubt about the parameters, and decide on spares.
#
# **Time.** About 60 minutes.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from moee import datasets, fitting, plots

fans = datasets.load("fans")

# %% [markdown]
# **Question 1.** How many will fail by then?

# %% tags=["answer"]
# Hint: fit a Weibull, and ask for its forecast.
fit = fitting.fit("hours", "weibull", event="failed", data=fans)
print(fit.forecast(2000).round(1))
plots.forecast(fit, 5000)
plt.show()

# %% [markdown] tags=["answer"]
# **Answer.** About four, with 95% prediction limits of none and ten.

# %% [markdown]
# **Question 2.** How many spares give a 95% chance of not running out? How many would you order if you forgot that
# the parameters are only estimates?

# %% tags=["answer"]
# Hint: forecast with side="upper". A fit with every parameter fixed has no doubt.
as_if_known = fitting.fit("hours", "weibull", event="failed", data=fans, fixed=fit.params.to_dict())
for name, each in {"estimated": fit, "taken as known": as_if_known}.items():
    print(f"{name}: {each.forecast(2000, side='upper')['upper'].item():.0f} spares")

# %% [markdown] tags=["answer"]
# **Answer.** Twelve failures do not pin the law down, and that doubt costs a spare or two.

# %% [markdown]
# **Question 3.** Does the answer depend on the family? And for a horizon ten times as long?

# %% tags=["answer"]
# Hint: try "lnorm" and "exp" too.
fits = {name: fitting.fit("hours", name, event="failed", data=fans) for name in ("weibull", "lnorm", "exp")}
print(pd.concat({name: each.forecast([2000, 20000], side="upper") for name, each in fits.items()}).round(1))

# %% [markdown] tags=["answer"]
# **Answer.** Hardly, for 2,000 hours. The longer horizon lies beyond the data, and there the families part.

# %% [markdown]
# **Question 4.** A failure in service costs five times as much as a planned change. Does it pay to change all 58 fans
# for new ones now?

# %% tags=["answer"]
# Hint: forecast takes the ages and counts of other units.
kept = fit.forecast(2000)["estimate"].item()
renewed = fit.forecast(2000, ages=0, counts=58)["estimate"].item()
print(f"keep them: cost {5 * kept:.0f}. Change them: cost {58 + 5 * renewed:.0f}")

# %% [markdown] tags=["answer"]
# **Answer.** No. These fans show next to no wear, so new ones would fail almost as often. Order the spares.

# %% [markdown]
# **Exercise.** You have sold 500 drives over two years, and some have failed. How many spares do you need for the
# next 180 days, to be 95% sure of having enough?

# %%
STUDENT = 1  # put your own number here, to get your own data
rng = np.random.default_rng(STUDENT)
life, age = 3000 * rng.weibull(rng.uniform(1, 1.6), 500), rng.integers(1, 731, 500)
drives = pd.DataFrame({"days": np.minimum(life, age), "failed": life < age})

# %% tags=["answer"]
# Hint: as in Question 2.
print(fitting.fit("days", "weibull", event="failed", data=drives).forecast(180, side="upper").round(1))

# %% [markdown] tags=["answer"]
# **Answer.** Order `upper`, and not the estimate, which falls short about half of the time.
