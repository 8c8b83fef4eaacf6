"""What is a measurement in a table of links, and what an adversary gets where there is none."""

import pytest

ROWS = "S,D,-60\nS,W,-85\nR,D,-90\n"
TABLE = "src,dst,rssi\n" + ROWS
#: At the default 0 dBm. The adversary never heard R or D, so those get the weakest link's 90 dB.
LOSSES = {"SD": 60, "SW": 85, "RD": 90, "RW": 90, "DW": 90}


@pytest.fixture
def losses(importer):
    def run(table, *flags, kind="csv"):
        return {u + v: db for (u, v, _), db in importer(kind, table, *flags).losses.items()}

    return run


@pytest.mark.parametrize("kind", ["csv", "k7"])
@pytest.mark.parametrize(
    "filler", ["127", "0", "-1", "99", "255", "65535", "-127", "-128", "-164", "-200", "-9999"]
)
def test_a_filler_is_skipped_and_counted(importer, kind, filler):
    imported = importer(kind, TABLE + f"S,D,{filler}\nS,W,{filler}\nS,R,{filler}\n" * 2)
    assert imported.losses == importer(kind, TABLE).losses
    assert imported.skipped == {"rssi that is no measurement": 6}


@pytest.mark.parametrize("word", ["-inf", "<NA>", "#DIV/0!", "?", "timeout"])
def test_a_word_for_no_value_is_skipped(losses, word):
    assert losses(TABLE + f"S,W,{word}\nS,NaN,{word}") == LOSSES


@pytest.mark.parametrize(("header", "sign"), [("path_loss", ""), ("gain", "-")])
@pytest.mark.parametrize("filler", ["0", "200", "255", "999", "9999"])
def test_a_filler_is_no_loss_either(losses, header, sign, filler):
    rows = ROWS.replace("-", sign) + f"S,W,{sign}{filler}\nS,R,{sign}{filler}\n"
    assert losses(f"src,dst,{header}\n{rows}") == LOSSES


def test_a_filler_s_value_is_a_measurement_among_its_like(losses):
    assert losses(TABLE + "R,S,-125\nS,R,-128")["SR"] == 128


@pytest.mark.parametrize(("level", "loss"), [(127, 60), (0, 60), (5, 0), (-128, 90)])
def test_an_adversary_that_logged_a_frame_without_its_level_heard_it(losses, level, loss):
    assert losses(TABLE + f"R,W,{level}")["RW"] == loss


def test_a_row_that_says_nothing_was_received_is_unheard(losses):
    assert losses("src,dst,rssi,pdr\n" + ROWS + "R,W,0,0.0") == LOSSES


def test_a_broadcast_address_is_no_node(losses):
    assert losses(TABLE + "S,FF:FF:FF:FF:FF:FF,-99") == LOSSES


@pytest.mark.parametrize(
    "other", ["loss", "Loss (%)", "loss_pct", "gain", "Gain (dB)", "attenuation", "signal (%)"]
)
def test_a_header_with_two_meanings_gives_way_to_the_rssi(losses, other):
    assert losses(f"src,dst,rssi,{other}\n" + ROWS.replace("\n", ",30\n")) == LOSSES


def test_a_plain_path_loss_stands_over_the_rssi(losses):
    assert losses("src,dst,rssi,path_loss\n" + ROWS.replace("\n", ",70\n"))["SD"] == 70


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("src,dst,Loss (%)\nS,D,40\nS,W,90", "the loss column is in '%'"),
        ("src,dst,loss\n,,%\nS,D,40\nS,W,90", "the loss column is in '%'"),
        ("src,dst,loss\nS,D,0.01\nS,W,0.4", "may count lost packets"),
        ("src,dst,rssi,tx_power (uW)\nS,D,-60,1", "the power column is in 'uw'"),
        ("src,dst,rssi,tx_power\nS,D,-60,127", "line 2: the transmit power is '127'"),
        ("src,dst,rssi,txPower\nS,D,-70,-59", "line 2: a transmit power of -59 dBm looks like"),
        ("src,dst,rssi\nS,D,127\nS,W,127", "every rssi is a value that stands for no measurement"),
    ],
)
def test_a_column_that_may_hold_something_else_stops_the_import(importer, table, cause):
    importer.refuses(cause, "csv", table)


