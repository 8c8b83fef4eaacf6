"""A run as far as its log goes. A live run, the report and `detect` all fold records into this."""

from dataclasses import dataclass, field

from coordinator.runlog import records
from coordinator.runlog.bursts import MeteredBurst
from coordinator.runlog.meter import Meter
from coordinator.runlog.movement import MovementMeter
from coordinator.runlog.turns import TurnCheck
from protocol.link.rules import Rules


@dataclass
class MessageLog:
    """One message. It has no `forecast` if it was never handed to the source."""

    forecast: records.MessageRecord | None = None
    bursts: list[MeteredBurst] = field(default_factory=list)
    #: The covert pilots that it needed: all that were sent since the message before it ended.
    pilots: list[MeteredBurst] = field(default_factory=list)
    outcome: records.OutcomeRecord | None = None
    #: If it was sent offline: when the control network was switched off, and then on again.
    control: list[records.ControlRecord] = field(default_factory=list)

    def ends(self, rules: Rules) -> tuple[str, str]:
        """Its origin and its destination."""
        record = self.forecast or self.outcome
        origin, destination = (record.origin, record.destination) if record else (None, None)
        return origin or rules.source, destination or rules.destination


class RunState:
    def __init__(self, rules: Rules, *, sampled: bool = False) -> None:
        self.meter = Meter(rules, sampled=sampled)
        self.turns = TurnCheck()
        self.movement = MovementMeter(self.meter)
        self.actions: list[records.ActionRecord] = []
        self.phases: list[records.PhaseRecord] = []
        #: How many of the actions came before the latest verdict on a phase.
        self.actions_judged: int | None = None
        #: In order. The air carries one message at a time, so a burst belongs to the last.
        self.messages: list[MessageLog] = []
        #: Since the last message ended, or ε was refilled between messages.
        self.pilots: list[MeteredBurst] = []

    def feed(self, record: records.Record) -> None:
        self.movement.advance_to(record)  # first, since it reads the powers before this record
        self.meter.feed(record)
        self.turns.feed(record)
        match record:
            case records.ActionRecord():
                self.actions.append(record)
            case records.PhaseRecord():
                self.phases.append(record)
                if record.phase.verdict != "interrupted":
                    self.actions_judged = len(self.actions)
            case records.MessageRecord():
                self.messages.append(MessageLog(record, pilots=self.pilots))
            case records.SentRecord(event="sounding") if record.symbols is not None:
                self.pilots.append(self.meter.bursts[-1])
            case records.RefillRecord() if not self.messages or self.messages[-1].outcome:
                self.pilots = []
            case records.SentRecord(event="burst") if self.messages:
                self.messages[-1].bursts.append(self.meter.bursts[-1])
            case records.ControlRecord() if self.messages:
                self.messages[-1].control.append(record)
            case records.OutcomeRecord():
                if not self.messages or self.messages[-1].outcome:
                    self.messages.append(MessageLog(pilots=self.pilots))
                self.messages[-1].outcome, self.pilots = record, []
