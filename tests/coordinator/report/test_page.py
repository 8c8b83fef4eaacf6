"""The page in headless Chromium, made from the folders of real runs."""

import itertools
import json
import math
import shutil

import pytest
from playwright.sync_api import expect

from tests.coordinator.report.pages import cells, page_of, slide
from tests.coordinator.report.runs import (
    FIRST,
    MODE,
    SECOND,
    records_of,
    report,
    result_of,
    rewrite,
    run,
)
from tests.support import hetopt_json


@pytest.fixture(scope="module")
def detour_page(detour):
    return report(detour)


def strands(page):
    return page.locator("#map .hop title").all_text_contents()


def test_the_slider_replays_the_route_before_and_after_a_kill(visit, detour, detour_page):
    page = visit(detour_page)
    expect(page.locator("#route")).to_have_text(f"S → {SECOND} → D")
    expect(page.locator("#map .killed")).to_have_count(1)

    slide(page, next(one["t"] for one in records_of(detour) if one["event"] == "action") - 0.01)
    expect(page.locator("#route")).to_have_text(f"S → {FIRST} → D")
    expect(page.locator("#map .killed")).to_have_count(0)
    expect(page.locator("#spent")).to_contain_text("100% of δ")
    assert [text.split(", ")[0] for text in strands(page)] == [f"S → {FIRST}"] * 2 + [
        f"{FIRST} → D"
    ] * 2

    page.locator("#slider").click(position={"x": 1, "y": 8})
    expect(page.locator("#route")).to_have_text("none")
    assert strands(page) == []


@pytest.mark.extended
def test_keys_step_through_convergence_and_play_ends_at_the_last_route(visit, detour_page):
    page = visit(detour_page)
    slide(page, -1e9)
    arrows = [0]
    while arrows[-1] < 4 and len(arrows) < 30:
        page.keyboard.press("ArrowRight")
        arrows.append(page.locator("#map .next-hop").count())
    assert set(arrows) == {0, 1, 2, 3, 4}
    assert [row[0] for row in cells(page, "#phases")] == ["start", f"kill {FIRST}"]
    page.locator("#phases tr").nth(1).click()
    expect(page.locator("#route")).to_contain_text(FIRST)
    page.click("#play")
    expect(page.locator("#route")).to_contain_text(SECOND, timeout=20_000)


def test_names_stay_text(visit, detour_page):
    page = visit(detour_page)
    page.select_option("#node-picker", FIRST)
    expect(page.locator("#node-name")).to_have_text(FIRST)
    assert {FIRST, SECOND, "<!--"} <= set(page.locator("#map .label").all_text_contents())
    expect(page.locator("#legend")).to_contain_text(MODE)
    expect(page.locator("b, img")).to_have_count(0)


def test_hops_show_the_powers_held_and_wider_strands_for_more(visit, detour, detour_page):
    page = visit(detour_page)
    hops = result_of(detour)["hops"]
    for row, hop in zip(cells(page, "#hops"), hops, strict=True):
        assert float(row[1].rstrip("%")) == pytest.approx(100 * hop["share"], abs=0.051)
        for cell, dbm in zip(row[2:], hop["power_dbm"].values(), strict=True):
            assert cell.endswith(f"W {dbm:.1f} dBm".replace("-", "−"))
    widths = [float(rect.get_attribute("height")) for rect in page.locator(".hop rect").all()]
    powers = [watts for hop in hops for watts in hop["power"].values()]
    by_power = [width for _, width in sorted(zip(powers, widths, strict=True))]
    assert by_power == sorted(widths)
    assert by_power[0] < by_power[-1]


@pytest.mark.extended
def test_a_mode_ninety_decibels_down_still_has_a_bar_and_a_silent_one_has_none(
    visit, chain, tmp_path
):
    folder = shutil.copytree(chain, tmp_path / "copy")
    spread = {f"ch{11 + slot}": 10.0 ** (-9 - slot) for slot in range(10)}
    records = records_of(folder)
    for record in records:
        if record["event"] == "power" and any(record["power"].values()):
            record["power"] = spread
    rewrite(folder, records)
    bars = visit(page_of(folder)).locator("#hops .spectrum").first.locator("i")
    heights = bars.evaluate_all("bars => bars.map(bar => bar.getBoundingClientRect().height)")
    assert all(more > less >= 3 for more, less in itertools.pairwise(heights[:10]))
    assert heights[10:] == [0] * 6


