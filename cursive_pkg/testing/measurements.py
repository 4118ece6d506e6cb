"""What a benchmark's samples say of its speed."""

import re
from statistics import median
from typing import NamedTuple

_SAMPLES = re.compile(r"\nsamples of (\d+) runs:((?: \d+)+)\n")
"""The line in which `std::bench` reports, on standard error, how many nanoseconds each sample took."""
_UNITS = (("s", 1e9), ("ms", 1e6), ("µs", 1e3))


class Measurement(NamedTuple):
    """The times are those of one run, in nanoseconds. A few disturbed samples move neither."""

    median: float
    spread: float
    """The median absolute deviation: half of the samples are no further than this from the median."""
    samples: int
    runs_per_sample: int

    def __str__(self) -> str:
        unit, size = next((each for each in _UNITS if self.median >= each[1]), ("ns", 1))
        spread = f"± {self.spread / self.median:.1%}" if self.median else "± 0.0%"
        return f"{self.median / size:.2f} {unit} {spread} ({self.samples} samples of {self.runs_per_sample})"


def measurement_in(errors: str) -> Measurement | None:
    """The measurement that a benchmark has reported on its standard error, if it got so far."""
    if not (reports := _SAMPLES.findall(errors)):
        return None
    runs = int(reports[-1][0])
    times = [int(sample) / runs for sample in reports[-1][1].split()]
    middle = median(times)
    return Measurement(middle, median(abs(time - middle) for time in times), len(times), runs)
