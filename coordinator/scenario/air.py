"""Each node's channel file: the true gains that reach it, and nothing else."""

import numpy as np

from agents.radios.emulated import InboundChannels
from coordinator.scenario.channels import Array, Channels
from coordinator.scenario.model import Scenario
from protocol.units import from_db

#: A loud pilot is sized to reach `pilot_snr_db` at the transmitter's fifth-best receiver.
_REFERENCE_RECEIVER = 5


def air_by_node(
    scenario: Scenario, channels: Channels, *, ideal: bool, seed: int = 0
) -> dict[str, InboundChannels]:
    """`seed` draws the noise on the pilots, and leaves the channels as they are."""
    powers = pilot_powers(channels.gains, scenario.pilot_snr_db).T.tolist()
    # A scenario's seed lies within ±2^64, so shifting by 66 bits keeps any two pairs of seeds
    # apart.
    pilots, noise = None if ideal else scenario.pilots, scenario.seed + (seed << 66)
    airs = {}
    for receiver, node in enumerate(scenario.nodes):
        inbound = {}
        for slot, mode in enumerate(channels.rules.mode_names):
            if node.has(mode):
                gains = channels.gains[:, receiver, slot].tolist()
                heard = zip(channels.ids, gains, powers[slot], strict=True)
                inbound[mode] = {name: (gain, power) for name, gain, power in heard if gain}
        airs[node.id] = InboundChannels(pilots=pilots, seed=noise, inbound=inbound)
    return airs


def pilot_powers(gains: Array, snr_db: float) -> Array:
    """Watts by transmitter and mode, for this SNR at the fifth-best receiver or the worst one."""
    best = -np.sort(-gains, axis=1)[:, :_REFERENCE_RECEIVER]
    reference = np.where(best > 0, best, np.inf).min(axis=1)
    powers: Array = from_db(snr_db) / reference
    return powers
