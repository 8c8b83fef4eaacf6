"""Columns that change what a row of a table means: offsets, hops, SNRs, units and settings."""

from pathlib import Path

import pytest

FAULTS = Path(__file__).with_name("faults")
ROWS = "S,D,-60\nS,W,-85\nR,D,-90\n"
#: At the default 0 dBm. The adversary never heard R or D, so those get the weakest link's 90 dB.
LOSSES = {"SD": 60, "SW": 85, "RD": 90, "RW": 90, "DW": 90}
AT_14_DBM = "--tx-power-dbm", 14


def by_pair(imported):
    return {u + v: db for (u, v, _), db in imported.losses.items()}


def table(headers, usual, *more_rows):
    """`ROWS` with further columns, which hold `usual` there."""
    return f"src,dst,rssi,{headers}\n" + ROWS.replace("\n", f",{usual}\n") + "\n".join(more_rows)


@pytest.mark.parametrize("kind", ["csv", "k7"])
def test_levels_above_the_noise_need_their_offset(importer, kind):
    text = (FAULTS / "above_the_noise.csv").read_text()
    for cause in "no level is negative, so they are not dBm", "--rssi-offset-db":
        importer.refuses(cause, kind, text, *AT_14_DBM, parts="ABW")
    imported = importer(kind, text, *AT_14_DBM, "--rssi-offset-db", -95, parts="ABW")
    # Each is 14 + 95 less the level.
    assert by_pair(imported) == {"AR": 85, "RB": 74, "AB": 104, "AW": 100, "RW": 107, "BW": 105}
    assert not imported.skipped


@pytest.mark.parametrize(
    ("header", "levels", "offset"),
    [
        ("rssi", (35, 10, 5), -95),
        ("rssi", (20, -5, -10), -80),
        ("rssi", (196, 171, 166), -256),
        ("rssi (dBW)", (-90, -115, -120), 30),
        ("RSSI (dBµV)", (47, 22, 17), -107),
    ],
)
def test_each_scale_is_refused_until_its_offset_is_given(importer, header, levels, offset):
    text = f"src,dst,{header}\n" + "S,D,{}\nS,W,{}\nR,D,{}".format(*levels)
    importer.refuses("--rssi-offset-db", "csv", text, *AT_14_DBM)
    assert by_pair(importer("csv", text, "--rssi-offset-db", offset)) == LOSSES


@pytest.mark.parametrize("filler", [0, 127, 255])
def test_a_filler_is_known_before_the_offset_is_added(importer, filler):
    text = f"src,dst,rssi\nS,D,70\nS,W,45\nR,D,40\nR,W,{filler}"
    imported = importer("csv", text, "--rssi-offset-db", -130)
    assert by_pair(imported) == LOSSES | {"RW": 60}  # heard, so as well as the strongest link


def test_an_offset_does_not_go_with_losses(importer):
    importer.refuses("applies to an RSSI", "csv", "tx,rx,loss\nS,D,60", "--rssi-offset-db", 3)


def test_only_direct_packets_measure_the_path_to_the_adversary(importer):
    text = (FAULTS / "relayed_adversary.csv").read_text()
    imported = importer("csv", text, *AT_14_DBM, parts="ABW")
    assert (by_pair(imported)["AW"], imported.skipped) == (110, {"relayed packet": 2})


@pytest.mark.parametrize(
    ("headers", "direct", "other", "reason"),
    [
        ("hopStart,hopLimit", "3,3", "3,", "relayed packet"),
        ("hop_start,hop_limit", "7,7", "0,2", "packet that may have been relayed"),
        ("hop_start,hop_limit,relay_node", "3,3,0", "3,1,17", "relayed packet"),
        ("hop_start,hop_limit,via_mqtt", "3,3,false", "3,3,true", "packet that came over the"),
        ("hops_away", "0", "1", "relayed packet"),
        ("hops", "0", "", "packet that may have been relayed"),
        ("hop_count", "1", "2", "relayed packet"),
        ("relayed", "no", "yes", "relayed packet"),
        ("is_direct", "1", "0", "relayed packet"),
        ("via", "", "R", "relayed packet"),
        ("route", "", "S>D>W", "relayed packet"),
        ("path", "[]", "['D']", "relayed packet"),
        ("packet.hopStart,packet.hopLimit", "3,3", "3,2", "relayed packet"),
        ("transport", "TRANSPORT_LORA", "TRANSPORT_MQTT", "packet that came over the"),
        ("success", "1", "0", "nothing received"),
        ("status", "no error", "Timeout", "nothing received"),
    ],
)
def test_a_row_that_is_not_of_its_link_is_skipped(importer, headers, direct, other, reason):
    rows = [f"{pair},-110,{other}" for pair in ("S,W", "S,W", "S,R")]
    imported = importer("csv", table(headers, direct, *rows))
    ((why, count),) = imported.skipped.items()
    assert (by_pair(imported), count) == (LOSSES, 3)
    assert why.startswith(reason)


