"""Accepting a message at its origin, and keeping its bytes until it has ended."""

from collections.abc import Callable, Collection
from random import Random

from agents.delivery.bursts import BurstRunner
from agents.delivery.options import ReserveOptions, SendOptions, check_destination, check_length
from agents.radios.base import Transceiver
from protocol.core.delivery.scheduler import NO_ACCOUNT, SPENT
from protocol.core.node import NodeCore
from protocol.errors import BadInputError
from protocol.link.coding import PADDING_BYTES
from protocol.messages.delivery import MAX_REPEATS, DeliveryRequest
from protocol.messages.fields import MAX_COUNT
from protocol.messages.reservation import WindowRequest

#: Repeats can be long, so a message may take this many times the symbols that let it start.
_ROOM_FOR_REPEATS = 4


class Outbox:
    """It calls `wake` after telling the core of a message."""

    def __init__(
        self,
        node: NodeCore,
        bursts: BurstRunner,
        peers: Collection[str],
        random: Random,
        wake: Callable[[], None],
        radio: Transceiver | None,
    ) -> None:
        self._node, self._view = node, node.view
        self._bursts = bursts
        self._peers = peers
        self._random = random
        self._wake = wake
        self._radio = radio

    def send(self, message: bytes, options: SendOptions, now: float) -> int:
        """Queue a message, and return its number. Raises `HetoptError` if that cannot be done."""
        number = self._submit(self._request(len(message), options), now)
        self._bursts.own[number] = message, options.scale
        return number

    def reserve(self, options: ReserveOptions, now: float) -> int:
        request = self._request(options.length, options.message.replace(offline=True))
        if self._radio is None:
            raise BadInputError("this node's radios can only hold a power")
        length = options.length + PADDING_BYTES
        windows = WindowRequest(options.every, options.windows, self._radio.pace(length))
        return self._submit(request._replace(length=length, reserve=windows), now)

    def release(self, reservation: int, now: float) -> int:
        """Every request names a destination, though a release has no use for one."""
        self._check_objective()
        name = self._view.name
        other = next(end for end in reversed(self._view.rules.ends) if end != name)
        number = self._random.randint(1, MAX_COUNT)
        return self._submit(DeliveryRequest(number, 1, name, other, release=reservation), now)

    def _request(self, length: int, options: SendOptions) -> DeliveryRequest:
        view, rules = self._view, self._view.rules
        self._check_objective()
        if options.scale != 1 and not (self._radio and self._radio.emulated):
            raise BadInputError("scale: it is an experiment, for emulated radios only")
        destination = options.to or rules.destination
        check_destination(view.name, destination, self._peers)
        check_length(length)
        if view.name == rules.source:
            self._check_affordable(length, destination, options)
        number = self._random.randint(1, MAX_COUNT)
        most = _ROOM_FOR_REPEATS * options.most_symbols
        # A repeat would make up for the lower power that an experiment is meant to show.
        repeats = MAX_REPEATS if options.scale == 1 else 0
        return DeliveryRequest(number, length, view.name, destination, options.part, most, repeats)

    def _check_objective(self) -> None:
        if not self._view.rules.for_messages:
            raise BadInputError('the network holds powers; messages need objective = "airtime"')

    def _submit(self, request: DeliveryRequest, now: float) -> int:
        self._node.submit(request, now)
        self._wake()
        return request.message

    def after_poll(self) -> None:
        """Drop the bytes of each message that has ended."""
        for number in list(self._bursts.own):
            delivery = self._view.submitted(number)
            if delivery is None or delivery.ended:
                del self._bursts.own[number]

    def _check_affordable(self, length: int, destination: str, options: SendOptions) -> None:
        """The leader knows the account, so it can refuse a message at once, and say more of why."""
        view, balance, left = self._view, self._view.balance, self._view.epsilon_left
        if balance is None or left is None:
            raise BadInputError(NO_ACCOUNT)
        if balance.empty:
            raise BadInputError(SPENT)
        if view.route[:1] + view.route[-1:] == (view.name, destination):
            forecaster = options.forecaster(view.plan, left, balance.pilots, view.rules)
            if refusal := forecaster.too_long(length, options.most_symbols):
                raise BadInputError(f"the message would take too long to emulate: {refusal}")
