"""The page of a run with several messages."""

import json
import shutil
import stat

import pytest
from playwright.sync_api import expect

from coordinator.report.folder import RunReader
from coordinator.report.server import Follower
from coordinator.scenario.files import load_scenario, scenario_data
from tests.coordinator.report.pages import cells, slide
from tests.coordinator.report.runs import records_of, report, result_of, rewrite
from tests.support import ROOT, hetopt

TEXTS = ["</script><img src=x onerror=alert(1)>", "<b>at dawn</b>", "never sent"]
ENDS = [("base", "scout"), ("scout", "ford"), ("camp", "scout")]


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """The third message is for a node that has died."""
    parent = tmp_path_factory.mktemp("talk")
    events = [
        {"at": 10 * number, "action": "send", "from": sender, "to": receiver, "text": text}
        for number, ((sender, receiver), text) in enumerate(zip(ENDS, TEXTS, strict=True))
    ]
    events.append({"at": 19, "action": "kill", "node": "scout"})
    scenario = scenario_data(load_scenario(ROOT / "examples/conversation.toml"))
    (parent / "given.json").write_text(json.dumps(scenario | {"events": events}))
    # In a process of its own, since the browser may already hold this thread's event loop.
    done = hetopt("run", parent / "given.json", "--virtual", "--out", parent / "run")
    assert done.returncode == 3, done.stderr
    return parent / "run"


def test_each_message_has_its_own_ends_text_and_bursts(talk):
    data, stated = RunReader(talk).page_data(), result_of(talk)["messages"]
    messages = data["messages"]
    assert [(one["origin"], one["destination"]) for one in messages] == ENDS
    assert [one["received"] for one in messages] == [{"text": TEXTS[0]}, {"text": TEXTS[1]}, None]
    assert [len(one["bursts"]) for one in messages] == [len(one["bursts"]) for one in stated]
    assert data["result"]["verdict"] == "no-route"
    assert data["account"]["gone"][-1][1] == pytest.approx(stated[-1]["spent"])


def test_the_page_is_private_and_a_served_one_has_no_text(talk):
    report(talk)
    assert stat.S_IMODE((talk / "report.html").stat().st_mode) == 0o600
    served = json.dumps(Follower(talk).latest())
    assert "isWithheld" in served and not any(text in served for text in TEXTS)


def test_a_run_that_ends_in_a_message_keeps_the_earlier_texts_and_has_no_verdict(talk, tmp_path):
    copy = shutil.copytree(talk, tmp_path / "copy")
    records = records_of(copy)
    second = [slot for slot, one in enumerate(records) if one["event"] == "message"][1]
    rewrite(copy, records[: second + 1])
    data = RunReader(copy).page_data()
    assert [one["received"] for one in data["messages"]] == [{"text": TEXTS[0]}, None]
    assert data["result"] is None


@pytest.mark.extended
def test_the_messages_are_listed_and_each_replays_as_the_account_runs_down(visit, talk):
    page, stated = visit(report(talk)), result_of(talk)["messages"]
    expect(page.locator("#title")).to_have_text("Covert conversation of 3 messages")
    rows = cells(page, "#messages")
    assert [row[1] for row in rows] == [*TEXTS[:2], ""]
    assert [row[3] for row in rows] == ["✓ delivered", "✓ delivered", "✕ no-route"]
    expect(page.locator("b, img")).to_have_count(0)
    for number, message in enumerate(stated[:2]):
        left = 100 * (1 - message["spent"])
        assert float(rows[number][2].removesuffix("%")) == pytest.approx(left, abs=0.11)
        page.locator("#messages tr:has(td)").nth(number).click()
        expect(page.locator("#message-title")).to_have_text(f"Message {number + 1}")
        expect(page.locator("#received")).to_have_text(TEXTS[number], timeout=20_000)
        expect(page.locator("#route")).to_have_text(" → ".join(message["route"]))
        expect(page.locator("#spent")).to_contain_text(rows[number][2])
        for burst in message["bursts"]:
            slide(page, burst["t"] + 1e-6)
            expect(page.locator("#map .holder")).to_have_attribute("data-id", burst["from"])
            assert cells(page, "#messages")[number][1:] == ["", "", "on its way"]
