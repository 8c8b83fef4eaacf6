"""The tables of a scenario file, each valid by itself. `Scenario` checks them together."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from coordinator.scenario.values import Decibels, NonNegative, Number, Position
from coordinator.scenario.values import Id as Id
from protocol.files.documents import Table
from protocol.link.coding import MAX_LENGTH


class Channel(Table):
    """One direction on one mode, written out."""

    transmitter: Id = Field(alias="from")
    receiver: Id = Field(alias="to")
    mode: Id
    gain: NonNegative | None = Field(None, description="Power gain on top of the path loss")
    loss_db: Decibels | None = Field(None, description="The whole measured loss")
    mean: Annotated[Number, Field(ge=-1e20, le=1e20)] | None = Field(
        None, description="v, the known part of an adversary's channel"
    )
    variance: NonNegative | None = Field(None, description="s², per component")

    @model_validator(mode="after")
    def _check_one_description(self) -> Self:
        if (self.mean is None) != (self.variance is None):
            raise ValueError("mean and variance go together")
        if (self.gain, self.loss_db, self.mean).count(None) != 2:
            raise ValueError("give exactly one of gain, loss_db, or mean with variance")
        if self.transmitter == self.receiver:
            raise ValueError(f"from and to are both {self.receiver!r}")
        return self

    @property
    def key(self) -> tuple[str, str, str]:
        return self.transmitter, self.receiver, self.mode


class _Timed(Table):
    at: Annotated[Number, Field(ge=0, le=1e7)] = Field(
        description="Seconds after the first agreement"
    )


class ProcessEvent(_Timed):
    """A signal to one agent's process."""

    action: Literal["kill", "restart", "freeze", "resume"]
    node: Id


class PartitionEvent(_Timed):
    """Cut the control network between these nodes and the rest."""

    action: Literal["partition"]
    nodes: tuple[Id, ...] = Field(min_length=1)


class HealEvent(_Timed):
    """End every partition and every block."""

    action: Literal["heal"]


class MoveEvent(_Timed):
    """Move a node or an adversary."""

    action: Literal["move"]
    node: Id
    position: Position


class ChannelEvent(Channel, _Timed):
    """Set one channel."""

    action: Literal["channel"]


class LossEvent(_Timed):
    """Drop each control message between agents with this probability."""

    action: Literal["loss"]
    probability: Annotated[Number, Field(ge=0, le=1)]


class DelayEvent(_Timed):
    """Hold back control messages, to and from one node or everywhere."""

    action: Literal["delay"]
    seconds: Annotated[Number, Field(ge=0, le=3600)] = Field(description="One way; 0 ends it")
    node: Id | None = None


class PairEvent(_Timed):
    sender: Id = Field(alias="from")
    receiver: Id = Field(alias="to")

    @model_validator(mode="after")
    def _check_ends_differ(self) -> Self:
        if self.sender == self.receiver:
            raise ValueError(f"from and to are both {self.receiver!r}")
        return self


class BlockEvent(PairEvent):
    """Let no control message pass from one node to another. The way back stays open."""

    action: Literal["block"]


class SendEvent(PairEvent):
    """Hand a message to one node, for another. It needs the objective airtime."""

    action: Literal["send"]
    text: str = Field(strict=True, min_length=1, description="The message, sent as UTF-8")

    @field_validator("text")
    @classmethod
    def _check_length(cls, text: str) -> str:
        if (length := len(text.encode())) > MAX_LENGTH:
            raise ValueError(f"it has {length:,} bytes, and a message at most {MAX_LENGTH:,}")
        return text


Event = Annotated[
    ProcessEvent
    | PartitionEvent
    | HealEvent
    | MoveEvent
    | ChannelEvent
    | LossEvent
    | DelayEvent
    | BlockEvent
    | SendEvent,
    Field(discriminator="action"),
]
