"""The page of a message, and of a run whose ε has to last, in headless Chromium."""

import itertools
import json
import math
import shutil

import pytest
from playwright.sync_api import expect

from coordinator.report.folder import RunReader
from protocol.errors import BadInputError
from tests.coordinator.report.pages import cells, page_of, slide
from tests.coordinator.report.runs import (
    FIRST,
    RELEASED,
    SECOND,
    STILL,
    records_of,
    result_of,
    rewrite,
    run,
    send,
)

TEXT = "<b>at dawn</b>"


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    return send(STILL, tmp_path_factory.mktemp("sent"), "--text", TEXT)


@pytest.fixture
def copy(sent, tmp_path):
    return shutil.copytree(sent, tmp_path / "copy")


def of_kind(folder, event):
    return [one for one in records_of(folder) if one["event"] == event]


def charge_of(folder, records):
    exposure = of_kind(folder, "model")[0]["exposure"]
    return sum(
        one["symbols"][mode] * exposure[one["node"]][mode] * watts**2 / 4
        for one in records
        for mode, watts in one["power"].items()
    )


def restate(folder, **keys):
    (folder / "result.json").write_text(json.dumps(result_of(folder) | keys))


def headline(page):
    terms, values = (page.locator(f"#headline {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(terms, values, strict=True))


def left(page):
    return float(page.inner_text("#spent").split(" · ")[-1].split("%")[0]) / 100


def heard(folder):
    return RunReader(folder).page_data()["heard"]


def pinsker(divergence):
    return pytest.approx(0.5 - math.sqrt(divergence / 8), abs=1e-9)


@pytest.mark.extended
def test_a_message_is_replayed_hop_by_hop_as_the_account_runs_down(visit, sent):
    page, result = visit(page_of(sent)), result_of(sent)
    expect(page.locator("#received")).to_have_text(TEXT)
    expect(page.locator("b, img")).to_have_count(0)
    assert headline(page)["verdict"] == "✓ delivered"
    assert headline(page)["adversary's error"] == f"≥ {int(1000 * result['error_bound']) / 10:g}%"
    assert heard(sent)["errorBound"] == pinsker(result["divergence"])

    slide(page, -1e9)
    assert left(page) == 1
    pilots = [one for one in of_kind(sent, "sounding") if one["t"] < result["bursts"][0]["t"]]
    slide(page, pilots[-1]["t"] + 1e-6)
    assert left(page) == pytest.approx(1 - charge_of(sent, pilots) / 0.01, abs=1.1e-3)
    expect(page.locator("#map .pilots")).to_have_count(3)
    for number, burst in enumerate(result["bursts"]):
        slide(page, burst["t"] + 1e-6)
        assert left(page) == pytest.approx(1 - burst["spent"], abs=1.1e-3)
        assert cells(page, "#bursts")[number][-1] == "on the air"
        expect(page.locator("#received")).to_have_text(f"{burst['from']} has it")
        expect(page.locator("#map .holder")).to_have_attribute("data-id", burst["from"])
        expect(page.locator("#route")).to_have_text(f"S → {FIRST} → D")


@pytest.mark.extended
def test_what_the_adversary_heard_is_drawn_from_its_samples(visit, copy):
    page, test = visit(page_of(copy)), result_of(copy)["adversary"]
    readings = page.locator("#statistic strong").all_text_contents()
    assert [float(one.replace("−", "-").rstrip("σ")) for one in readings] == pytest.approx(
        [test["deviations"], test["silent_deviations"]], rel=0.051
    )
    picture = json.loads((copy / "overheard.json").read_text())
    picture["overheard"]["power"] = [1 + 40 * one for one in picture["noise_deviation"]]
    (copy / "overheard.json").write_text(json.dumps(picture))
    restate(copy, adversary=test | {"deviations": 50})
    page = visit(page_of(copy))
    loud, quiet = (one.bounding_box()["height"] for one in page.locator(".power").all())
    assert loud > 3 * quiet
    expect(page.locator("#statistic")).to_contain_text("stands out")


@pytest.mark.extended
def test_a_repeat_and_a_burst_to_a_dead_relay_are_shown_and_counted(visit, copy):
    records, last = records_of(copy), of_kind(copy, "burst")[-1]
    records = records[: records.index(of_kind(copy, "burst")[0])]
    hops = [("S", FIRST, False), ("S", FIRST, None), ("S", SECOND, True), (SECOND, "D", True)]
    for time, (node, to, decoded) in zip(itertools.count(100), hops):
        records.append(last | {"t": time, "node": node, "to": to})
        records.append({"t": time + 0.5, "event": "off-air", "node": node, "last": time})
        answer = {"t": time + 0.6, "event": "heard", "node": to, "from": node, "decoded": decoded}
        death = {"t": time + 0.6, "event": "action", "action": "kill", "node": to}
        records.append(death if decoded is None else answer)
    rewrite(copy, [*records, {"t": 105, "event": "outcome", "verdict": "delivered"}])
    page = visit(page_of(copy))
    assert [(row[0], row[-1]) for row in cells(page, "#bursts")] == [
        (f"S → {FIRST}", "✕ not decoded"),
        (f"S → {FIRST}, repeat 1", "✕ no answer"),
        (f"S → {SECOND}", "✓ decoded"),
        (f"{SECOND} → D", "✓ decoded"),
    ]
    page.set_viewport_size({"width": 1120, "height": 800})  # the side column is at its narrowest
    assert page.locator(".scroll:has(#bursts)").evaluate(
        "box => box.scrollWidth <= box.clientWidth"
    )
    for marks, number in {".failed": 2, ".hop": 2, ".killed": 1}.items():
        expect(page.locator(f"#map {marks}")).to_have_count(number)
    on_air = [*of_kind(copy, "sounding"), *(last | {"node": node} for node, _, _ in hops)]
    assert heard(copy)["errorBound"] == pinsker(charge_of(copy, on_air))


@pytest.mark.parametrize(
    ("data", "shown"),
    [
        (b"\xff\x00A", {"hex": "ff 00 41"}),
        ("pay \u202e01".encode(), {"hex": "70 61 79 20 e2 80 ae 30 31"}),
        (b" ", {"hex": "20"}),
        ("à l'aube\n".encode(), {"text": "à l'aube\n"}),
    ],
)
def test_bytes_that_are_no_plain_text_are_shown_in_hexadecimal(copy, data, shown):
    restate(copy, received=data.hex())
    assert RunReader(copy).page_data()["messages"][0]["received"] == shown


@pytest.mark.extended
def test_a_message_that_has_not_ended_takes_no_verdict_from_the_route_before_it(visit, copy):
    result = result_of(copy)
    del result["bursts"]
    (copy / "result.json").write_text(json.dumps(result | {"verdict": "optimal"}))
    rewrite(copy, [one for one in records_of(copy) if one["event"] != "outcome"])
    page = visit(page_of(copy))
    assert headline(page)["verdict"] == "unfinished"
    expect(page.locator("#received")).not_to_contain_text("dawn")


def test_the_bound_adds_up_across_a_refill_and_the_account_starts_again(copy):
    records, divergence = records_of(copy), result_of(copy)["divergence"]
    more = [{"event": "refill", "refill": 4}, {"event": "brought-forward", "divergence": 0.002}]
    rewrite(copy, records + [one | {"t": 100} for one in more])
    data = RunReader(copy).page_data()
    assert data["heard"]["errorBound"] == pinsker(divergence + 0.002)
    assert (data["account"]["refills"], data["account"]["gone"][-1][0]) == ([100], 100)


def test_what_a_deployment_spent_before_the_run_is_counted(copy):
    restate(copy, sampled=True, spent=0.99)
    assert heard(copy)["errorBound"] == pinsker(0.0099)
    rewrite(copy, [one | {"refill": 4} for one in records_of(copy)])
    assert heard(copy)["errorBound"] == pinsker(0.0199)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"event": "sounding", "node": "S"}, "pilots were loud"),
        ({"event": "power", "node": "S", "power": {"wifi": 1e-9}, "until": 101}, "powers were"),
        ({"event": "sounding", "node": "S", "power": {}, "symbols": {}}, "radios were on the air"),
    ],
)
def test_what_the_sum_cannot_count_leaves_no_bound(copy, record, cause):
    rewrite(copy, [*records_of(copy), record | {"t": 100, "model": 1}])
    assert heard(copy)["errorBound"] == 0
    assert heard(copy)["causes"][0].startswith(cause)


