"""What a reader of the detector's result should know before relying on it."""

from collections.abc import Iterator

from coordinator.adversary.detection.transmission import Transmission
from coordinator.scenario.premises import name_some


def remarks(transmission: Transmission) -> Iterator[str]:
    yield from transmission.caveats
    transmission = transmission.as_held()
    scenario, channels = transmission.scenario, transmission.channels
    yield from channels.premises.notices
    enclosed = channels.premises.enclosed
    if inside := [node for node in transmission.powers if node in enclosed]:
        yield f"An adversary may stand on top of {name_some(inside)}, and then it never errs."
    elif any(one.has_region for one in scenario.adversaries):
        yield (
            "Each transmitter is heard from the nearest place that a region allows. "
            "An adversary at any one place does no better."
        )
    drawn = channels.premises.drawn_fades
    if any(
        (drawn[channels.index[node]] * watts).any() for node, watts in transmission.powers.items()
    ):
        yield (
            "Fades towards an adversary are drawn from the seed and its id, and so stay the same "
            'when it moves. To test against new fades, give it csi = "statistical".'
        )