def test_the_user_s_word_settles_a_doubt(losses):
    assert losses("src,dst,loss\nS,D,3\nS,W,9", "--column", "loss=loss")["SD"] == 3


def test_a_filler_for_the_transmit_power_gives_way_to_the_flag(losses):
    table = "src,dst,rssi,tx_power\n" + ROWS.replace("\n", ",127\n")
    assert losses(table, "--tx-power-dbm", 0) == LOSSES


def test_one_weak_row_does_not_set_the_unheard_loss(losses):
    assert losses(TABLE + ROWS + "S,D,-124") == LOSSES


def test_a_stray_frame_among_repeated_links_does_not_either(losses):
    assert losses(TABLE + ROWS * 2 + "D,R,-124")["RW"] == 90


def test_of_two_rows_far_apart_an_adversary_gets_the_stronger(losses):
    assert losses(TABLE + "S,W,-124") == LOSSES


@pytest.mark.parametrize(("header", "good", "bad"), [("crc", 1, 0), ("CRC error", "no", "yes")])
def test_corrupt_frames_give_no_link_but_show_what_an_adversary_hears(losses, header, good, bad):
    rows = ROWS.replace("\n", f",{good}\n") + f"X,D,-110,{bad}\nS,W,-110,{bad}\nR,W,-70,{bad}"
    assert losses(f"src,dst,rssi,{header}\n{rows}") == LOSSES | {"RW": 70}


def test_a_check_that_most_rows_fail_means_something_else(losses):
    assert losses("src,dst,rssi,crc\n" + ROWS.replace("\n", ",0\n")) == LOSSES


def test_an_adversary_hears_a_node_that_hears_it(losses):
    assert losses(TABLE + "W,R,-50")["RW"] == 50


def test_a_far_more_sensitive_radio_does_not_set_another_s_unheard_loss(importer):
    imported = importer("csv", "src,dst,rssi,mode\nS,D,-85,wifi\nS,W,-120,lora")
    assert (imported.losses["S", "W", "wifi"], imported.losses["D", "W", "lora"]) == (85, 120)
    assert "the file's radios heard -120 dBm; a quieter one would detect" in imported.assumed


@pytest.mark.parametrize("kind", ["csv", "k7"])
@pytest.mark.parametrize("channel", ["11-26", "[11;12]", '"11, 12"', "all", "-1", "NaN"])
def test_several_channels_in_a_cell_are_no_mode(importer, kind, channel):
    imported = importer(kind, f"src,dst,rssi,channel\nS,D,-60,11\nS,W,-50,{channel}")
    assert (len(imported.scenario.modes), imported.skipped) == (1, {"no mode": 1})
    assert sorted(imported.losses.values()) == [50, 60, 60]


def test_a_band_may_be_named_by_its_edges(importer):
    imported = importer("csv", "src,dst,rssi,band\nS,D,-60,863-870\nS,W,-80,433-435")
    assert [mode.name for mode in imported.scenario.modes] == ["433-435", "863-870"]


@pytest.mark.parametrize("kind", ["csv", "k7"])
@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("name,mac,x,y\nroof,s,4,3", []),
        ("Knoten,Ost,Nord\nS,4,3", ["--column=id=Knoten", "--column=x=Ost", "--column=y=Nord"]),
    ],
)
def test_the_columns_of_positions_are_found_or_named(importer, tmp_path, kind, table, flags):
    (tmp_path / "map.csv").write_text(table)
    assert importer(kind, TABLE, "--positions", tmp_path / "map.csv", *flags).places["S"] == (4, 3)
