"""The bounded values that messages are made of. No float here admits NaN."""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.link.rules import MAX_LEASE, MAX_MODES, MAX_NAME_LENGTH

MAX_COUNT = 2**63 - 1
MAX_HOPS = 1024
MAX_PEERS = 5000
MAX_TEXT = 2000
MAX_TRIAL = 1e150
#: The receiver in a duty to send pilots. No node can have this id.
NOBODY = ""

Count = Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(strict=True, max_length=MAX_NAME_LENGTH)]
Text = Annotated[str, Field(strict=True, max_length=MAX_TEXT)]
Blob = Annotated[bytes, Field(strict=True, max_length=2**16)]
Path = Annotated[tuple[Name, ...], Field(max_length=MAX_HOPS + 1)]
Names = Annotated[tuple[Name, ...], Field(max_length=MAX_PEERS)]

Cost = Annotated[float, Field(strict=True, ge=0, allow_inf_nan=False)]
Trial = Annotated[float, Field(strict=True, gt=0, le=MAX_TRIAL)]
#: A fraction of the budget δ.
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Duration = Annotated[float, Field(strict=True, ge=0, le=1e9)]
#: A reading of the clock of the node that made it, and of no meaning to any other.
Instant = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]

_BY_MODE = Field(max_length=MAX_MODES)
Gains = Annotated[tuple[Annotated[float, Field(strict=True, ge=0, le=1e100)], ...], _BY_MODE]
Watts = Annotated[tuple[Cost, ...], _BY_MODE]
#: Infinite on a mode where the node must not transmit.
Exposure = Annotated[tuple[Annotated[float, Field(strict=True, ge=0)], ...], _BY_MODE]


class Terms(NamedTuple):
    """What two agents must have in common to share a route."""

    #: A digest of the rules.
    rules: Annotated[bytes, Field(strict=True, max_length=64)]
    #: An end waits out any lease that a peer states, so none may be longer than a real one.
    lease: Annotated[float, Field(strict=True, ge=0, le=MAX_LEASE)]


#: The coordinator's, which talks to agents on any terms.
NO_TERMS = Terms(b"", 0.0)
