"""What a study or a sweep reports of the values measured at one point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from coordinator.scenario.channels import Array

CONFIDENCE = 0.95
#: With fewer values, not even their whole range holds the median with that confidence.
MIN_SAMPLES = 6


class Summary(NamedTuple):
    median: float
    #: The mean has no interval: capacities have so heavy a tail that the usual one is too narrow.
    mean: float
    median_low: float
    median_high: float
    #: The 5th and 95th percentiles over the networks.
    p05: float
    p95: float


def summarise(capacities: Array) -> Summary:
    p05, median, p95 = np.quantile(capacities, [0.05, 0.5, 0.95])
    figures = median, capacities.mean(), *median_interval(capacities), p05, p95
    return Summary(*map(float, figures))


def median_interval(values: Array | Sequence[float]) -> tuple[float, float]:
    """A pair of order statistics, which assumes no distribution. Values may be infinite.

    It is unbounded for fewer than `MIN_SAMPLES` values.
    """
    ordered = np.sort(values)
    # The count of values below the true median is binomial, like that of heads in fair tosses.
    at_most = bdtr(np.arange(len(ordered) + 1), len(ordered), 0.5)
    rank = int(np.searchsorted(at_most, (1 - CONFIDENCE) / 2))
    return (float(ordered[rank - 1]), float(ordered[-rank])) if rank else (-np.inf, np.inf)
