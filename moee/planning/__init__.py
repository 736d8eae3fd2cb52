"""Plan tests and maintenance: how many units, for how long, what a test without failures shows, and when to replace.

In `sample_size`, `duration` and `pass_probability` the family is the borderline population: the one that the test must
reject with probability `level`. A test passes with at most `failures` failures by `time`.
"""

from .._core.imports import publish as _publish
from ._demonstration import duration, pass_probability, sample_size
from ._mtbf import mtbf, total_time
from ._replacement import replacement_age
from ._solving import weibayes, with_life

__all__ = [
    "duration",
    "mtbf",
    "pass_probability",
    "replacement_age",
    "sample_size",
    "total_time",
    "weibayes",
    "with_life",
]
_publish(__name__)