@pytest.mark.extended
def test_a_click_shows_a_nodes_gains_and_state(visit, detour_page):
    page = visit(detour_page)
    page.click('.node[data-id="S"]')
    expect(page.locator("#node-details")).to_contain_text(f"next hop{SECOND}")
    gains = {row[0]: row[1] for row in cells(page, "#gains")}
    assert gains[SECOND] == f"−{10 * math.log10(50**2 + 15**2):.1f}"
    page.click(f'.node[data-id="{FIRST}"]')
    expect(page.locator("#node-details")).to_contain_text("killed")


def test_baselines_are_solved_without_the_killed_node(visit, detour, detour_page):
    page = visit(detour_page)
    plans = {row[0]: row[1:] for row in cells(page, "#plans")}
    assert list(plans)[:2] == ["agents", "central"]
    assert {"wifi-only", f"{MODE}-only", "per-link-dep", "best-mode"} < plans.keys()
    assert plans["agents"][0] == "100%"
    assert float(plans["central"][1]) == pytest.approx(result_of(detour)["capacity"], rel=5e-3)
    baseline = page.locator("#plans tr", has_text="wifi-only")
    expect(baseline).to_have_attribute("title", f"S → {SECOND} → D")
    baseline.click()
    expect(page.locator("#map .compared")).to_have_count(1)


def test_overspending_shows_whatever_the_result_says(visit, folder):
    records = records_of(folder)
    for record in records:
        if record["event"] == "power":
            record["power"] = {mode: 1.1 * watts for mode, watts in record["power"].items()}
    rewrite(folder, records)
    marked = visit(page_of(folder)).locator("#headline .bad")
    expect(marked).to_have_text(["121%", "✕ optimal, but not covert"])


@pytest.mark.extended
def test_a_folder_from_real_radios_needs_no_positions_links_or_next_hops(visit, chain, tmp_path):
    scenario = json.loads((chain / "scenario.json").read_text())
    scenario["channels"] = [one for one in scenario["channels"] if one["to"] == "W"]
    (tmp_path / "scenario.json").write_text(json.dumps(scenario))
    (tmp_path / "versions.json").write_bytes((chain / "versions.json").read_bytes())
    result = json.loads((chain / "result.json").read_text()) | {"gains_are_true": False}
    (tmp_path / "result.json").write_text(json.dumps(result))
    rewrite(tmp_path, [one for one in records_of(chain) if one["event"] != "next-hop"])

    page = visit(page_of(tmp_path))
    expect(page.locator("#legend")).to_contain_text("Not to scale")
    assert len(strands(page)) == 3 * 16
    baselines = cells(page, "#plans")[2:]
    assert len(baselines) == 18
    assert all(row[1].endswith("%") for row in baselines)


@pytest.mark.extended
def test_a_run_that_has_only_just_begun(visit, folder):
    (folder / "result.json").unlink()
    rewrite(folder, [])
    page = visit(page_of(folder))
    expect(page.locator("#headline")).to_contain_text("unfinished")
    expect(page.locator("#map .node")).to_have_count(6)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [("--nodes", 35), ("--nodes", 200, "--range", 15.6)])
def test_large_networks_keep_their_names_apart(visit, tmp_path, flags):
    folder = run(hetopt_json("generate", *flags), tmp_path)
    page = visit(report(folder))
    expect(page.locator("#map .node")).to_have_count(flags[1] + 1)
    expect(page.locator("#map .hop")).to_have_count(len(result_of(folder)["hops"]))
    boxes = [label.bounding_box() for label in page.locator("#map .major").all()]
    middles = [(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes]
    assert min(math.dist(*pair) for pair in itertools.combinations(middles, 2)) > 10
