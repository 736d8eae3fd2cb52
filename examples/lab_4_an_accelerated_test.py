# %% [markdown]
# # Lab 4: an accelerated life test
#
# Motor insulation is meant to run at 130 °C, where it lasts for years. To learn how many, 40 small motors were run at
# four higher temperatures (Nelson and Hahn, 1972). Try each question before you run the cell below it.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from moee import datasets, fitting, plots

motors = datasets.load("motorettes")

# %% [markdown]
# **Question 1.** How many failed at each temperature? Is the coolest group of any use?

# %%
print(motors.groupby("celsius").agg(failed=("failed", "sum"), stopped_at=("hours", "max")))

# %% [markdown]
# **Answer.** None of the ten at 150 °C failed in 8,064 hours. Alone they give no fit. In a model for all four groups
# they count as evidence of long life.
#
# **Question 2.** Heat speeds up chemical ageing. By Arrhenius's law, life is proportional to exp(E/kT), where T is the
# absolute temperature, k is Boltzmann's constant, and E is the activation energy. Which family fits best with that law?

# %%
formula = "Surv(hours, failed) ~ arrhenius(celsius)"
print(fitting.compare(formula, ["weibull", "lnorm", "moee"], data=motors)[["loglik", "aic", "status"]].round(1))

# %% [markdown]
# **Answer.** MOEE has the lowest AIC. The Weibull is close behind, and the lognormal is worse by 6.
#
# **Question 3.** What is the activation energy?

# %%
models = {name: fitting.regress(formula, name, data=motors) for name in ("moee", "weibull", "lnorm")}
best = models["moee"]
energy, (low, high) = best.coef["time"].iloc[0], best.confint(method="profile").loc["time"].iloc[0]
print(f"activation energy {energy:.2f} eV, with a 95% interval of {low:.2f} to {high:.2f}")

# %% [markdown]
# **Answer.** About 0.83 eV. All three families give nearly the same.
#
# **Question 4.** By what age have 10% failed at 130 °C?

# %%
in_service = {"celsius": 130}
b10 = {name: model.predict(0.1, "quantile", newdata=in_service).iloc[0] for name, model in models.items()}
print(pd.DataFrame(b10).T.round(-2))

# %% [markdown]
# **Answer.** About 23,000 hours, or over two and a half years of running. The interval is wide, since the nearest
# failures are 40 °C away. It also takes Arrhenius's law on trust down to 130 °C, which no data here can check.
#
# **Question 5.** Does the model fit the data that there are? If so, its Cox–Snell residuals are exponential
# with rate 1.

# %%
plots.life_stress(best, "celsius", newdata=in_service)
plots.diagnostics(best)
plt.show()

# %% [markdown]
# **Answer.** In the first panel the points keep near the line, but for two early failures at 190 °C. With 17 failures
# in all, that is little evidence against the model.
