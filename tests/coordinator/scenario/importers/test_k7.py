import gzip

import pytest

HEADER = '{"location": "lab", "channels": [11, 12, 13]}\n'
POWERED = '{"txpower": 3, "channels": [11, 12]}\n'
TABLE = """datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01T00:00:00.0,0,1,11,-60.0,1.0,100
2020-01-01T00:01:00.0,0,1,11,-63.0,1.0,100
2020-01-01T00:00:00.0,0,1,12,-88.5,0.2,100
2020-01-01T00:00:00.0,0,2,11,-80.0,0.9,100
"""
QUIRKS = """2020-01-01 00:02:00,,1,11,-50,1.0,100
2020-01-01 00:02:00Z,0,null,11,-50,1.0,100
2020-01-01 00:02:00,0,1,,-50,1.0,100
2020-01-01 00:02:00,0,1,13,null,0,
2020-01-01 00:02:00,0.0,1.0,11.0,-61.5,1.0
"""
LOSSES = {
    ("0", "1", "ch11"): 61.5,
    ("0", "1", "ch12"): 88.5,
    ("0", "2", "ch11"): 80,
    # Never heard, so at the weakest RSSI of the file.
    ("0", "2", "ch12"): 88.5,
    ("1", "2", "ch11"): 88.5,
    ("1", "2", "ch12"): 88.5,
}


@pytest.mark.parametrize("trace", [HEADER + TABLE, gzip.compress((HEADER + TABLE).encode()), TABLE])
def test_channels_become_modes(importer, trace):
    imported = importer("k7", trace, parts="012")
    assert imported.losses == LOSSES
    assert [mode.name for mode in imported.scenario.modes] == ["ch11", "ch12"]
    assert "a transmit power of 0 dBm" in imported.assumed


def test_a_row_of_totals_adds_no_node(importer):
    assert (
        importer("k7", HEADER + TABLE + "Total,0,5,45,-291.5,3.1,400", parts="012").losses == LOSSES
    )


def test_incomplete_rows_are_counted_and_change_nothing(importer):
    imported = importer("k7", HEADER + TABLE + QUIRKS, parts="012")
    assert imported.losses == LOSSES
    assert imported.skipped == {"no transmitter or no receiver": 2, "no mode": 1, "no rssi": 1}


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        (HEADER, ["--tx-power-dbm", 3]),
        ('{"txpower": null}\n', ["--tx-power-dbm", 3]),
        ('{"txpower": 127}\n', ["--tx-power-dbm", 3]),
        (POWERED, []),
        (POWERED, ["--tx-power-dbm", 20]),
        ('"{""txpower"": 3"," ""channels"": [11", 12]},,,,\n', []),  # through a spreadsheet
    ],
)
def test_the_file_s_transmit_power_stands_over_the_flag(importer, header, flags):
    imported = importer("k7", header + TABLE, *flags, parts="012")
    assert imported.losses == {key: loss + 3 for key, loss in LOSSES.items()}
    assert "a transmit power of" not in imported.assumed


@pytest.mark.parametrize(
    ("trace", "cause"),
    [
        (POWERED[:20] + "\n" + TABLE, "line 1: the JSON header is damaged"),
        ('{"txpower": "high"}\n' + TABLE, "txpower is 'high'"),
        (HEADER + TABLE + "t,0,1,ten,-60,1,1", "line 7: the channel is 'ten'"),
        (HEADER + TABLE.replace("mean_rssi", "level"), "line 2: found no column for 'rssi'"),
        (HEADER + TABLE.replace(",2,", ",5,"), "the file has no node '2'; it has '0', '1', '5'"),
    ],
)
def test_a_fault_is_refused_with_its_cause(importer, trace, cause):
    importer.refuses(cause, "k7", trace, parts="012")
