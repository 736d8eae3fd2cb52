"""What limits cost, in plain fits of the same model. Run it by itself for the cost of each."""

import signal
import sys
import warnings
from functools import partial

import numpy as np
import peers
from timing import dearest, in_turns

import moee
from moee import datasets, fitting, generators

QUICKEST_FIT = 4  # Weibull fits: no model's fit counts as less
PATIENCE, LONGEST = 2000, 200  # in fits, and in seconds: longer work is stopped
QUESTIONS = {
    "parameter": ("a profile interval for a parameter", 50),
    "survival": ("a profile interval for a probability", 50),
    "B10": ("a profile interval for a quantile", 50),
    "mean": ("a profile interval for a mean", 150),
    "life left": ("a profile interval for a mean residual life", 150),
    "calibrated": ("a calibrated bound", 500),
}


def cases():
    """By name: the fit, a time among its data, and the covariates to predict at."""
    glass, bearings = (datasets.load(name).iloc[:, 0].to_numpy() for name in ("glass", "bearings"))
    for name, support in moee.catalog()["support"].items():
        x = bearings / 200 if support == "(0, 1)" else bearings
        yield name, (partial(fitting.fit, x, name), np.median(x), {})
    roles = {"c": "shape", "k": "shape", "scale": "scale"}
    burr = moee.define("Burr", roles, survival=lambda x, c, k, scale: (1 + (x / scale) ** c) ** -k)
    made = {
        "moweibull on glass": (glass, "moweibull"),
        "two Weibulls mixed": (glass, moee.mixture("weibull", "weibull")),
        "exp and Weibull in series": (glass, moee.series("exp", "weibull")),
        "Kumaraswamy Weibull": (glass, generators.kumaraswamy("weibull")),
        "typed Burr": (bearings, burr),
        **{f"typed {name}": (bearings, typed) for name, (typed, _) in peers.twins().items()},
    }
    for name, (x, family) in made.items():
        yield name, (partial(fitting.fit, x, family), np.median(x), {})

    rng = np.random.default_rng(1)
    for units, scale in ((3000, 400), (30_000, 1200)):
        life, age = moee.rweibull(units, 2, scale, rng=rng), rng.uniform(0, 100, units)
        fleet = partial(fitting.fit, np.minimum(life, age), "weibull", event=life < age)
        yield f"{units:,} units of different ages", (fleet, 50, {})
    looks = np.arange(0, 101, 10)
    counts = np.histogram(moee.rweibull(20_000, 2, 1500, rng=rng), ends := np.r_[looks, np.inf])[0]
    yield "20,000 units inspected", (partial(fitting.fit, looks, "lnorm", upper=ends[1:], weights=counts), 50, {})
    patients = datasets.load("melanoma").assign(died=lambda frame: frame["outcome"] == "melanoma")
    cured = partial(fitting.regress, "Surv(days, died) ~ thickness", moee.cure("weibull"), data=patients)
    yield "a cure regression", (cured, 1000, {"newdata": {"thickness": 3}})


def within(seconds, work):
    """The time that it takes, or inf if that is longer. It needs a system with alarms, as Windows is not."""

    def stop(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.alarm(int(min(seconds, LONGEST)) + 1)
    try:
        return in_turns(work, rounds=1)[0]
    except TimeoutError:
        return np.inf
    finally:
        signal.alarm(0)


def costs(work, time, where):
    result = work()
    if result.status not in ("converged", "boundary"):
        return {}
    profile = partial(result.predict, method="profile", **where)
    asked = {
        "parameter": partial(result.confint, method="profile"),
        "survival": partial(profile, time),
        "B10": partial(profile, 0.1, "quantile"),
        "mean": partial(profile, what="mean"),
        "life left": partial(profile, time, "mean_residual_life"),
        "calibrated": partial(result.predict, 0.1, "quantile", side="lower", method="calibrated", **where),
    }
    own, weibull = in_turns(work, partial(fitting.fit, datasets.load("bearings"), "weibull"), rounds=3)
    unit = max(own, QUICKEST_FIT * weibull)
    found = {name: within(PATIENCE * unit, ask) / unit for name, ask in asked.items()}
    return found | {"parameter": found["parameter"] / result.n_params, "fit": own}


def bounds():
    with warnings.catch_warnings(action="ignore"):
        table = {name: found for name, case in cases() if (found := costs(*case))}
    for question, (work, target) in QUESTIONS.items():
        each = {name: found[question] for name, found in table.items()}
        met = sum(cost <= target for cost in each.values())
        row = dearest(f"the cost of {work}, in fits", each, target)
        yield row._replace(
            which=f"{row.which}; median {np.median(list(each.values())):.0f}; {met} of {len(each)} meet it"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"{'':32}{'fit, ms':>8}", *(f"{name:>10}" for name in QUESTIONS))
    for name, case in cases():
        if name in sys.argv[1:] or not sys.argv[1:]:
            found = costs(*case)
            cells = (f"{1000 * found['fit']:8.0f}", *(f"{found[each]:10.0f}" for each in QUESTIONS)) if found else ()
            print(f"{name:32}" + " ".join(cells), flush=True)
