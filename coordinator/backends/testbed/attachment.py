"""The coordinator's line to a deployment's running agents."""

import asyncio
import contextlib
import tempfile
from collections.abc import AsyncIterator, Collection, Coroutine
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from coordinator.adversary.eavesdropping.taps import tapping_all
from coordinator.backends.testbed.backend import TestbedBackend
from coordinator.backends.testbed.handover import sole_use
from coordinator.backends.testbed.recorder import StatusRecorder
from coordinator.backends.testbed.stored import StoredScenario, load_update
from coordinator.backends.testbed.versions import ModelLedger, newest_known
from coordinator.control.account.sounding import pilot_seconds
from coordinator.control.agreement import usual_patience
from coordinator.control.poller import Poller
from coordinator.control.sending.client import LocalMessageClient
from coordinator.control.sending.request import SendRequest
from coordinator.control.sending.sender import Sender
from coordinator.control.supervisor import Supervisor
from coordinator.deployment.account_file import AccountFile
from coordinator.deployment.folder import ACCOUNT_FILE, CoordinatorFolder
from coordinator.deployment.services import STATE_FOLDER
from coordinator.runlog.folder import RunFolder
from coordinator.runlog.records import OnRecord
from coordinator.runlog.result import Result
from coordinator.scenario.draft import Draft
from coordinator.scenario.model import Scenario
from coordinator.scenario.predictions import predictions
from protocol.errors import BadInputError
from protocol.messages.coordinator import Status
from protocol.transport.settings import Directory, make_transport

TICK = 0.05
_OBSERVE_EVERY = 1.0
#: A missing agent delays the others' new adversary model by no more than this.
_INJECT_WITHIN = 1.0
#: However short the wait, an agent that is up has this long to give a first answer.
_FIRST_ANSWER_WITHIN = 2.0

#: Seconds, beside the pilots' own.
_SEARCH_FOR_PILOTS = 8.0


