"""What an origin refuses at once, without asking the leader."""

from random import Random

import pytest

from agents.delivery.outbox import Outbox
from protocol.errors import BadInputError
from tests.protocol.core.units.line_of_nodes import Line


def test_a_network_that_holds_powers_has_no_reservation_to_release():
    """Its leader would drop the request, and the sender would be told that the leader is silent."""
    outbox = Outbox(Line()["a"], None, "SaD", Random(1), lambda: None, None)
    with pytest.raises(BadInputError, match="holds powers"):
        outbox.release(5, 0.0)
