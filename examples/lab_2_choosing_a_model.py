# %% [markdown]
# # Lab 2: choosing a model, and reading its diagnostics
#
# The data are the survival times of 63 guinea pigs, in days. Mathew and Chesneau (2020) selected them from those of
# Bjerkedal (1960), so what you find holds for this selection alone.
#
# **Aims.** Rank families by AIC, test a nested one, and learn that the best of several need not be good.
#
# **Time.** About 60 minutes.

# %%
import matplotlib.pyplot as plt
import numpy as np

import moee
from moee import datasets, fitting, plots, reliability

days = datasets.load("guinea_pigs")["days"]

# %% [markdown]
# **Question 1.** Rank the default families. Which is best, and by how much? Did any fit have trouble?

# %% tags=["answer"]
# Hint: fitting.compare. Keep its table.
table = fitting.compare(days)
print(table[["n_params", "loglik", "delta_aic", "weight", "status"]].round(2))
print("\nmolbe:", table.loc["molbe", "message"])

# %% [markdown] tags=["answer"]
# **Answer.** MOEGE leads, and the lognormal is 3.8 behind; a gap under 2 would be a tie, and one over 10 is decisive.
# Three fits end at a boundary. Their curves are usable, but their parameters are not estimates of anything.

# %% [markdown]
# **Question 2.** Is MOEGE's tilt worth its extra parameter?

# %% tags=["answer"]
# Hint: fitting.lr_test, against the family "gen_exp".
best = fitting.fit(days, "moege")
print(fitting.lr_test(fitting.fit(days, "gen_exp"), best).round(4))

# %% [markdown] tags=["answer"]
# **Answer.** Yes. Against the untilted family the statistic is 14.1 on one degree of freedom.

# %% [markdown]
# **Question 3.** The best of twelve need not be good. Is it? Why do the two Kolmogorov–Smirnov p-values differ?

# %% tags=["answer"]
# Hint: the column ks_p, and fitting.gof_test.
print("ks_p:", table.loc["moege", "ks_p"].round(3))
print(fitting.gof_test(best, reps=199, rng=1).round(3))

# %% [markdown] tags=["answer"]
# **Answer.** `ks_p` treats the fitted curve as if it had been named in advance, so it is far too kind. `gof_test`
# refits to each simulated sample, and its much smaller p-values cast doubt on even the best family.

# %% [markdown]
# **Question 4.** Where does the Weibull go wrong?

# %% tags=["answer"]
# Hint: reliability.ageing and plots.diagnostics.
weibull = fitting.fit(days, "weibull")
print({fit.family.name: reliability.ageing(fit)["hazard_shape"] for fit in (best, weibull)})
plots.diagnostics(best, weibull)
plt.show()

# %% [markdown] tags=["answer"]
# **Answer.** The selection has no death before day 34, and then the hazard rises steeply and falls again. A Weibull
# hazard cannot turn, so it puts deaths too early and misses the peak of the histogram.

# %% [markdown]
# **Exercise.** These 60 lives come from a Weibull, a lognormal or a gamma. Can you tell which? Say how sure you are.

# %%
STUDENT = 1  # put your own number here, to get your own data
rng = np.random.default_rng(STUDENT)
source = str(rng.choice(["weibull", "lnorm", "gamma"]))
lives = moee.family(source).r(60, rng.uniform(1.2, 3), 0.7, rng=rng)

# %% tags=["answer"]
# Hint: fitting.compare. Look at source only when you have decided.
print(fitting.compare(lives, ["weibull", "lnorm", "gamma"])[["delta_aic", "weight"]].round(2))
print("the source was", source)

# %% [markdown] tags=["answer"]
# **Answer.** Often the data cannot tell, and the leader is then not always the source. Give full marks for calling a
# gap under 2 a tie. Let the class count how often the leader was right.
