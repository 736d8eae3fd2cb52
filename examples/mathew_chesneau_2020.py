# %% [markdown]
# # Mathew and Chesneau (2020): MOLBM against five rivals
#
# The paper fits six families to five data sets, all of which ship with moee. Its columns A* and W* are the plain
# Anderson–Darling and Cramér–von Mises statistics, here `ad` and `cvm`.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from moee import datasets, fitting, plots

FAMILIES = ["molbm", "molbe", "moel", "burrx", "weibull", "lbm"]
PRINTED = {  # −log L in Tables 8 to 16
    "components": [86.2493, 88.8814, 89.0309, 88.0440, 88.8909, 88.9802],
    "alumina": [167.6899, 170.0202, 170.1588, 176.9805, 168.7069, 189.1835],
    "taxes": [190.5571, 196.8304, 198.1121, 197.6964, 197.2905, 209.4001],
    "glass": [12.6613, 15.5968, 15.8503, 23.9287, 15.2068, 31.9066],
    "guinea_pigs": [340.3010, 346.1912, 346.6147, 352.9955, 349.7034, 383.9953],
}

for name, printed in PRINTED.items():
    table = fitting.compare(datasets.load(name), FAMILIES)
    table["printed"] = -pd.Series(printed, FAMILIES)
    columns = ["loglik", "printed", "aic", "aicc", "bic", "hqic", "ad", "cvm", "ks", "ks_p", "status"]
    print(f"\n{name}\n{table[columns].round(4).to_string()}")

# %% [markdown]
# MOLBM leads on all five, as the paper found. Two printed fits to the guinea pigs are not the highest: those
# likelihoods climb further as the tilt goes to 0.

# %%
print(table.loc["molbe", "message"])
plots.density([fitting.fit(datasets.load("guinea_pigs"), family) for family in ("molbm", "burrx", "weibull")])
plt.show()
