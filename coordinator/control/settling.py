"""Asking a network, once, whether it has settled."""

from collections.abc import Callable, Mapping

from coordinator.control.agreement import InTouch, changed, off_plan, unsettled, waiting
from coordinator.control.backend_view import BackendView
from coordinator.control.poller import Poller
from coordinator.runlog.meter import Meter
from coordinator.runlog.optimality import shortfall
from coordinator.runlog.verdict import as_measured
from coordinator.scenario.channels import Channels
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.coordinator import Status

Statuses = Mapping[str, Status]


class Settling:
    """`catch_up` feeds the meter with the latest records, and returns the time on their clock."""

    def __init__(
        self, backend: BackendView, poller: Poller, meter: Meter, catch_up: Callable[[], float]
    ) -> None:
        self._backend = backend
        self._poller = poller
        self._meter = meter
        self._catch_up = catch_up
        self._rules = backend.channels.rules

    def measured(self) -> Channels:
        """The links that the source can use, with the gains that the agents measured."""
        backend = self._backend
        inbound = {name: contact.gains for name, contact in self._poller.contacts.items()}
        return backend.control.usable(as_measured(backend.channels, inbound), backend.up())

    async def obstacle(self, since: float) -> str | None:
        """Why the agents cannot be said to have settled after an event at `since`."""
        poller, backend, source = self._poller, self._backend, self._rules.source
        poller.remind()
        cheapest = await poller.fetch_statuses({source}.intersection(poller.answering()))
        if source not in backend.incompatible() and (reason := self._unsettled(cheapest)):
            return reason
        first = await poller.fetch_statuses(poller.answering())
        if reason := self._disagreement(first):
            return reason
        second = await poller.fetch_statuses(first)
        backend.recorder.note_statuses(first, second)
        if reason := self._disagreement(second):
            return reason
        first, second = self._taking_part(first), self._taking_part(second)
        if reason := changed(first, second) or self._radios_lag(second):
            return reason
        if reason := waiting(second, self._maybe_in_touch()):
            return None if self._optimal_regardless(second, since) else reason
        return self._unproven(second, since)

    def _taking_part(self, statuses: Statuses) -> dict[str, Status]:
        incompatible = self._backend.incompatible()
        return {name: status for name, status in statuses.items() if name not in incompatible}

    def _disagreement(self, statuses: Statuses) -> str | None:
        if twins := self._poller.contested():
            return f"two devices use the id {twins[0]!r}"
        for name, cause in self._backend.incompatible().items():
            if name == self._rules.source:
                return f"the source {name!r} cannot take part: {cause}"
            if name in statuses and any(statuses[name].power):
                return f"{name!r} is on the air, but {cause}"
        if silent := [name for name in self._backend.up() if name not in statuses]:
            return f"{silent[0]!r} does not answer"
        statuses = self._taking_part(statuses)
        return self._unsettled(statuses) or off_plan(statuses, self._rules)

    def _in_touch(self) -> InTouch:
        up, control = set(self._backend.up()), self._backend.control
        return lambda one, other: other in up and not control.cut(one, other)

    def _maybe_in_touch(self) -> InTouch:
        """The source also reaches nodes along a route, and a status does not say which way."""
        backend, source, directly = self._backend, self._rules.source, self._in_touch()
        reached = backend.control.in_touch_with(source, backend.up())
        return lambda one, other: directly(one, other) or (one == source and other in reached)

    def _unsettled(self, statuses: Statuses) -> str | None:
        poller, in_touch = self._poller, self._in_touch()
        for name, status in statuses.items():
            sounding = poller.contacts[name].sounding
            if reason := unsettled(name, status, poller.model, sounding, in_touch):
                return "; ".join((reason, *status.warnings))
        return waiting(statuses, in_touch) if self._backend.control_is_known else None

    def _radios_lag(self, statuses: Statuses) -> str | None:
        on_air = self._meter.on_air(self._catch_up())
        for name in on_air.keys() - statuses.keys():
            return f"the lease of {name!r} has yet to run out"
        for name, status in statuses.items():
            if any(status.power) and name not in on_air:
                return f"the radio of {name!r} does not hold the power that its agent reports"
        return None

    def _optimal_regardless(self, statuses: Statuses, since: float) -> bool:
        """Whether the radios have kept to the optimum for a whole lease.

        The network then counts as settled though an agent still waits for a peer. On a testbed it
        may wait for ever, since nobody knows which control links work.
        """
        if not self._steady(since):
            return False
        pinned = statuses[self._rules.source].pinned
        on_air = {name: status.power for name, status in statuses.items() if any(status.power)}
        return shortfall(self.measured(), pinned.route if pinned else (), on_air) is None

    def _unproven(self, statuses: Statuses, since: float) -> str | None:
        """Why the powers on the air cannot yet be taken to last, if they cannot.

        A radio stays on for a lease after its last renewal. So where renewals may be failing, the
        powers must first be seen to hold for a whole lease.
        """
        control, on_air = self._backend.control, self._meter.on_air(self._catch_up())
        warnings = [text for name in on_air if name in statuses for text in statuses[name].warnings]
        in_doubt = warnings or (on_air and (control.blocks or control.longest_delay))
        if in_doubt and not self._steady(since):
            return "; ".join(("the radios have not held their powers for a whole lease", *warnings))
        return None

    def _steady(self, since: float) -> bool:
        now = self._catch_up()
        lasted = now - max(since, self._meter.changed_at(now))
        return lasted >= self._backend.scenario.lease * DRIFT_MARGIN
