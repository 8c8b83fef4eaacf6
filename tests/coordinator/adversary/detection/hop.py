"""One hop on one mode, for which the best detector's error is known exactly."""

import math

import numpy as np
from scipy.stats import chi2

ONE_HOP = {
    "source": "S",
    "destination": "D",
    "modes": [{"name": "m"}],
    "nodes": [{"id": "S", "position": [0, 0]}, {"id": "D", "position": [10, 0]}],
    "adversaries": [{"id": "W", "position": [0, 10]}],
}
#: The SNR at the adversary when one hop and mode spends all of δ, and the power that gives it.
FULL_SNR = math.sqrt(0.01 / 500)
FULL_POWER = 100 * FULL_SNR


def exact_error(snr, symbols=500):
    threshold = symbols * (1 + snr) * np.log1p(snr) / snr
    return (chi2.sf(threshold, symbols) + chi2.cdf(threshold / (1 + snr), symbols)) / 2


def assert_measures(detection, error):
    low, high = detection.interval
    assert abs(detection.error - error) < high - low  # four standard deviations
