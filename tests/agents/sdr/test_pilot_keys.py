"""What a software-defined radio makes of an announcement of pilots. No device is opened."""

import contextlib
import math
import time
from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest

from agents.measuring.gains import Pilots, estimate
from agents.modem.chips import Chips
from agents.modem.layout import PilotLayout
from agents.modem.transmitter import lay_out
from agents.radios.base import RefusedError
from agents.radios.soapy import sounder as soapy_sounder
from agents.radios.soapy.sounder import SoapySounder
from protocol.messages.sounding import PilotAnnouncement
from tests.bursts import KEY

#: The network has the modes x and y, and this node has a radio for y.
TOLD = PilotAnnouncement(1, (1.0, 2.0), (2, 8193), KEY)
PILOT_KEY = SimpleNamespace(key=KEY, nonce=b"sounding", attempt=0)


def sounder(sender=None, search=None):
    return SoapySounder("xy", {"y": SimpleNamespace(stretch=3.0)}, sender, search)


async def sent(announcement):
    await sounder(sender := AsyncMock()).send_pilots(announcement, "permit", 7)
    return sender.send.call_args.args


async def test_the_pilots_chips_come_from_the_announced_key():
    power, symbols, layouts, chips, *rest = await sent(TOLD)
    assert (power["y"], symbols["y"]) == (2.0, 8193)
    assert rest == ["permit", {"event": "sounding", "model": 7}]
    assert list(chips("y")) == list(lay_out(Chips(PILOT_KEY, "y"), layouts["y"], iter(())))


@pytest.mark.parametrize(("replaces", "stretch"), [(True, 1), (False, 2 * 3)])
async def test_only_pilots_on_demand_are_stretched(replaces, stretch):
    layouts = (await sent(TOLD._replace(replaces=replaces)))[2]
    assert layouts == {"y": PilotLayout.of_sounding(4096 * stretch)}


@pytest.mark.parametrize(
    "change",
    [
        {"key": b""},
        {"powers": (1.0, 0.0)},
        {"powers": (1.0,)},
        {"symbols": (2,)},
        {"symbols": (2, 1)},
    ],
    ids=["no key", "off", "no power", "no symbols", "half a sample"],
)
async def test_pilots_are_refused_without_a_whole_key_a_power_and_a_sample(change):
    with pytest.raises(RefusedError):
        await sent(TOLD._replace(**change))


async def test_one_sample_of_pilots_is_sent():
    assert list((await sent(TOLD._replace(symbols=(2, 2))))[2]) == ["y"]


@pytest.mark.parametrize("clear", [True, False])
async def test_a_listener_searches_under_that_key_and_takes_no_noise_for_a_link(monkeypatch, clear):
    deadlines = []

    @contextlib.asynccontextmanager
    async def listening(keyed, layouts, deadline):
        assert (keyed, list(layouts)) == ((KEY, b"sounding", 0), ["y"])
        yield {"y": (None, SimpleNamespace(clear=clear, energy=50.0, threshold=18.0))}

    deadline = SimpleNamespace(no_later_than=deadlines.append)
    monkeypatch.setattr(soapy_sounder, "StartDeadline", lambda: deadline)
    before = time.monotonic()
    heard = await sounder(search=SimpleNamespace(listening=listening)).hear_pilots("a", TOLD)
    assert before + 3 <= deadlines[0] <= time.monotonic() + 3
    reading = estimate(Pilots(math.sqrt(2 * (50 if clear else 18) / 8193), 8193, 2.0))
    assert heard == {"y": reading if clear else (reading.amplitude / 2,) * 2}
