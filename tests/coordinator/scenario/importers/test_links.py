import csv
import gzip
import io

import pytest

from coordinator.scenario.channels import resolve
from tests.commands import assert_refused

HEADER = "tx,rx,mode,rssi,power\n"
ROWS = "S,Zoë,wifi,-60.5,10\nZoë,D,wifi,-70.25,10\nS,W,wifi,-90.5,0\nS,1,wifi,-70,0\n"
TABLE = HEADER + ROWS
#: Power less RSSI. The adversary heard only S, and that weakest link stands in for the others.
LOSSES = {
    ("S", "Zoë", "wifi"): 70.5,
    ("Zoë", "D", "wifi"): 80.25,
    ("S", "1", "wifi"): 70,
    **{(node, "W", "wifi"): 90.5 for node in ("S", "Zoë", "1", "D")},
}
FORMS = {
    "clean": TABLE,
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "Excel's Unicode text": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": TABLE.encode("cp1252"),
    "gzip": gzip.compress(TABLE.encode()),
    "semicolons and decimal commas": "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
    "aligned with spaces": " " + TABLE.replace(",", "   ").replace("\n", " \n "),
    "spaces round cells": TABLE.replace(",", " , "),
    "other headers": " Sender ,RX Node,Channel,Mean RSSI (dBm),tx_dbm\n" + ROWS,
    "header as a comment": "# " + TABLE,
    "title": 'RSSI from node to node\n"Site: roof",,\n\n' + TABLE,
    "units row": HEADER + ",,,[dBm],dBm\n" + ROWS,
    "empty rows": TABLE.replace("\n", "\n\n,,,,\n  \n"),
    "closing separators": TABLE.replace("\n", ",\n"),
    "two files joined": TABLE + TABLE,
    "totals": TABLE + "Total,,,-291.25,20\n",
    "whole ids as floats": TABLE + "S,1.0,wifi,-70,0\nS,1.000000e+00,wifi,-7e1,0\n",
    "accents stored apart": TABLE.replace("ë", "e\u0308", 1),
    "units in cells": TABLE.replace("-60.5,10", "-60.5 dBm,10dBm"),
    "typographic minus": TABLE.replace("-", "−"),
    "rows in another order": HEADER + "\n".join(ROWS.split()[::-1]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_scenario(importer, form):
    imported = importer("csv", FORMS[form])
    assert imported.losses == LOSSES
    assert imported.scenario.node_ids == ("1", "D", "S", "Zoë")


def test_a_loss_is_the_median_over_rows_of_any_power(importer):
    rows = "S,D,a,-80,0\nS,D,a,-61,22\nS,D,a,-20,10\nS,W,a,-99,10\n"
    assert importer("csv", HEADER + rows).losses["S", "D", "a"] == 80  # of 80, 83 and 30 dB


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("from,to,Path loss [dB]\nS,D,60\nS,W,90", []),
        ("from,to,gain_db\nS,D,-60\nS,W,-90", []),
        ("from,to,rssi\nS,D,-46\nS,W,-76", ["--tx-power-dbm", 14]),
        ("from,to,rssi,power\nS,D,-46,\nS,W,-90,0", ["--tx-power-dbm", 14]),
        ("from,to,loss,rssi\nS,D,1,-60\nS,W,1,-90", ["--column", "rssi=rssi"]),
        ("from,to,band,channel,loss\nS,D,a,b,60\nS,W,c,d,90", ["--column", "mode="]),
        (
            "to,from,Pegel\nS,D,-60\nS,W,-90",
            ["--column=from=to", "--column=to=from", "--column=rssi=pegel"],
        ),
        ("from,to,loss\nD,S,60\nW,S,90", ["--symmetric"]),
    ],
)
def test_levels_and_columns_of_every_kind(importer, table, flags):
    losses = importer("csv", table, *flags).losses
    assert (losses["S", "D", "radio"], losses["S", "W", "radio"]) == (60, 90)


def test_the_account_says_what_was_read_skipped_and_assumed(importer):
    table = "tx,rx,rssi,note\nS,D,-60\nS,W,-80\nW,D,-50\nS,,\nD,S,n/a\nS,S,-1\n"
    assert importer.run("csv", table).stdout.splitlines() == [
        "Read     6 rows with from=tx, to=rx, rssi=rssi",
        "Ignored  note",
        "Skipped  1 x no transmitter or no receiver",
        "Skipped  1 x no rssi",
        "Skipped  1 x from a node to itself",
        "Assumed  one mode, 'radio', as the file names none",
        "Assumed  a transmit power of 0 dBm (--tx-power-dbm)",
        "Assumed  noise of -100 dBm at every receiver (--noise-dbm)",
        "Assumed  the opposite direction's loss on 1 of the 2 channels to adversaries, which "
        "were measured only that way",
        f"Wrote    {importer.out}: nodes 2, adversaries 1, modes 1, channels 3, events 0",
    ]


