"""A network as users drive it, on processes or in virtual time."""

import asyncio
import contextlib
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Coroutine, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

from pydantic import Field

from coordinator.backends.base import RunOptions
from coordinator.runlog.records import OnRecord as OnRecord
from coordinator.runlog.result import Progress, Result
from coordinator.runlog.send_result import SendResult
from coordinator.scenario.events import parse_event
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import SendEvent
from protocol.errors import BadInputError, HetoptError
from protocol.files.documents import Table, validate

if TYPE_CHECKING:
    from coordinator.backends.runner import ScenarioRunner
    from coordinator.control.sending.request import SendRequest

T = TypeVar("T")


class _Patience(Table):
    timeout: Annotated[float, Field(strict=True, ge=0, allow_inf_nan=True)] | None


class _Pause(Table):
    seconds: Annotated[float, Field(strict=True, ge=0)]


def _listed(values: Any) -> Any:
    """Anything but an iterable is left as it is, for the event's check to refuse."""
    return list(values) if isinstance(values, Iterable) else values


class Network(ABC):
    """One agent for each node of a scenario, for as long as `async with` lasts.

    `ideal` measures without noise, and each `seed` draws other noise. `out` is a run folder to
    write. `on_record` is given each record of the run's `events.jsonl`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        ideal: bool = False,
        seed: int = 0,
        out: str | PathLike[str] | None = None,
        on_record: OnRecord | None = None,
    ) -> None:
        if not isinstance(scenario, Scenario):
            cause = f"must be a Scenario, not {type(scenario).__name__}"
            raise BadInputError(f"scenario: {cause}; load_scenario reads one from a file")
        self._initial = scenario
        self._choices = validate(RunOptions, {"ideal": bool(ideal), "seed": seed}, "network")
        self._out = Path(out) if out is not None else None
        self._on_record = on_record
        self._running: tuple[ScenarioRunner, contextlib.AsyncExitStack] | None = None

    async def __aenter__(self) -> Self:
        if self._running:
            raise HetoptError("the network is running already")
        await self._run(self._enter())
        return self

    async def __aexit__(self, *exception: object) -> None:
        running, self._running = self._running, None
        if running:
            await self._run(running[1].aclose())

    async def start(self) -> Self:
        """Start the agents and return the network, to keep it across a notebook's cells.

        It runs until `stop`. Elsewhere use `async with`, which stops it whatever happens.
        """
        return await self.__aenter__()

    async def stop(self) -> None:
        """End the agents and finish the run folder. It does nothing if they are not running."""
        await self.__aexit__(None, None, None)

    @property
    def scenario(self) -> Scenario:
        """The scenario as moves and channel events have left it."""
        return self._runner.backend.scenario if self._running else self._initial

    @property
    def pids(self) -> dict[str, int]:
        """The process of each agent that is running and not frozen."""
        backend = self._runner.backend
        return {name: pid for name in backend.up() if (pid := backend.pid(name))}

    @property
    def time(self) -> float:
        """Seconds since the start, on the clock of the run's records."""
        return self._runner.supervisor.folder.trace.now()

    def progress(self) -> Progress:
        """How things stand, without waiting."""
        return self._runner.progress()

    async def wait(self, seconds: float) -> None:
        """Let so much of the network's time pass."""
        supervisor = self._runner.supervisor
        await self._run(asyncio.sleep(validate(_Pause, {"seconds": seconds}, "wait").seconds))
        supervisor.catch_up()

    async def settle(self, timeout: float | None = None) -> Result:
        """Wait until the agents agree, then check them against the central optimum.

        Running out of time is the verdict "timeout". The default grows with the network, the
        lease and the delay.
        """
        return await self._run(self._runner.supervisor.settle(_checked(timeout, "settle")))

    async def play(self, timeout: float | None = None, *, allow_long: bool = False) -> Result:
        """Settle, carry out the scenario's events at their times, and settle again.

        The result's `messages` say what came of its send events. `allow_long` is as for `send`.
        """
        requests = event_requests(self, allow_long=allow_long)
        return await self._run(self._runner.play(_checked(timeout, "play"), requests))

    async def send(
        self,
        message: str | bytes,
        *,
        source: str | None = None,
        destination: str | None = None,
        part: float | None = None,
        scale: float = 1.0,
        record: bool = False,
        allow_long: bool = False,
        offline: bool = False,
        play: bool = False,
        timeout: float | None = None,
    ) -> SendResult:
        """Settle, and deliver a message between two nodes, by default the scenario's two ends.

        It may spend this `part` of the ε that is left, or by default its equal part of the whole.
        Several calls may run at once, and are served in order. Cancelling one cancels its message.
        The scenario needs `objective = "airtime"`. With `play`, its events other than sends happen
        while the message is on its way. Raises `BadInputError` for a spent account, or an empty or
        too long message.

        With `offline` the agents reserve a route, and the message crosses with the control network
        switched off. It is switched on again afterwards.
        """
        ends = source, destination
        request = checked_request(
            self,
            message,
            ends,
            part=part,
            scale=scale,
            record=record,
            allow_long=allow_long,
            offline=offline,
        )
        return await send_request(self, request, play=play, timeout=timeout)

    async def refill(self) -> None:
        """Start another ε, with another sounding if pilots are covert. `settle` waits for it."""
        await self._run(self._runner.refill())

    async def kill(self, node: str) -> None:
        """End the node's agent at once, as SIGKILL does."""
        await self._act("kill", node=node)

    async def restart(self, node: str) -> None:
        """Start a new agent for the node, killing the old one first if need be."""
        await self._act("restart", node=node)

    async def freeze(self, node: str) -> None:
        """Stop the node's agent until `resume`, as SIGSTOP does."""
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

    @staticmethod
    def _makes_samples(*, record: bool) -> bool:
        """Whether a message costs work for each of its samples, so that it can be too long."""
        return True

    @abstractmethod
    async def _prepare(self, stack: contextlib.AsyncExitStack, scratch: Path) -> "ScenarioRunner":
        """Make all that the agents need. Whatever has to be ended goes on the stack."""

    async def _run(self, work: Coroutine[Any, Any, T]) -> T:
        """Await it on the agents' clock."""
        return await work

    async def _enter(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hetopt-")))
            runner = await self._prepare(stack, scratch)
            await runner.start(stack)
            self._running = runner, stack.pop_all()

    async def _act(self, action: str, **keys: Any) -> None:
        runner = self._runner
        event = parse_event(self._initial, {"at": 0.0, "action": action, **keys})
        await self._run(runner.apply([event]))

    @property
    def _runner(self) -> "ScenarioRunner":
        if self._running is None:
            raise HetoptError(
                "the network is not running: use it inside `async with`, or `start` it"
            )
        return self._running[0]


def checked_request(
    network: Network,
    message: object,
    ends: tuple[str | None, str | None],
    *,
    part: float | None,
    scale: float,
    record: bool,
    allow_long: bool,
    offline: bool = False,
) -> "SendRequest":
    """Raises `BadInputError` for a message that is too much for it. It need not be running."""
    from coordinator.control.sending.request import make_request

    if not network.scenario.for_messages:
        raise BadInputError('send: the scenario needs objective = "airtime", to carry messages')
    limited = network._makes_samples(record=record) and not allow_long
    request = make_request(
        message,
        network.scenario,
        ends,
        part=part,
        scale=scale,
        record=record,
        out=network._out,
        limited=limited,
        offline=offline,
    )
    request.check_in_advance(network.scenario)
    return request


def event_requests(network: Network, *, allow_long: bool) -> dict[SendEvent, "SendRequest"]:
    """The message of each send event, checked as `checked_request` does."""
    requests = {}
    for index, event in enumerate(network._initial.events):
        if isinstance(event, SendEvent):
            ends = event.sender, event.receiver
            try:
                requests[event] = checked_request(
                    network,
                    event.text,
                    ends,
                    part=None,
                    scale=1.0,
                    record=False,
                    allow_long=allow_long,
                )
            except BadInputError as error:
                raise BadInputError(f"events[{index}]: {error}") from None
    return requests


async def send_request(
    network: Network, request: "SendRequest", *, play: bool, timeout: float | None
) -> SendResult:
    """`Network.send`, for what `checked_request` has given."""
    runner, timeout = network._runner, _checked(timeout, "send")
    assert runner.sender is not None
    meanwhile = runner.replay if play else None
    return await network._run(runner.sender.send(request, timeout, meanwhile))


def _checked(timeout: object, caller: str) -> float | None:
    return validate(_Patience, {"timeout": timeout}, caller).timeout
