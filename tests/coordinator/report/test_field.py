"""The page of a run in real units, with regions and with faults of the control network."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from coordinator.report.folder import RunReader
from tests.coordinator.report.pages import cells, page_of, slide
from tests.coordinator.report.runs import records_of, result_of, rewrite, run

FIELD = {
    "source": "S",
    "destination": "D",
    "model": "tight",
    "duration": 60,
    "lease": 0.5,
    "collude": False,
    "modes": [
        {"name": "vhf", "frequency_hz": 150e6, "bandwidth_hz": 25e3},
        {"name": "lora", "frequency_hz": 868e6, "bandwidth_hz": 125e3},
        {"name": "wifi", "frequency_hz": 2.4e9, "bandwidth_hz": 20e6},
    ],
    "nodes": [
        {"id": "S", "position": [0, 0]},
        {"id": "R", "position": [100, 0]},
        {"id": "D", "position": [200, 0]},
    ],
    "adversaries": [
        {"id": "<i>hill", "area": [[0, 200], [100, 200], [100, 260], [0, 260]]},
        {"id": "van", "position": [400, 0], "radius": 50},
        {"id": "patrol", "keep_out": 120, "noise_figure_db": 20},
    ],
    "events": [{"at": 0.1, "action": "move", "node": "<i>hill", "position": [150, 330]}],
}


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    return run(FIELD, tmp_path_factory.mktemp("field"))


@pytest.fixture
def copy(field, tmp_path):
    return shutil.copytree(field, tmp_path / "copy")


def extent(page, selector):
    """Left, right, bottom and top of a shape on the map, in the scenario's metres."""
    source, relay = (
        page.locator(f'.node[data-id="{name}"]').evaluate(
            "node => ['e', 'f'].map(key => node.transform.baseVal[0].matrix[key])"
        )
        for name in "SR"
    )
    x, y, width, height = page.locator(selector).evaluate(
        "shape => ['x', 'y', 'width', 'height'].map(key => shape.getBBox()[key])"
    )
    pixels = x - source[0], x + width - source[0], source[1] - y - height, source[1] - y
    return pytest.approx([100 * value / (relay[0] - source[0]) for value in pixels], abs=1.5)


@pytest.mark.extended
def test_the_page_gives_the_answer_in_units_with_what_it_rests_on(visit, field):
    page, result = visit(page_of(field)), result_of(field)
    for words in (f"{result['bits_per_second']:.3g} bit/s", "in 60 s", "≥ 46.4%"):
        expect(page.locator("#headline")).to_contain_text(words)
    expect(page.locator("#brief")).to_contain_text("Pilots are loud")
    assert page.locator("#assumptions li").all_text_contents() == result["assumptions"]
    assert all(row[2].endswith("bit/s") for row in cells(page, "#plans"))
    widths = page.locator(".gauge i").evaluate_all("bars => bars.map(bar => bar.offsetWidth)")
    assert len(widths) == 3 * len(result["hops"])
    assert min(widths) > 10


@pytest.mark.extended
def test_regions_are_drawn_to_scale_and_a_move_carries_them(visit, field):
    page = visit(page_of(field))
    assert extent(page, '.region[data-id="van"]') == [350, 450, -50, 50]
    assert extent(page, "#map .keep-out") == [-120, 320, -120, 120]
    assert extent(page, '.region[data-id="<i>hill"]') == [100, 200, 300, 360]
    slide(page, -1e9)
    assert extent(page, '.region[data-id="<i>hill"]') == [0, 100, 200, 260]
    page.select_option("#node-picker", "patrol")
    expect(page.locator("#node-details")).to_contain_text("at least 120 m")


@pytest.mark.extended
def test_the_budget_map_is_drawn_only_for_the_powers_that_it_belongs_to(visit, copy):
    # The source alone holds power, so the limit is a circle whose radius goes with its share.
    records = [one for one in records_of(copy) if one["event"] != "power" or one["node"] == "S"]
    rewrite(copy, records)
    reach = (100**2 + 300**2) ** 0.5 * result_of(copy)["hops"][0]["share"] ** 0.25
    page = visit(page_of(copy))
    assert extent(page, ".over-budget") == [-reach, reach, -reach, reach]
    page.select_option("#shading-picker", label="Budget with patrol at each place")
    assert extent(page, ".over-budget") == [side * reach / 10 for side in (-1, 1, -1, 1)]
    slide(page, next(one["t"] for one in records if one["event"] == "action") - 0.01)
    expect(page.locator(".band")).to_have_count(0)
    expect(page.locator("#shading-key")).to_contain_text("latest powers only")


@pytest.mark.extended
def test_blocks_and_delays_show_while_they_last(visit, copy):
    (copy / "result.json").unlink()
    events = [
        {"action": "block", "from": "S", "to": "R"},
        {"action": "delay", "seconds": 1.5},
        {"action": "delay", "seconds": 0.2, "node": "R"},
        {"action": "heal"},
        {"action": "delay", "seconds": 0},
    ]
    rewrite(copy, [{"t": 10 * n, "event": "action", **one} for n, one in enumerate(events)])
    page = visit(page_of(copy))
    expect(page.locator("#map .block, #map .fault")).to_have_count(0)
    slide(page, 25)
    expect(page.locator("#map .block")).to_contain_text("from S to R")
    assert set(page.locator("#map .fault").all_text_contents()) == {
        "Control messages: delayed by 1.5 s",
        "R (delay 200 ms)",
    }
    marks = page.locator("#budget title").all_text_contents()
    assert marks[:3] == ["block S → R", "delay 1.5 s", "delay 200 ms at R"]


def test_no_plan_uses_a_link_whose_control_is_blocked(copy):
    (copy / "result.json").unlink()
    assert RunReader(copy).page_data()["plans"][1]["route"] == ["S", "R", "D"]
    rewrite(copy, [{"t": 0, "event": "action", "action": "block", "from": "R", "to": "S"}])
    assert RunReader(copy).page_data()["plans"][1]["route"] == ["S", "D"]


def test_a_radio_outside_the_route_lowers_the_error_that_is_promised(copy):
    records = records_of(copy)
    judged = max(n for n, one in enumerate(records) if one["event"] == "phase")
    loud = {"event": "power", "node": "D", "power": {"vhf": 1e-3}, "until": 1e6, "model": 1}
    records.insert(judged, loud | {"t": records[judged]["t"]})
    rewrite(copy, records)
    assert RunReader(copy).page_data()["promise"]["errorBound"] == 0


@pytest.mark.parametrize(("part", "relative"), [(0.5, 0.25), (1.01, 0)])
def test_with_a_required_rate_plans_rank_by_what_they_spend(copy, part, relative):
    result, scenario = result_of(copy), json.loads((copy / "scenario.json").read_text())
    required = part * result["bits_per_second"]
    roomy = scenario | {"required_bits_per_second": required, "epsilon": 0.02}
    (copy / "scenario.json").write_text(json.dumps(roomy))
    (copy / "result.json").write_text(json.dumps(result | {"central": None, "budget_used": 0.5}))
    assert RunReader(copy).page_data()["plans"][0]["relative"] == pytest.approx(relative, abs=0.01)
