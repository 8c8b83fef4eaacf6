"""A testbed, as far as the agents' own reports show it."""

from collections.abc import Collection, Mapping

from agents.reporting.terms import difference, terms_of
from agents.reporting.trace import Trace
from coordinator.backends.testbed.versions import ModelLedger
from coordinator.control.poller import Poller
from coordinator.deployment.folder import gains_digest
from coordinator.scenario.channels import resolve
from coordinator.scenario.impairment import Impairment
from coordinator.scenario.model import Scenario
from protocol.link.figures import Powers
from protocol.messages.coordinator import Status
from protocol.wire.seal import WIRE_VERSION

#: How long a sighting stands if no other follows. It is longer than the gap between sightings.
_SIGHTING_LASTS = 5.0
_OLD_MODEL = (
    "it is missing, and holds an old model of the adversary or none; it may transmit under "
    "that until it meets a peer with the new one, so attach again when it is back"
)


class TestbedBackend:
    """The `Site` of an attachment. Its power records are samples, not a log of every change."""

    sampled = True

    def __init__(
        self,
        scenario: Scenario,
        poller: Poller,
        trace: Trace,
        ledger: ModelLedger,
        emulated_gains: str | None,
    ) -> None:
        self._ledger, self._emulated_gains = ledger, emulated_gains
        self.become(scenario)
        self.control = Impairment()
        #: The versions of the adversary model in the trace. No other power can be judged.
        self.issued: set[int] = set()
        self._poller = poller
        self._trace = trace
        self._on_air: dict[str, Status] = {}
        self._next_hops: dict[str, str | None] = {}
        self._missing: set[str] = set()
        self._route: tuple[str, ...] = ()

    def become(self, scenario: Scenario) -> None:
        self.scenario, self.channels = scenario, resolve(scenario)
        self._terms = terms_of(scenario.rules, scenario.lease)
        self.gains_are_true = self._emulated_gains == gains_digest(self.channels)

    def up(self) -> Collection[str]:
        """The source is never excused: without its word, nothing is known of the route."""
        return {self.channels.rules.source, *self._poller.answering()} - self.misfits().keys()

    def dead(self) -> Collection[str]:
        """One that does not answer may only be cut off."""
        return ()

    def misfits(self) -> Mapping[str, str]:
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
        if cause := self.misfits().get(name):
            return [f"it is left out: {cause}"]
        if name in self._poller.answering() or self._ledger.holds_current(name, self.channels):
            return []
        return [_OLD_MODEL]

    def pid(self, name: str) -> int | None:
        status = self._poller.contacts[name].status
        return status.pid if status else None

    def witness(self, first: Mapping[str, Status], second: Mapping[str, Status]) -> None:
        """Radios that hold one power through both rounds were on the air together between them.

        Any other may have gone off before another came on, so it is not counted. Those leave the
        trace first, so that a change of route never looks like two routes at once.
        """
        held = {
            name: status
            for name, status in second.items()
            if name in first and _setting(first[name]) == _setting(status) and any(status.power)
        }
        if any(status.model not in self.issued for status in held.values()):
            by_mode = self.channels.rules.by_mode
            power = {name: by_mode(status.power) for name, status in held.items()}
            self._trace.record(event="unbriefed", power=power)
        steady = {name: status for name, status in held.items() if self._counts(name, status)}
        for name, last in self._on_air.items():
            if name not in steady or _setting(steady[name]) != _setting(last):
                self._record_power(name, (0.0,) * len(last.power), last.model)
        for name, status in steady.items():
            self._record_power(name, status.power, status.model)
        self._on_air = steady
        for name, status in second.items():
            self._record_routing(name, status)

    def note_presence(self) -> None:
        """Record each agent that has stopped answering, or has come back."""
        missing = self._poller.contacts.keys() - self._poller.answering()
        for name in sorted(missing ^ self._missing):
            self._trace.record(node=name, event="presence", up=name not in missing)
        self._missing = missing
        if (source := self.channels.rules.source) in missing and self._route:
            self._route = ()
            self._trace.record(node=source, event="route", route=())

    def _counts(self, name: str, status: Status) -> bool:
        """A busy agent's radio may still be on its way to the power for a new model."""
        renewing = name in self._on_air and _setting(self._on_air[name]) == _setting(status)
        return status.model in self.issued and (renewing or not status.busy)

    def _record_power(self, name: str, powers: Powers, model: int) -> None:
        power, until = self.channels.rules.by_mode(powers), self._trace.now() + _SIGHTING_LASTS
        self._trace.record(node=name, event="power", power=power, until=until, model=model)

    def _record_routing(self, name: str, status: Status) -> None:
        """A node that was added since this attachment began is not in the run's scenario."""
        known, next_hop = self.channels.index, status.next_hop
        if next_hop != self._next_hops.get(name) and (next_hop is None or next_hop in known):
            self._next_hops[name] = next_hop
            self._trace.record(node=name, event="next-hop", next_hop=next_hop, cost=status.cost)
        route = status.pinned.route if status.pinned else self._route
        if route != self._route and all(hop in known for hop in route):
            self._route = route
            self._trace.record(node=name, event="route", route=route)


def _setting(status: Status) -> tuple[int, int, Powers]:
    return status.pid, status.model, status.power
