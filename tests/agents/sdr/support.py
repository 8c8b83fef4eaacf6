"""One hop between software-defined radios under their dead-man processes, with no agent."""

import contextlib
import math
import os

from agents.modem.burst import Burst
from agents.radios.permit import Permit
from agents.radios.soapy.radios import SoapyRadios
from agents.reporting.trace import Trace
from protocol.link.charges import charge
from protocol.link.coding import first_energy
from protocol.link.rules import ModeLimits, Rules
from tests.agents.sdr.lab import RATE

MESSAGE = b"meet at the bridge at dawn"
#: A burst's watts and real symbols, and the adversary's SNR per watt.
POWER, SYMBOLS, HEARD = 1e-10, 40_000, 3e6
CHARGE = charge([POWER], [SYMBOLS], [HEARD**2])
#: The SNR per watt of a link over which that burst brings just the energy that it needs.
GAIN = first_energy(len(MESSAGE)) / SYMBOLS / POWER
RULES = Rules(
    source="A", destination="B", budget=1, modes=[ModeLimits(name="m", bandwidth_hz=RATE)]
)


def burst(symbols=SYMBOLS, attempt=0):
    names = {"transmitter": "A", "receiver": "B", "key": bytes(32), "nonce": os.urandom(8)}
    sizes = {"power": {"m": POWER}, "symbols": {"m": symbols}}
    return Burst(**names, length=len(MESSAGE), attempt=attempt, **sizes)


@contextlib.asynccontextmanager
async def opened(lab, node, by_mode=None, rules=RULES, heard=lambda: HEARD, **changes):
    """`heard` gives the adversary's SNR per watt. `changes` are to the radio's settings."""
    place = node, by_mode or {"m": lab.radio(node, **changes)}, rules, lab.folder / node
    trace = Trace(lab.folder / f"{node}.trace")
    radios = SoapyRadios(
        *place, lease=3, exposure=lambda: (heard() ** 2,) * len(rules.modes), trace=trace
    )
    try:
        await radios.open()
        yield radios
    finally:
        await radios.close()
        trace.close()


async def transmit(radios, sent, permit=None):
    permit = permit or Permit(math.inf)
    await radios.transceiver.transmit(sent, MESSAGE, model=1, permit=permit, progress=float)


async def fault_of(radios):
    return (await radios.survey(sound=False)).faults
