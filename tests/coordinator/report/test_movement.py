"""The page of a run in which nodes and adversaries move."""

import itertools
import json
import math

import pytest
from playwright.sync_api import expect

from coordinator.report.tracks import SparseTrack
from tests.coordinator.report.pages import cells, page_of, slide
from tests.coordinator.report.runs import FIRST, STILL, records_of, result_of, rewrite, run

STEPS = 100


def place_on_map(page, name):
    return page.locator(f'.node[data-id="{name}"]').evaluate(
        "node => ['e', 'f'].map(key => node.transform.baseVal[0].matrix[key])"
    )


def position(page, name):
    """In the scenario's units, where S is at (0, 0) and D at (100, 0)."""
    (left, level), (right, _), (x, y) = (place_on_map(page, one) for one in ("S", "D", name))
    return pytest.approx([100 * step / (right - left) for step in (x - left, level - y)], abs=0.1)


@pytest.fixture
def moving(folder):
    """After the real run, a relay goes north and the adversary east, a step each second."""
    scenario = json.loads((folder / "scenario.json").read_text())
    scenario["adversaries"][0]["radius"] = 20
    (folder / "scenario.json").write_text(json.dumps(scenario))
    records, result = records_of(folder), result_of(folder)
    for step in range(1, STEPS + 1):
        places = {FIRST: [50, 8 + step], "W": [50 + 2 * step, -200]}
        for (node, place), verdict in zip(places.items(), ("interrupted", "optimal"), strict=True):
            phase = {"event": "move", "verdict": verdict}
            move = {"event": "action", "action": "move", "node": node, "position": place}
            records += [
                {"t": 100 + step} | one for one in (move, {"event": "phase", "phase": phase})
            ]
            result["phases"].append(phase)
    rewrite(folder, records)
    movement = {"seconds": 99, "powered": 0.9999, "optimum_held": 0.5, "peak_budget_true": 1.00001}
    (folder / "result.json").write_text(json.dumps(result | {"movement": movement}))
    return folder


@pytest.mark.extended
def test_nodes_and_adversaries_move_with_their_regions(visit, moving):
    page = visit(page_of(moving))
    for step in (STEPS, 30):
        slide(page, 100 + step)
        assert position(page, FIRST) == [50, 8 + step]
        assert position(page, "W") == [50 + 2 * step, -200]
        x, y, width, height = page.locator("#map .region").evaluate(
            "shape => ['x', 'y', 'width', 'height'].map(key => shape.getBBox()[key])"
        )
        assert math.dist((x + width / 2, y + height / 2), place_on_map(page, "W")) < 0.5
    expect(page.locator("#map .trail")).to_have_count(2)
    slide(page, 99 + STEPS - 3)
    page.click("#play")
    expect(page.locator("#clock")).to_have_text(f"{100 + STEPS}.000 s")
    assert position(page, FIRST) == [50, 8 + STEPS]


@pytest.mark.extended
def test_many_moves_are_summed_up_and_never_flattered(visit, moving):
    page = visit(page_of(moving))
    assert page.locator("#movement dd").all_text_contents() == ["99 s", "99.9%", "50%", ">100%"]
    assert cells(page, "#phases")[-1][:2] == ["200 moves", "interrupted ×100, ✓ optimal ×100"]
    assert page.locator("#budget title").all_text_contents() == [f"kill {FIRST}"]


@pytest.mark.extended
def test_a_virtual_run_shows_its_figures_and_the_budget_on_the_true_channels(visit, tmp_path):
    steps = [
        {"at": n, "action": "move", "node": "W", "position": [50, 10 * n - 200]}
        for n in range(1, 9)
    ]
    roaming = [{"id": "W", "position": [50, -200], "radius": 15}]
    folder = run(STILL | {"adversaries": roaming, "events": steps}, tmp_path, "--virtual")
    page, movement = visit(page_of(folder)), result_of(folder)["movement"]
    expect(page.locator("#facts")).to_contain_text("virtual time, seed 0")
    shown = [
        float(one.rstrip("%")) / 100 for one in page.locator("#movement dd").all_text_contents()[1:]
    ]
    stated = [movement[key] for key in ("powered", "optimum_held", "peak_budget_true")]
    assert shown == pytest.approx(stated, abs=1e-3)
    # The radius keeps the powers below what the adversary's true place would allow.
    expect(page.locator("#spent")).to_contain_text("on the true channels")
    expect(page.locator("#spent .bad")).to_have_count(0)


@pytest.mark.parametrize("length", [1, 8, 9, 100, 601])
def test_a_long_track_keeps_an_even_sample_and_its_ends(length):
    track = SparseTrack(8)
    for step in range(length):
        track.set(step, step)
    kept = [value for _, value in track.steps]
    assert (kept[0], kept[-1], track.is_thinned) == (0, length - 1, length > 8)
    assert min(length, 4) <= len(kept) <= 8
    assert len({later - one for one, later in itertools.pairwise(kept[:-1])}) <= 1
