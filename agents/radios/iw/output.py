"""Reading what `iw` prints. A value that is missing or impossible is None, never a guess."""

import re

# Drivers give 0 or positive signals by mistake, and -128 or 0 for "not measured".
SIGNAL_RANGE_DBM = (-127, -1)
NOISE_RANGE_DBM = (-127, -30)


def station_signals(dump: str) -> dict[str, float | None]:
    """The last frame's dBm by MAC address, for the stations that can carry traffic.

    The average is not used, since it may include frames from before the peer began to sound.
    """
    return {
        block.split()[0].lower(): _dbm(block, "signal:", SIGNAL_RANGE_DBM)
        for block in _blocks(dump, "Station")
        if field(block, "mesh plink:") in (None, "ESTAB")
    }


def noise_floor(survey: str, frequency_mhz: int) -> float | None:
    """The noise in dBm on one channel."""
    for block in _blocks(survey, "Survey data from"):
        if _number(block, "frequency:", "MHz") == frequency_mhz:
            return _dbm(block, "noise:", NOISE_RANGE_DBM)
    return None


def transmit_power(info: str) -> float | None:
    """The card's dBm."""
    return _number(info, "txpower", "dBm")


def field(block: str, label: str) -> str | None:
    """The rest of the line that starts with `label`."""
    found = re.search(rf"^[ \t]*{re.escape(label)}[ \t]*(.*?)\s*$", block, re.MULTILINE)
    return found[1] if found else None


def _blocks(text: str, heading: str) -> list[str]:
    return re.split(rf"^{heading} +(?=\S)", text, flags=re.MULTILINE)[1:]


def _number(block: str, label: str, unit: str) -> float | None:
    """The first number after `label`. Those of single antennas may follow it, in brackets."""
    found = re.match(rf"(-?\d+(?:\.\d+)?) +(?:\[.*\] +)?{unit}", field(block, label) or "")
    return float(found[1]) if found else None


def _dbm(block: str, label: str, possible: tuple[int, int]) -> float | None:
    value = _number(block, label, "dBm")
    return value if value is not None and possible[0] <= value <= possible[1] else None
