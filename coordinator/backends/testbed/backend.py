"""A testbed, as far as the agents' own reports show it."""

from collections.abc import Collection, Mapping

from agents.reporting.terms import difference, terms_of
from coordinator.backends.testbed.versions import ModelLedger
from coordinator.control.backend_view import ReportRecorder
from coordinator.control.poller import Poller
from coordinator.deployment.folder import gains_digest
from coordinator.scenario.channels import resolve
from coordinator.scenario.impairment import Impairment
from coordinator.scenario.model import Scenario
from coordinator.scenario.predictions import predictions
from protocol.wire.seal import WIRE_VERSION

_OLD_MODEL = (
    "it is missing, and holds an old adversary description or none; it may transmit under "
    "that until it meets a peer with the new one, so attach again when it is back"
)


class TestbedBackend:
    """The `BackendView` of an attachment."""

    control_is_known = False

    def __init__(
        self,
        scenario: Scenario,
        poller: Poller,
        recorder: ReportRecorder,
        ledger: ModelLedger,
        emulated_gains: str | None,
    ) -> None:
        self._ledger, self._emulated_gains = ledger, emulated_gains
        self.set_scenario(scenario)
        self.control = Impairment()
        self._poller = poller
        self.recorder: ReportRecorder = recorder

    def set_scenario(self, scenario: Scenario) -> None:
        self.scenario, self.channels = scenario, resolve(scenario)
        self.predictions = predictions(scenario)
        self._terms = terms_of(scenario.rules, scenario.lease)
        self.gains_are_true = self._emulated_gains == gains_digest(self.channels)

    def up(self) -> Collection[str]:
        """The source is always expected to answer, since only it can report the route."""
        return {self.channels.rules.source, *self._poller.answering()} - self.incompatible().keys()

    def dead(self) -> Collection[str]:
        """Always none: an agent that does not answer may be running, and merely cut off."""
        return ()

    def incompatible(self) -> Mapping[str, str]:
        causes = {
            name: f"it speaks version {wire} of the wire and this coordinator version "
            f"{WIRE_VERSION}, so the older one needs an upgrade"
            for name, wire in self._poller.outdated().items()
        }
        for name in self._poller.answering():
            status = self._poller.contacts[name].status
            if status and (cause := difference(status.terms, self._terms, "the deployment's")):
                causes[name] = f"it runs under {cause}; restart it with its present configuration"
        return causes

    def remarks(self, name: str) -> list[str]:
        if cause := self.incompatible().get(name):
            return [f"it is left out: {cause}"]
        if name in self._poller.answering() or self._ledger.holds_current(name, self):
            return []
        return [_OLD_MODEL]

    def pid(self, name: str) -> int | None:
        status = self._poller.contacts[name].status
        return status.pid if status else None
