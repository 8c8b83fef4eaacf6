"""The adapter that writes a testbed's log, from what its agents report."""

from collections.abc import Mapping

from agents.reporting.trace import Trace
from coordinator.control.backend_view import ReportRecorder
from coordinator.control.poller import Poller
from coordinator.scenario.model import Scenario
from protocol.link.charges import BurstSize
from protocol.link.figures import Powers
from protocol.messages.coordinator import Status

#: Seconds for which a sampled power stands if no other follows. Samples come more often than this.
_SAMPLE_LASTS = 5.0


class StatusRecorder(ReportRecorder):
    """Deployed radios cannot write to the coordinator's log, so it writes their records for them.

    Its `power` records are samples and not every change, and all its times are the coordinator's.
    """

    sampled = True

    def __init__(self, scenario: Scenario, poller: Poller, trace: Trace) -> None:
        self._rules, self._nodes = scenario.rules, set(scenario.node_ids)
        self._poller, self._trace = poller, trace
        #: The versions of the adversary model in the log. A power under any other cannot be judged.
        self.issued: set[int] = set()
        self._on_air: dict[str, Status] = {}
        self._next_hops: dict[str, str | None] = {}
        self._missing: set[str] = set()
        self._route: tuple[str, ...] = ()

    def note_burst(self, node: str, receiver: str | None, size: BurstSize) -> None:
        kind = {"event": "burst", "to": receiver} if receiver else {"event": "sounding"}
        power, symbols = map(self._rules.by_mode, size)
        self._trace.record(
            node=node, **kind, power=power, symbols=symbols, model=self._poller.model
        )

    def note_unrecorded(self, divergence: float) -> None:
        self._trace.record(event="brought-forward", divergence=divergence)

    def note_statuses(self, first: Mapping[str, Status], second: Mapping[str, Status]) -> None:
        """Record the powers that two rounds of polling show to have been on the air together.

        Only a radio with the same power in both rounds counts: one that changed may have gone off
        before another came on. Radios that no longer count are recorded as off first, so that a
        change of route never looks like two routes at once.
        """
        held = {
            name: status
            for name, status in second.items()
            if name in first and _setting(first[name]) == _setting(status) and any(status.power)
        }
        if any(status.model not in self.issued for status in held.values()):
            by_mode = self._rules.by_mode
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
        if (source := self._rules.source) in missing and self._route:
            self._route = ()
            self._trace.record(node=source, event="route", route=())

    def _counts(self, name: str, status: Status) -> bool:
        """A busy agent's radio may still be on its way to the power for a new model."""
        renewing = name in self._on_air and _setting(self._on_air[name]) == _setting(status)
        return status.model in self.issued and (renewing or not status.busy)

    def _record_power(self, name: str, powers: Powers, model: int) -> None:
        power, until = self._rules.by_mode(powers), self._trace.now() + _SAMPLE_LASTS
        self._trace.record(node=name, event="power", power=power, until=until, model=model)

    def _record_routing(self, name: str, status: Status) -> None:
        """A node that was added since this attachment began is not in the run's scenario."""
        known, next_hop = self._nodes, status.next_hop
        if next_hop != self._next_hops.get(name) and (next_hop is None or next_hop in known):
            self._next_hops[name] = next_hop
            self._trace.record(node=name, event="next-hop", next_hop=next_hop, cost=status.cost)
        route = status.pinned.route if status.pinned else self._route
        if route != self._route and all(hop in known for hop in route):
            self._route = route
            self._trace.record(node=name, event="route", route=route)


def _setting(status: Status) -> tuple[int, int, Powers]:
    return status.pid, status.model, status.power
