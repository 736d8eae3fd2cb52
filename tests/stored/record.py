"""Pickle results with the importable moee, for later releases to load: python record.py FILE

Each entry is an object's pickle, a question to ask of it, and the answer. Run this when a release adds to the format.
"""

import pickle
import sys
import warnings

import numpy as np

import moee
from moee import datasets, fitting


def entries():
    fans, motors, veterans = map(datasets.load, ("fans", "motorettes", "veterans"))
    weibull = fitting.fit("hours", "weibull", event="failed", data=fans)
    by_level = fitting.regress("Surv(days, died) ~ cell + C(prior) + I(karnofsky + age)", "lnorm", data=veterans)
    arrhenius = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=motors)
    mixed = fitting.fit(datasets.load("glass"), moee.mixture("weibull", "weibull"))
    yield weibull, "it.predict(0.1, 'quantile', method='profile')"
    yield weibull.summary(), "it.head(1)"
    yield fitting.compare(fans.hours, ["exp", "weibull"], event=fans.failed), "it['aic']"
    yield fitting.fit("hours", "moee", event="failed", data=fans), "it.predict(5000)"
    yield mixed, "it.predict(1.5)"
    yield moee.series(weibull, moee.distribution("exp", 1e-4)), "it.q(0.1)"
    yield fitting.system(moee.k_out_of_n(2, weibull, weibull, weibull)), "it.predict(5000)"
    yield moee.distribution(moee.cure(moee.marshall_olkin("lomax")), 0.1, 2, 3, 4), "it.sf(1)"
    yield by_level, "it.predict(50, newdata={'cell': 'large', 'prior': 1, 'karnofsky': 60, 'age': 50})"
    yield arrhenius, "it.confint(method='profile')"
    yield fitting.bootstrap(arrhenius, 20, rng=1), "it.predict(0.1, 'quantile', newdata={'celsius': 130})"
    steps = {"u": [1, 2, 2, 3, 3, 4], "from": [0, 0, 5, 0, 5, 0], "to": [3, 5, 6, 5, 8, 4], "volts": [1, 1, 2, 1, 2, 1]}
    stepped = fitting.regress("to ~ volts", "exp", data=steps, entry="from", event=[1, 0, 1, 0, 1, 1], id="u")
    yield stepped, "it.residuals()"
    formula = "Surv(days, died) ~ karnofsky + offset(age / 100) + cluster(cell)"
    yield fitting.regress(formula, "lnorm", data=veterans, on="hazard"), "it.predict(50).head()"
    yield fitting.regress(formula, "lnorm", data=veterans, on="hazard").at(karnofsky=60, age=50), "it.median()"
    yield moee.repairable.fit([4, 15, 49, 110, 190]), "it.predict(200, 'mtbf')"
    yield fitting.fit_bayes([3, 5, 8, 13], "exp", draws=200, rng=1), "it.predict(3)"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stored = [(pickle.dumps(it), ask, np.asarray(eval(ask), float).tolist()) for it, ask in entries()]
    with open(sys.argv[1], "wb") as file:
        pickle.dump(stored, file)
