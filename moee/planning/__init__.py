"""Plan tests and maintenance.

How many units, for how long, at what stress, what a test without failures shows, and when
to replace.

In `sample_size`, `duration` and `pass_probability` the family is the borderline population: the one that the test must
reject with probability `level`. A test passes with at most `failures` failures by `time`.
"""

from .._core.imports import publish as _publish
from ._accelerated import accelerated_test
from ._demonstration import duration, mtbf, pass_probability, sample_size, total_time
from ._replacement import replacement_age
from ._solving import weibayes, with_life

__all__ = [
    "accelerated_test",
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