@pytest.mark.extended
def test_a_bound_for_one_block_is_not_given_as_that_of_the_run(visit, tmp_path):
    facts = headline(visit(page_of(shutil.copytree(RELEASED, tmp_path / "released"))))
    assert facts["adversary's error in one block"].startswith("≥ 4")
    assert facts["in this whole run"] == "no bound"


def test_plans_are_compared_by_airtime_for_one_size_of_message(sent):
    agents, central, *baselines = RunReader(sent).page_data()["plans"]
    assert agents["route"] == central["route"]
    assert agents["airtime_symbols"] == pytest.approx(central["airtime_symbols"])
    for plan in baselines:
        assert (
            1
            > plan["relative"]
            == pytest.approx(central["airtime_symbols"] / plan["airtime_symbols"])
        )


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("result.json", {"received": "xyz"}, "received"),
        ("overheard.json", {"version": 2}, "version: must be 1"),
        ("overheard.json", {"symbols": []}, "as long as symbols"),
    ],
)
def test_a_damaged_file_is_named(copy, name, change, cause):
    (copy / name).write_text(json.dumps(json.loads((copy / name).read_text()) | change))
    with pytest.raises(BadInputError, match=f"{name}: .*{cause}"):
        RunReader(copy).page_data()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "verdict", "error", "shown"),
    [(0.1, "✕ lost", "≥ 48.", "It did not arrive"), (100, "✕ violation", "no bound", TEXT)],
)
def test_a_lost_or_loud_message_is_shown_as_such(visit, tmp_path, scale, verdict, error, shown):
    page = visit(page_of(send(STILL, tmp_path, "--text", TEXT, "--scale", scale)))
    assert headline(page)["verdict"] == verdict
    assert headline(page)["adversary's error"].startswith(error)
    expect(page.locator("#received")).to_have_text(shown)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--virtual",)])
