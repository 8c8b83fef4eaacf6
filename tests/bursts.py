"""Bursts for tests. With a gain of 1 on each mode, each has `part` of a first burst's energy."""

from agents.modem.burst import Burst
from protocol.link.coding import first_energy

KEY = bytes(range(32))
MESSAGE = b"meet at the bridge at dawn"
SYMBOLS = {"wifi": 300_002, "lora": 40_000}


def burst_of(message=MESSAGE, part=2.0, symbols=SYMBOLS, **changes):
    each = part * first_energy(len(message)) / len(symbols)
    fields = {
        "transmitter": "S",
        "receiver": "D",
        "key": KEY,
        "nonce": b"nonce",
        "length": len(message),
        "power": {mode: each / count for mode, count in symbols.items()},
        "symbols": symbols,
    }
    return Burst(**fields | changes)
