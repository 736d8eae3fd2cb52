# %% [markdown]
# # Which family fits the strength of glass fibres?

# %%
from moee import datasets, fitting

strength = datasets.load("glass")["strength"]
table = fitting.compare(strength)
print(table[["n_params", "loglik", "aic", "delta_aic", "weight", "ks", "status"]].round(3).to_string(), end="\n\n")
print(fitting.fit(strength, table.index[0]))
