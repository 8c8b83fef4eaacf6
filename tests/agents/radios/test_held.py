"""Radios report what they hold, and not what was asked of them."""

import pytest

from agents.config import AgentConfig
from agents.radios.emulated import EmulatedRadios
from agents.reporting.trace import Trace
from tests.agents.radios.support import after, eventually
from tests.networks import graph


async def test_the_step_that_the_hardware_set_is_reported_until_the_lease_ends(air, open_bank):
    bank = await open_bank(x=air.radio(), y=air.radio())
    air.script("x", transmit="round down")
    await bank.transmit({"x": 0.5, "y": 0.1}, after(30), 1)
    # The scripted radio rounds down by halving the power.
    assert bank.held() == {"x": 0.25, "y": 0.1}
    await bank.transmit({"x": 0.5}, after(1), 1)
    assert bank.held() == {"x": 0.25, "y": 0}
    await eventually(lambda: bank.held() == {"x": 0, "y": 0})
    assert air.power("x") == 0


async def test_an_order_too_short_to_carry_out_holds_nothing(air, open_bank):
    bank = await open_bank(x=air.radio(silence_time=20))
    await bank.transmit({"x": 0.5}, after(30), 1)
    assert (bank.held(), air.powers("x")) == ({"x": 0}, [])


@pytest.mark.extended
async def test_a_radio_that_fails_or_goes_off_by_itself_holds_nothing(air, open_bank):
    bank = await open_bank(x=air.radio(), y=air.radio())
    await bank.transmit({"x": 0.5, "y": 0.5}, after(60), 1)
    air.script("x", status={"power": 0})
    air.script("y", status="exit")
    await eventually(lambda: bank.held() == {"x": 0, "y": 0})


@pytest.mark.extended
async def test_a_radio_that_cannot_be_silenced_is_not_reported_as_off(air, open_bank):
    bank = await open_bank(x=air.radio())
    await bank.transmit({"x": 0.5}, after(1), 1)
    air.script("x", open="ignore", silence="ignore")
    await bank.transmit({}, after(1), 1)
    assert bank.held() == {"x": 0.5}
    air.script("x")
    await eventually(lambda: bank.held() == {"x": 0})


async def test_an_emulated_radio_holds_its_order_until_it_lapses(tmp_path):
    radios = EmulatedRadios("A", ["x", "y"], tmp_path / "unread.json", Trace(None))
    await radios.transmit({"x": 0.5}, after(30), 1)
    assert radios.held() == {"x": 0.5, "y": 0}
    await radios.transmit({"x": 0.5}, after(-1), 1)
    assert radios.held() == {"x": 0, "y": 0}


# A lease must be five times the radio's silence_time, which is 0.3 s here.
@pytest.mark.parametrize(("lease", "needed"), [(0.4, ["at least 1.5 s"]), (1.5, [])])
def test_a_configuration_warns_of_a_lease_too_short_for_its_radio(air, lease, needed):
    config = AgentConfig(
        id="S",
        rules=graph({"S D": 1}).rules,
        lease=lease,
        listen="127.0.0.1:7400",
        state_dir=air.folder,
        radios={"radio": air.radio(silence_time=0.3)},
    )
    assert [warning.split("a lease of ")[-1] for warning in config.warnings] == needed
