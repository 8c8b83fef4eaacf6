"""What is handed to a node: a message's bytes, and what its sender allows it."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from agents.delivery.forecast import Forecaster
from protocol.core.delivery.message_budget import BudgetHop
from protocol.errors import BadInputError
from protocol.files.documents import Table, suggestion
from protocol.link.coding import MAX_LENGTH, PADDING_BYTES
from protocol.link.figures import LinkState
from protocol.link.rules import Name, Rules
from protocol.messages.coordinator import LinkDuty
from protocol.messages.reservation import LONGEST_RESERVATION, MAX_WINDOWS, SHORTEST_INTERVAL


class SendOptions(Table):
    """What the sender allows one message."""

    #: Its destination. None is the rules' destination.
    to: Name | None = None
    #: The fraction of the remaining ε that the message may spend. None is the rules' equal part.
    part: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None
    #: An experiment: emulated radios multiply every burst's power by it, and repeat none.
    scale: Annotated[float, Field(strict=True, gt=0, le=1e9)] = 1.0
    #: The message is refused if its first bursts have more symbols, over all hops and modes.
    most_symbols: Annotated[float, Field(gt=0, le=1e30)] = 1e30
    #: Whether it goes on a reservation. None is no, and an agent of an earlier release accepts it.
    offline: bool | None = None

    def takes_all(self, rules: Rules) -> bool:
        """Whether it may spend all that is left, since nothing says how ε is to be shared."""
        return self.part is None and not rules.messages

    def forecaster(
        self, plan: Sequence[LinkDuty], left: float, pilots: float, rules: Rules
    ) -> Forecaster:
        """For a message on the source's plan, with `left` of ε, of which `pilots` have had some."""
        hops = [BudgetHop(LinkState(hop.gains, hop.exposure), hop.share) for hop in plan]
        allowance = min(max(rules.sounding_epsilon - pilots, 0.0), left)
        part = rules.message_part(self.part, left)
        return Forecaster(
            hops, rules, part, left, allowance, [hop.spread for hop in plan], bool(self.offline)
        )


class ReserveOptions(Table):
    """What is asked of one reservation. The aliases are the flags of `hetopt reserve`."""

    #: For the message that it is to carry.
    message: SendOptions = SendOptions()
    length: Annotated[int, Field(strict=True, ge=1, le=MAX_LENGTH - PADDING_BYTES, alias="bytes")]
    #: Seconds between windows, and from the first window to the last at most.
    every: Annotated[float, Field(ge=SHORTEST_INTERVAL, le=LONGEST_RESERVATION)]
    seconds: Annotated[float, Field(gt=0, le=LONGEST_RESERVATION, alias="for")]

    @property
    def windows(self) -> int:
        """Each opens within the `seconds`. The slack keeps 2.1 / 0.7 from counting as over 3."""
        return max(math.ceil(self.seconds / self.every - 1e-9), 1)

    @model_validator(mode="after")
    def _has_few_enough_windows(self) -> Self:
        if self.windows > MAX_WINDOWS:
            raise ValueError(f"that is {self.windows:,} windows, and {MAX_WINDOWS:,} is the most")
        return self


def check_destination(origin: str, destination: str, nodes: Collection[str]) -> None:
    if destination == origin:
        raise BadInputError(f"the message is from {origin!r}, so give --to another node")
    if destination not in nodes:
        raise BadInputError(f"--to: unknown node {destination!r}{suggestion(destination, nodes)}")


def check_length(length: int) -> None:
    if not length:
        raise BadInputError("the message is empty, so there is nothing to send")
    if length > MAX_LENGTH:
        raise BadInputError(f"the message is too long: split it into {MAX_LENGTH:,} bytes or less")


def read_message(path: Path | None) -> bytes:
    """A file's bytes, or with None standard input's, read only one byte past the limit."""
    name = path or "standard input"
    try:
        with open(path or 0, "rb", closefd=bool(path)) as file:
            message = file.read(MAX_LENGTH + 1)
    except OSError as error:
        raise BadInputError(f"{name}: cannot read it: {error.strerror}") from None
    if not message:
        raise BadInputError(f"{name}: the file is empty, so there is nothing to send")
    return message
