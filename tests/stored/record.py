"""Pickle results with the importable moee, for later releases to load: python record.py FILE

Put tests/support on PYTHONPATH.

Each entry is an object's pickle, a question to ask of it, and the answer. Run this when a release adds to the format.
An earlier release records what it can make.
"""

import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import stored_formulas as formulas
from scipy import stats

import moee
from moee import datasets, fitting

SCOPE = {"np": np, "pd": pd, "stats": stats, "moee": moee, "formulas": formulas, **vars(fitting)}
SCOPE |= {name: datasets.load(name) for name in "bearings cracks fans glass guinea_pigs motorettes veterans".split()}
B10, BURR = "it.predict(0.1, 'quantile')", "{'c': 'shape', 'k': 'shape', 'scale': 'scale'}"
FANS, MOTORS = "event='failed', data=fans", "'Surv(hours, failed) ~ arrhenius(celsius)', 'weibull', data=motorettes"
PATIENT = "newdata={'cell': 'large', 'prior': 1, 'karnofsky': 60, 'age': 50, 'therapy': veterans.therapy[0]}"
SCOPE["steps"] = {
    "u": [1, 2, 2, 3, 3, 4],
    "a": [0, 0, 5, 0, 5, 0],
    "b": [3, 5, 6, 5, 8, 4],
    "volts": [1, 1, 2, 1, 2, 1],
}
ENTRIES = {
    # Families and distributions
    f"moee.define('burr', {BURR}, cumulative_hazard=formulas.burr_hazard)": "it.p(5, 2, 3, 10)",
    "moee.define('own', {'shape': 'shape', 'scale': 'scale'}, cdf=formulas.weibull_as_typed, "
    "density=formulas.weibull_density)": "it.d(1, 2, 3)",
    "moee.define('own', {'k': (0, 9), 'theta': 'rate'}, cdf=formulas.power_cdf, support=(0, formulas.power_end))": (
        "it.q([0.5, 1], 2, 4)"
    ),
    "moee.marshall_olkin(moee.generators.kumaraswamy(stats.fisk))": "it.s(1, 2, 3, 4, 5, 6)",
    "moee.generators.apply('kumar', moee.residual_life(1, moee.order_statistic(2, 3, 'exp')))": "it.s(1, 2, 3, 4)",
    "moee.parallel(stats.norm(5, 2), moee.generalized_marshall_olkin('exp', 'weibull')).p": "it(4, 1, 2, 3, 2)",
    "moee.distribution('weibull', pd.Series([1.0, 2], ['a', 'b']), 3)": "it.sf(pd.Series([1.0, 2], ['b', 'a']))",
    # Fits: regular, at each kind of boundary, and with no maximum
    f"fit('hours', 'weibull', {FANS})": B10,
    f"fit('hours', 'moee', {FANS})": "it.predict(5000)",
    f"fit(bearings, moee.define('burr', {BURR}, cumulative_hazard=formulas.burr_hazard))": B10,
    "fit(bearings, 'gmoe')": "it.predict(50)",
    "fit(bearings, 'weibull3')": "it.vcov",
    "fit(bearings, stats.uniform)": "it.params",
    "fit(guinea_pigs, 'molbe')": "it.predict(100)",
    "fit([1, 2, 2.5, 3, 4], moee.cure('weibull'))": "it.predict(3)",
    "fit([5, 5], 'weibull', event=[1, 0])": "it.params",
    "fit(glass, moee.mixture('weibull', 'weibull'))": B10,
    "fit(glass, 'weibull', method='mps', fixed={'shape': 6})": "it.params",
    "fit('days', 'lnorm', upper='upper', weights='count', data=cracks)": "it.confint(method='profile')",
    "fit([1.5, 3, 4, 5, 6, 6.5, 7.5, 8], 'weibull', cutoff=10, entry=1)": B10,
    # Regressions
    f"regress({MOTORS})": "it.predict(0.1, 'quantile', newdata={'celsius': 130}, method='profile')",
    "regress('Surv(days, died) ~ bs(karnofsky, df=4) + poly(age, 2) + cell', 'weibull', data=veterans)": (
        f"it.predict(50, {PATIENT})"
    ),
    "regress('Surv(days, died) ~ C(cell) + center(age):C(prior)', 'lnorm', ancillary={'sdlog': 'therapy'}, "
    "data=veterans.astype({'cell': pd.CategoricalDtype(sorted(set(veterans.cell))[::-1])}))": (
        f"it.predict(50, {PATIENT})"
    ),
    "regress('Surv(hours, failed) ~ C(celsius)', 'weibull', data=motorettes)": (
        "it.predict(900, newdata={'celsius': 190})"
    ),
    "regress('Surv(hours, failed) ~ .', 'moee', on='tilt', data=motorettes)": "it.residuals().head()",
    'regress(\'Surv(days, died) ~ cr(age, df=3, constraints="center") + offset(karnofsky / 50) + strata(therapy) + '
    "cluster(cell)', 'weibull', data=veterans)": f"it.predict(50, {PATIENT})",
    "regress('Surv(days, died) ~ center(karnofsky)', 'llogis', data=veterans, on='hazard')": (
        f"it.predict(9, {PATIENT})"
    ),
    "regress('b ~ volts', 'exp', data=steps, entry='a', event=[1, 0, 1, 0, 1, 1], id='u')": (
        "it.predict(3, newdata={'volts': 1}, method='profile')"
    ),
    f"regress({MOTORS}).at(celsius=130)": "it.median()",
    # The other kinds of result
    "moee.repairable.fit('days', id='engine', event='replaced', data=moee.datasets.load('valve_seats'))": (
        "it.predict(500, 'mtbf')"
    ),
    f"system(moee.parallel(fan := fit('hours', 'weibull', {FANS}), fan, moee.distribution('exp', 1e-3)))": B10,
    f"bootstrap(fit('hours', 'weibull', {FANS}), 20, rng=1)": B10,
    f"bootstrap(regress({MOTORS}), 20, rng=1)": "it.predict(0.1, 'quantile', newdata={'celsius': 130})",
    "fit_bayes([3, 5, 8, 13], 'weibull', fixed={'shape': 2}, draws=200, rng=1)": (
        "np.r_[it.summary()['ess'], it.predict(3).iloc[0]]"
    ),
    "moee.repairable.fit('stop ~ treatment + cluster(patient)', id='patient', event='infected', "
    "data=moee.datasets.load('infections'))": "it.predict(300, newdata={'treatment': 'placebo'})",
    f"system(moee.series(motor := regress({MOTORS}).at(celsius=130), motor))": "it.predict(20000)",
    f"fit_bayes(regress({MOTORS}), draws=400, rng=1)": "it.predict(0.1, 'quantile', newdata={'celsius': 130})",
    "fit(pd.Series([3.0, 5, 8], pd.period_range('2020', periods=3, freq='M')), 'exp')": "it.residuals().loc['2020-02']",
    "compare(bearings, {'E': 'exp'})": "np.ravel(it['params'].iloc[0].reported['rate'])",
    "fit(bearings, 'weibull', method='quantiles', probs=[0.1, 0.8])": "it.params",
    "moee.define('own', {'s': 'scale'}, density=lambda x, s: x * np.exp(-x / s) / s**2)": "it.p(3, 2)",
    "modes([3, 5, 6, 9, 9], 'exp', cause=list('abab-'), event=[1, 1, 1, 1, 0])": (
        "it.forecast(2, cause='b').iloc[0, 0]"
    ),
    "moee.network([['a', 'c'], ['b']], {'a': 'exp', 'b': moee.standby('exp', 'exp', switch=0.5), 'c': 'exp'})": (
        "it.s(1, 1, 2, 3, 4)"
    ),
    "moee.repairable.fit([10, 30, 60], entry=[5, 10, 40], counts=[3, 5, 2])": "it.predict(50)",
    "fit_bayes([3, 5, 8, 13], 'exp', draws=200, rng=1).predict(what='mean')": "it",
}


def entries():
    for code, ask in ENTRIES.items():
        try:
            it = eval(code, SCOPE)
        except (AttributeError, NameError, TypeError, ValueError) as error:
            print(f"this release cannot make {code[:70]}: {error!s:.70}")
            continue
        yield pickle.dumps(it), ask, np.asarray(eval(ask, SCOPE | {"it": it}), float).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with open(sys.argv[1], "wb") as file:
        pickle.dump(list(entries()), file)
