"""A scenario's send events."""

import json
import stat

import pytest

from coordinator.backends.virtual.network import SimulatedNetwork
from coordinator.scenario.files import load_scenario, save_scenario, scenario_data
from protocol.link.coding import MAX_LENGTH
from tests.commands import assert_refused, hetopt_here, json_here
from tests.support import ROOT, extended

EXAMPLE = ROOT / "examples" / "conversation.toml"
CONVERSATION = load_scenario(EXAMPLE)


def say(at, sender, receiver, text="hi"):
    return {"at": at, "action": "send", "from": sender, "to": receiver, "text": text}


def written(folder, *events, **keys):
    data = scenario_data(CONVERSATION) | {"events": events} | keys
    (folder / "given.json").write_text(json.dumps(data))
    return folder / "given.json"


def fates(result):
    return [(one["from"], one["to"], one["verdict"]) for one in result["messages"]]


def is_private(path):
    return stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.parametrize("flags", [["--virtual"], extended([])], ids=["virtual", "processes"])
def test_the_example_is_delivered_in_equal_parts_of_one_epsilon(tmp_path, flags):
    done = hetopt_here("run", EXAMPLE, *flags, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "result.json").read_text())
    events = [event for event in CONVERSATION.events if event.action == "send"]
    assert fates(result) == [(one.sender, one.receiver, "delivered") for one in events]
    log, spent = (tmp_path / "events.jsonl").read_text(), 0
    for event, message in zip(events, result["messages"], strict=True):
        assert bytes.fromhex(message["received"]).decode() == event.text
        assert (message["route"][0], message["route"][-1]) == (event.sender, event.receiver)
        assert 0 < message["spent"] - spent <= 1 / CONVERSATION.messages + 1e-9
        assert event.text in done.stdout and event.text not in log + done.stderr
        spent = message["spent"]
    assert result["spent"] == pytest.approx(spent)
    assert "mill" not in result["messages"][-1]["route"]
    assert is_private(tmp_path / "result.json") and is_private(tmp_path / "scenario.json")
    # The account charges a bound on each transmission's divergence, which is all but exact.
    detected = json_here("detect", tmp_path, "--trials", 200)["divergence"]
    assert 0.999 <= detected / (spent * CONVERSATION.epsilon) <= 1


async def test_play_serves_them_by_time_and_then_as_written():
    events = [say(1, "ford", "mill", "3"), say(0, "camp", "base", "1"), say(0, "base", "ford", "2")]
    scenario = CONVERSATION.replace(events=[*events, events[0]])
    async with SimulatedNetwork(scenario) as network:
        result = await network.play()
    assert [one.received for one in result.messages] == [b"1", b"2", b"3", b"3"]
    assert [phase.event for phase in result.phases] == ["start", *["send"] * 4]
    assert (result.verdict, result.exit_status) == ("optimal", 0)
    assert "4 of 4 messages delivered" in repr(result)


def test_a_message_that_fails_fails_the_run_and_the_next_still_goes(tmp_path):
    kill = {"at": 0, "action": "kill", "node": "scout"}
    path = written(tmp_path, kill, say(0, "base", "scout"), say(0, "camp", "base"))
    result = json_here("run", path, "--virtual", status=3)
    assert fates(result) == [("base", "scout", "no-route"), ("camp", "base", "delivered")]
    assert result["messages"][0]["received"] is None
    assert result["reason"].startswith("message 1, from 'base' to 'scout': ")


def test_another_event_keeps_its_time_and_strikes_a_message_on_its_way(tmp_path):
    kill = {"at": 0.3, "action": "kill", "node": "scout"}
    path = written(tmp_path, say(0, "base", "scout"), kill)
    done = hetopt_here("run", path, "--virtual", "--out", tmp_path / "run", "--json")
    records = map(json.loads, (tmp_path / "run/events.jsonl").read_text().splitlines())
    order = [one["event"] for one in records if one["event"] in ("message", "action", "outcome")]
    assert order == ["message", "action", "outcome"]
    assert done.returncode and json.loads(done.stdout)["messages"][0]["verdict"] != "delivered"


def test_a_message_with_no_epsilon_left_is_refused_and_earlier_results_are_kept(tmp_path):
    path = written(tmp_path, *[say(0, "base", "ford")] * 20, messages=1)
    result = json_here("run", path, "--virtual", status=1)
    verdicts = [verdict for *_, verdict in fates(result)]
    assert (len(verdicts), verdicts[0], verdicts[-1]) == (20, "delivered", "refused")
    assert result["spent"] <= 1


def test_hetopt_send_leaves_them_out_and_says_so(tmp_path):
    done = hetopt_here(
        "send", written(tmp_path, say(0, "camp", "base")), "--virtual", "--text", "x"
    )
    assert done.returncode == 0 and "send events are left out" in done.stderr
    assert done.stderr.count("sending ") == 1


def test_the_terminal_shows_a_text_as_text(tmp_path):
    path = written(tmp_path, say(0, "base", "ford", "\x1b[2J[red]é"))
    assert r"\x1b[2J[red]é" in hetopt_here("run", path, "--virtual").stdout


def test_copies_of_the_scenario_are_private(tmp_path):
    save_scenario(CONVERSATION, tmp_path / "copy.toml")
    json_here("deploy", tmp_path / "copy.toml", "--out", tmp_path / "out")
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    copies = [path for path in files if "cross at four" in path.read_text()]
    assert len(copies) == 3 and all(map(is_private, copies))
    assert load_scenario(tmp_path / "copy.toml") == CONVERSATION


@pytest.mark.parametrize(
    ("event", "keys", "phrase"),
    [
        (say(0, "base", "cmap"), {}, "events[0].to: unknown node 'cmap'; did you mean 'camp'"),
        (say(0, "hill", "base"), {}, "events[0].from: 'hill' is an adversary"),
        (say(0, "base", "base"), {}, "from and to are both 'base'"),
        (say(0, "base", "camp", ""), {}, "events[0].text"),
        (say(0, "base", "camp", 7), {}, "events[0].text"),
        (say(0, "base", "camp", "\ud800"), {}, "given.json"),
        (say(0, "base", "camp", "é" * MAX_LENGTH), {}, f"it has {2 * MAX_LENGTH:,} bytes"),
        (
            say(0, "base", "camp", "x" * MAX_LENGTH),
            {},
            "events[0]: the message would take too long",
        ),
        (say(0, "base", "camp"), {"objective": "capacity", "duration": 9}, 'objective = "airtime"'),
    ],
    ids=["typo", "adversary", "itself", "empty", "number", "surrogate", "big", "slow", "objective"],
)
def test_a_bad_send_is_refused_before_any_agent_starts(tmp_path, event, keys, phrase):
    done = hetopt_here("run", written(tmp_path, event, **keys))
    assert_refused(done, "given.json", phrase)
    assert "Starting" not in done.stderr
