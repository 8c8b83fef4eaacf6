"""How the plot and the report tell nodes and modes apart.

Colour stands for modes alone. Roles differ in shape, so they survive any kind of colour vision.
"""

from typing import Literal

from coordinator.scenario.model import Scenario
from coordinator.scenario.radios import Adversary, Station
from protocol.units import to_db

Role = Literal["source", "destination", "relay", "adversary"]

INK, IDLE, ALARM = "#1b2430", "#8f99a8", "#b8400a"
#: The colour of faults in the control network.
FAULT = "#6a3d9a"

#: The part of a full strand or bar that the weakest power shown still fills.
LEAST_LEVEL = 0.2
#: Powers that lie closer together than this are not stretched over the whole scale.
LEAST_RANGE_DB = 40

# Okabe and Ito's colours, with a dark wine for their pink, which is near blue without red cones.
_DISTINCT = ("#0072b2", "#e69f00", "#009e73", "#6b1040", "#56b4e9")
_LONGEST_LABEL = 18


def label(name: str) -> str:
    """A user's name, short enough to draw and with nothing that an SVG file cannot hold."""
    text = "".join(char if char.isprintable() else "\ufffd" for char in name)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:8]}…{text[-9:]}"


def length_unit(scenario: Scenario) -> str:
    """The unit with a leading space. Lengths have no unit until a mode is given in real ones."""
    return " m" if any(mode.frequency_hz or mode.bandwidth_hz for mode in scenario.modes) else ""


def seconds_text(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:g} s"


def role_of(scenario: Scenario, one: Station) -> Role:
    if isinstance(one, Adversary):
        return "adversary"
    if one.id == scenario.source:
        return "source"
    return "destination" if one.id == scenario.destination else "relay"


def level(watts: float, weakest: float, strongest: float) -> float:
    """How much of a full strand a power fills. Linear in dBm, so that a weak mode still shows."""
    span = max(to_db(strongest / weakest), LEAST_RANGE_DB)
    return 1 + (1 - LEAST_LEVEL) * to_db(watts / strongest) / span


def mode_colours(count: int) -> list[str]:
    """Distinct hues for a few modes. Many get a ramp from dark to light, in their order."""
    if count <= len(_DISTINCT):
        return list(_DISTINCT[:count])
    from matplotlib import colormaps, colors

    ramp = colormaps["viridis"]
    return [colors.to_hex(ramp(0.95 * slot / (count - 1))) for slot in range(count)]
