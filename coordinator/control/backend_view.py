"""What the coordinator can know of a network, apart from what its agents report."""

from collections.abc import Collection, Mapping
from typing import Protocol

from coordinator.scenario.channels import Channels
from coordinator.scenario.impairment import Impairment
from coordinator.scenario.model import Scenario
from coordinator.scenario.predictions import Predictions
from protocol.link.charges import BurstSize
from protocol.messages.coordinator import Status


class ReportRecorder:
    """Turns the agents' reports into records, where radios cannot write the run's log.

    Emulated radios do write it, so this one ignores everything. A testbed has its own.
    """

    #: Whether the log has samples of the powers, and not every change.
    sampled = False

    def note_statuses(self, first: Mapping[str, Status], second: Mapping[str, Status]) -> None:
        """Two rounds of statuses, one after the other."""

    def note_burst(self, node: str, receiver: str | None, size: BurstSize) -> None:
        """A burst that was paid for or, with no receiver, a node's covert pilots."""

    def note_unrecorded(self, divergence: float) -> None:
        """The account shows this much more spent than the log does."""


class BackendView(Protocol):
    """An emulation knows all of this for certain. On a testbed, most of it is inferred."""

    #: The scenario and its channels as they now are.
    scenario: Scenario
    channels: Channels
    #: The gains that agents start from, or nothing unless links are sounded on demand.
    predictions: Predictions
    #: What is known to be wrong with the control network.
    control: Impairment
    #: Whether that is all that is wrong with it.
    control_is_known: bool
    recorder: ReportRecorder

    @property
    def gains_are_true(self) -> bool:
        """Whether those gains are what the radios really hear."""

    def up(self) -> Collection[str]:
        """The agents that should answer."""

    def dead(self) -> Collection[str]:
        """The agents whose processes are known to have ended."""

    def incompatible(self) -> Mapping[str, str]:
        """The agents that are running but cannot take part, each with the reason. None is `up`."""

    def remarks(self, name: str) -> list[str]:
        """Warnings about an agent that it cannot give itself."""

    def pid(self, name: str) -> int | None: ...
