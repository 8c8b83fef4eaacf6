"""What emulating and recording will cost, before anything is sent.

`symbols` are real symbols, summed over all bursts and all their modes.
"""

from coordinator.adversary.eavesdropping.recording import SAMPLE_BYTES
from coordinator.scenario.model import Scenario

#: Complex samples a second at each antenna, and bytes a second to disk. A modest machine does both.
SAMPLE_RATE = 4e7
DISK_RATE = 2e8


def recording_bytes(scenario: Scenario, symbols: float) -> float:
    return symbols / 2 * SAMPLE_BYTES * (1 + 2 * len(scenario.adversaries))


def emulation_seconds(scenario: Scenario, symbols: float, *, record: bool = False) -> float:
    """It errs on the long side: the receiver and the adversaries are taken to share one core."""
    antennas = 1 + (len(scenario.adversaries) if record or not scenario.collude else 1)
    writing = recording_bytes(scenario, symbols) / DISK_RATE if record else 0.0
    return antennas * symbols / 2 / SAMPLE_RATE + writing
