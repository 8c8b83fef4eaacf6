"""Frequencies, bandwidths and noise, and what stands in for values that are left out."""

import json

import numpy as np
import pytest

from coordinator.scenario.channels import resolve
from coordinator.scenario.files import parse_scenario, scenario_data
from hetopt import BadInputError, generate_scenario, solve
from protocol.units import from_db, to_db
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import channel, in_units, small
from tests.support import CASES

#: kTW at 290 K in 25 kHz.
THERMAL_DBM = -129.996
MEASURED = [channel("S", "D", loss_db=0), channel("S", "W", loss_db=0)]


def noises_dbm(data):
    """Of D and of W on the first mode, read back from channels with no loss."""
    gains, exposure = resolve(parse_scenario(data | {"channels": MEASURED})).link("S", "D")
    # a = 1/noise and B = 1/noise², and 1 W, the default noise, is 30 dBm.
    return 30 - to_db(gains[0]), 30 - to_db(exposure[0]) / 2


@pytest.mark.parametrize(
    ("data", "node", "adversary"),
    [
        (small(), 30, 30),
        (small(nodes__2__noise_dbm=40), 40, 30),
        (small(nodes__2__noise_dbm=-90, nodes__1__noise_dbm={"vhf": -95}), -90, -95),
        (small(nodes__1__noise_dbm=-95, nodes__1__modes=["wifi"]), 30, 30),
        (small(modes__0__noise_dbm=-80), -80, -80),
        (small(modes__0__noise=1e-11, nodes__2__noise_dbm=-70), -70, -80),
        (small(modes__0__noise_dbm=-80, adversaries__0__noise_dbm=-60), -80, -60),
        (small(adversaries__0__antenna_gain_db=6), 30, 24),
        (in_units(), THERMAL_DBM, THERMAL_DBM),
        (in_units(modes__0__noise_figure_db=6), THERMAL_DBM + 6, THERMAL_DBM),
        (in_units(modes__0__noise_dbm=-80), -80, THERMAL_DBM),
        (in_units(modes__0__noise_dbm=-80, nodes__2__noise_figure_db=0), THERMAL_DBM, THERMAL_DBM),
        (in_units(adversaries__0__noise_figure_db=3), THERMAL_DBM, THERMAL_DBM + 3),
        (in_units(adversaries__0__noise={"wifi": 1}), THERMAL_DBM, THERMAL_DBM),
    ],
)
def test_noise_is_the_first_that_applies(data, node, adversary):
    assert noises_dbm(data) == pytest.approx((node, adversary), abs=1e-3)


def test_an_adversary_whose_noise_is_left_out_is_as_quiet_as_the_quietest_node():
    done = hetopt_here("solve", CASES / "forgot_noise.toml", "--json")
    plan = json.loads(done.stdout)
    # The power that the case gives when W's noise is written out as the nodes' -100 dBm.
    assert plan["hops"][0]["power_dbm"]["lora"] == pytest.approx(-74, abs=0.05)
    assert "No noise is given for 'W'" in plan["notes"][0]
    assert "-100 dBm" in done.stderr


def test_a_frequency_adds_the_first_metre_to_a_distance_and_not_to_a_measured_loss():
    def gains(**keys):
        channels = resolve(parse_scenario(small(channels=[channel("S", "R", loss_db=9)], **keys)))
        return channels.link("S", "D").gains[0], channels.link("S", "R").gains[0]

    by_distance, measured = gains(modes__0__frequency_hz=2.4e9)
    # Free space loses 20 log₁₀(4π f/c) = 40.052 dB in the first metre at 2.4 GHz.
    assert (by_distance * from_db(40.052), measured) == pytest.approx(gains(), rel=1e-4)


@pytest.mark.parametrize(
    ("data", "notice"),
    [
        (small(nodes__1__position=[10, 5, 1600]), "none is given for 'W'"),
        (small(modes__0__frequency_hz=150e6), "No frequency_hz is given for 'wifi'"),
    ],
)
def test_a_left_out_value_that_matters_gets_a_notice(data, notice):
    (note,) = solve(parse_scenario(data)).notes
    assert notice in note


@pytest.mark.parametrize("data", [small(), in_units(), small(nodes__1__noise=3)])
def test_a_whole_scenario_gets_no_notice_and_reads_back_with_every_default_spelt_out(data):
    scenario = parse_scenario(data)
    assert solve(scenario).notes == ()
    assert solve(parse_scenario(scenario_data(scenario, resolved=True))) == solve(scenario)


def test_a_scenario_can_be_taken_into_real_units_and_back():
    real = in_units()
    timed = parse_scenario(small(block_length=9)).replace(
        block_length=None, duration=60, modes=real["modes"], model="tight"
    )
    assert solve(timed) == solve(parse_scenario(real))
    assert timed.replace(duration=None, modes=small()["modes"]).block_length == 500


def test_numpy_numbers_are_taken_as_python_s():
    triangle = [[0, -40], [20, -40], [20, -20]]
    plain = small(
        seed=3,
        epsilon=0.5,
        collude=False,
        nodes__1__id=7,
        nodes__1__noise={"vhf": 2},
        adversaries=[{"id": "W", "area": triangle}],
    )
    arrays = small(
        seed=np.int64(3),
        epsilon=np.float32(0.5),
        collude=np.False_,
        nodes__1__id=np.int32(7),
        nodes__1__noise={"vhf": np.uint8(2)},
        nodes__1__position=np.array([10, 5]),
        nodes__2__position=(np.int64(20), 0),
        adversaries=[{"id": "W", "area": list(np.array(triangle))}],
    )
    assert parse_scenario(arrays) == parse_scenario(plain)
    for count in np.arange(3, 5):
        drawn = generate_scenario(count, seed=count, adversaries=count, alpha=count)
        same = int(count)
        assert drawn == generate_scenario(same, seed=same, adversaries=same, alpha=same)
        assert drawn.replace(block_length=count).block_length == same


@pytest.mark.parametrize("value", [np.True_, np.nan, np.float32("inf"), np.arange(2), 1j, "1", [1]])
def test_a_value_that_is_not_a_finite_number_is_refused(value):
    with pytest.raises(BadInputError, match="epsilon"):
        parse_scenario(small(epsilon=value))
