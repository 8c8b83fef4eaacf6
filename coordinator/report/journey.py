"""A message's way through the network, and the covert pilots before it."""

import unicodedata
from dataclasses import dataclass
from typing import Any

from coordinator.report.result import Result
from coordinator.runlog import records
from protocol.link.charges import BurstSize, airtime
from protocol.link.rules import Rules


@dataclass
class _DrawnBurst:
    record: records.SentRecord
    #: The fraction of ε that it took, and how many of the same hop came straight before it.
    share: float | None
    repeat: int
    #: When it left the air, when the next thing happened to the message, and the receiver's word.
    off_air: float | None = None
    followed_at: float | None = None
    decoded: bool | None = None


class Journey:
    """Of the latest message. Earlier ones stay in the account."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.pilots: list[tuple[float, str]] = []
        self._bursts: list[_DrawnBurst] = []
        self.message: records.MessageRecord | None = None
        self.outcome: records.OutcomeRecord | None = None

    def feed(self, record: records.Record, share: float | None) -> None:
        """`share` is the fraction of ε that a burst's record was charged."""
        last = self._bursts[-1] if self._bursts else None
        if isinstance(record, records.MessageRecord):
            self.message, self.outcome, self._bursts = record, None, []
        elif isinstance(record, records.OutcomeRecord):
            if self.outcome:  # This one was never handed to the source.
                self.message, self._bursts = None, []
            self.outcome = record
            if last:
                last.followed_at = record.t
        elif isinstance(record, records.SentRecord) and record.event == "burst" and record.to:
            again = last and (last.record.node, last.record.to) == (record.node, record.to)
            self._bursts.append(
                _DrawnBurst(record, share, last.repeat + 1 if last and again else 0)
            )
            if last:
                last.followed_at = record.t
        elif isinstance(record, records.SentRecord) and record.event == "sounding" and record.power:
            self.pilots.append((record.t, record.node))
        elif isinstance(record, records.AirRecord) and record.event != "turn":
            if sent := self._latest(record.node):
                sent.off_air = record.t if record.event == "off-air" else None
        elif isinstance(record, records.HeardRecord) and (sent := self._latest(record.sender)):
            sent.decoded = record.decoded

    def to_dict(self, result: Result | None) -> dict[str, Any] | None:
        if not (self.message or self.outcome):
            return None
        stated = result if result and result.is_of_message else None
        arrived = {one.t: one.arrived for one in stated.bursts or ()} if stated else {}
        return {
            "from": self.message and self.message.t,
            "until": self.outcome and self.outcome.t,
            "verdict": self.outcome and self.outcome.verdict,
            "length": self.message.length if self.message else stated and stated.length,
            "received": stated and _shown(stated.received),
            "bursts": [self._burst(one, arrived.get(one.record.t)) for one in self._bursts],
        }

    def _latest(self, node: str) -> _DrawnBurst | None:
        return next((one for one in reversed(self._bursts) if one.record.node == node), None)

    def _burst(self, burst: _DrawnBurst, arrived: bool | None) -> dict[str, Any]:
        record, rules = burst.record, self._rules
        watts, symbols = (
            tuple((by_mode or {}).get(mode, 0.0) for mode in rules.mode_names)
            for by_mode in (record.power, record.symbols)
        )
        length = airtime(BurstSize(watts, tuple(map(round, symbols))), rules)
        # Until its receiver has had the time to answer, a burst has not failed.
        is_over = burst.decoded is not None or burst.followed_at is not None
        return {
            "t": record.t,
            "until": (burst.off_air or burst.followed_at) if is_over else None,
            "from": record.node,
            "to": record.to,
            "watts": watts,
            "symbols": length,
            "seconds": length / rules.symbols_per_second if rules.symbols_per_second else None,
            "share": burst.share,
            "repeat": burst.repeat,
            "decoded": burst.decoded,
            "arrived": bool(burst.decoded) if arrived is None else arrived,
        }


def _shown(received: str | None) -> dict[str, str] | None:
    """Text only if a reader would see every character, and in the order sent."""
    if received is None:
        return None
    data = bytes.fromhex(received)
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return {"hex": data.hex(" ")}
    unseen = (char for char in text if unicodedata.category(char) in ("Cc", "Cf"))
    legible = text.strip() and set(unseen) <= set("\t\r\n\u200c\u200d")
    return {"text": text} if legible else {"hex": data.hex(" ")}
