"""Asking a network, once, whether it has settled."""

from collections.abc import Callable, Mapping

from coordinator.checking.budget import BudgetMeter
from coordinator.oversight.agreement import changed, off_plan, unsettled
from coordinator.oversight.roster import Roster
from coordinator.oversight.sites import Site
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.oversight import Status


class Settling:
    """`catch_up` feeds the meter with the latest records, and returns the time on their clock."""

    def __init__(
        self, site: Site, roster: Roster, meter: BudgetMeter, catch_up: Callable[[], float]
    ) -> None:
        self._site = site
        self._roster = roster
        self._meter = meter
        self._catch_up = catch_up
        self._rules = site.channels.rules

    async def obstacle(self, since: float) -> str | None:
        """Why the agents cannot be said to have settled after an event at `since`."""
        roster = self._roster
        source = await roster.canvass([self._rules.source])  # the cheapest test
        if reason := self._unsettled(source):
            roster.remind()
            return reason
        first = await roster.canvass(roster.contacts)
        if reason := self._disagreement(first):
            return reason
        second = await roster.canvass(first)
        self._site.witness(first, second)
        return (
            self._disagreement(second)
            or changed(first, second)
            or self._radios_lag(second)
            or self._unproven(second, since)
        )

    def _disagreement(self, statuses: Mapping[str, Status]) -> str | None:
        if twins := self._roster.contested():
            return f"two devices use the id {twins[0]!r}"
        if silent := [name for name in self._site.up() if name not in statuses]:
            return f"{silent[0]!r} does not answer"
        return self._unsettled(statuses) or off_plan(statuses, self._rules)

    def _unsettled(self, statuses: Mapping[str, Status]) -> str | None:
        up, roster = set(self._site.up()), self._roster

        def in_touch(one: str, other: str) -> bool:
            return other in up and not self._site.control.cut(one, other)

        for name, status in statuses.items():
            sounding = roster.contacts[name].sounding
            if reason := unsettled(name, status, roster.model, sounding, in_touch):
                return "; ".join((reason, *status.warnings))
        return None

    def _radios_lag(self, statuses: Mapping[str, Status]) -> str | None:
        on_air = self._meter.on_air(self._catch_up())
        for name in on_air.keys() - statuses.keys():
            return f"the lease of {name!r} has yet to run out"
        for name, status in statuses.items():
            if any(status.power) and name not in on_air:
                return f"the radio of {name!r} does not hold the power that its agent reports"
        return None

    def _unproven(self, statuses: Mapping[str, Status], since: float) -> str | None:
        """Powers outlive their renewals by a lease, so where those may fail, one is waited out."""
        control, now = self._site.control, self._catch_up()
        on_air = self._meter.on_air(now)
        warnings = [text for name in on_air if name in statuses for text in statuses[name].warnings]
        in_doubt = warnings or (on_air and (control.blocks or control.longest_delay))
        steady_for = now - max(since, self._meter.changed_at(now))
        if in_doubt and steady_for < self._site.scenario.lease * DRIFT_MARGIN:
            return "; ".join(("the radios have not held their powers for a whole lease", *warnings))
        return None
