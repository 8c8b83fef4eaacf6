"""What a deployment's agents are doing, found without changing them or writing any file."""

import asyncio
import contextlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from agents.daemon import health
from agents.delivery.inbox import message_name
from agents.reporting.trace import Trace
from coordinator.backends.testbed.attachment import TICK, Attachment
from coordinator.backends.testbed.backend import TestbedBackend
from coordinator.backends.testbed.handover import brief_use
from coordinator.backends.testbed.recorder import StatusRecorder
from coordinator.backends.testbed.versions import ModelLedger
from coordinator.control.account.manager import AccountManager
from coordinator.control.poller import Poller
from coordinator.deployment.account_file import AccountFile
from coordinator.deployment.folder import ACCOUNT_FILE
from coordinator.deployment.pid_files import PidFile
from coordinator.deployment.placement import PlacedService
from protocol.errors import HetoptError

#: Seconds for which agents are polled, unless all have answered sooner.
USUAL_POLL = 2.0
_IN_USE = "another command is attached, so only the agents on this machine were asked"
_CUT_OFF = "it runs, but does not answer on the control network"

State = Literal["up", "frozen", "stopped", "unknown"]


@dataclass(frozen=True)
class AgentReport:
    id: str
    #: Only an agent on this machine can be seen to be frozen or stopped. Any other that does not
    #: answer may be cut off and on the air, so its state is unknown.
    state: State
    pid: int | None = None
    model: int | None = None
    next_hop: str | None = None
    #: Watts by mode, as its radios have confirmed them. None, and never zero, if it does not say.
    power: dict[str, float] | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class DeploymentStatus:
    agents: list[AgentReport]
    #: The fraction of ε that is gone, or None if the scenario keeps no account.
    spent: float | None
    #: Whether the account could not be read, so that `spent` is the most that can be gone.
    spent_is_bound: bool
    #: Why the control network could not be used, if it could not.
    problem: str | None
    #: Those that the source says stand, each with its `id`, `route` and `last_window`.
    reservations: list[dict[str, Any]] = field(default_factory=list)


async def poll_agents(
    deployment: Attachment, nodes: Collection[str], wait: float = USUAL_POLL
) -> DeploymentStatus:
    """Only the agents that answer on the control network. It waits for those of `nodes`.

    The polls carry no adversary model and no tally. None is sent while another command is attached,
    since agents would see two devices with the coordinator's id, and ignore both.
    """
    folder, manifest, scenario = deployment.folder, deployment.manifest, deployment.scenario
    poller = deployment.new_poller()
    problem = None
    with brief_use(folder) as free:
        try:
            if free:
                await _poll(poller, set(nodes), wait)
            else:
                problem = _IN_USE
        except HetoptError as error:
            problem = str(error)

    no_trace = Trace(None)
    recorder = StatusRecorder(scenario, poller, no_trace)
    backend = TestbedBackend(
        scenario, poller, recorder, ModelLedger(folder), manifest.emulated_gains
    )
    agents = _reports(backend, poller)
    rules = scenario.rules
    if not (rules.epsilon_is_for_life and rules.epsilon):
        return DeploymentStatus(agents, None, False, problem)
    file = AccountFile(folder.file(ACCOUNT_FILE), read_only=True)
    account = AccountManager(backend, poller, file, no_trace)
    known = account.knows_what_is_gone
    gone = account.gone if known else max(rules.epsilon, account.most_gone)
    source = poller.contacts[rules.source].status
    reservations = [
        {"id": message_name(one.number), "route": list(one.route), "last_window": one.windows.last}
        for one in (source.bookings if source else ())
    ]
    return DeploymentStatus(agents, gone / rules.epsilon, not known, problem, reservations)


async def deployment_status(
    deployment: Attachment, services: Sequence[PlacedService], wait: float
) -> DeploymentStatus:
    """Every agent. One that the control network does not reach is asked by its health socket."""
    agents = {service.node: service for service in services if service.node is not None}
    polled = await poll_agents(deployment, agents, wait)
    answers = {report.id: report for report in polled.agents}

    async def report(node: str) -> AgentReport:
        if node in answers:
            return answers[node]
        running = PidFile(deployment.folder.top, agents[node].name).running
        return await asyncio.to_thread(_ask_locally, node, agents[node], running, polled.problem)

    reports = await asyncio.gather(*map(report, agents))
    return replace(polled, agents=reports)


async def _poll(poller: Poller, nodes: set[str], wait: float) -> None:
    async with poller.endpoint.open():
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(wait):
                while nodes.difference(poller.answering(), poller.outdated()):
                    poller.remind()
                    await asyncio.sleep(TICK)


def _reports(backend: TestbedBackend, poller: Poller) -> list[AgentReport]:
    incompatible, by_mode = backend.incompatible(), backend.scenario.rules.by_mode
    reports = [AgentReport(node, "up", warnings=[incompatible[node]]) for node in poller.outdated()]
    for node in poller.answering():
        status = poller.contacts[node].status
        assert status is not None
        warnings = [*filter(None, [incompatible.get(node)]), *status.warnings]
        # The poller zeroes the powers of an agent whose modes are not the deployment's.
        power = by_mode(status.power) if any(status.power) or node not in incompatible else None
        model = status.model or None
        reports.append(AgentReport(node, "up", status.pid, model, status.next_hop, power, warnings))
    return reports


def _ask_locally(
    node: str, service: PlacedService, started_by_up: bool, problem: str | None
) -> AgentReport:
    try:
        said = health.ask(service.state_dir)
    except HetoptError:
        if health.in_use(service.state_dir):
            return AgentReport(node, "frozen" if service.here else "unknown")
        # A supervisor may run it with a state folder of its own, which shows only on the network.
        unseen = service.port_is_taken() if service.here and service.address else problem == _IN_USE
        stopped = service.here and not (started_by_up or unseen)
        return AgentReport(node, "stopped" if stopped else "unknown")
    warnings = said["warnings"] + [_CUT_OFF] * (problem != _IN_USE)
    figures = {key: said[key] for key in ("pid", "model", "next_hop", "power")}
    return AgentReport(node, "up", **figures, warnings=warnings)
