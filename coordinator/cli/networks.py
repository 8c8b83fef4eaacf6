"""The network that the flags of `run` and `send` ask for."""

from pathlib import Path
from typing import Any

from coordinator.backends.network import Network
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError


def make_network(
    scenario: Scenario,
    *,
    virtual: bool,
    transport: Any,
    broker: str | None,
    broker_ca: Path | None,
    **common: Any,
) -> Network:
    if not virtual:
        from coordinator.backends.processes.network import EmulatedNetwork

        return EmulatedNetwork(
            scenario, transport=transport, broker=broker, broker_ca=broker_ca, **common
        )
    if transport or broker or broker_ca:
        raise BadInputError("--virtual: it has no sockets, so leave out --transport and --broker")
    from coordinator.backends.virtual.network import SimulatedNetwork

    return SimulatedNetwork(scenario, **common)