def test_several_adversaries_share_the_noise_given_and_never_transmit(importer):
    imported = importer("csv", TABLE + "1,D,wifi,-50,0", "--adversary", "1.0", "--noise-dbm", -90)
    assert [(one.id, one.noise_dbm) for one in imported.scenario.adversaries] == [
        ("1", -90),
        ("W", -90),
    ]
    assert {transmitter for transmitter, _, _ in imported.losses} == {"S", "Zoë", "D"}
    assert "noise" not in imported.assumed


def test_an_adversary_s_reading_counts_even_if_its_mode_is_unknown(importer):
    assert importer("csv", TABLE + "Zoë,W,,-40,0").losses["Zoë", "W", "wifi"] == 40


def test_a_transmit_power_does_not_shift_losses_and_the_account_says_so(importer):
    imported = importer("csv", "tx,rx,loss\nS,D,60\nS,W,70", "--tx-power-dbm", 14)
    assert imported.losses["S", "D", "radio"] == 60
    assert "--tx-power-dbm is not needed" in imported.assumed


def test_an_adversary_that_received_nothing_is_pointed_out(importer):
    assert "may not have listened" in importer("csv", "tx,rx,loss\nS,D,60\nW,D,70").assumed


@pytest.mark.parametrize(
    "name", ["</script><b>", 'a,"b"\nc', "null", "007", "=1+1", "\x1b[2J", "节点"]
)
def test_an_id_may_hold_any_text(importer, name):
    table = io.StringIO()
    csv.writer(table).writerows([["tx", "rx", "loss"], [name, "D", 60], [name, "W", 80]])
    assert importer("csv", table.getvalue(), parts=(name, "D", "W")).scenario.source == name


def test_another_code_page_must_be_named(importer):
    table = TABLE.replace("Zoë", "узел").encode("cp1251")
    importer.refuses("name its code page with --encoding", "csv", table)
    assert "узел" in importer("csv", table, "--encoding", "cp1251").places


def test_positions_beside_links_add_no_link(importer, tmp_path):
    (tmp_path / "map.csv").write_text("id,x,y\nS,0,0\nD,0,0\nW,5,5\nspare,9,9")
    placed = importer("csv", TABLE, "--positions", tmp_path / "map.csv")
    assert (placed.places["W"], placed.places["1"]) == ((5, 5), None)
    assert (resolve(placed.scenario).gains == resolve(importer("csv", TABLE).scenario).gains).all()


FAULTS = [
    ("", [], "input: the file is empty"),
    (HEADER, [], "no row has a transmitter, a receiver and its rssi"),
    ("tx,rx,level\nS,D,1", [], "line 1: found no column for 'loss' among ['tx', 'rx', 'level']"),
    ("tx,src,rx,rssi\nS,S,D,-1", [], "'tx' and 'src' could both be the from"),
    (TABLE + "S,D,wifi,about -60,0", [], "line 6: the rssi is 'about -60', not a plain number"),
    (TABLE + "S,D,wifi,-1e999,0", [], "line 6: the rssi is '-1e999', which is out of range"),
    (TABLE + "S,D,wifi,-60,5,0", [], "line 6: the row has more cells than the header's 5"),
    (TABLE + 'S,"D,wifi,-60,0\n' + ROWS, [], "line 6: a quote is misplaced"),
    (TABLE + "S,D,wifi,-60,", [], "line 6: the transmit power is missing"),
    (TABLE + "S,D,WiFi,-60,0", [], "line 6: the modes 'wifi' and 'WiFi' look alike"),
    (TABLE.replace("power", "power (mW)"), [], "the power column is in 'mw'; convert it to dBm"),
    (TABLE.replace("-", ""), [], "the sign or unit of 'rssi' is wrong"),
    (TABLE, ["--column", "rssi=rsi"], "no column is called 'rsi'; did you mean 'rssi'?"),
    (TABLE, ["--column", "level=rssi"], "--column: 'level' is none of the roles"),
    (TABLE, ["--adversary", "zoe"], "--adversary: the file has no node 'zoe'; did you mean 'Zoë'?"),
    (TABLE, ["--adversary", "S"], "'S' cannot also be the source"),
    (TABLE, ["--destination", "S"], "--source and --destination are both 'S'"),
    (TABLE, ["--noise-dbm", "nan"], "must lie between"),
    (TABLE, ["--alpha", 3], "--alpha applies to positions alone"),
    (TABLE + "x" * 201 + ",D,wifi,-60,0", [], "longer than 200 characters"),
    (HEADER + "".join(f"S,D,{n},-60,0\n" for n in range(99)), [], "line 66: more modes than"),
    (HEADER + "".join(f"S,{n},a,-60,0\n" for n in range(9000)), [], "line 5501: more ids than"),
]


@pytest.mark.parametrize(("table", "flags", "cause"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_a_fault_is_refused_with_its_cause(importer, table, flags, cause):
    importer.refuses(cause, "csv", table, *flags)


def test_the_measurements_are_never_overwritten(importer):
    assert_refused(importer.run("csv", TABLE, "--out", importer.file), "the file being imported")
    assert importer.file.read_text(encoding="utf-8") == TABLE