def test_a_real_detour_keeps_its_verdict(visit, tmp_path, flags):
    kill = {"events": [{"at": 0, "action": "kill", "node": FIRST}]}
    page = visit(page_of(send(STILL | kill, tmp_path, "--text", TEXT, *flags)))
    expect(page.locator("#route")).to_have_text(f"S → {SECOND} → D")
    expect(page.locator("#received")).to_have_text(TEXT)


@pytest.mark.extended
def test_held_powers_drain_the_account_until_it_is_spent(visit, tmp_path):
    lasting = {
        "duration": 2,
        "sounding_share": 0.25,
        "modes": [{"name": "wifi", "bandwidth_hz": 1e6}],
        "events": [{"at": 4, "action": "loss", "probability": 0}],
    }
    folder = run(STILL | lasting, tmp_path, "--virtual")
    page = visit(page_of(folder))
    assert (headline(page)["verdict"], left(page)) == ("spent", 0)
    assert headline(page)["adversary's error"] in ("≥ 46.4%", "≥ 46.5%")
    powered = next(one["t"] for one in of_kind(folder, "power") if any(one["power"].values()))
    slide(page, powered + 1)
    # The pilots leave 75% of ε, and one second is half of the duration.
    assert left(page) == pytest.approx(0.75 / 2, abs=0.07)

    # An adversary that has a region may be nearer than its mark, so the mark lowers no charge.
    bound, far = heard(folder)["errorBound"], {one["id"]: {"wifi": 0} for one in STILL["nodes"]}
    rewrite(folder, [one | {"true_exposure": far} for one in records_of(folder)])
    assert heard(folder)["errorBound"] == bound


def test_the_header_counts_the_pilots_and_the_timeline_names_its_clock(visit, sent):
    page, result = visit(page_of(sent)), result_of(sent)
    whole = result["sounding_symbols"] + result["airtime_symbols"]
    shown = headline(page)["airtime with pilots"]
    number, prefix = shown.removesuffix(" symbols").split()
    assert float(number) * 1000 ** " kMGT".index(prefix) == pytest.approx(whole, rel=0.01)
    expect(page.locator("#time-title")).to_contain_text("in emulation time")
    expect(page.locator("#clock")).to_contain_text(f"of emulation time · airtime so far: {shown}")


def test_the_header_says_what_the_verdict_optimal_would_hide(visit, folder):
    restate(folder, caveat="it takes 4 times the central airtime")
    page = visit(page_of(folder))
    assert headline(page)["verdict"] == "optimal as measured"
    expect(page.locator("#notice")).to_contain_text("4 times the central airtime")
    records = records_of(folder)
    seen = {"t": records[-1]["t"], "event": "unbriefed", "power": {"S": {"wifi": 1e6}}}
    rewrite(folder, [*records, seen])
    page = visit(page_of(folder))
    assert headline(page)["verdict"] == "✕ optimal, but not covert"
    expect(page.locator("#title")).to_have_text("Route from S to D")


def test_an_attachment_shows_its_dead_node_and_earlier_spending_from_the_start(copy):
    """Its log has neither, since both happened before it began."""
    result = result_of(copy)
    del result["bursts"]
    agents = [one | {"up": one["id"] != SECOND} for one in result["agents"]]
    attached = {"verdict": "optimal", "sampled": True, "spent": 0.594, "agents": agents}
    (copy / "result.json").write_text(json.dumps(result | attached))
    rewrite(copy, [one for one in records_of(copy) if one["event"] in ("model", "up", "phase")])
    data = RunReader(copy).page_data()
    states = {node["id"]: node["state"] for node in data["nodes"] if node["state"]}
    assert states == {SECOND: [(data["start"], "down")]}
    assert data["account"]["gone"] == [(data["start"], 0.594)]
