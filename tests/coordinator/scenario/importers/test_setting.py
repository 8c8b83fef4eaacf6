"""The flags that give an import real units."""

import pytest

from coordinator.scenario.propagation import noise_watts
from hetopt import solve
from protocol.units import to_dbm

PLACES = "id,x,y\nS,0,0\nD,100,0\nW,0,1000"
LINKS = "src,dst,mode,rssi\nS,D,lora,-60\nS,W,wifi,-70"
BAND = "--bandwidth-hz", "125k", "--duration", 10
#: Thermal noise in 125 kHz.
THERMAL_DBM = -123.006


def noises(scenario):
    ends = scenario.nodes[0], scenario.adversaries[0]
    return [to_dbm(noise_watts(scenario, one, scenario.modes[0])) for one in ends]


def test_the_flags_give_the_link_that_is_worked_by_hand(importer):
    scenario = importer(
        "csv", PLACES, *BAND, "--frequency-hz=868e6", "--noise-figure-db=6"
    ).scenario
    plan = solve(scenario.replace(model="tight")).to_dict()
    # docs/reference/mathematics.md works these two figures out.
    assert to_dbm(plan["hops"][0]["power"]["radio"]) == pytest.approx(-70.77, abs=0.01)
    assert plan["bits_per_second"] == pytest.approx(572.1, abs=0.1)


@pytest.mark.parametrize(
    ("flags", "node", "adversary"),
    [
        ([], -100, -100),
        (["--antenna-gain-db", 12], -100, -112),
        (["--noise-dbm", -80, "--adversary-noise-dbm", -110], -80, -110),
        ([*BAND], THERMAL_DBM, THERMAL_DBM),
        ([*BAND, "--noise-figure-db", 9], THERMAL_DBM + 9, THERMAL_DBM),
        ([*BAND, "--noise-dbm", -90, "--adversary-noise-figure-db", 2], -90, THERMAL_DBM + 2),
    ],
)
def test_each_side_gets_its_own_noise(importer, flags, node, adversary):
    scenario = importer("csv", LINKS, *flags).scenario
    assert noises(scenario) == pytest.approx([node, adversary], abs=1e-3)


def test_a_mode_may_have_its_own_bandwidth(importer):
    scenario = importer("csv", LINKS, "--bandwidth-hz", "wifi=20 MHz", *BAND).scenario
    assert [mode.bandwidth_hz for mode in scenario.modes] == [125e3, 20e6]


def test_a_radius_brings_the_adversary_nearer(importer):
    near = solve(importer("csv", PLACES.replace("1000", "600")).scenario).capacity
    assert solve(importer("csv", PLACES, "--radius", 400).scenario).capacity == pytest.approx(near)


def test_a_radius_holds_for_an_adversary_of_unknown_height(importer):
    table = "id,x,y,z\nS,0,0,0\nD,100,0,900\nW,300,{},{}"
    known = solve(importer("csv", table.format(400, 0), "--radius", 100).scenario).capacity
    unknown = solve(importer("csv", table.format(400, ""), "--radius", 100).scenario).capacity
    assert 0.98 * known < unknown <= known


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--frequency-hz", 868], "--frequency-hz: must be in hertz"),
        (["--frequency-hz", "high"], "--frequency-hz: the value is 'high'"),
        (["--frequency-hz", "vhf=50M"], "--frequency-hz: the file has no mode 'vhf'"),
        (["--bandwidth-hz", "125k"], "--bandwidth-hz needs --duration"),
        (["--bandwidth-hz", 0, "--duration", 1], "--bandwidth-hz: must be greater than 0"),
        (["--bandwidth-hz", "wifi=20M", "--duration", 1], "the mode 'lora' has none"),
        (["--duration", 1], "--duration needs --bandwidth-hz"),
        (["--noise-figure-db", 6], "--noise-figure-db needs --bandwidth-hz"),
        ([*BAND, "--noise-figure-db", 6, "--noise-dbm", -90], "--noise-figure-db, not both"),
        (["--radius", 5], "--radius applies to positions alone"),
    ],
)
def test_a_fault_names_the_flag(importer, flags, cause):
    importer.refuses(cause, "csv", LINKS, *flags)
