"""What one trial measures: the algorithms' plans, or a message that agents send in virtual time."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from agents.delivery.options import check_length
from coordinator.control.sending.request import message_bytes
from coordinator.planning.baselines import HET_OPT, algorithms
from coordinator.planning.bursts import message_notes
from coordinator.planning.comparison import Idea, compared, deciding_figure
from coordinator.planning.plan import finite, plan_row
from coordinator.planning.solver import caveats
from coordinator.runlog.send_result import SendResult
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Scenario
from protocol.files.spreadsheet import Row

#: The figures of which more is better. For every other one, less is.
MORE_IS_BETTER = frozenset({"capacity", "rate", "bits", "bits_per_second", "error_bound"})


@dataclass(frozen=True)
class PlanMeasure:
    ideas: Mapping[str, Idea]
    max_hops: int
    #: Whether `max_hops` binds every algorithm, as in `hetopt.compare`, or per-link-dep alone.
    limits_all: bool = False

    #: The nodes of all trials in one task. Fewer would cost more in passing tasks than in work,
    #: and more would lose a second or so of work at Ctrl-C.
    nodes_per_task: ClassVar[int] = 200

    def inputs(self) -> dict[str, Any]:
        return {"ideas": list(self.ideas), "max_hops": self.max_hops}

    def algorithms(self, scenario: Scenario) -> list[str]:
        return [*algorithms(resolve(scenario)), *self.ideas]

    def figures(self, scenario: Scenario) -> list[str]:
        """Those that the scenario's plans have, starting with the one that it optimises."""
        timed, bursts = scenario.has_bandwidths, scenario.for_messages
        return [
            deciding_figure(scenario.rules),
            *("rate", "capacity", "delay", "cost", "bits", "hops"),
            *("budget_used", "divergence", "error_bound"),
            *["bits_per_second"] * timed,
            *["airtime_symbols"] * bursts,
            *["airtime_seconds"] * (timed and bursts),
        ]

    def notes(self, channels: Channels) -> Iterator[str]:
        """What every plan on such channels says of itself."""
        yield from message_notes(channels) if channels.rules.for_messages else caveats(channels)

    def trial(self, scenario: Scenario, wanted: Sequence[str]) -> list[Row]:
        channels = resolve(scenario)
        if self.limits_all:
            channels = replace(channels, max_hops=self.max_hops)
        plans = compared(channels, self.ideas, max_hops=self.max_hops, only=wanted)
        return [
            {"algorithm": name, "routed": plan is not None} | plan_row(plan)
            for name, plan in plans.items()
        ]


@dataclass(frozen=True)
class MessageMeasure:
    """Agents know only Het-Opt. A baseline of one mode is the same agents with only that radio."""

    message: bytes

    nodes_per_task: ClassVar[int] = 1

    @classmethod
    def of(cls, message: object) -> Self:
        """From text or bytes. Raises `BadInputError` for a message that cannot be sent."""
        content = message_bytes(message)
        check_length(len(content))
        return cls(content)

    def inputs(self) -> dict[str, Any]:
        return {"message_bytes": len(self.message)}

    def algorithms(self, scenario: Scenario) -> list[str]:
        alone = [f"{mode.name}-only" for mode in scenario.modes]
        return [HET_OPT, *(alone if len(alone) > 1 else ())]

    def figures(self, scenario: Scenario) -> list[str]:
        seconds = ["total_seconds", "airtime_seconds"] * scenario.has_bandwidths
        return ["total_symbols", "airtime_symbols", *seconds, "hops", *_COVERTNESS]

    def notes(self, channels: Channels) -> Iterator[str]:
        if not channels.rules.sounding_share:
            yield "With a sounding_share of 0, pilots are loud, and outside ε."

    def trial(self, scenario: Scenario, wanted: Sequence[str]) -> list[Row]:
        return [
            {"algorithm": name} | _message_row(asyncio.run(self._send(_for(name, scenario))))
            for name in wanted
        ]

    async def _send(self, scenario: Scenario) -> SendResult:
        from coordinator.backends.virtual.network import SimulatedNetwork  # plans need no agents

        async with SimulatedNetwork(scenario) as network:
            return await network.send(self.message, play=True)


Measure = PlanMeasure | MessageMeasure

_AIRTIMES = ("total_symbols", "total_seconds", "airtime_symbols", "airtime_seconds")
_COVERTNESS = ("spent", "divergence", "error_bound")


def _for(algorithm: str, scenario: Scenario) -> Scenario:
    if algorithm == HET_OPT:
        return scenario
    mode = algorithm.removesuffix("-only")
    nodes = [node.replace(modes=[mode] * node.has(mode)) for node in scenario.nodes]
    return scenario.replace(nodes=nodes)


def _message_row(result: SendResult) -> Row:
    figures = {name: getattr(result, name) for name in (*_AIRTIMES, *_COVERTNESS)}
    return {
        "verdict": result.verdict,
        "routed": result.verdict != "no-route" and len(result.route) > 1,
        "route": " ".join(result.route) or None,
        "hops": max(len(result.route) - 1, 0),
        **{name: value and finite(value) for name, value in figures.items()},
    }
