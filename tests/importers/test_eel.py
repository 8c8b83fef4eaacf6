import pytest

from coordinator.scenario.channels import resolve

LOG = """# 1 and 2 are friends, and 3 listens
0.0 nem:1 pathloss nem:2,60,65 nem:3,90
0.0 nem:2 pathloss nem:3,95
"""
PLACES = """0 nem:1 location gps 45.0,7.0,0
0 nem:2 location gps 45.001,7.0,0,msl
0 nem:3 location gps 45.0,7.01,0,agl
"""
LATER = """30 nem:1 pathloss nem:2,70,65
10 nem:1 pathloss nem:2,61,65 nem:3,90
20 nem:1 pathloss nem:2,62,65
20 nem:2 location gps 45.002,7.0,0
"""


@pytest.fixture
def eel(importer):
    return lambda *arguments: importer("eel", *arguments, parts=("nem:1", "2", "3"))


def timeline(imported):
    return [(one.at, getattr(one, "loss_db", one.action)) for one in imported.scenario.events]


def test_an_entry_writes_both_directions(eel):
    assert eel(LOG).losses == {
        ("1", "2", "radio"): 60,
        ("2", "1", "radio"): 65,
        ("1", "3", "radio"): 90,
        ("2", "3", "radio"): 95,
    }


def test_the_last_entry_wins_and_zero_is_a_loss(eel):
    imported = eel(LOG + "0 nem:02 pathLoss nem:1,0.0 # nem:3,1\n0 nem:1 velocity 1,2,3")
    assert [imported.losses[u, v, "radio"] for u, v in ("12", "21", "23")] == [0, 0, 95]
    assert imported.skipped == {"event type 'velocity'": 1}


def test_a_pair_with_no_entry_has_no_path_yet_an_adversary_still_hears(eel):
    beside_1 = "-Inf nem:4 location gps 45.0,7.0,0\n0 nem:4 pathloss nem:2,50\n"
    imported = eel(LOG + PLACES + beside_1)
    assert resolve(imported.scenario).neighbours("4") == ["2"]
    assert imported.losses["4", "3", "radio"] == 95


def test_frequencies_become_modes_and_zero_is_the_fallback(eel):
    log = "0 nem:1 pathlossex nem:2,2412000000:70:71,915M:60 nem:3,0:90,915000000:85\n"
    losses = eel(log).losses
    assert [losses[*pair, "2412MHz"] for pair in ("12", "21", "13")] == [70, 71, 90]
    assert [losses[*pair, "915MHz"] for pair in ("12", "21", "13")] == [60, 60, 85]
    assert eel(log + "0 nem:1 pathloss nem:3,80").losses["1", "3", "915MHz"] == 80


def test_locations_alone_give_links_by_distance(eel):
    gains = resolve(eel(PLACES, "--noise-dbm", 30).scenario).link("1", "2").gains
    assert gains == pytest.approx((111.132**-2,), rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "first", "events"),
    [
        ([], 60, []),
        (["--start", 25], 62, []),
        (["--events"], 60, [(10, 61), (20, "move"), (20, 62), (30, 70)]),
        (["--until", 20, "--speed", 10], 60, [(1, 61), (2, "move"), (2, 62)]),
        (["--every", 20], 60, [(20, "move"), (20, 62), (40, 70)]),
        (["--start", 20, "--events"], 62, [(10, 70)]),
    ],
)
def test_later_lines_become_events_on_request(eel, flags, first, events):
    imported = eel(LOG + PLACES + LATER, *flags)
    assert (imported.losses["1", "2", "radio"], timeline(imported)) == (first, events)


def test_a_replay_ends_where_the_log_does(eel):
    replay = eel(LOG + PLACES + LATER, "--every", 7).scenario
    end, wanted = replay.after(replay.events), eel(LOG + PLACES + LATER, "--start", 30).scenario
    assert end.nodes == wanted.nodes
    assert (resolve(end).gains == resolve(wanted).gains).all()


@pytest.mark.parametrize(
    ("line", "flags", "cause"),
    [
        ("soon nem:1 pathloss nem:2,60", [], "line 4: the time is 'soon'"),
        ("1 nem:1", [], "line 4: expected a time, nem:ID and an event type"),
        ("1 node:1 pathloss nem:2,60", [], "line 4: expected nem:ID, not 'node:1'"),
        ("1 nem:1 pathloss nem:2", [], "line 4: the entry 'nem:2' has no loss"),
        ("1 nem:1 pathloss nem:2,nan", [], "line 4: the loss is 'nan'"),
        ("1 nem:1 pathloss nem:2,1,2,3", [], "at most a reverse loss"),
        ("1 nem:1 pathlossex nem:2,60", [], "must have a loss"),
        ("1 nem:1 location cartesian 1,2,3", [], "line 4: expected location gps"),
        ("", ["--start", -5], "the network is first given at 0 s"),
        ("", ["--until", 0], "the replay starts at 0 s"),
        ("", ["--speed", 0], "must lie between"),
    ],
)
def test_a_fault_is_refused_with_its_cause(importer, line, flags, cause):
    importer.refuses(cause, "eel", LOG + line, *flags, parts="123")
