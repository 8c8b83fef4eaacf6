"""A message's way through the network, and the covert pilots that it needed."""

import unicodedata
from typing import Any

from coordinator.planning.plan import finite
from coordinator.runlog.result import seconds_of
from coordinator.runlog.state import RunState
from coordinator.runlog.stored import StoredResult


def pilots_data(run: RunState) -> list[tuple[float, str]]:
    records = (one.record for one in run.meter.bursts)
    return [(one.t, one.node) for one in records if one.event == "sounding" and one.power]


def message_data(
    run: RunState, epsilon: float, result: StoredResult | None
) -> dict[str, Any] | None:
    """Of the latest message. Earlier ones show only in the account."""
    if not run.messages:
        return None
    message, stated = run.messages[-1], result if result and result.is_of_message else None
    forecast, outcome, rules = message.forecast, message.outcome, run.meter.rules
    arrived = {one.t: one.arrived for one in stated.bursts or ()} if stated else {}
    followed_at = [*(one.record.t for one in message.bursts[1:]), outcome.t if outcome else None]
    bursts: list[dict[str, Any]] = []
    for burst, following in zip(message.bursts, followed_at, strict=False):
        record = burst.record
        again = bursts and (bursts[-1]["from"], bursts[-1]["to"]) == (record.node, record.to)
        # Until its receiver has had the time to answer, a burst has not failed.
        is_over = burst.decoded is not None or following is not None
        bursts.append(
            {
                "t": record.t,
                "until": (burst.off_air or following) if is_over else None,
                "from": record.node,
                "to": record.to,
                "watts": burst.size.powers,
                "symbols": burst.airtime,
                "seconds": seconds_of(burst.airtime, rules),
                "share": finite(burst.charge / epsilon),
                "repeat": bursts[-1]["repeat"] + 1 if again else 0,
                "decoded": burst.decoded,
                "arrived": arrived.get(record.t, bool(burst.decoded)),
            }
        )
    return {
        "from": forecast and forecast.t,
        "until": outcome and outcome.t,
        "verdict": outcome and outcome.verdict,
        "length": forecast.length if forecast else stated and stated.length,
        "received": stated and _shown(stated.received),
        "bursts": bursts,
        "pilots": [
            {"t": one.record.t, "symbols": one.airtime, "seconds": seconds_of(one.airtime, rules)}
            for one in message.pilots
        ],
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
