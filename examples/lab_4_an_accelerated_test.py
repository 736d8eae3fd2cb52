# %% [markdown]
# # Lab 4: an accelerated life test
#
# Motor insulation is meant to run at 130 °C, where it lasts for years. To learn how many, 40 small motors were run at
# four higher temperatures (Nelson and Hahn, 1972).
#
# **Aims.** Plan such a test. Then fit a law of life against stress, carry it to the stress in service, and check it by
# its residuals.
#
# **Time.** About 100 minutes.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from moee import datasets, fitting, planning, plots

motors = datasets.load("motorettes")

# %% [markdown]
# **Question 1.** Before the test, suppose that you guess a Weibull life with the shape 3. You expect 10% to fail by
# 20,000 hours at 130 °C, and by 300 hours at 220 °C, the most that is safe. You have 40 motors and 8,000 hours. At what
# temperatures should they run, to estimate the B10 life at 130 °C? How precise will that be?

# %% tags=["answer"]
# Hint: planning.with_life makes each guess from a percentage, and planning.accelerated_test takes the two.
guesses = [planning.with_life(hours, 10, "weibull", shape=3) for hours in (20_000, 300)]
limits = {"use": 130, "highest": 220, "units": 40, "stop_time": 8000}
print(planning.accelerated_test(*guesses, **limits).round(2))

# %% [markdown] tags=["answer"]
# **Answer.** Run 31 at 158 °C and 9 at 220 °C. Most go to the lower stress, where few fail. The 95% interval will
# reach about 1.4 times above and below the estimate.

# %% [markdown]
# **Question 2.** The real test had ten motors at each of 150, 170, 190 and 220 °C. If all had run for 8,000 hours, what
# would that cost in precision? What would it gain?

# %% tags=["answer"]
# Hint: give it as plan=.
print(planning.accelerated_test(*guesses, **limits, plan=dict.fromkeys([150, 170, 190, 220], 10)).round(2))

# %% [markdown] tags=["answer"]
# **Answer.** The factor grows to 1.5, and the note says that this is too hopeful. But four temperatures can check the
# law of life against stress, and two cannot.

# %% [markdown]
# **Question 3.** How many failed at each temperature? Is the coolest group of any use?

# %% tags=["answer"]
# Hint: group the table by celsius.
print(motors.groupby("celsius").agg(failed=("failed", "sum"), stopped_at=("hours", "max")))

# %% [markdown] tags=["answer"]
# **Answer.** None of the ten at 150 °C failed in 8,064 hours. Alone they give no fit. In a model for all four groups
# they count as evidence of long life.

# %% [markdown]
# **Question 4.** Heat speeds up chemical ageing. By Arrhenius's law, life is proportional to exp(E/kT), where T is
# the absolute temperature, k is Boltzmann's constant, and E is the activation energy. Which fits best with that law:
# the Weibull, the lognormal or MOEE?

# %% tags=["answer"]
# Hint: fitting.compare takes the formula "Surv(hours, failed) ~ arrhenius(celsius)".
formula = "Surv(hours, failed) ~ arrhenius(celsius)"
print(fitting.compare(formula, ["weibull", "lnorm", "moee"], data=motors)[["loglik", "aic", "status"]].round(1))

# %% [markdown] tags=["answer"]
# **Answer.** MOEE and the Weibull tie, with a gap of 1.3 in AIC. The lognormal is worse by 6.

# %% [markdown]
# **Question 5.** What is the activation energy?

# %% tags=["answer"]
# Hint: fitting.regress. It is the coefficient under "time".
models = {name: fitting.regress(formula, name, data=motors) for name in ("moee", "weibull", "lnorm")}
best = models["moee"]
energy, (low, high) = best.coef["time"].iloc[0], best.confint(method="profile").loc["time"].iloc[0]
print(f"activation energy {energy:.2f} eV, with a 95% interval of {low:.2f} to {high:.2f}")

# %% [markdown] tags=["answer"]
# **Answer.** About 0.83 eV. All three families give nearly the same.

# %% [markdown]
# **Question 6.** By what age have 10% failed at 130 °C? How many hours there is one hour at 190 °C worth?

# %% tags=["answer"]
# Hint: predict(0.1, "quantile", newdata={"celsius": 130}) takes a probability, and not a percentage. Then acceleration.
in_service = {"celsius": 130}
b10 = {name: model.predict(0.1, "quantile", newdata=in_service).iloc[0] for name, model in models.items()}
print(pd.DataFrame(b10).T.round(-2))
print(best.acceleration({"celsius": 190}, in_service).round(1))

# %% [markdown] tags=["answer"]
# **Answer.** About 23,000 hours, or over two and a half years of running. The interval is wide, since the nearest
# failures are 40 °C away. It also takes Arrhenius's law on trust down to 130 °C, which no data here can check. With
# 17 failures these Wald limits are rough: for a decision ask for `side="lower"`. An hour at 190 °C is worth about 22.

# %% [markdown]
# **Question 7.** Does the model fit the data that there are? If so, its Cox–Snell residuals are exponential with rate
# 1.

# %% tags=["answer"]
# Hint: plots.life_stress and plots.diagnostics.
plots.life_stress(best, "celsius", newdata=in_service)
plots.diagnostics(best)
plt.show()

# %% [markdown] tags=["answer"]
# **Answer.** In the first panel the points keep near the line, but for two early failures at 190 °C. With 17 failures
# in all, that is little evidence against the model.

# %% [markdown]
# **Exercise.** Forty capacitors were run at raised voltages for up to 1,000 hours. Their life is proportional to a
# power of the voltage. Which power? What is their B10 life at 50 volts, and what must you take on trust?

# %%
STUDENT = 1  # put your own number here, to get your own data
rng = np.random.default_rng(STUDENT)
volts = np.repeat([100, 150, 200, 250], 10)
life = 1500 * (volts / 100) ** -rng.uniform(2, 4) * rng.weibull(2, 40)
test = pd.DataFrame({"volts": volts, "hours": np.minimum(life, 1000), "failed": life < 1000})

# %% tags=["answer"]
# Hint: the term is log(volts).
own = fitting.regress("Surv(hours, failed) ~ log(volts)", "weibull", data=test)
print(own.summary().loc["time", ["estimate", "lower", "upper"]].round(2))
print(own.predict(0.1, "quantile", newdata={"volts": 50}).round())

# %% [markdown] tags=["answer"]
# **Answer.** The power is the coefficient of log(volts), and the true one lies between −4 and −2. No unit ran below
# 100 volts, so the law is taken on trust there.
