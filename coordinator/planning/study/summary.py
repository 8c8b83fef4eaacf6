"""What is reported of one point's capacities."""

from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from coordinator.scenario.channels import Array

CONFIDENCE = 0.95
#: With fewer networks, not even their whole range holds the median with that confidence.
MIN_NETWORKS = 6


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
    """The median's interval is a pair of order statistics, which assumes no distribution."""
    ordered = np.sort(capacities)
    rank = int(binom.ppf((1 - CONFIDENCE) / 2, len(ordered), 0.5))
    p05, median, p95 = np.quantile(ordered, [0.05, 0.5, 0.95])
    figures = median, ordered.mean(), ordered[rank - 1], ordered[-rank], p05, p95
    return Summary(*map(float, figures))
