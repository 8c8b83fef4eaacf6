"""The page of a message that crossed with the control network off."""

import pytest
from playwright.sync_api import expect

from coordinator.scenario.files import save_scenario
from tests.coordinator.control.sending.support import network
from tests.coordinator.report.pages import slide
from tests.coordinator.report.runs import records_of, report
from tests.support import hetopt


@pytest.mark.extended
def test_the_page_shows_the_cut_and_the_message_crossing_after_it(visit, tmp_path):
    save_scenario(network(), given := tmp_path / "given.json")
    flags = "--text", "at dawn", "--offline", "--virtual", "--out", tmp_path / "run"
    assert hetopt("send", given, *flags).returncode == 0
    times = {one["event"]: one["t"] for one in reversed(records_of(tmp_path / "run"))}
    page = visit(report(tmp_path / "run"))
    expect(page.locator("#budget .control-off")).to_have_count(1)
    expect(page.locator("#received")).to_have_text("at dawn")
    slide(page, times["control"] - 0.01)
    expect(page.locator("#offline")).to_contain_text("reserving a route")
    expect(page.locator("#map .cut-off")).to_have_count(0)
    slide(page, times["burst"] + 0.01)
    expect(page.locator("#offline")).to_contain_text(f"switched off at {times['control']:.2f} s.")
    expect(page.locator("#map .cut-off")).to_have_count(5)
    expect(page.locator("#bursts .on-air")).to_contain_text("S → a")
