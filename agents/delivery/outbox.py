"""Accepting a message at its origin, and keeping its bytes until it has ended."""

from collections.abc import Callable, Collection
from random import Random

from agents.delivery.bursts import BurstRunner
from agents.delivery.options import SendOptions, check_destination, check_length
from protocol.core.delivery.scheduler import NO_ACCOUNT, SPENT
from protocol.core.node import NodeCore
from protocol.errors import BadInputError
from protocol.messages.delivery import MAX_REPEATS, DeliveryRequest
from protocol.messages.fields import MAX_COUNT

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
        *,
        emulated: bool,
    ) -> None:
        self._node, self._view = node, node.view
        self._bursts = bursts
        self._peers = peers
        self._random = random
        self._wake = wake
        self._emulated = emulated

    def send(self, message: bytes, options: SendOptions, now: float) -> int:
        """Queue a message, and return its number. Raises `HetoptError` if that cannot be done."""
        view, rules = self._view, self._view.rules
        if not rules.for_messages:
            raise BadInputError('the network holds powers; messages need objective = "airtime"')
        if options.scale != 1 and not self._emulated:
            raise BadInputError("scale: it is an experiment, for emulated radios only")
        destination = options.to or rules.destination
        check_destination(view.name, destination, self._peers)
        check_length(len(message))
        if view.name == rules.source:
            self._check_affordable(len(message), destination, options)
        number = self._random.randint(1, MAX_COUNT)
        most = _ROOM_FOR_REPEATS * options.most_symbols
        # A repeat would make up for the lower power that an experiment is meant to show.
        repeats = MAX_REPEATS if options.scale == 1 else 0
        ends = view.name, destination
        self._node.submit(
            DeliveryRequest(number, len(message), *ends, options.part, most, repeats), now
        )
        self._bursts.own[number] = message, options.scale
        self._wake()
        return number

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
