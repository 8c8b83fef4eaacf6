"""What the coordinator can know of a network, apart from what its agents report."""

from collections.abc import Collection, Mapping
from typing import Protocol

from coordinator.scenario.channels import Channels
from protocol.messages.oversight import Status


class Site(Protocol):
    """An emulation knows all of this for certain. On a testbed, most of it is inferred."""

    #: The scenario's channels as they now are.
    channels: Channels

    @property
    def gains_are_true(self) -> bool:
        """Whether those gains are what the radios really hear."""

    def up(self) -> Collection[str]:
        """The agents that should answer."""

    def cut(self, one: str, other: str) -> bool:
        """Whether control messages are known not to pass between two agents."""

    def pid(self, name: str) -> int | None: ...

    def witness(self, first: Mapping[str, Status], second: Mapping[str, Status]) -> None:
        """See two rounds of statuses, to record what radios that keep no trace are holding."""
