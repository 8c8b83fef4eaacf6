"""The log-likelihood ratio that the colluding adversaries compute from one block.

On one hop and mode, adversary k receives √x_k·s + noise, in units of its own noise, where the
symbols s are Gaussian and secret. Weighting the samples by √x_k loses nothing, and leaves n
samples of variance 1 in silence, or 1 + x with x = Σ x_k. With E their energy, the ratio's
logarithm is ½ (E·x/(1+x) − n·ln(1+x)). Hops and modes are independent, so their terms add.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from coordinator.detection.transmission import Transmission
from coordinator.scenario.channels import Array
from protocol.errors import BadInputError

#: Stands for the infinite SNR of a radio that is on top of an adversary.
_DEAFENING = 1e200
#: How many random numbers are held at once.
_WORKING_SET = 2_000_000
#: The most samples that are drawn one by one for each hypothesis: some minutes of work.
_MAX_SAMPLES = 1e10


class _Signal(NamedTuple):
    """One hop on one mode. The arrays are as in `Leakage`, by adversary and times the power."""

    symbols: float
    known: Array
    scatter: Array

    def snrs(self, trials: int, random: Generator) -> Array:
        """Indexed [trial, adversary]. Each trial has its own fade, which the adversaries know."""
        if not self.scatter.any():
            return self.known[None, :]
        real, imaginary = np.sqrt(self.scatter) * random.normal(size=(2, trials, len(self.known)))
        snrs: Array = (np.sqrt(self.known) + real) ** 2 + imaginary**2
        return snrs


def log_ratios(
    transmission: Transmission, trials: int, random: Generator, *, on_air: bool, every_sample: bool
) -> Array:
    """One ratio for each trial, with the transmission on the air or with noise alone."""
    signals = list(_signals(transmission))
    samples = trials * sum(signal.symbols * len(signal.known) for signal in signals)
    if every_sample and samples > _MAX_SAMPLES:
        raise BadInputError(
            f"every-sample: {samples:.2g} samples is above the limit of {_MAX_SAMPLES:.0g}; "
            "ask for fewer trials"
        )
    energy_of = _energy_of_samples if every_sample else _energy_at_once
    ratios = np.zeros(trials)
    for signal in signals:
        for part in np.array_split(ratios, 1 + trials * len(signal.known) // _WORKING_SET):
            snrs = signal.snrs(len(part), random)
            symbols = max(1, round(signal.symbols)) if every_sample else signal.symbols
            energy = energy_of(snrs, symbols, len(part), on_air, random)
            snr = snrs.sum(axis=1)
            part += (energy * (snr / (1 + snr)) - symbols * np.log1p(snr)) / 2
    return ratios


def _signals(transmission: Transmission) -> Iterator[_Signal]:
    channels = transmission.channels
    for node, powers in transmission.powers.items():
        for slot, (mode, power) in enumerate(zip(channels.rules.modes, powers, strict=True)):
            at = (channels.index[node], slice(None), slot)
            known, scatter = channels.leakage.known[at], channels.leakage.scatter[at]
            if power and (known + scatter).any():
                symbols = channels.block_length * mode.symbol_rate
                yield _Signal(symbols, np.minimum(known * power, _DEAFENING), scatter * power)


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
