"""A system whose parts were fitted."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._families.distribution import Distribution, Subject, resolve_one
from .._families.family import model_of
from .._lifedata.rows import Rows
from ._fit_result import solution_of
from ._opening import fits_in, joint, opened
from ._result import OneLaw
from ._search.estimates import STATUSES
from ._search.search import search
from ._search.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class System(OneLaw):
    """A law made of Fits, which keeps the doubt about each of them, as returned by `system`. It is immutable.

    Attributes
    ----------
    status : {"converged", "boundary", "failed"}
        The worst of its Fits'.
    message : str
        That Fit's.
    loglik : float
        The sum of its Fits'.

    Examples
    --------
    >>> import moee
    >>> from moee import datasets, fitting
    >>> fibre = fitting.fit(datasets.load("glass"), "weibull")
    >>> round(fitting.system(moee.parallel(fibre, fibre)).distribution.median(), 3)
    1.687
    """

    _law: Subject
    status: str
    message: str
    loglik: float
    method = "mle"

    @property
    def distribution(self) -> Distribution:
        """The law at the estimates."""
        return Distribution(*resolve_one(self._law, (), {}))

    def _solution(self) -> Solution:
        if fits := fits_in(self):
            return joint(opened(self, fits), fits)
        # Nothing was estimated. That is a fit with every parameter fixed, to which any one time serves as data.
        known, rows = self.distribution, Rows.exact(np.ones((1, 1)))
        model = model_of(known.family)
        with np.errstate(all="ignore"):
            return Solution(rows, model, known.params, "mle", search(model, rows, known.params))

    def __repr__(self) -> str:
        known, lines = self.distribution, []
        for each in fits_in(self):
            failures = solution_of(each).rows.failures
            lines.append(f"  {each.distribution!r}: n = {each.n:,.10g}, {failures:,.10g} failures, {each.status}")
        if any(solution_of(one).same_data(solution_of(other)) for one, other in combinations(fits_in(self), 2)):
            lines.append("note: two Fits have the same data, which so count twice. For like parts use one Fit twice")
        return "\n".join([f"system: {repr(known) if known.params else known.family.name}", *lines])


def system(law: Subject) -> System:
    """Keep the doubt about each fitted part of a system, so that its predictions have limits.

    Parameters
    ----------
    law : Family, Distribution, Fit or System
        Made of Fits and bound distributions, by `moee.series`, `moee.parallel`, `moee.k_out_of_n` or any other maker.
        A Fit that is used twice is two independent parts that share one estimate. Different Fits must rest on
        different units, or on different failure modes of the same units.

    Returns
    -------
    System

    Examples
    --------
    >>> import moee
    >>> from moee import datasets, fitting
    >>> fans = datasets.load("fans")
    >>> fan = fitting.fit(fans.hours, "weibull", event=fans.failed)
    >>> cooling = fitting.system(moee.k_out_of_n(2, fan, fan, fan))
    >>> cooling.predict(5000, method="profile").round(3).to_numpy()
    array([[0.933, 0.841, 0.978]])
    """
    resolve_one(law, (), {})
    fits = fits_in(law)
    worst = max(fits, key=lambda fit: STATUSES.index(fit.status), default=None)
    status, message = (worst.status, f"of the {worst.family.name} fit: {worst.message}") if worst else ("converged", "")
    made = System(law, status, message, float(np.sum([fit.loglik for fit in fits])))
    solution_of(made, kind=System)  # it refuses what cannot be joined
    return made
