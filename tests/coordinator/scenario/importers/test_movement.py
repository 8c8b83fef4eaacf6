"""ns-2 and BonnMotion movement as `move` events."""

import gzip
import math
import random

import pytest

from coordinator.scenario.channels import resolve

FIRST = """$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(1) set X_ 100.0
$node_(1) set Y_ 0.0
$node_(2) set X_ 50.0
$node_(2) set Y_ 80.0
"""
ORDERS = """$ns_ at 1.0 "$node_(0) setdest 30.0 40.0 20.0"
$ns_ at 0.0 "$node_(2) setdest 50.0 60.0 10.0"
"""
NS2 = FIRST + ORDERS
BONN = "0.0 0.0 0.0 1.0 0.0 0.0 3.5 30.0 40.0\n0.0 100.0 0.0\n0.0 50.0 80.0 2.0 50.0 60.0\n"
#: Time, node, x and y. Node 0 leaves at 1 s for a place 50 m away, at 20 m/s: (12, 16) a second.
MOVES = [
    (1, "2", 50, 70),
    (2, "0", 12, 16),
    (2, "2", 50, 60),
    (3, "0", 24, 32),
    (4, "0", 30, 40),
]
IN_A_COLUMN = "0 0 0 0 1 0 0 0 3.5 30 40 2 0 100 0 0 0 50 80 0 2 50 60 1".replace(" ", "\n")
FORMS = {
    "ns2": NS2,
    "ns2, first places last": ORDERS + FIRST,
    "ns2, from Windows": NS2.replace("\n", "\r\n").encode("utf-16"),
    "ns2, from setdest": "#\n# nodes: 3\nset god_ [God instance]\n$god_ set-dist 0 1 2\n"
    + NS2
    + '$ns_ at 2 "$god_ set-dist 0 1 1"\n$ns_ at 9 "$node_(1) setdest 5 5 0"',
    "ns2, typed": NS2.replace("$ns_", "\t$ns").replace("node_", "n").replace("\n", " ;# note\n"),
    "ns2, with braces": NS2.replace(' "', " {").replace('"', "}"),
    "ns2, with a status": NS2.replace('0"', '0 1.0"'),
    "bonnmotion": BONN,
    "bonnmotion, packed": gzip.compress(BONN.encode()),
    "bonnmotion, with comments": "# made by a script\n\n" + BONN.replace("\n", " \n\n"),
    "bonnmotion, from a spreadsheet": BONN.replace(" ", ",").replace("100.0,0.0", "100,0,,,,,,"),
    "bonnmotion, with decimal commas": BONN.replace(" ", ";").replace(".", ","),
    "bonnmotion, of a disaster area": IN_A_COLUMN,
}


@pytest.fixture
def moving(importer):
    def run(kind, text, *flags, every=1):
        return importer(kind, text, "--every", every, *flags, parts=("$node_(0)", "1", "2"))

    return run


def moves(imported, axes=2):
    events = (one for one in imported.scenario.events if one.action == "move")
    return [(one.at, one.node, *one.position[:axes]) for one in events]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_moves(moving, form):
    imported = moving(form.partition(",")[0], FORMS[form])
    assert moves(imported) == MOVES
    assert [imported.places[node][:2] for node in "012"] == [(0, 0), (100, 0), (50, 80)]


@pytest.mark.parametrize(
    ("order", "then"),
    [
        ("setdest 12 0 8", [(3, "0", 12, 8), (4, "0", 12, 0)]),
        ("setdest 99 99 0", []),
        ("set X_ 70", [(2, "0", 70, 16)]),
    ],
)
def test_an_order_replaces_the_move_under_way(moving, order, then):
    imported = moving("ns2", f'$ns_ at 2 "$node_(0) {order}"\n' + NS2)
    own = [move for move in moves(imported) if move[1] == "0"]
    assert own == ([] if "X_" in order else [(2, "0", 12, 16)]) + then


def test_heights_are_kept_and_may_change(moving):
    heights = "".join(f"$node_({node}) set Z_ 5\n" for node in range(3))
    climb = '$ns_ at 0 "$node_(1) setdest 100 0 25 10"\n$ns_ at 0 "$node_(0) setdest 3 0 3"'
    bonn = "#3D\n0 0 0 5 1 3 0 5\n0 100 0 5 2 100 0 25\n0 50 80 5"
    wanted = [(1, "0", 3, 0, 5), (1, "1", 100, 0, 15), (2, "1", 100, 0, 25)]
    assert moves(moving("ns2", FIRST + heights + climb), 3) == wanted
    assert moves(moving("bonnmotion", bonn), 3) == wanted


def test_an_adversary_with_no_height_moves_level_with_the_nodes(moving):
    imported = moving("ns2", NS2 + "$node_(0) set Z_ 900\n$node_(1) set Z_ 900")
    assert {move[-1] for move in moves(imported, 3)} == {900}


@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        (["--until", 1.5], [(1, "2", 50, 70), (2, "0", 6, 8), (2, "2", 50, 65)]),
        (["--start", 2, "--speed", 4], [(0.25, "0", 24, 32), (0.5, "0", 30, 40)]),
        (["--start", 9], []),
    ],
)
def test_a_part_of_the_time_can_be_replayed(moving, flags, wanted):
    assert moves(moving("ns2", NS2, *flags)) == wanted