@pytest.mark.parametrize("paths", [("S -> D", "S>W", "direct"), ("LOS", "NLOS", "a.pcap")])
def test_a_path_that_names_no_relay_skips_nothing(importer, paths):
    rows = map(",".join, zip(ROWS.split(), paths, strict=True))
    imported = importer("csv", "src,dst,rssi,path\n" + "\n".join(rows))
    assert (by_pair(imported), imported.skipped) == (LOSSES, {})


def test_a_relay_may_be_named_by_its_last_byte(importer):
    rows = "!a1b2c3d4,D,-60,212\n!a1b2c3d4,W,-80,0xd4\n!a1b2c3d4,W,-99,17"
    imported = importer("csv", "from,rx,rssi,relay_node\n" + rows, parts=("!a1b2c3d4", "D", "W"))
    assert imported.losses["!a1b2c3d4", "W", "radio"] == 80


def test_any_unmeasured_node_may_be_the_relay_that_the_adversary_heard(importer):
    imported = importer("csv", table("hops", 0, "R,W,-50,1"))
    assert by_pair(imported) == LOSSES | {"DW": 50}
    assert "the strongest relayed packet" in imported.assumed


def test_a_packet_of_unknown_path_may_have_come_straight_to_the_adversary(importer):
    assert by_pair(importer("csv", table("hops", 0, "R,W,-50,")))["RW"] == 50


@pytest.mark.parametrize(
    ("header", "said"), [("hop_count", "has a 'hop_count' of 1"), ("ttl", "no packet was relayed")]
)
def test_a_guess_at_what_is_direct_is_stated(importer, header, said):
    assert said in importer("csv", table(header, 1)).assumed


def test_under_the_noise_the_signal_is_rssi_plus_snr(importer):
    text = "tx,rx,rssi,snr\nS,D,-100,6\nS,W,-113,-15\nD,W,-110,\nD,S,-110,-128\nS,D,0,-5"
    imported = importer("csv", text, *AT_14_DBM)
    assert by_pair(imported) == {"SD": 114, "SW": 142, "DW": 124, "DS": 124}
    assert "if the logger has added it already, give --column snr=" in imported.assumed
    assert by_pair(importer("csv", text, *AT_14_DBM, "--column", "snr="))["SW"] == 127


def test_a_level_of_the_signal_alone_is_not_corrected_again(importer):
    text = "tx,rx,signal_rssi,snr\nS,D,-100,6\nS,W,-125,-15"
    assert by_pair(importer("csv", text, "--column", "rssi=signal_rssi"))["SW"] == 125


@pytest.mark.parametrize(
    ("header", "role", "usual", "other"),
    [
        ("hop limit", "hop_limit", "3", "2"),
        ("direction", "direction", "uplink", "downlink"),
        ("pa_level", "setting", "31", "7"),
        ("tx_power_index", "setting", "0", "5"),
        ("rx_gain", "setting", "30", "40"),
        ("rssi_offset", "offset", "0.0", "-45"),
        ("unit", "unit", "dBm", "%"),
    ],
)
def test_an_unread_column_that_changes_stops_the_import(importer, header, role, usual, other):
    text = table(header, usual, f"S,D,-60,{other}")
    importer.refuses(f"line 5: {header!r} is {other!r} here", "csv", text)
    assert by_pair(importer("csv", text, "--column", f"{role}=")) == LOSSES
    assert by_pair(importer("csv", table(header, usual))) == LOSSES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("gateway_id", "G"), "'dst' and 'gateway_id' could both be the to"),
        (table("unit", "mW"), "the rssi column is in 'mw'"),
        (table("hop_start", 3), "no column shows what was relayed"),
        ("id,x,y,unit\nS,0,0,ft\nD,9,0,fet\nW,0,9,ft", "line 3: 'unit' is 'fet' here"),
        (table("hops_away", 1), "skipped 3 x relayed packet"),
        ("id,x,y,unit\nS,0,0,m\nD,9,0,m\nW,0,9,km", "line 4: 'unit' is 'km' here"),
        ("id,x,y,zone\nS,7e5,5e6,32\nD,7e5,5e6,32\nW,3e5,5e6,33", "line 4: 'zone' is '33'"),
        ("id,lat,lon,E/W\nS,51.4,0.1,E\nD,51.5,0.1,E\nW,51.5,0.2,W", "line 4: 'E/W' is 'W'"),
    ],
    ids=lambda value: value.partition("\n")[0],
)
def test_a_table_that_may_mean_something_else_is_refused(importer, text, cause):
    importer.refuses(cause, "csv", text)


@pytest.mark.parametrize(("units", "metres"), [(["ft"] * 3, 30.48), (["S", "D", "W"], 100)])
def test_a_column_of_units_scales_the_positions_unless_it_names_devices(importer, units, metres):
    text = "id,x,y,zone,unit\nS,0,0,1,{}\nD,100,0,1,{}\nW,0,50,2,{}".format(*units)
    assert importer("csv", text).places["D"] == pytest.approx((metres, 0))
