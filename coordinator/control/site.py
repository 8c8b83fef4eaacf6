"""What the coordinator can know of a network, apart from what its agents report."""

from collections.abc import Collection, Mapping
from typing import Protocol

from coordinator.scenario.channels import Channels
from coordinator.scenario.impairment import Impairment
from coordinator.scenario.model import Scenario
from protocol.messages.coordinator import Status


class Site(Protocol):
    """An emulation knows all of this for certain. On a testbed, most of it is inferred."""

    #: The scenario and its channels as they now are.
    scenario: Scenario
    channels: Channels
    #: What is known to be wrong with the control network.
    control: Impairment

    @property
    def gains_are_true(self) -> bool:
        """Whether those gains are what the radios really hear."""

    @property
    def sampled(self) -> bool:
        """Whether powers are known from samples, and not from a log of every change."""

    def up(self) -> Collection[str]:
        """The agents that should answer."""

    def dead(self) -> Collection[str]:
        """The agents whose processes are known to have ended."""

    def misfits(self) -> Mapping[str, str]:
        """The agents that are running but cannot take part, each with the reason. None is `up`."""

    def remarks(self, name: str) -> list[str]:
        """Warnings about an agent that it cannot give itself."""

    def pid(self, name: str) -> int | None: ...

    def witness(self, first: Mapping[str, Status], second: Mapping[str, Status]) -> None:
        """See two rounds of statuses, to record what radios that keep no trace are holding."""
