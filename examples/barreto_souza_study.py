# %% [markdown]
# # The maximum-likelihood study of Barreto-Souza et al. (2013)
#
# Twelve tilts and two sample sizes, with lam = 0.5 and 20,000 replicates each: 480,000 fits. For a quicker run, give
# the script a smaller number of replicates.

# %%
import sys

import numpy as np
import pandas as pd

from moee import fitting

# Tables I (n = 50) and II (n = 150): the mean and RMSE of alpha's estimate, then of lam's.
PRINTED = {
    0.2: [0.2815, 0.2041, 0.6324, 0.3495, 0.2254, 0.0893, 0.5438, 0.1697],
    0.6: [0.7503, 0.4355, 0.5572, 0.1953, 0.6470, 0.2028, 0.5194, 0.1030],
    1.5: [1.8160, 0.9866, 0.5329, 0.1358, 1.5980, 0.4625, 0.5113, 0.0740],
    1.8: [2.1746, 1.1797, 0.5300, 0.1278, 1.9158, 0.5517, 0.5103, 0.0700],
    2.0: [2.4145, 1.3108, 0.5285, 0.1236, 2.1278, 0.6119, 0.5098, 0.0678],
    2.5: [3.0171, 1.6465, 0.5258, 0.1156, 2.6588, 0.7647, 0.5088, 0.0637],
    3.0: [3.6235, 1.9928, 0.5239, 0.1099, 3.1906, 0.9207, 0.5082, 0.0607],
    4.0: [4.8465, 2.7143, 0.5215, 0.1021, 4.2570, 1.2413, 0.5073, 0.0566],
    5.0: [6.0819, 3.4705, 0.5199, 0.0970, 5.3265, 1.5720, 0.5068, 0.0538],
    7.0: [8.5851, 5.0745, 0.5181, 0.0905, 7.4736, 2.2596, 0.5061, 0.0503],
    10.0: [12.4085, 7.6766, 0.5166, 0.0849, 10.7113, 3.3452, 0.5056, 0.0473],
    20.0: [25.6060, 17.6683, 0.5147, 0.0771, 21.6129, 7.3070, 0.5049, 0.0429],
}

reps = next((int(argument) for argument in sys.argv[1:] if argument.isdigit()), 20_000)
rng, tables = np.random.default_rng(2013), {}
for alpha, printed in PRINTED.items():
    table = fitting.simulate("moee", {"alpha": alpha, "lam": 0.5}, [50, 150], reps, rng=rng)
    tables[alpha] = table.assign(printed_mean=printed[::2], printed_rmse=printed[1::2])
study = pd.concat(tables, names=["alpha"]).reorder_levels(["n", "parameter", "alpha"]).sort_index()
print(study[["mean", "printed_mean", "rmse", "printed_rmse", "converged"]].round(4).to_string())

# %% [markdown]
# The two overall measures of Tables III and IV: the root mean square of the twelve relative biases (IRBSQ), and the
# average of the twelve RMSEs (ARMSE).

# %%
groups = study.groupby(["n", "parameter"])
overall = {
    "irbsq": groups["relative_bias"].agg(lambda bias: np.sqrt(np.mean(bias**2))),
    "printed_irbsq": [0.2458, 0.0940, 0.0749, 0.0314],
    "armse": groups["rmse"].mean(),
    "printed_armse": [3.6967, 0.1341, 1.6107, 0.0716],
}
print(pd.DataFrame(overall).round(4))
