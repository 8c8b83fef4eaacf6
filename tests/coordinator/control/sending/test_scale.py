"""Bursts that are louder than planned: relays keep the scale, and the account is charged."""

import pytest

from hetopt import SimulatedNetwork
from protocol.core.delivery.message_budget import RESERVE
from tests.networks import graph

SCENARIO = graph({"S a": 1, "a D": 1}, objective="airtime")


@pytest.mark.parametrize("scale", [1.5, 3.0])
async def test_the_next_message_gets_only_what_the_loud_one_has_left(scale):
    async with SimulatedNetwork(SCENARIO, ideal=True) as network:
        loud = await network.send("dawn", part=0.1, scale=scale)
        after = await network.send("dusk")
    truly_spent = 0.1 * (1 - RESERVE) * scale**2
    assert (loud.verdict, loud.spent) == ("delivered", pytest.approx(truly_spent, rel=1e-3))
    left = (1 - truly_spent) * RESERVE
    assert (after.verdict, after.spent) == ("delivered", pytest.approx(1 - left, rel=1e-3))


async def test_nothing_is_sent_after_a_message_that_overspent():
    async with SimulatedNetwork(SCENARIO, ideal=True) as network:
        assert (await network.send("dawn", scale=30)).verdict == "violation"
        assert (await network.send("dusk")).bursts == ()
