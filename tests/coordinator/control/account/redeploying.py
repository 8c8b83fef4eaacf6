"""A deployment in virtual time: real agents with real disks, and a new coordinator at each attach.

Deploying changes only what an agent reads when it next starts, so the others run on as they were.
"""

import asyncio
import contextlib
import functools
import itertools
import json
import shutil

from agents.delivery.options import SendOptions
from coordinator.backends.base import RunOptions
from coordinator.backends.testbed import backend as testbed
from coordinator.backends.testbed.recorder import StatusRecorder
from coordinator.backends.testbed.versions import ModelLedger
from coordinator.backends.virtual.backend import VirtualBackend
from coordinator.backends.virtual.bridge import Bridge
from coordinator.backends.virtual.loop import Process
from coordinator.backends.virtual.transport import MemoryTransport
from coordinator.control.poller import Poller
from coordinator.control.supervisor import Supervisor
from coordinator.deployment.account_file import AccountFile, unopened_account_text
from coordinator.deployment.folder import CoordinatorFolder
from coordinator.runlog.folder import RunFolder
from coordinator.scenario.channels import resolve
from protocol.errors import BadInputError
from protocol.messages.coordinator import COORDINATOR
from protocol.messages.delivery import DeliveryPhase
from tests.coordinator.control.sending.support import EPSILON, divergence, network

NODES = "SDab"
#: Every pair of nodes has a link, so any two can be the ends.
MESH = network({f"{u} {v}": 0.1 for u, v in itertools.combinations(NODES, 2)}, lease=2)


class Testbed:
    __test__ = False

    def __init__(self, folder, bridge):
        self._folder, self._bridge, self._models = folder, bridge, itertools.count(1)
        self._log = RunFolder(folder / "air", MESH, bridge.loop.time, virtual=True)
        options = RunOptions(ideal=True, seed=0)
        self._agents = VirtualBackend(MESH, options, folder, bridge, self._log.trace)
        self.account_file = folder / "account.json"
        self.account_file.write_text(unopened_account_text())

    def deploy(self, ends, epsilon=EPSILON, **keys):
        scenario = MESH.replace(source=ends[0], destination=ends[1], epsilon=epsilon, **keys)
        self._agents.set_scenario(scenario, resolve(scenario))

    async def stop(self, nodes):
        for node in set(nodes) & self._agents._incarnations.keys():
            await self._agents._kill(node)

    async def restart(self, nodes=NODES):
        await self.stop(nodes)
        await self._agents.start(list(nodes))

    async def wipe(self, node):
        """As when a node is removed from the deployment, and its files are deleted."""
        await self.stop(node)
        shutil.rmtree(self._agents.state_dir(node), ignore_errors=True)

    def memory(self, node):
        return self._agents.state_dir(node) / "memory.json"

    async def attach(self, *, refill=False, timeout=12):
        agents, scenario, model = self._agents, self._agents.scenario, next(self._models)
        socket = MemoryTransport(agents.control_network, COORDINATOR, Process())
        parts = scenario.rules, agents.authority, agents.directory, socket
        poller = Poller(*parts, environment=agents.environment)
        run = RunFolder(self._folder / f"run{model}", scenario, self._bridge.loop.time)
        recorder = StatusRecorder(scenario, poller, run.trace)
        ledger = ModelLedger(CoordinatorFolder(self._folder))
        site = testbed.TestbedBackend(scenario, poller, recorder, ledger, None)
        supervisor = Supervisor(site, poller, run, None, AccountFile(self.account_file))
        with contextlib.closing(run), contextlib.closing(socket):
            async with poller.endpoint.open():
                await poller.fetch_statuses(NODES)
                recorder.issued.add(model)
                supervisor.inject(model)
                supervisor.begin("start", {})
                if refill:
                    supervisor.account_manager.refill()
                async with supervisor.watching():
                    return await supervisor.settle(timeout)

    async def send(self, part=1.0):
        """Every agent that takes itself for a source sends. Gives those whose message arrived."""
        sources = {}
        for node, incarnation in self._agents._incarnations.items():
            agent = incarnation.agent
            with contextlib.suppress(BadInputError):
                if node == agent.view.rules.source:
                    number = agent.send(b"x", SendOptions(part=part))
                    sources[node] = functools.partial(agent.view.submitted, number)
        while not all(told().ended for told in sources.values()):
            await asyncio.sleep(0.5)
        return [n for n, told in sources.items() if told().phase is DeliveryPhase.DELIVERED]

    @property
    def spent(self):
        """The divergence of all that has been on the air, by the radios' own records."""
        return divergence(map(json.loads, self._log.events.read_text().splitlines()))

    async def close(self):
        await self._agents.close()
        self._log.close()


def in_virtual_time(folder, steps):
    """Run `steps` on a testbed whose ends are S and D, and whose account has been opened."""

    async def run(bridge):
        bed = Testbed(folder, bridge)
        try:
            await bed.restart()
            assert (await bed.attach()).spent == 0
            await steps(bed)
        finally:
            await bed.close()

    bridge = Bridge()
    return bridge.run(run(bridge))
