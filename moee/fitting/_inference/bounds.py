"""One way to ask for limits, whatever they are for: a level, a side and a method."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..._core.checks import choice, whole_number
from ..._core.numerics import Array
from ..._core.progress import Shown, watching
from ..._lifedata.rows import Rows
from ..._rstyle.random import Seed
from ..._tables import Tails
from .._search.solution import ONLY, Solution
from . import evidence, resample
from .calibration import Simulation
from .intervals import Limits, wald
from .profile import parameter, profile_of
from .quantities import Quantity
from .schemes import UnknownScheme
from .workers import Seeds, Workers

WALD, PROFILE, CALIBRATED = "wald", "profile", "calibrated"
REPS = 1999  # one more is divisible by the usual tail shares, so that their quantiles are order statistics

FEW_FAILURES = 30  # below this, a one-sided Wald limit misses about twice as often as it should, or worse
_FEW_CLUSTERS = 50  # below this, sandwich errors are too small by a twentieth or more
IGNORES_CLUSTERS = "take all units to be independent, and so ignore the clusters"
_MET_A_RIDGE = "a limit is the end of its range if the profile never drops enough, or first meets a ridge"
_MOST_UNITS = 1_000_000  # each is drawn for every resample


@dataclass
class Request:
    """It settles the method, and gathers the notes that go with the result."""

    source: Callable[[], Solution]
    tails: Tails
    method: str
    simulation: Simulation
    asked: bool  # whether the caller named the method
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # those of the notes that call for a second look

    @classmethod
    def of(
        cls,
        source: Callable[[], Solution],
        tails: Tails,
        method: str | None,
        walds: Sequence[str],
        reps: int,
        rng: Seed,
        workers: Workers,
        progress: Shown,
    ) -> "Request":
        """`walds` are the Wald methods on offer, the default first."""
        solution = source()
        only_wald = solution.method != "mle" or solution.rows.cluster is not None
        default = walds[0] if tails.side == "both" or only_wald else CALIBRATED
        chosen = default if method is None else choice("method", method, [*walds, PROFILE, CALIBRATED])
        simulation = Simulation(source, whole_number("reps", reps, 1, 10**7), Seeds(rng), workers, progress)
        request = cls(source, tails, chosen, simulation, asked=method is not None)
        if chosen != CALIBRATED and (reps, rng, workers) != (REPS, 0, None):
            request.warn(f"reps, rng and workers are for method='calibrated', so {chosen!r} does not use them")
        return request

    @property
    def is_wald(self) -> bool:
        return self.method not in (PROFILE, CALIBRATED)

    def watched(self) -> AbstractContextManager[None]:
        return watching(f"{self.method} limits", self.simulation.progress)

    def warn(self, note: str) -> None:
        self.notes.append(note)
        self.warnings.append(note)

    def settle(self, solution: Solution, slopes: Array) -> None:
        """Weigh the method against what the data say of the quantities, whose `slopes` are as in `Wald`."""
        if solution.method != "mle" or not solution.found.theta.size:
            return
        parts = [(part, slopes[:, own]) for part, _, own in solution.constituents]
        if solution.rows.cluster is not None:
            self._settle_clusters(solution.rows)
        elif self.is_wald:
            self.notes += [*filter(None, (_few_failures(*part, len(parts) > 1) for part in parts))][:1]
        if self.method == CALIBRATED:
            self._settle_calibration(parts)

    def _settle_clusters(self, rows: Rows) -> None:
        if not self.is_wald:
            self.warn(f"{self.method} limits {IGNORES_CLUSTERS}. Wald's allow for them")
            return
        count = len(np.unique(np.asarray(rows.cluster)))
        doubt = ", and with so few the limits can miss much more often than their level says"
        self.notes.append(f"the errors are sandwich errors from {count:,} clusters{doubt * (count < _FEW_CLUSTERS)}")

    def _settle_calibration(self, parts: Sequence[tuple[Solution, Array]]) -> None:
        def is_ample() -> bool:
            return all(evidence.is_ample(*part) for part in parts)

        if not self.asked and is_ample():
            self.method = PROFILE
            self.notes.append("so many failures bear on this that the profile likelihood needs no calibration")
        elif obstacle := next(filter(None, (obstacle_to_resampling(part.rows) for part, _ in parts)), ""):
            if self.asked and not is_ample():
                raise ValueError(f"the limits cannot be calibrated, because {obstacle}. Use method='profile'")
            self.method = PROFILE
            self.warn(f"these are profile limits, which could not be calibrated because {obstacle}")
        else:
            check_reps(self.simulation.reps, self.tails)

    def wald_places(self, centre: Array, error: Array, falling: bool = False) -> Array:
        """With the two limits along a new first axis."""
        roots = special.ndtri(self.tails.on_scale(falling))
        return np.array(
            [centre - root * error if np.isfinite(root) else np.where(np.isnan(error), np.nan, -root) for root in roots]
        )

    def roots(self) -> list[float]:
        """The signed roots at the limits that are wanted, by the normal law."""
        return [float(special.ndtri(each)) for each in self.tails.probabilities if 0 < each < 1]

    def limits(self, solution: Solution, quantity: Quantity, side: str = "both") -> Array:
        """By the profile, or calibrated. They are NaN where the estimate is. `side` may spare the work for one."""
        if not np.isfinite(solution.params).all():
            return np.full(2, np.nan)
        if not solution.found.theta.size:
            centre = quantity.place(solution.model, list(solution.params))
            return quantity.value(solution.model, self.wald_places(centre, np.zeros(()), quantity.falling))
        profile = profile_of(solution, quantity)
        if np.isnan(profile.estimate):
            return np.full(2, np.nan)
        spared = [side == "upper", side == "lower"]
        probabilities = np.where(spared, [1.0, 0.0], self.tails.probabilities)
        probabilities = 1 - probabilities if quantity.falling else probabilities
        places, wanted = -special.ndtri(probabilities), (probabilities > 0) & (probabilities < 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "an integral", RuntimeWarning)  # at parameters that are tried and left
            if self.method == PROFILE:
                places[wanted] = profile.places((-places[wanted]).tolist())
            else:
                sides = np.array([-1, 1] if quantity.falling else [1, -1])[wanted]
                risks = np.where(sides > 0, 1 - probabilities[wanted], probabilities[wanted])
                found = [self.simulation.limit(profile, *each) for each in zip(sides.tolist(), risks, strict=True)]
                places[wanted] = [each.place for each in found]
                self._note_left_out(max((each.left_out for each in found), default=0))
        if profile.objective.has_ridge and np.isinf(places[wanted]).any() and _MET_A_RIDGE not in self.notes:
            self.notes.append(_MET_A_RIDGE)
        return quantity.value(solution.model, places)

    def _note_left_out(self, count: int) -> None:
        note = "some resamples were left out, since their likelihood had no maximum"
        if count > self.simulation.reps / 100 and note not in self.notes:
            self.notes.append(note)


def parameter_limits(solution: Solution, request: Request) -> Limits:
    model, probabilities, found = solution.model, request.tails.probabilities, solution.found
    coordinates = solution.objective().coordinates
    slopes = coordinates.errors(found.theta, ONLY, found.error_steps)[0] * np.sign(found.se.T)  # NaN where se is
    request.settle(solution, slopes[coordinates.positions])
    if request.is_wald:
        return wald(model, solution.params, solution.found.se[0], probabilities, log_scale=request.method != WALD)
    table = np.full((len(model.names), 2), np.nan)
    for each in coordinates.free if np.isfinite(solution.params).all() else []:
        table[each.position] = request.limits(solution, parameter(solution, each.name))
    return Limits(*table.T)


def check_reps(reps: int, tails: Tails) -> None:
    tail = min(min(each, 1 - each) for each in tails.probabilities if 0 < each < 1)
    if round((reps + 1) * tail, 9) < 1:
        raise ValueError(
            f"a simulated limit at this level needs reps of at least {np.ceil(round(1 / tail, 3)) - 1:,.0f}"
        )


def obstacle_to_resampling(rows: Rows) -> str:
    if not rows.whole:
        return "some weights are fractional, and only whole units can be drawn"
    if (units := rows.weight.sum()) > _MOST_UNITS:
        return f"there are {units:,.0f} units, and at most {_MOST_UNITS:,} can be drawn so often"
    try:
        resample.check_scheme(rows)
    except UnknownScheme as error:
        return error.reason
    return ""


def _few_failures(solution: Solution, slopes: Array, is_part: bool) -> str:
    failures, where = solution.rows.failures, f" in the {solution.model.name} fit" * is_part
    if failures < FEW_FAILURES:
        cause = f"with only {failures:.4g} failure{'s' * (failures != 1)}{where},"
    elif (evidence.effective_failures(solution, slopes) < FEW_FAILURES).any():
        cause = f"despite {failures:,.10g} failures in all{where}, some of these values rest on few units, so"
    else:
        return ""
    return f"{cause} Wald limits can miss much more often than their level says. For a decision use method='calibrated'"
