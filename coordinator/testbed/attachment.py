"""The coordinator's line to a deployment's running agents."""

import asyncio
import contextlib
import fcntl
import os
import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from coordinator.deployment.folder import (
    COORDINATOR_FOLDER,
    SCENARIO_FILE,
    CoordinatorFolder,
    gains_digest,
)
from coordinator.oversight.folder import RunFolder
from coordinator.oversight.result import Result
from coordinator.oversight.roster import Roster
from coordinator.oversight.supervisor import Record, Supervisor
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import load_scenario, save_scenario
from coordinator.scenario.model import Scenario
from coordinator.testbed.site import Testbed
from coordinator.testbed.versions import next_version
from protocol.errors import BadInputError
from protocol.messages.oversight import Status
from protocol.transport.settings import make_transport
from protocol.wire.keys import rules_digest

_OBSERVE_EVERY = 1.0
_TICK = 0.05
#: A missing agent delays the others' new adversary model by no more than this.
_INJECT_WITHIN = 1.0


class Attachment:
    """`update` is a scenario whose adversaries replace the deployment's, now and from now on."""

    def __init__(self, top: Path, update: Path | None = None) -> None:
        self._folder = CoordinatorFolder(top)
        self.manifest = self._folder.manifest()
        self._authority = self._folder.authority(self.manifest)
        stored = self._folder.file(SCENARIO_FILE)
        self.scenario = load_scenario(stored)
        if set(self.scenario.node_ids) != {peer.id for peer in self.manifest.peers}:
            raise BadInputError(f"{stored}: its nodes are not the deployment's; deploy again")
        self._updated = update is not None
        if update:
            self.scenario = _compatible(load_scenario(update), self.scenario, update)

    @contextlib.asynccontextmanager
    async def open(
        self, out: Path | None, on_record: Callable[[Record], None]
    ) -> AsyncIterator[None]:
        manifest, channels = self.manifest, resolve(self.scenario)
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(os.close, self._lock())
            keys, peers = self._authority.keys, manifest.peers
            transport = make_transport(keys, peers, manifest.broker, patient=False)
            self._roster = Roster(channels.rules, self._authority, peers, transport)
            await stack.enter_async_context(self._roster.endpoint.open())
            out = out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hetopt-")))
            run = RunFolder(out, self.scenario)
            stack.callback(run.close)
            if self._updated:  # first, so that no later attachment can fall back to the old model
                save_scenario(self.scenario, self._folder.file(SCENARIO_FILE))
            true = manifest.emulated_gains == gains_digest(channels)
            self._site = Testbed(self.scenario, self._roster, run.trace, gains_are_true=true)
            self.supervisor = Supervisor(self._site, self._roster, run)
            self.supervisor.listeners.append(on_record)
            try:
                async with asyncio.TaskGroup() as self._tasks:
                    self._observer: asyncio.Task[None] | None = None
                    yield
                    if self._observer:
                        self._observer.cancel()
            except ExceptionGroup as errors:
                raise errors.exceptions[0] from None

    async def begin(self, wait: float) -> None:
        """Inject the model, and give missing agents `wait` seconds more to come up."""
        await self._gather(min(wait, _INJECT_WITHIN))
        self._inject()
        await self._gather(wait)
        self._outbid()
        self.supervisor.begin("start", {})
        self._observer = self._tasks.create_task(self._observe(), name="observe")

    async def sound(self, timeout: float) -> None:
        """Radios hear only those that sound with them, so any that is busy is waited for."""
        roster = self._roster
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while any(one.busy for one in (await roster.canvass(roster.contacts)).values()):
                    await asyncio.sleep(_TICK)
        roster.request_sounding(roster.answering())

    async def follow(self, timeout: float) -> Result:
        """Wait until an agent comes, goes or changes, and then judge the network again."""
        before = self._appearance()
        while (now := self._appearance()) == before:
            await asyncio.sleep(_TICK)
        nodes = sorted(name for name in before | now if before.get(name) != now.get(name))
        self.supervisor.phases.begin("change", {"nodes": nodes}, self.supervisor.route)
        return await self.supervisor.settle(timeout)

    @property
    def failed(self) -> bool:
        """Whether the work under `open` is being cancelled by an error, and not by the user."""
        return self._observer is not None and self._observer.done()

    async def _gather(self, wait: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(wait):
                while len(self._roster.answering()) < len(self._roster.contacts):
                    self._roster.remind()
                    await asyncio.sleep(_TICK)

    async def _observe(self) -> None:
        """Unlike emulated radios, these keep no trace here, so they are sampled all the time."""
        roster = self._roster
        while True:
            await asyncio.sleep(_OBSERVE_EVERY)
            first = await roster.canvass(roster.contacts)
            self._site.witness(first, await roster.canvass(first))
            self._outbid()
            self.supervisor.catch_up()

    def _inject(self) -> None:
        version = next_version(self._folder.file("model-version.json"), self._highest_model())
        self._site.issued.add(version)
        self.supervisor.inject(version)

    def _outbid(self) -> None:
        """An agent that joins late may hold a version from another copy of the folder."""
        if self._highest_model() > self._roster.model:
            self._inject()

    def _highest_model(self) -> int:
        return max((status.model for status in self._statuses().values()), default=0)

    def _statuses(self) -> dict[str, Status]:
        contacts = self._roster.contacts
        return {name: s for name in self._roster.answering() if (s := contacts[name].status)}

    def _appearance(self) -> dict[str, object]:
        return {
            name: (one.pid, one.model, one.next_hop, one.power, one.gains_version, one.warnings)
            for name, one in self._statuses().items()
        }

    def _lock(self) -> int:
        descriptor = os.open(self._folder.top / COORDINATOR_FOLDER, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise BadInputError(f"{self._folder.top}: another attach is using it") from None
        return descriptor


def _compatible(update: Scenario, deployed: Scenario, path: Path) -> Scenario:
    """Agents fall silent under a model for other rules, so one is refused before it is sent."""
    if strangers := set(update.node_ids) ^ set(deployed.node_ids):
        cause = f"node {min(strangers)!r} is not in both it and the deployment"
    elif rules_digest(update.rules) != rules_digest(deployed.rules):
        cause = "its ends, budget, model, objective or modes differ from the deployment's"
    elif update.lease != deployed.lease:
        cause = "its lease differs from the deployment's"
    else:
        return update
    raise BadInputError(f"{path}: {cause}; run `hetopt deploy` with it first")
