"""An emulated network as users drive it."""

import asyncio
import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field

from coordinator.emulation.fleet import Fleet
from coordinator.emulation.launcher import Launcher, allow_descriptors, launch
from coordinator.emulation.mosquitto import PrivateBroker, find_mosquitto
from coordinator.oversight.folder import RunFolder
from coordinator.oversight.result import Progress, Result
from coordinator.oversight.roster import Roster
from coordinator.scenario.channels import resolve
from coordinator.scenario.events import parse_event
from coordinator.scenario.files import moments
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import ChannelEvent, Event, MoveEvent
from coordinator.sending.result import SendResult
from protocol.errors import BadInputError, HetoptError
from protocol.files.documents import Table, validate
from protocol.transport.settings import BrokerSettings, make_transport

if TYPE_CHECKING:
    from coordinator.sending.sender import Sender


class _Patience(Table):
    timeout: Annotated[float, Field(strict=True, ge=0, allow_inf_nan=True)] | None


def _listed(values: Any) -> Any:
    """Anything but an iterable is left as it is, for the event's check to refuse."""
    return list(values) if isinstance(values, Iterable) else values


class EmulatedNetwork:
    """One agent process for each node of a scenario, for as long as `async with` lasts.

    `ideal` measures without noise. `broker` is an MQTT URL, with `broker_ca` the certificates to
    trust; without one, MQTT gets a private mosquitto. `out` is a run folder to write. `preload`
    names modules to import in every agent, to try a change to their logic. `on_record` is given
    each record of the run's `events.jsonl`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        ideal: bool = False,
        transport: Literal["zeromq", "mqtt"] | None = None,
        broker: str | None = None,
        broker_ca: str | PathLike[str] | None = None,
        out: str | PathLike[str] | None = None,
        preload: Sequence[str] = (),
        on_record: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        self._transport = transport or ("mqtt" if broker else "zeromq")
        if self._transport not in ("zeromq", "mqtt"):
            raise BadInputError(f"transport: must be 'zeromq' or 'mqtt', not {transport!r}")
        if broker and self._transport != "mqtt":
            raise BadInputError("broker: only the transport 'mqtt' uses a broker")
        ca_file = broker_ca and Path(broker_ca).absolute()
        self._broker = (
            validate(BrokerSettings, {"url": broker, "ca_file": ca_file}, "broker")
            if broker
            else None
        )
        self._initial = scenario
        self._ideal = ideal
        self._out = Path(out) if out is not None else None
        self._preload = (f"protocol.transport.{self._transport}", *preload)
        self._on_record = on_record
        self._stack: contextlib.AsyncExitStack | None = None

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as stack:
            await self._start(stack)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        stack, self._stack = self._stack, None
        if stack:
            await stack.aclose()

    @property
    def scenario(self) -> Scenario:
        """The scenario as moves and channel events have left it."""
        return self._fleet.scenario if self._stack else self._initial

    @property
    def pids(self) -> dict[str, int]:
        """The process of each agent that is running and not frozen."""
        self._require_running()
        return {name: pid for name in self._fleet.up() if (pid := self._fleet.pid(name))}

    def progress(self) -> Progress:
        """How things stand, without waiting."""
        self._require_running()
        return (self._sender or self._supervisor).progress()

    async def settle(self, timeout: float | None = None) -> Result:
        """Wait until the agents agree, then check them against the central optimum.

        Running out of time is the verdict "timeout". The default grows with the network, the
        lease and the delay.
        """
        self._require_running()
        checked = validate(_Patience, {"timeout": timeout}, "settle")
        return await self._supervisor.settle(checked.timeout)

    async def play(self, timeout: float | None = None) -> Result:
        """Settle, carry out the scenario's events at their times, and settle again."""
        result = await self.settle(timeout)
        loop = asyncio.get_running_loop()
        start, pending = loop.time(), False
        for moment in moments(self._initial.events):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(start + moment[0].at):
                    if pending:
                        await self.settle(timeout)
                    await asyncio.Event().wait()
            await self._apply(moment)
            pending = True
        return await self.settle(timeout) if pending else result

    async def send(
        self,
        message: str | bytes,
        *,
        part: float = 1.0,
        scale: float = 1.0,
        record: bool = False,
        allow_long: bool = False,
        play: bool = False,
        timeout: float | None = None,
    ) -> SendResult:
        """Settle, and deliver a message on this `part` of the ε that is left.

        The scenario needs `objective = "airtime"`. With `play`, its events happen while the message
        is on its way. Raises `BadInputError` for a spent account, or an empty or too long message.
        """
        from coordinator.sending.request import make_request

        self._require_running()
        if self._sender is None:
            raise BadInputError('send: the scenario needs objective = "airtime", to carry messages')
        checked = validate(_Patience, {"timeout": timeout}, "send")
        request = make_request(
            message, part=part, scale=scale, record=record, out=self._out, limited=not allow_long
        )
        request.check_in_advance(self.scenario)
        return await self._sender.send(request, checked.timeout, self._replay if play else None)

    async def refill(self) -> None:
        """Start another ε, with another sounding if pilots are covert. `settle` waits for it."""
        self._require_running()
        self._supervisor.treasurer.refill()
        self._supervisor.phases.begin("refill", {}, self._supervisor.route)

    async def kill(self, node: str) -> None:
        """SIGKILL the node's agent."""
        await self._act("kill", node=node)

    async def restart(self, node: str) -> None:
        """Start a new process for the node, killing the old one first if need be."""
        await self._act("restart", node=node)

    async def freeze(self, node: str) -> None:
        """SIGSTOP the node's agent."""
        await self._act("freeze", node=node)

    async def resume(self, node: str) -> None:
        await self._act("resume", node=node)

    async def partition(self, nodes: Iterable[str]) -> None:
        """Cut the control network between these nodes and the rest, until `heal`."""
        await self._act("partition", nodes=[nodes] if isinstance(nodes, str) else _listed(nodes))

    async def block(self, sender: str, receiver: str) -> None:
        """Let no control message pass from the one node to the other, until `heal`."""
        await self._act("block", **{"from": sender, "to": receiver})

    async def heal(self) -> None:
        """End every partition and every block."""
        await self._act("heal")

    async def move(self, node: str, position: Sequence[float]) -> None:
        """Move a node or an adversary."""
        await self._act("move", node=node, position=_listed(position))

    async def channel(self, transmitter: str, receiver: str, mode: str, **value: float) -> None:
        """Set one channel by `gain`, by `loss_db`, or by `mean` and `variance`."""
        await self._act("channel", **{"from": transmitter, "to": receiver}, mode=mode, **value)

    async def loss(self, probability: float) -> None:
        """Drop each control message between agents with this probability."""
        await self._act("loss", probability=probability)

    async def delay(self, seconds: float, node: str | None = None) -> None:
        """Hold back control messages this long one way, to and from `node` or else everywhere."""
        await self._act("delay", seconds=seconds, node=node)

    async def _replay(self) -> None:
        loop = asyncio.get_running_loop()
        start = loop.time()
        for moment in moments(self._initial.events):
            await asyncio.sleep(start + moment[0].at - loop.time())
            await self._apply(moment)

    async def _act(self, action: str, **keys: Any) -> None:
        self._require_running()
        await self._apply([parse_event(self._initial, {"at": 0.0, "action": action, **keys})])

    async def _apply(self, events: Sequence[Event]) -> None:
        fleet, supervisor = self._fleet, self._supervisor
        change = None
        if any(isinstance(event, MoveEvent | ChannelEvent) for event in events):
            scenario = fleet.scenario.after(events)
            change = scenario, resolve(scenario)  # first, so that a refused event changes nothing
        for event in events:
            details = event.model_dump(
                mode="json", by_alias=True, exclude_none=True, exclude={"at"}
            )
            supervisor.begin(details.pop("action"), details)
            await fleet.strike(event)
        self._roster.excuse(fleet.down())
        if change:
            before = fleet.channels.leakage.exposure
            affected = fleet.become(*change)
            if (fleet.channels.leakage.exposure != before).any():
                supervisor.inject(self._roster.model + 1)
            if not fleet.scenario.sounding_share:
                self._roster.request_sounding(affected)
        await fleet.impair()
        self._roster.remind()

    async def _start(self, stack: contextlib.AsyncExitStack) -> None:
        scenario = self._initial
        allow_descriptors(len(scenario.nodes), tapped=scenario.objective == "airtime")
        if self._transport == "mqtt" and self._broker is None:
            find_mosquitto()
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hetopt-")))
        launcher = await stack.enter_async_context(launch(scratch, self._preload, self._exited))
        # It brings scipy, which loads here while the nursery loads the agent on another core.
        from coordinator.oversight.supervisor import Supervisor

        folder = RunFolder(self._out or scratch / "run", scenario)
        stack.callback(folder.close)
        self._fleet = fleet = Fleet(scenario, launcher, scratch, folder, self._ideal)
        broker = await self._find_broker(launcher, scratch)
        await fleet.address(broker)
        transport = make_transport(fleet.authority.keys, fleet.peers, broker, patient=False)
        self._roster = Roster(scenario.rules, fleet.authority, fleet.peers, transport)
        await stack.enter_async_context(self._roster.endpoint.open())
        self._supervisor = supervisor = Supervisor(fleet, self._roster, folder)
        supervisor.listeners.extend(filter(None, [self._on_record]))
        self._sender = self._make_sender() if scenario.objective == "airtime" else None
        await fleet.start(scenario.node_ids)
        supervisor.begin("start", {})
        supervisor.inject(1)
        await stack.enter_async_context(supervisor.watching())

    def _make_sender(self) -> "Sender":
        from coordinator.overhearing.taps import tapping_all
        from coordinator.sending.counter import LocalCounter
        from coordinator.sending.sender import Sender

        fleet, scenario = self._fleet, self._initial
        counter = LocalCounter(*map(fleet.state_dir, (scenario.source, scenario.destination)))
        tap = functools.partial(tapping_all, fleet.air, fleet.authority.keys, fleet.peers)
        return Sender(fleet, self._roster, self._supervisor, counter, tap)

    async def _find_broker(self, launcher: Launcher, scratch: Path) -> BrokerSettings | None:
        if self._transport != "mqtt" or self._broker:
            return self._broker
        self._private_broker = PrivateBroker(launcher, scratch)
        await self._private_broker.start()
        return BrokerSettings(url=self._private_broker.url)

    def _exited(self, pid: int, status: int) -> None:
        """A process that is killed from outside is an event like any other."""
        if self._stack and (name := self._fleet.exited(pid, status)):
            self._supervisor.begin("kill", {"node": name, "status": status})
            self._roster.excuse(self._fleet.down())

    def _require_running(self) -> None:
        if self._stack is None:
            raise HetoptError("the network is not running: use it inside `async with`")
