"""A run as lines that a person can read, and that a seed reproduces exactly."""

from protocol.core.leasing.orders import PowerOrder
from protocol.link.shares import FIRST_TRIAL
from protocol.messages.packet import Drop, Packet
from protocol.messages.routing import Advert


class Transcript:
    """Faults and decisions, and with `packets` every delivery too."""

    def __init__(self, *, packets: bool = False) -> None:
        self._packets = packets
        self.lines: list[str] = []

    def note(self, time: float, subject: str, text: str) -> None:
        self.lines.append(f"{time:8.3f}  {subject:<6} {text}")

    def advert(self, time: float, label: str, advert: Advert | None) -> None:
        if advert is None:
            self.note(time, label, "has no route")
            return
        if len(advert.path) == 1:
            self.note(time, label, "becomes the destination")
            return
        seqno, trial, destination = advert.epoch
        way = f"to {destination} through" if destination else "through"
        text = f"routes {way} {advert.path[1]}, cost {advert.cost:.4g}, seqno {seqno}"
        self.note(time, label, text if trial == FIRST_TRIAL else f"{text}, trial {trial:.4g}")

    def power(self, time: float, label: str, order: PowerOrder, fraction: float) -> None:
        if order.duty is None or not any(order.powers):
            self.note(time, label, "falls silent")
            return
        watts = " + ".join(f"{power:.3g}" for power in order.powers)
        text = f"transmits {watts} W to {order.duty.receiver}, {100 * fraction:.3g}% of the budget"
        self.note(time, label, text)

    def packet(self, time: float, label: str, packet: Packet, drop: Drop | None) -> None:
        if self._packets:
            verb = f"drops ({drop})" if drop else "gets"
            self.note(time, label, f"{verb} from {packet.sender}: {packet.message}")
