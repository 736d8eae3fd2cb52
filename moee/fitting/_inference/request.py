"""One way to ask for limits, whatever they are for: a level, a side and a method."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import special

from ..._core.checks import choice, whole_number
from ..._core.numerics import Array
from ..._core.progress import Shown, watching
from ..._rstyle.random import Seed
from ..._tables import Tails
from .._search.coordinates import ONLY
from .._search.solution import Solution
from . import evidence
from .calibration import Calibrated, Simulation
from .profile import parameter, profile_of
from .quantities import Quantity
from .wald import Limits, wald
from .workers import Seeds, Workers, pooled

WALD, PROFILE, CALIBRATED = "wald", "profile", "calibrated"
REPS = 1999  # one more is divisible by the usual tail shares, so that their quantiles are order statistics

FEW_FAILURES = 30  # below this, a one-sided Wald limit misses about twice as often as it should, or worse
_FEW_CLUSTERS = 50  # below this, sandwich errors are too small by a twentieth or more
IGNORES_CLUSTERS = "take all units to be independent, and so ignore the clusters"
_MET_NO_DROP = "a limit is the end of its range if the profile never drops enough, or first becomes unbounded"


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
        only_wald = solution.method != "mle" or bool(solution.clusters)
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

    @contextmanager
    def watched(self, label: str = "") -> Iterator[None]:
        """Within it progress shows, and all the rounds of all the calibrations share one pool of workers."""
        simulation = self.simulation
        workers = simulation.workers if self.method == CALIBRATED else None
        with watching(label or f"{self.method} limits", simulation.progress), pooled(workers) as simulation.workers:
            yield

    def about(self, number: int) -> "Request":
        """The same, of one constituent. Its notes are this one's."""
        source = partial(_constituent, self.source, number)
        # Ample data may spare one part the simulation, but a table has one method.
        return replace(self, source=source, simulation=replace(self.simulation, source=source), asked=True)

    def warn(self, note: str) -> None:
        self.notes.append(note)
        self.warnings.append(note)

    def settle(self, solution: Solution, slopes: Array) -> None:
        """Weigh the method against what the data say of the quantities, whose `slopes` are as in `Wald`."""
        if solution.method != "mle" or not solution.found.theta.size:
            return
        parts = [(part, slopes[:, own]) for part, _, own in solution.constituents]
        if solution.clusters:
            self._settle_clusters(solution.clusters)
        elif self.is_wald:
            self.notes += [*filter(None, (_few_failures(*part, len(parts) > 1) for part in parts))][:1]
        if self.method == CALIBRATED:
            self._settle_calibration(parts)

    def _settle_clusters(self, count: int) -> None:
        if not self.is_wald:
            self.warn(f"{self.method} limits {IGNORES_CLUSTERS}. Wald's allow for them")
            return
        doubt = ", and with so few the limits can miss much more often than their level says"
        self.notes.append(f"the errors are sandwich errors from {count:,} clusters{doubt * (count < _FEW_CLUSTERS)}")

    def _settle_calibration(self, parts: Sequence[tuple[Solution, Array]]) -> None:
        def is_ample() -> bool:
            return all(evidence.is_ample(*part) for part in parts)

        if not self.asked and is_ample():
            self.method = PROFILE
            self.notes.append("so many failures bear on this that the profile likelihood needs no calibration")
        elif obstacle := next(filter(None, (each.obstacle for each in self.simulation.samplers)), ""):
            if self.asked and not is_ample():
                raise ValueError(f"the limits cannot be calibrated, because {obstacle}. Use method='profile'")
            self.method = PROFILE
            self.warn(f"these are profile limits, which could not be calibrated because {obstacle}")
        else:
            check_reps(self.simulation.reps, self.tails)

    def wald_link_values(self, centre: Array, error: Array, falling: bool = False) -> Array:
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
        if not (np.isfinite(solution.params).all() and solution.found.theta.size):
            return np.full(2, np.nan)
        profile = profile_of(solution, quantity)
        if np.isnan(profile.estimate):
            return np.full(2, np.nan)
        spared = [side == "upper", side == "lower"]
        probabilities = np.where(spared, [1.0, 0.0], self.tails.probabilities)
        probabilities = 1 - probabilities if quantity.falling else probabilities
        link_values, wanted = -special.ndtri(probabilities), (probabilities > 0) & (probabilities < 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "an integral", RuntimeWarning)  # at parameters that are tried and left
            if self.method == PROFILE:
                link_values[wanted] = profile.link_values((-link_values[wanted]).tolist())
            else:
                sides = np.array([-1, 1] if quantity.falling else [1, -1])[wanted]
                risks = np.where(sides > 0, 1 - probabilities[wanted], probabilities[wanted])
                found = [self.simulation.limit(profile, *each) for each in zip(sides.tolist(), risks, strict=True)]
                link_values[wanted] = [each.link_value for each in found]
                self._note_calibrations(found)
        if (
            profile.objective.has_unbounded_path
            and np.isinf(link_values[wanted]).any()
            and _MET_NO_DROP not in self.notes
        ):
            self.notes.append(_MET_NO_DROP)
        return quantity.value(solution.model, link_values)

    def _note_calibrations(self, found: Sequence[Calibrated]) -> None:
        notes = [
            f"a calibrated limit is the same as the profile's, since {each.unmoved}" for each in found if each.unmoved
        ]
        if any(each.left_out > self.simulation.reps / 100 for each in found):
            notes.append("some resamples were left out, since their likelihood had no maximum")
        self.notes += [note for note in dict.fromkeys(notes) if note not in self.notes]


def _constituent(source: Callable[[], Solution], number: int) -> Solution:
    return source().constituents[number].solution


def parameter_limits(solution: Solution, request: Request) -> Limits:
    model, probabilities, found = solution.model, request.tails.probabilities, solution.found
    coordinates = solution.objective().coordinates
    slopes = coordinates.errors(found.theta, ONLY, found.covariance_factor)[0] * np.sign(found.se.T)  # NaN where se is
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


def _few_failures(solution: Solution, slopes: Array, is_part: bool) -> str:
    failures, where = solution.rows.failures, f" in the {solution.model.name} fit" * is_part
    if failures < FEW_FAILURES:
        cause = f"with only {failures:.4g} failure{'s' * (failures != 1)}{where},"
    elif (evidence.effective_failures(solution, slopes) < FEW_FAILURES).any():
        cause = f"despite {failures:,.10g} failures in all{where}, some of these values rest on few units, so"
    else:
        return ""
    return f"{cause} Wald limits can miss much more often than their level says. For a decision use method='calibrated'"
