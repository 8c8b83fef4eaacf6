"""Accepting a message at the source."""

from collections.abc import Callable
from random import Random

from agents.delivery.bursts import BurstRunner
from agents.delivery.options import SendOptions, check_length
from protocol.core.node import NodeCore
from protocol.errors import BadInputError, HetoptError
from protocol.messages.delivery import MAX_REPEATS, DeliveryRequest
from protocol.messages.fields import MAX_COUNT

_SPENT = "ε is spent, so nothing can be sent; hetopt attach --refill starts another"
_NO_ACCOUNT = "the source holds no account of ε; run hetopt attach to open or restore it"
#: Repeats can be long, so a message may take this many times the symbols that let it start.
_ROOM_FOR_REPEATS = 4


class Outbox:
    """It calls `wake` after telling the core of a message."""

    def __init__(
        self,
        node: NodeCore,
        bursts: BurstRunner,
        random: Random,
        wake: Callable[[], None],
        *,
        emulated: bool,
    ) -> None:
        self._node, self._view = node, node.view
        self._bursts = bursts
        self._random = random
        self._wake = wake
        self._emulated = emulated

    def send(self, message: bytes, options: SendOptions, now: float) -> int:
        """Start a delivery, and return the message's number. Raises `HetoptError` if it cannot."""
        rules = self._view.rules
        if self._view.name != rules.source:
            raise BadInputError(f"only the source {rules.source!r} takes a message")
        if not rules.for_messages:
            raise BadInputError('the network holds powers; messages need objective = "airtime"')
        if options.scale != 1 and not self._emulated:
            raise BadInputError("scale: it is an experiment, for emulated radios only")
        check_length(len(message))
        self._check_affordable(len(message), options)
        number = self._random.randint(1, MAX_COUNT)
        most = _ROOM_FOR_REPEATS * options.most_symbols
        # A repeat would make up for the lower power that an experiment is meant to show.
        repeats = MAX_REPEATS if options.scale == 1 else 0
        request = DeliveryRequest(number, len(message), options.part, most, repeats)
        if not self._node.deliver(request, now):
            sounding = self._view.round[1] > 0
            raise HetoptError(
                "the nodes are still sending their covert pilots"
                if sounding
                else "another message is still on its way"
            )
        self._bursts.hold(number, message, options.scale)
        self._wake()
        return number

    def _check_affordable(self, length: int, options: SendOptions) -> None:
        view, balance = self._view, self._view.balance
        if balance is None or balance.tally is None:
            raise BadInputError(_NO_ACCOUNT)
        if balance.empty:
            raise BadInputError(_SPENT)
        if plan := view.plan:
            left = max((view.rules.epsilon or 0.0) - balance.tally.drawn, 0.0) + balance.credit
            forecaster = options.forecaster(plan, left, balance.pilots, view.rules)
            if refusal := forecaster.too_long(length, options.most_symbols):
                raise BadInputError(f"the message would take too long to emulate: {refusal}")
