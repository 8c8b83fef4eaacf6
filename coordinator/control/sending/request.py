"""A message with its sender's choices, and refusing one that is more than can be emulated."""

import contextlib
import itertools
import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.delivery.forecast import Forecaster
from agents.delivery.options import SendOptions, check_destination, check_length
from coordinator.adversary.eavesdropping.estimate import emulation_seconds, recording_bytes
from coordinator.planning.search import allocation_on, optimal_route
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError, NoRouteError
from protocol.files.documents import suggestion, validate
from protocol.link.coding import MAX_LENGTH, PADDING_BYTES
from protocol.messages.coordinator import LinkDuty

DEFAULT_SOUNDING_SHARE = 0.25
_MOST_SECONDS, _MOST_BYTES = 120.0, 4e9
#: Measured gains may make a message this much longer than the scenario did, and it still goes.
_SLACK = 2.0


def for_messages(scenario: Scenario, *, ideal: bool) -> Scenario:
    """The scenario as `hetopt send` runs it."""
    given = ideal or "sounding_share" in scenario.model_fields_set
    share = {} if given else {"sounding_share": DEFAULT_SOUNDING_SHARE}
    return scenario.replace(objective="airtime", required_bits_per_second=None, **share)


@dataclass(frozen=True)
class SendRequest:
    message: bytes
    origin: str
    destination: str
    options: SendOptions
    #: The run folder to record in, if any.
    record_in: Path | None
    #: Whether the limits on emulating and recording apply.
    limited: bool

    def check_in_advance(self, scenario: Scenario) -> None:
        """Refuse what the scenario alone shows to be too much, before anything is spent."""
        channels = resolve(scenario).between(self.origin, self.destination)
        if self.limited and (plan := central_duties(channels)):
            forecaster = self.options.forecaster(plan, channels.epsilon, 0.0, channels.rules)
            with contextlib.suppress(NoRouteError):  # that is a verdict, which the agents give
                self._check(scenario, forecaster)
        check_length(len(self.message))

    def options_on(self, scenario: Scenario, forecaster: Forecaster) -> SendOptions:
        """For the source, unless its route turns out to make the message far too long."""
        if not self.limited:
            return self.options
        most = _SLACK * self._limit(scenario)[0]
        if forecaster.of(len(self.message)).symbols > most:
            self._check(scenario, forecaster)
        return self.options.replace(most_symbols=most)

    def _check(self, scenario: Scenario, forecaster: Forecaster) -> None:
        (most, work), length = self._limit(scenario), len(self.message)
        if refusal := forecaster.too_long(min(length, MAX_LENGTH), most):
            split = f"no message can have over {MAX_LENGTH:,} bytes, so split it. Even then, "
            lead = split if length > MAX_LENGTH else ""
            raise BadInputError(f"{lead}the message would take too long to {work}: {refusal}")

    def _limit(self, scenario: Scenario) -> tuple[float, str]:
        """The most symbols, and the work that sets that limit."""
        record = self.record_in is not None
        emulated = _MOST_SECONDS / emulation_seconds(scenario, 1, record=record)
        room = (
            min(_MOST_BYTES, _free_bytes(self.record_in) / _SLACK) if self.record_in else math.inf
        )
        return min((emulated, "emulate"), (max(room, 1) / recording_bytes(scenario, 1), "record"))


def central_duties(channels: Channels) -> list[LinkDuty]:
    """The plan that a source would pin on these channels, which is empty if there is no route."""
    route = optimal_route(channels)
    if not (route and (allocation := allocation_on(channels, route))):
        return []
    hops = zip(itertools.pairwise(route), allocation.shares, strict=True)
    return [LinkDuty(hop[1], share, *channels.link(*hop)) for hop, share in hops]


def message_bytes(message: object) -> bytes:
    if isinstance(message, str):
        try:
            message = message.encode(errors="surrogateescape")
        except UnicodeError:
            raise BadInputError("message: this text cannot be written as UTF-8") from None
    if not isinstance(message, bytes | bytearray):
        raise BadInputError(f"message: must be text or bytes, not {type(message).__name__}")
    if not message:
        check_length(0)
    return bytes(message)


def make_request(
    message: Any,
    scenario: Scenario,
    ends: tuple[Any, Any],
    *,
    part: Any,
    scale: Any,
    record: bool,
    out: Path | None,
    limited: bool,
    offline: bool = False,
) -> SendRequest:
    """`ends` are the message's origin and destination. None is the scenario's own."""
    origin = _node(scenario, "from", scenario.source if ends[0] is None else ends[0])
    destination = _node(scenario, "to", scenario.destination if ends[1] is None else ends[1])
    check_destination(origin, destination, scenario.node_ids)
    content = message_bytes(message)
    if record and out is None:
        raise BadInputError("--record: the recordings go in the run folder, so give --out DIR too")
    options = validate(SendOptions, {"part": part, "scale": scale}, "send")
    if offline:
        if options.scale != 1:
            raise BadInputError(
                "--scale: a reserved burst goes only at the power that was paid for"
            )
        if len(message) > MAX_LENGTH - PADDING_BYTES:
            raise BadInputError(
                f"a reservation is for at most {MAX_LENGTH - PADDING_BYTES:,} bytes"
            )
        options = options.replace(offline=True)
    if destination != scenario.destination:
        options = options.replace(to=destination)
    record_in = out if record else None
    return SendRequest(content, origin, destination, options, record_in, limited)


def _node(scenario: Scenario, flag: str, name: Any) -> str:
    if not isinstance(name, str) or name not in scenario.node_ids:
        hint = suggestion(str(name), scenario.node_ids)
        raise BadInputError(f"--{flag}: unknown node {name!r}{hint}")
    return name


def _free_bytes(folder: Path) -> float:
    for place in (folder, *folder.absolute().parents):
        with contextlib.suppress(OSError):
            return shutil.disk_usage(place).free
    return math.inf
