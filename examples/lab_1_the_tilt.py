# %% [markdown]
# # Lab 1: what the tilt does
#
# The Marshall–Olkin tilt multiplies a baseline's odds of survival by alpha. Over the exponential that gives MOEE.
#
# **Aims.** Read a density and a hazard, and tell wear from early failure. See what the tilt does to both.
#
# **Time.** About 45 minutes.

# %%
import matplotlib.pyplot as plt
import numpy as np

import moee
from moee import plots, properties, reliability

tilts = [0.25, 1, 2, 8]
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plots.curves("moee", alpha=tilts, lam=1, ax=left)
plots.curves("moee", alpha=tilts, lam=1, what="hazard", ax=right)
plt.show()

# %% [markdown]
# **Question 1.** Half of all exponential units survive to log 2. What share survives that long when alpha = 8?

# %% tags=["answer"]
# Hint: moee.qexp gives the time, and moee.smoee the survival then.
print("survival at the baseline's median:", moee.smoee(moee.qexp(0.5), alpha=8, lam=1))

# %% [markdown] tags=["answer"]
# **Answer.** Odds of 1 to 1 become 8 to 1, so 8/9.

# %% [markdown]
# **Question 2.** Where does each hazard start and end? Which tilts describe wear, and which early failure?

# %% tags=["answer"]
# Hint: moee.hmoee and reliability.ageing.
for alpha in tilts:
    start, end = moee.hmoee([0, float("inf")], alpha, 1)
    print(f"alpha = {alpha}: from {start:g} to {end:g}, {reliability.ageing('moee', alpha, 1)['hazard_shape']}")

# %% [markdown] tags=["answer"]
# **Answer.** The hazard goes from lam/alpha to lam. It rises for alpha > 1 (wear) and falls for alpha < 1 (early
# failure). The tilt changes the young; the old are exponential whatever it is.

# %% [markdown]
# **Question 3.** Does a rising hazard always give the density a hump?

# %% tags=["answer"]
# Hint: properties.mode.
print("modes:", properties.mode("moee", [1.5, 2, 2.5, 8], 1).round(3))

# %% [markdown] tags=["answer"]
# **Answer.** No. The mode is log(alpha − 1)/lam, and leaves 0 only when alpha exceeds 2.

# %% [markdown]
# **Question 4.** Would you rather have a new unit, or one that has run for 2 time units?

# %% tags=["answer"]
# Hint: reliability.mean_residual_life.
for alpha in (0.25, 8):
    new, used = reliability.mean_residual_life([0, 2], "moee", alpha, 1)
    print(f"alpha = {alpha}: {new:.2f} left when new, and {used:.2f} at age 2")

# %% [markdown] tags=["answer"]
# **Answer.** If alpha < 1, the used one: it has 0.95 left, and a new one only 0.46. That is the case for burn-in. If
# alpha > 1, the new one: it has 2.38 left, and the used one only 1.37.

# %% [markdown]
# **Exercise.** These are the lives of 200 units from a MOEE with lam = 1. Estimate its tilt from the share that
# survives to log 2. Would burn-in help these units?

# %%
STUDENT = 1  # put your own number here, to get your own data
rng = np.random.default_rng(STUDENT)
lives = moee.rmoee(200, alpha=rng.choice([0.2, 0.4, 3, 6]), lam=1, rng=rng)

# %% tags=["answer"]
# Hint: turn Question 1 round.
share = np.mean(lives > np.log(2))
print(f"{share:.0%} survive, so the tilt is about {share / (1 - share):.2f}")

# %% [markdown] tags=["answer"]
# **Answer.** At log 2 the odds of survival are the tilt itself. Burn-in helps if that is below 1.
