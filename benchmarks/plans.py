"""The error that a plan for an accelerated test promises, against that of fits to simulated tests.

Usage: plans.py [samples]
"""

import sys
import time
import warnings

import numpy as np

from moee import fitting, planning

SHAPES = {"weibull": {"shape": 1.667}, "lnorm": {"sdlog": 1.2}, "moee": {"alpha": 20}}
USE, HIGHEST, STOP = 50, 120, 183


def log_b10(family, guesses, plan, rng):
    celsius = plan.index.to_numpy().repeat(plan["units"])
    inverse = 1 / (np.r_[USE, HIGHEST, celsius] + 273.15)
    factor = (guesses[1].median() / guesses[0].median()) ** ((inverse[2:] - inverse[0]) / (inverse[1] - inverse[0]))
    life = factor * guesses[0].rvs(len(celsius), rng=rng)
    data = {"days": np.minimum(life, STOP), "failed": life < STOP, "celsius": celsius}
    model = fitting.regress("Surv(days, failed) ~ arrhenius(celsius)", family, data=data)
    return np.log(model.at(celsius=USE).ppf(0.1))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    samples, rng = int((sys.argv[1:] or [1000])[0]), np.random.default_rng(0)
    print("| family | units | fewest failures | promised | simulated | seconds |\n|---|---|---|---|---|---|")
    for family, shape in SHAPES.items():
        guesses = [planning.with_life(STOP, percent, family, **shape) for percent in (0.1, 90)]
        for units in (300, 40):
            start = time.perf_counter()
            plan = planning.accelerated_test(*guesses, use=USE, highest=HIGHEST, units=units, stop_time=STOP)
            seconds, found = (
                time.perf_counter() - start,
                np.std([log_b10(family, guesses, plan, rng) for _ in range(samples)]),
            )
            figures = f"{plan['failures'].min():.1f} | {plan.attrs['std_error']:.3f} | {found:.3f} | {seconds:.2f}"
            print(f"| {family} | {units} | {figures} |", flush=True)
