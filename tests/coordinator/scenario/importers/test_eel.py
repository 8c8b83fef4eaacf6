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
    losses = eel(log + "0 nem:1 pathloss nem:3,80").losses
    assert [losses["1", "3", mode] for mode in ("2412MHz", "915MHz")] == [80, 85]


def test_an_all_pairs_line_takes_lists_and_ranges_either_way_round(eel):
    losses = eel("-Inf nem:3-1,7 allinformedpathloss 90\n0 nem:1 pathloss nem:2,60").losses
    assert (losses.pop(("1", "2", "radio")), losses.pop(("2", "1", "radio"))) == (60, 60)
    assert list(losses.values()) == [90] * 7


@pytest.mark.parametrize("cut", ["200", "255", "999", "1000", "1e9", "inf"])
def test_a_cut_link_never_makes_an_adversary_deaf(eel, cut):
    log = f"0 nem:4 pathloss nem:1,{cut} nem:3,{cut}\n0 nem:5 pathloss nem:1,{cut}\n"
    imported = eel(LOG + log + f"5 nem:1 pathloss nem:3,{cut}", "--events")
    assert [imported.losses[node, "3", "radio"] for node in "45"] == [95, 95]
    assert timeline(imported) == [(5, 95)]


def test_a_link_can_be_cut_and_mended_later(eel):
    replay = eel(LOG + "5 nem:1 pathloss nem:2,999\n9 nem:1 pathloss nem:2,70", "--events").scenario
    assert resolve(replay.after(replay.events[:2])).neighbours("1") == []
    assert resolve(replay.after(replay.events)).neighbours("1") == ["2"]


def test_a_loss_that_is_overwritten_or_later_does_not_set_an_unheard_one(eel):
    log = "0 nem:4 pathloss nem:1,150\n0 nem:4 pathloss nem:1,70\n9 nem:1 pathloss nem:2,180"
    assert eel(LOG + log).losses["4", "3", "radio"] == 95


def test_an_adversary_s_first_loss_holds_before_the_log_gives_it(eel):
    log = "0 nem:4 pathloss nem:1,70\n1 nem:4 pathloss nem:3,50"
    assert eel(LOG + log).losses["4", "3", "radio"] == 50


def test_lines_before_time_zero_prepare_the_start(eel):
    log = "-Inf nem:1 pathloss nem:2,80 nem:3,150\n-9 nem:1 pathloss nem:3,70\n"
    losses = eel(log + "-5 nem:1 pathloss nem:2,60").losses
    assert (losses["1", "2", "radio"], losses["1", "3", "radio"]) == (60, 70)


def test_an_id_may_be_hexadecimal(eel):
    assert eel(LOG + "0 nem:0x1 pathloss nem:0x03,40").losses["1", "3", "radio"] == 40


@pytest.mark.parametrize("height", ["", ",0", ",-9999", ",nan", ",2,agl"])
def test_an_adversary_with_no_true_altitude_is_level_with_the_nodes(eel, height):
    log = "0 nem:1 location gps 45,7,1600\n0 nem:2 location gps 45.001,7,1600,msl\n"
    places = eel(log + f"0 nem:3 location gps 45,7.001{height}").places
    assert places["3"][2] == pytest.approx(1600, abs=0.1)


def test_a_lost_fix_moves_nobody(eel):
    imported = eel(PLACES + "5 nem:3 location gps 0.0,0.0,0.0", "--events")
    assert (timeline(imported), imported.skipped) == ([], {"no fix": 1})


@pytest.mark.parametrize(
    ("line", "notice"),
    [
        (LATER, "EMANE would apply line 5 late"),
        ("0 nem:0 pathloss nem:1,70", "to EMANE it addresses them all"),
        ("0 nem:3 antennaprofile 1,0,0", "--antenna-gain-db"),
    ],
)
def test_what_emane_would_do_otherwise_is_said(eel, line, notice):
    assert notice in eel(LOG + line).assumed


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
        ("1 nem:1 pathloss nem:3,-70", [], "line 4: the loss is '-70', but no path amplifies"),
        ("1 nem:1 path_loss nem:3,70", [], "line 4: unknown event type 'path_loss'; did you"),
        ("1 nem:1-2 pathloss nem:3,70", [], "line 4: 'nem:1-2' is not one id"),
        ("1 nem:010 pathloss nem:3,70", [], "line 4: 'nem:010' is node 8 to EMANE"),
        ("1 nem:1-x allinformedpathloss 70", [], "line 4: expected ids such as nem:1-3,7"),
        ("1 nem:1-60000 allinformedpathloss 70", [], "line 4: more ids than"),
        ("2e9 nem:1 pathloss nem:3,70", ["--events"], "input: the replay would last 2e+09 s"),
        ("", ["--start", -5], "the network is first given at 0 s"),
        ("", ["--until", 0], "the replay starts at 0 s"),
        ("", ["--speed", 0], "must lie between"),
    ],
)
def test_a_fault_is_refused_with_its_cause(importer, line, flags, cause):
    importer.refuses(cause, "eel", LOG + line, *flags, parts="123")
