"""What is handed to the source: a message's bytes, and what its sender allows it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field

from agents.delivery.forecast import Forecaster
from protocol.core.delivery.message_budget import Hop
from protocol.errors import BadInputError
from protocol.files.documents import Table
from protocol.link.coding import MAX_LENGTH
from protocol.link.figures import LinkState
from protocol.link.rules import Rules
from protocol.messages.coordinator import LinkDuty


class SendOptions(Table):
    """What the sender allows one message."""

    #: The fraction of the remaining ε that the message may spend.
    part: Annotated[float, Field(strict=True, gt=0, le=1)] = 1.0
    #: An experiment: emulated radios multiply every burst's power by it, and repeat none.
    scale: Annotated[float, Field(strict=True, gt=0, le=1e9)] = 1.0
    #: The message is refused if its first bursts have more symbols, over all hops and modes.
    most_symbols: Annotated[float, Field(gt=0, le=1e30)] = 1e30

    def forecaster(
        self, plan: Sequence[LinkDuty], left: float, pilots: float, rules: Rules
    ) -> Forecaster:
        """For a message on the source's plan, with `left` of ε, of which `pilots` have had some."""
        hops = [Hop(LinkState(hop.gains, hop.exposure), hop.share) for hop in plan]
        allowance = min(max(rules.sounding_epsilon - pilots, 0.0), left)
        return Forecaster(hops, rules, self.part, left, allowance, [hop.spread for hop in plan])


def check_length(length: int) -> None:
    if not length:
        raise BadInputError("the message is empty, so there is nothing to send")
    if length > MAX_LENGTH:
        raise BadInputError(f"the message is too long: split it into {MAX_LENGTH:,} bytes or less")


def read_message(path: Path) -> bytes:
    """A file's bytes. A file that is too long is read only one byte past the limit."""
    try:
        with path.open("rb") as file:
            message = file.read(MAX_LENGTH + 1)
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None
    if not message:
        raise BadInputError(f"{path}: the file is empty, so there is nothing to send")
    return message