class Attachment:
    """`update` is a scenario whose adversaries replace the deployment's, now and from now on."""

    def __init__(self, top: Path, update: Draft | None = None) -> None:
        self.folder = CoordinatorFolder(top)
        self.manifest = self.folder.manifest()
        self._authority = self.folder.authority(self.manifest)
        self.stored = StoredScenario(self.folder)
        self.scenario = self.stored.load()
        if set(self.scenario.node_ids) != {peer.id for peer in self.manifest.peers}:
            raise BadInputError(
                f"{self.stored.path}: its nodes are not the deployment's; deploy again"
            )
        self._updated = update is not None
        if update:
            self.scenario = load_update(update, self.scenario)
        self._background: list[asyncio.Task[None]] = []

    @property
    def usual_patience(self) -> float:
        """Real radios may have to send pilots one by one, and each listener to search for them."""
        scenario, real = self.scenario, self.manifest.emulated_gains is None
        in_turn = real and scenario.sounding_share and not predictions(scenario)
        each = pilot_seconds(scenario) + _SEARCH_FOR_PILOTS if in_turn else 0.0
        return usual_patience(scenario) + len(scenario.nodes) * each

    def new_poller(self) -> Poller:
        authority, directory = self._authority, Directory.of(self.manifest.peers)
        transport = make_transport(authority.keys, directory, self.manifest.broker, patient=False)
        return Poller(self.scenario.rules, authority, directory, transport, mixed_releases=True)

    @contextlib.asynccontextmanager
    async def open(
        self, out: Path | None, on_record: OnRecord, *, watching: bool = False
    ) -> AsyncIterator[None]:
        manifest = self.manifest
        async with contextlib.AsyncExitStack() as stack:
            stack.enter_context(sole_use(self.folder, watching=watching))
            self._poller = self.new_poller()
            await stack.enter_async_context(self._poller.endpoint.open())
            out = out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hetopt-")))
            self._run = run = RunFolder(out, self.scenario, sampled=True)
            stack.callback(run.close)
            if self._updated:  # first, so that no later attachment can fall back to the old model
                self.stored.save(self.scenario)
            self._ledger = ModelLedger(self.folder)
            self._recorder = StatusRecorder(self.scenario, self._poller, run.trace)
            self._backend = TestbedBackend(
                self.scenario, self._poller, self._recorder, self._ledger, manifest.emulated_gains
            )
            self.supervisor = Supervisor(
                self._backend, self._poller, run, on_record, self._account_file()
            )
            try:
                async with asyncio.TaskGroup() as self._tasks:
                    yield
                    for task in self._background:
                        task.cancel()
            except ExceptionGroup as errors:
                raise errors.exceptions[0] from None

    async def begin(self, wait: float, wait_for_first: float) -> Result | None:
        """Inject the model, and wait for missing agents. If none answers, that is the result."""
        wait_for_first = max(wait, wait_for_first, _FIRST_ANSWER_WITHIN)
        start = asyncio.get_running_loop().time()
        self._ledger.version_for(self._backend, {})  # stored even if nobody answers
        await self._gather(start + wait_for_first, for_all=False)
        await self._gather(start + _INJECT_WITHIN)
        if not self._poller.answering():
            self.supervisor.begin("start", {})
            how = "on this release's wire" if self.incompatible() else f"in {wait_for_first:g} s"
            return self.supervisor.abandon(f"no agent answered {how}, so none was told anything")
        before = await self._look_quickly()
        self._inject()
        self._recorder.note_statuses(*before)
        await self._gather(start + wait)
        self._supersede_foreign_model()
        self._recorder.note_presence()
        self.supervisor.begin("start", {})
        self.in_background(self._observe(), "observe")
        self.in_background(self.supervisor.account_manager.run(), "account")
        return None

    async def settle(self, timeout: float) -> Result:
        result = await self.supervisor.settle(timeout)
        self._ledger.note(self.statuses())
        return result

    def update(self, scenario: Scenario) -> None:
        """Begin a phase under this scenario's adversaries."""
        self.supervisor.phases.begin("update", {}, self.supervisor.route)
        self._ledger.note(self.statuses())
        self._backend.set_scenario(scenario)
        self.scenario = scenario
        self._inject()
        self._run.describe(scenario)

    async def sound(self, timeout: float) -> None:
        """Radios hear only those that sound with them, so any that is busy is waited for."""
        poller = self._poller
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while any(
                    one.busy for one in (await poller.fetch_statuses(self._backend.up())).values()
                ):
                    await asyncio.sleep(TICK)
        poller.request_sounding(poller.answering())

    def check_message(self, request: SendRequest) -> SendRequest:
        """Refuse what this deployment cannot send. Only emulated radios limit a message."""
        if not self.scenario.for_messages:
            raise BadInputError(
                f"{self.folder.top}: it holds powers; to carry messages, deploy it with "
                'objective = "airtime" and, for covert pilots, a sounding_share'
            )
        if self.manifest.air is None:
            if request.record_in or request.options.scale != 1:
                raise BadInputError("--scale and --record are for emulated radios only")
            request = replace(request, limited=False)
        request.check_in_advance(self.scenario)
        return request

    def client(self) -> LocalMessageClient:
        """A message's origin must run on this machine."""
        names, nodes = self.manifest.names, self.folder.top / "nodes"
        # The destination may run on another machine, with its own copy of its folder.
        return LocalMessageClient(lambda node: nodes / names[node] / STATE_FOLDER, sees_inbox=False)

    def sender(self) -> Sender:
        """Call it before `begin`."""
        manifest = self.manifest
        keys, book = self._authority.keys, manifest.air
        tap = partial(tapping_all, book, keys, manifest.peers) if book else None
        return Sender(self.supervisor, self.client(), tap)

    def statuses(self) -> dict[str, Status]:
        """The last word of each agent that answers."""
        contacts = self._poller.contacts
        return {name: s for name in self._poller.answering() if (s := contacts[name].status)}

    def incompatible(self) -> Collection[str]:
        return self._backend.incompatible().keys()

    def in_background(self, work: Coroutine[Any, Any, None], name: str) -> None:
        """Keep at it until the attachment closes."""
        self._background.append(self._tasks.create_task(work, name=name))

    @property
    def failed(self) -> bool:
        """Whether the work under `open` is being cancelled by an error, and not by the user."""
        return any(task.done() for task in self._background)

    def _account_file(self) -> AccountFile:
        return AccountFile(self.folder.file(ACCOUNT_FILE))

    async def _gather(self, deadline: float, *, for_all: bool = True) -> None:
        """Wait until every agent is accounted for, or else until one answers."""
        poller = self._poller
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                while poller.contacts.keys() - {*poller.answering(), *poller.outdated()}:
                    if poller.answering() and not for_all:
                        return
                    poller.remind()
                    await asyncio.sleep(TICK)

    async def _look(self) -> tuple[dict[str, Status], dict[str, Status]]:
        first = await self._poller.fetch_statuses(self._poller.answering())
        return first, await self._poller.fetch_statuses(first)

    async def _look_quickly(self) -> tuple[dict[str, Status], dict[str, Status]]:
        """What the radios hold before the model arrives, if that can be seen with no delay."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_INJECT_WITHIN / 2):
                return await self._look()
        return {}, {}

    async def _observe(self) -> None:
        """Poll every agent for as long as the attachment lasts, to keep the log going."""
        while True:
            await asyncio.sleep(_OBSERVE_EVERY)
            self._poller.remind()
            self._recorder.note_statuses(*await self._look())
            self._recorder.note_presence()
            self._supersede_foreign_model()
            self._ledger.note(self.statuses())
            self.supervisor.catch_up()

    def _inject(self) -> None:
        version = self._ledger.version_for(self._backend, self.statuses())
        self._recorder.issued.add(version)
        self.supervisor.inject(version)

    def _supersede_foreign_model(self) -> None:
        """An agent that joins late may hold a version from another copy of the folder."""
        if newest_known(self.statuses()) > self._poller.model:
            self._inject()
