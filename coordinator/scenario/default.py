"""The network that `hetopt send` uses when it is given none."""

from coordinator.scenario.files import parse_scenario
from coordinator.scenario.model import Scenario

#: In metres. Relays lie on both sides of the direct line, and the adversary is to the north.
_POSITIONS = {
    "S": (0, 0),
    "n1": (110, -70),
    "n2": (130, 120),
    "n3": (230, -130),
    "n4": (300, 60),
    "n5": (370, -160),
    "n6": (440, 200),
    "n7": (510, -150),
    "n8": (560, 50),
    "n9": (640, -100),
    "n10": (690, 130),
    "D": (760, 0),
}


def default_message_scenario() -> Scenario:
    """Twelve nodes in real units, and an adversary of which only a region is known.

    The region is near enough to bend the route, and far enough that a sentence is emulated in
    well under a second.
    """
    radio = {"noise_figure_db": 5}
    data = {
        "source": "S",
        "destination": "D",
        "objective": "airtime",
        "epsilon": 0.01,
        "path_loss_exponent": 3,
        "modes": [
            {"name": "915MHz", "frequency_hz": 915e6, "bandwidth_hz": 2e6, **radio},
            {"name": "2.4GHz", "frequency_hz": 2.4e9, "bandwidth_hz": 2e6, **radio}
            | {"fading": "rayleigh"},
        ],
        "nodes": [{"id": name, "position": place} for name, place in _POSITIONS.items()],
        "adversaries": [{"id": "W", "position": (380, 560), "radius": 150}],
    }
    return parse_scenario(data, "the default network")
