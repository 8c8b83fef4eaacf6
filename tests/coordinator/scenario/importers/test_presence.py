"""Movement files with two readings, and nodes that come and go."""

from pathlib import Path

import pytest

from coordinator.scenario.channels import resolve
from hetopt import SimulatedNetwork, solve

FAULTS = Path(__file__).with_name("faults")
DRONES = (FAULTS / "drones_3d.movements").read_text()
LATE_CAR = (FAULTS / "late_car.tcl").read_text()
PARKED = LATE_CAR[: LATE_CAR.index("$node_(3)")]


@pytest.fixture
def moving(importer):
    return lambda kind, text, *flags: importer(kind, text, "--every", 1, *flags, parts="012")


def at(scenario, seconds):
    return scenario.after(event for event in scenario.events if event.at <= seconds)


def routes(scenario, *times):
    return ["".join(solve(at(scenario, seconds)).route) for seconds in times]


def car(number, enters, *xs):
    """As SUMO's traceExporter writes a car that drives along y = 0, with a line each second."""
    node = f"$node_({number})"
    lines = [f"{node} set X_ {xs[0]}", f"{node} set Y_ 0", f"{node} set Z_ 0"]
    lines += [f'$ns_ at {t} "{node} setdest {x} 0 2.00"' for t, x in enumerate(xs, enters)]
    return "\n".join(lines) + "\n"


def test_waypoints_with_two_readings_need_their_dimensions(importer, moving):
    importer.refuses("--dimensions 2 or 3", "bonnmotion", DRONES, "--every", 1, parts="012")
    for dimensions, place in (3, (700, 310, 2)), (2, (10, 682.03)):
        scenario = moving("bonnmotion", DRONES, "--dimensions", dimensions).scenario
        assert at(scenario, 10).adversaries[0].position == pytest.approx(place, abs=0.5)


def test_the_flag_may_not_contradict_the_file(importer):
    flags = "--every", 1, "--dimensions", 2
    importer.refuses("has the line #3D", "bonnmotion", "#3D\n" + DRONES, *flags, parts="012")


def test_a_setdest_with_two_readings_needs_its_dimensions(importer, moving):
    text = PARKED + '$ns_ at 1 "$node_(2) setdest 100 360 30 1"'
    importer.refuses("line 13: setdest can be read as", "ns2", text, "--every", 1, parts="012")
    for dimensions, place in (2, (100, 370, 0)), (3, (100, 399.2, 0.6)):
        scenario = moving("ns2", text, "--dimensions", dimensions).scenario
        assert at(scenario, 2).adversaries[0].position == pytest.approx(place)


def test_a_late_car_is_pointed_out_and_can_be_left_out_until_it_enters(moving):
    imported = moving("ns2", LATE_CAR)
    assert "'3' enters at 300 s; --skip-absent" in imported.assumed
    assert routes(imported.scenario, 0) == ["031"]
    scenario = moving("ns2", LATE_CAR, "--skip-absent").scenario
    assert routes(scenario, 0, 299, 300, 999) == ["01", "01", "031", "031"]


async def test_agents_take_up_a_car_when_it_enters(moving):
    scenario = moving("ns2", LATE_CAR, "--skip-absent", "--start", 298).scenario
    async with SimulatedNetwork(scenario, ideal=True) as network:
        before, after = await network.settle(), await network.play()
    assert ["".join(one.route) for one in (before, after)] == ["01", "031"]
    assert (before.verdict, after.verdict) == ("optimal", "optimal")


def test_cars_that_enter_at_one_place_and_leave_have_links_only_meanwhile(moving):
    text = PARKED + car(3, 2, 100, 102, 104) + car(4, 4, 100, 102, 104, 106, 108)
    # With noise of one watt, the gain of a link is that of its path.
    scenario = moving("ns2", text, "--skip-absent", "--noise-dbm", 30).scenario
    assert routes(scenario, 1, 2, 5) == ["01", "031", "041"]
    links = [resolve(at(scenario, seconds)).link("3", "4").gains[0] for seconds in (0, 3, 4, 5)]
    # Two cars that wait in one place are cut by a loss of 400 dB, which is not quite a gain of 0.
    assert [gain > 1e-30 for gain in links] == [False, False, True, False]


def test_a_car_that_is_away_for_the_whole_replay_is_no_node(moving):
    imported = moving("ns2", LATE_CAR, "--skip-absent", "--until", 60)
    assert (imported.scenario.node_ids, imported.scenario.channels) == (("0", "1"), ())
    assert imported.skipped == {"node that is away all the time": 1}


def test_an_adversary_listens_before_it_enters(importer):
    imported = importer("ns2", LATE_CAR, "--every", 1, "--skip-absent", parts="013")
    assert "are always there, though '3' enters at 300 s" in imported.assumed
    assert not imported.scenario.channels


def test_a_node_that_pauses_before_it_moves_is_there_all_along(moving):
    text = LATE_CAR.replace("setdest 100.0 0.0 0.00", "setdest 101.0 0.0 1.00")
    assert "enters" not in moving("ns2", text).assumed


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("bonnmotion", "0 0 0\n0 200 0\n0 100 400\n5 100 0"),
        ("ns2", PARKED + '$node_(3) set X_ 100\n$node_(3) set Y_ 0\n$ns_ at 5 "$node_(3) on"'),
        (
            "eel",
            "0 nem:0 location gps 40,10,5\n0 nem:1 location gps 40,10.002,5\n"
            "0 nem:2 location gps 40.004,10.001,5\n5 nem:3 location gps 40,10.001,5",
        ),
    ],
    ids=["bonnmotion", "ns2", "eel"],
)
def test_every_format_can_leave_out_a_latecomer(moving, kind, text):
    assert "'3' enters at 5 s; --skip-absent" in moving(kind, text).assumed
    assert routes(moving(kind, text, "--skip-absent").scenario, 4, 5) == ["01", "031"]