def test_nodes_that_meet_are_a_metre_apart_until_they_part(moving):
    imported = moving(
        "bonnmotion", "0 0 0 1 100 0 2 100 0 3 90 0\n0 100 0\n0 50 80", "--noise-dbm", 30
    )
    scenario = imported.scenario

    def gain(at):
        then = scenario.after(one for one in scenario.events if one.at <= at)
        return resolve(then).link("0", "1").gains[0]

    assert [gain(at) for at in range(4)] == pytest.approx([1e-4, 1, 1, 1e-2])


def test_the_advised_radius_covers_a_detour_between_steps(moving):
    detour = "0 0 0\n0 100 0\n0 50 80 1 50 50 2 50 80"
    assert "--radius 30 would cover that" in moving("bonnmotion", detour, every=2).assumed
    assert "--radius" not in moving("bonnmotion", detour, "--radius", 30, every=2).assumed


def test_the_advised_radius_covers_a_node_that_comes_to_meet_the_adversary(moving):
    meeting = "0 0 0 1 0 10\n0 100 0\n0 0 80 1 0 50"
    advice = "and a node 10 m; --radius 40 would cover that"
    assert advice in moving("bonnmotion", meeting, "--radius", 30, every=1).assumed


def test_both_formats_agree_on_random_waypoints(moving):
    draw, ns2, bonn = random.Random(0), [], []
    for node in range(5):
        time, place = 0.0, (draw.uniform(0, 500), draw.uniform(0, 500))
        ns2 += [f"$node_({node}) set {axis}_ {at}" for axis, at in zip("XY", place, strict=True)]
        waypoints = [time, *place]
        for _ in range(6):
            time += draw.uniform(0.1, 3)
            goal, speed = (draw.uniform(0, 500), draw.uniform(0, 500)), draw.uniform(20, 90)
            ns2.append(f'$ns_ at {time} "$node_({node}) setdest {goal[0]} {goal[1]} {speed}"')
            waypoints += [time, *place, time := time + math.dist(place, goal) / speed, *goal]
            place = goal
        bonn.append(" ".join(map(str, waypoints)))
    draw.shuffle(ns2)
    found = moves(moving("ns2", "\n".join(ns2), every=0.7))
    assert len(found) > 100
    assert found == list(
        map(pytest.approx, moves(moving("bonnmotion", "\n".join(bonn), every=0.7)))
    )


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("ns2", "# nothing", "no line places a node"),
        ("ns2", NS2 + '$ns_ at soon "$node_(0) setdest 1 2 3"', "line 9: the time is 'soon'"),
        ("ns2", NS2 + '$ns_ at -1 "$node_(0) setdest 1 2 3"', "line 9: the time is -1"),
        ("ns2", NS2 + '$ns_ at 1 "$node_(0) setdest 1 2"', "line 9: setdest takes X, Y and a"),
        ("ns2", NS2 + '$ns_ at 1 "$node_(0) setdest 1 2 -3"', "line 9: the speed is -3"),
        ("ns2", NS2 + '$ns_ at 1 "$node_(0) setdest 1 nan 3"', "line 9: Y is 'nan'"),
        ("ns2", NS2 + '$ns_ at 1 "$node_(0) setdest 1 2 3 4"', "line 9: setdest has four"),
        ("ns2", NS2 + '$ns_ at 1 "$node_(0) setdest 1 2 3', "line 9: a quote is not closed"),
        ("ns2", NS2 + '$ns_ at 1 "$node_(0) setdst 1 2 3"', "line 9: expected '$node_(ID) set"),
        ("ns2", NS2 + '$ns_ at 1 "$node_(7) setdest 1 2 3"', "line 9: node '7' has no first"),
        ("ns2", NS2 + "$node_($i) set X_ 5", "line 9: expected '$node_(ID) set"),
        ("ns2", NS2 + "$node_(2) random-motion 1", "line 9: expected '$node_(ID) set"),
        ("ns2", NS2 + '$ns_ at 5 "$node_(1) setdest 0 0 5e-5"', "more events than the limit"),
        ("ns2", NS2 + '$ns_ at 5 "$node_(1) setdest 0 0 1e-320"', "the replay would last"),
        ("bonnmotion", "", "no line has a node's waypoints"),
        ("bonnmotion", BONN + "0 1 2 3 4", "line 4: 5 numbers do not make whole waypoints"),
        ("bonnmotion", BONN + "0 1 far", "line 4: y is 'far'"),
        ("bonnmotion", BONN + "5 1 2 4 1 2", "line 4: the waypoints' time goes back from 5 to 4"),
        ("bonnmotion", BONN + "5 1 2 5 1 3", "line 4: the waypoints give two places at 5 s"),
        ("bonnmotion", "0 9 9 5 1 8 8 5 2 7 7 5", "start the file with the line #3D"),
        ("bonnmotion", IN_A_COLUMN + "\n0", "line 25: the file ends in the middle"),
        ("bonnmotion", NS2, "input: this is an ns-2 movement file"),
        ("ns2", BONN, "input: this is a BonnMotion movement file"),
        ("ns2", "0.0 nem:1 pathloss nem:2,60", "input: this is an EMANE event log"),
    ],
)
def test_a_fault_is_refused_with_its_cause(importer, kind, text, cause):
    importer.refuses(cause, kind, text, "--every", 1, parts="012")


@pytest.mark.parametrize("kind", ["csv", "k7", "eel"])
def test_an_ns2_file_is_named_by_the_other_importers(importer, kind):
    advice = "this is an ns-2 movement file; read it with 'hetopt import ns2'"
    importer.refuses(advice, kind, "# nodes: 3, pause: 2.00, max x: 500\n" + NS2, parts="012")
