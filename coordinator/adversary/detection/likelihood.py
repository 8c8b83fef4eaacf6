"""The log-likelihood ratio that adversaries who pool their samples compute from one block.

On one hop and mode, adversary k receives √x_k·s + noise, in units of its own noise, where the
symbols s are Gaussian and secret. Weighting the samples by √x_k loses nothing, and leaves n
samples of variance 1 in silence, or 1 + x with x = Σ x_k. With E their energy, the ratio's
logarithm is ½ (E·x/(1+x) − n·ln(1+x)). Hops and modes are independent, so their terms add.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from coordinator.scenario.channels import Array, Channels
from protocol.errors import BadInputError

#: Stands for the infinite SNR of a radio that is on top of an adversary.
_DEAFENING = 1e200
#: How many random numbers are held at once.
_WORKING_SET = 2_000_000
#: The most samples that are drawn one by one for each hypothesis: some minutes of work.
_MAX_SAMPLES = 1e10


class Signal(NamedTuple):
    """One hop on one mode. The arrays are as in `Leakage`, by adversary and times the power."""

    symbols: float
    known: Array
    scatter: Array

    def snrs(self, trials: int, random: Generator) -> Array:
        """Indexed [trial, adversary]. Each trial has its own fade, which the adversaries know."""
        known = np.minimum(self.known, _DEAFENING)
        if not self.scatter.any():
            return known[None, :]
        real, imaginary = np.sqrt(self.scatter) * random.normal(size=(2, trials, len(known)))
        snrs: Array = (np.sqrt(known) + real) ** 2 + imaginary**2
        return snrs


def signal_of(channels: Channels, node: str, mode: str, power: float, symbols: float) -> Signal:
    at = (channels.index[node], slice(None), channels.rules.mode_names.index(mode))
    return Signal(symbols, channels.leakage.known[at] * power, channels.leakage.scatter[at] * power)


def log_ratio(energy: Array | float, symbols: float, snr: Array | float) -> Array:
    """Of one signal. `energy` is that of the combined samples, in units of their noise."""
    ratio: Array = (energy * (snr / (1 + snr)) - symbols * np.log1p(snr)) / 2
    return ratio


def log_ratios(
    signals: Sequence[Signal], trials: int, random: Generator, *, on_air: bool, every_sample: bool
) -> Array:
    """One ratio for each trial, with the signals on the air or with noise alone."""
    samples = trials * sum(signal.symbols * len(signal.known) for signal in signals)
    if every_sample and samples > _MAX_SAMPLES:
        most = int(_MAX_SAMPLES * trials / samples)
        raise BadInputError(
            f"every-sample: {samples:.2g} samples is above the limit of {_MAX_SAMPLES:.0g}; "
            + (f"ask for at most {most:,} trials, or " if most else "")
            + "leave the flag out, which gives the same distribution"
        )
    energy_of = _energy_of_samples if every_sample else _energy_at_once
    ratios = np.zeros(trials)
    for signal in signals:
        for part in np.array_split(ratios, 1 + trials * len(signal.known) // _WORKING_SET):
            snrs = signal.snrs(len(part), random)
            symbols = max(1, round(signal.symbols)) if every_sample else signal.symbols
            energy = energy_of(snrs, symbols, len(part), on_air, random)
            part += log_ratio(energy, symbols, snrs.sum(axis=1))
    return ratios


def _energy_at_once(
    snrs: Array, symbols: float, trials: int, on_air: bool, random: Generator
) -> Array:
    """The energy of n Gaussian samples is exactly their variance times a χ² with n degrees."""
    energy: Array = random.chisquare(symbols, trials) * (1 + on_air * snrs.sum(axis=1))
    return energy


def _energy_of_samples(
    snrs: Array, symbols: float, trials: int, on_air: bool, random: Generator
) -> Array:
    """Draw every symbol, and every adversary's noise on it."""
    amplitudes = np.sqrt(snrs)
    weights = amplitudes / np.linalg.norm(amplitudes, axis=1, keepdims=True)
    energy = np.zeros(trials)
    step = max(1, _WORKING_SET // (trials * snrs.shape[1]))
    for start in range(0, int(symbols), step):
        count = min(step, int(symbols) - start)
        received = random.normal(size=(count, trials, snrs.shape[1]))
        if on_air:
            received += amplitudes * random.normal(size=(count, trials, 1))
        energy += ((received * weights).sum(axis=2) ** 2).sum(axis=0)
    return energy
