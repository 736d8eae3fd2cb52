# %% [markdown]
# # Lab 5: from field data to a forecast and a decision
#
# Of 70 diesel engine fans, 58 are still running (Meeker and Escobar, 1998). Each will run 2,000 hours before the next
# delivery of spares. Try each question before you run the cell below it.
#
# **Question 1.** How many will fail by then?

# %%
import matplotlib.pyplot as plt
import pandas as pd

from moee import datasets, fitting, plots

fans = datasets.load("fans")
fit = fitting.fit("hours", "weibull", event="failed", data=fans)
print(fit.forecast(2000).round(1))
plots.forecast(fit, 5000)
plt.show()

# %% [markdown]
# **Answer.** About four, but it could be none, or ten.
#
# **Question 2.** How many spares give a 95% chance of not running out? How many would you order if you forgot that the
# parameters are only estimates?

# %%
as_if_known = fitting.fit("hours", "weibull", event="failed", data=fans, fixed=fit.params.to_dict())
for name, each in {"estimated": fit, "taken as known": as_if_known}.items():
    print(f"{name}: {each.forecast(2000, side='upper')['upper'].item():.0f} spares")

# %% [markdown]
# **Answer.** Twelve failures do not pin the law down, and that doubt costs a spare or two.
#
# **Question 3.** Does the answer depend on the family? And for a horizon ten times as long?

# %%
fits = {name: fitting.fit("hours", name, event="failed", data=fans) for name in ("weibull", "lnorm", "exp")}
print(pd.concat({name: each.forecast([2000, 20000], side="upper") for name, each in fits.items()}).round(1))

# %% [markdown]
# **Answer.** Hardly, for 2,000 hours. The longer horizon lies beyond the data, and there the families part.
#
# **Question 4.** A failure in service costs five times as much as a planned change. Does it pay to change all 58 fans
# for new ones now?

# %%
kept = fit.forecast(2000)["estimate"].item()
renewed = fit.forecast(2000, ages=0, counts=58)["estimate"].item()
print(f"keep them: cost {5 * kept:.0f}. Change them: cost {58 + 5 * renewed:.0f}")

# %% [markdown]
# **Answer.** No. These fans show next to no wear, so new ones would fail almost as often. Order the spares.
