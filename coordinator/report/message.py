"""Each message's way through the network, its covert pilots, and what the adversaries heard."""

import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from coordinator.planning.plan import finite
from coordinator.runlog.records import Finite, Lenient
from coordinator.runlog.result import seconds_of
from coordinator.runlog.state import MessageLog, RunState
from coordinator.runlog.stored import StoredMessage, StoredResult
from protocol.files.documents import read_document, validate
from protocol.link.rules import Rules

_Positive = Annotated[Finite, Field(gt=0)]


def pilots_data(run: RunState) -> list[tuple[float, str]]:
    records = (one.record for one in run.meter.bursts)
    return [(one.t, one.node) for one in records if one.event == "sounding" and one.power]


def messages_data(
    run: RunState, epsilon: float, result: StoredResult | None
) -> list[dict[str, Any]]:
    """Every message of the log. Only the result has their bytes, and it may not have them all."""
    stated = result.all_messages if result else ()
    arrived = {burst.t: burst.arrived for one in stated for burst in one.bursts or ()}
    by_name = {one.stored_as: one for one in stated if one.stored_as}

    def result_of(message: MessageLog) -> StoredMessage | None:
        outcome = message.outcome
        if outcome is None:
            return None
        if outcome.stored_as:
            return by_name.get(outcome.stored_as)
        # An outcome names no message that was lost, or that an earlier release sent. The result
        # is written just after the outcome, so its last message is that of the last outcome.
        last = stated[-1] if stated and message is run.messages[-1] else None
        return last if last and last.verdict == outcome.verdict else None

    rules = run.meter.rules
    return [_message(one, result_of(one), arrived, rules, epsilon) for one in run.messages]


def _message(
    message: MessageLog,
    stated: StoredMessage | None,
    arrived: Mapping[float, bool],
    rules: Rules,
    epsilon: float,
) -> dict[str, Any]:
    """`arrived` says, by the time of each burst, whether the message went on from its receiver."""
    forecast, outcome = message.forecast, message.outcome
    origin, destination = message.ends(rules)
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
        "origin": origin,
        "destination": destination,
        "from": forecast and forecast.t,
        "until": outcome and outcome.t,
        "verdict": outcome and outcome.verdict,
        "reason": outcome and outcome.reason,
        "length": forecast.length if forecast else stated and stated.length,
        "received": stated and _shown(stated.received),
        "bursts": bursts,
        "cut": _cut(message),
        "pilots": [
            {"t": one.record.t, "symbols": one.airtime, "seconds": seconds_of(one.airtime, rules)}
            for one in message.pilots
        ],
    }


def _cut(message: MessageLog) -> dict[str, float | None] | None:
    """When the control network was off for it. A run that was stopped never switched it on."""
    times = {record.up: record.t for record in message.control}
    return {"from": times[False], "until": times.get(True)} if False in times else None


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


class _Heard(Lenient):
    power: tuple[Finite, ...] = ()
    samples: tuple[tuple[Finite, Finite], ...] = ()


class _PictureFile(Lenient):
    version: Literal[1]
    symbols: tuple[_Positive, ...] = ()
    noise_deviation: tuple[_Positive, ...] = ()
    overheard: _Heard = _Heard()
    silence: _Heard = _Heard()

    @model_validator(mode="after")
    def _has_every_span(self) -> Self:
        lists = self.noise_deviation, self.overheard.power, self.silence.power
        if any(len(one) != len(self.symbols) for one in lists):
            raise ValueError("noise_deviation and each power must be as long as symbols")
        return self

    def side(self, heard: _Heard) -> dict[str, Any]:
        """Each span's power is given in standard deviations above that of the noise."""
        spans = zip(heard.power, self.noise_deviation, strict=True)
        excess = [round((power - 1) / deviation, 2) for power, deviation in spans]
        return {"excess": excess, "samples": heard.samples}


def overheard(path: Path, result: StoredResult | None) -> dict[str, Any] | None:
    """`overheard.json` and the best test's statistic, as the page draws them."""
    # The last message's statistic covers all that was heard in the run.
    test = result.all_messages[-1].adversary if result and result.all_messages else None
    if test is None:
        return None
    picture = validate(_PictureFile, read_document(path) if path.exists() else {"version": 1}, path)
    return {
        "test": test.model_dump(),
        "symbols": picture.symbols,
        "withMessage": picture.side(picture.overheard),
        "noiseAlone": picture.side(picture.silence),
    }
