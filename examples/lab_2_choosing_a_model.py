# %% [markdown]
# # Lab 2: choosing a model, and reading its diagnostics
#
# The data are the survival times of 63 guinea pigs, in days (Bjerkedal, 1960). Try each question before you run the
# cell below it.

# %%
import matplotlib.pyplot as plt

from moee import datasets, fitting, plots, reliability

days = datasets.load("guinea_pigs")["days"]

# %% [markdown]
# **Question 1.** Rank the default families. Which is best, and by how much? Did any fit have trouble?

# %%
table = fitting.compare(days)
print(table[["n_params", "loglik", "delta_aic", "weight", "status"]].round(2))
print("\nmolbe:", table.loc["molbe", "message"])

# %% [markdown]
# **Answer.** MOEGE leads, and the lognormal is 3.8 behind; a gap under 2 would be a tie, and one over 10 is decisive.
# Three fits end at a boundary. Their curves are usable, but their parameters are not estimates of anything.
#
# **Question 2.** Is MOEGE's tilt worth its extra parameter?

# %%
best = fitting.fit(days, "moege")
print(fitting.lr_test(fitting.fit(days, "gen_exp"), best).round(4))

# %% [markdown]
# **Answer.** Yes. Against the untilted family the statistic is 14.1 on one degree of freedom.
#
# **Question 3.** The best of twelve need not be good. Is it? Why do the two Kolmogorov–Smirnov p-values differ?

# %%
print("ks_p:", table.loc["moege", "ks_p"].round(3))
print(fitting.gof_test(best, reps=199, rng=1).round(3))

# %% [markdown]
# **Answer.** `ks_p` treats the fitted curve as if it had been named in advance, so it is far too kind. `gof_test`
# refits to each simulated sample, and its much smaller p-values cast doubt on even the best family.
#
# **Question 4.** Where does the Weibull go wrong?

# %%
weibull = fitting.fit(days, "weibull")
print({fit.family.name: reliability.ageing(fit)["hazard_shape"] for fit in (best, weibull)})
plots.diagnostics(best, weibull)
plt.show()

# %% [markdown]
# **Answer.** There is no death before day 34, and then the hazard rises steeply and falls again. A Weibull hazard
# cannot turn, so it puts deaths too early and misses the peak of the histogram.
