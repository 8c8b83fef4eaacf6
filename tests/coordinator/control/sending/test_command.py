"""`hetopt send` on a scenario."""

import json
import re
from unittest.mock import AsyncMock

import pytest

from agents.daemon.submit_socket import UnansweredError
from coordinator.backends.virtual.backend import VirtualBackend
from coordinator.control.sending.request import for_messages, make_request
from coordinator.control.supervisor import Supervisor
from coordinator.planning.bursts import equal_blocks_airtime, least_airtime
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import scenario_data
from hetopt import BadInputError, HetoptError, save_scenario
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import json_of
from tests.coordinator.control.sending.support import EPSILON, MESSAGE, network
from tests.networks import graph


def saved(folder, scenario):
    save_scenario(scenario, folder / "scenario.json")
    return folder / "scenario.json"


@pytest.mark.extended
def test_a_file_arrives_and_its_run_folder_serves_the_other_commands(tmp_path):
    (message := tmp_path / "message").write_bytes(bytes(range(8)))
    scenario, out = saved(tmp_path, graph({"S a": 0.02, "a D": 0.02}, lease=0.5)), tmp_path / "run"
    flags = "--file", message, "--record", "--out", out, "--csv", tmp_path / "hops.csv", "--json"
    result = json_of(hetopt_here("send", scenario, *flags))
    assert (result["verdict"], result["received"]) == ("delivered", "0001020304050607")
    # The pilots have spent a quarter of ε before the first burst.
    assert result["spent"] >= result["bursts"][-1]["spent"] > result["bursts"][0]["spent"] > 0
    assert [(hop["from"], hop["to"]) for hop in result["hops"]] == [("S", "a"), ("a", "D")]
    described = [json.loads(one.read_text()) for one in out.glob("recordings/*.sigmf-meta")]
    roles = sorted(one["global"]["hetopt:role"] for one in described)
    assert roles == sorted(["sent", "overheard", "silence"] * len(result["bursts"]))
    assert json.loads((out / "overheard.json").read_text())["overheard"]["power"]
    detected = json_of(hetopt_here("detect", out, "--json"))
    assert detected["divergence"] == pytest.approx(result["divergence"], rel=0.02)
    assert hetopt_here("report", out).returncode == 0


def test_a_person_is_told_the_cost_first_and_then_sees_the_text(tmp_path):
    scenario = saved(tmp_path, network({"S D": 0.1}))
    done = hetopt_here("send", scenario, "--text", "at dawn\x1b[2J", "--ideal")
    # The source keeps 12% of ε in reserve for further bursts.
    assert re.search(r"by S → D: \S+ symbols of airtime, for 88% of ε; .*\n.* burst", done.stderr)
    assert "received: at dawn\\x1b[2J\nverdict: delivered" in done.stdout
    assert "pilots: loud, and outside ε" in done.stdout
    assert "a detector that missed the pilots errs" in done.stdout


def test_covert_pilots_that_find_no_link_are_named_with_what_strengthens_them(tmp_path):
    scenario = saved(tmp_path, network({"S D": 1}, pilots=16))
    result = json_of(hetopt_here("send", scenario, "--text", "x", "--virtual", "--json"), 3)
    assert "raise pilots or sounding_share" in result["reason"]


def test_a_floor_that_rules_the_burst_out_is_named(tmp_path):
    scenario = saved(tmp_path, network({"S D": 1}, modes=[{"name": "radio", "min_power": 1.0}]))
    result = json_of(
        hetopt_here("send", scenario, "--text", "x", "--ideal", "--virtual", "--json"), 3
    )
    assert (result["verdict"], result["received"], result["spent"]) == ("no-route", None, 0)
    assert "cannot go quiet enough" in result["reason"]


@pytest.mark.parametrize(("kind", "verdict"), [(HetoptError, "lost"), (UnansweredError, "timeout")])
def test_a_message_that_the_source_does_not_take_has_a_result(tmp_path, monkeypatch, kind, verdict):
    monkeypatch.setattr(VirtualBackend, "submit", AsyncMock(side_effect=kind("it is not there")))
    flags = "--text", "x", "--ideal", "--virtual", "--json"
    result = json_of(hetopt_here("send", saved(tmp_path, network({"S D": 1})), *flags), 1)
    assert (result["verdict"], result["reason"]) == (verdict, "it is not there")


def test_a_route_that_is_lost_at_the_last_moment_has_a_result(tmp_path, monkeypatch):
    settle = Supervisor.settle

    async def settle_and_lose_the_route(supervisor, timeout):
        settled, source = await settle(supervisor, timeout), supervisor.poller.contacts["S"]
        source.status = source.status._replace(plan=())
        return settled

    monkeypatch.setattr(Supervisor, "settle", settle_and_lose_the_route)
    flags = "--text", "x", "--ideal", "--virtual", "--json"
    result = json_of(hetopt_here("send", saved(tmp_path, network({"S D": 1})), *flags), 3)
    assert (result["verdict"], result["bursts"]) == ("no-route", [])


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        ((), ["either as --text T or as --file F"]),
        (("--text", "x", "--file", "y"), ["either as"]),
        (("--text", ""), ["the message is empty"]),
        (("--file", "/dev/null"), ["/dev/null: the file is empty"]),
        (("--file", "no such file"), ["no such file: cannot read it"]),
        (("--file", "/dev/zero"), ["over 65,536 bytes", "The longest that fits"]),
        (("--file", "/dev/zero", "--allow-long"), ["split it"]),
        (("--text", "x" * 5000), ["too long to emulate", "its airtime is", "--allow-long"]),
        (("--text", "x" * 500, "--record", "--out", "unmade"), ["too long to record"]),
        (("--text", "x", "--record"), ["give --out"]),
        (("--text", "x", "--scale", "0"), ["scale"]),
        (("--text", "x", "--scale", "nan"), ["scale"]),
        (("--text", "x", "--part", "1.5"), ["part"]),
    ],
)
def test_bad_input_is_refused_before_any_agent_starts(tmp_path, monkeypatch, flags, phrases):
    monkeypatch.chdir(tmp_path)
    done = hetopt_here("send", saved(tmp_path, network()), *flags)
    assert_refused(done, *phrases)
    assert "Starting" not in done.stderr and not (tmp_path / "unmade").exists()


def test_no_export_replaces_the_message(tmp_path):
    (note := tmp_path / "note.txt").write_text("x")
    flags = "--file", note, "--csv", note, "--virtual"
    assert_refused(hetopt_here("send", saved(tmp_path, network()), *flags), "replace the message")


def test_the_longest_message_that_is_said_to_fit_does():
    def check(length):
        keys = {"part": 1.0, "scale": 1.0, "record": False, "out": None, "limited": True}
        make_request(bytes(length), network(), (None, None), **keys).check_in_advance(network())

    with pytest.raises(BadInputError) as refusal:
        check(5000)
    longest = int(re.search(r"fits has ([\d,]+) bytes", str(refusal.value))[1].replace(",", ""))
    assert longest > len(MESSAGE)
    check(longest)
    with pytest.raises(BadInputError):
        check(longest + 1)


@pytest.mark.parametrize(
    ("keys", "ideal", "share"),
    [({}, False, 0.25), ({}, True, 0), ({"sounding_share": 0}, False, 0)],
)
def test_pilots_are_covert_unless_the_user_says_otherwise(keys, ideal, share):
    assert for_messages(graph({"S D": 1}, **keys), ideal=ideal).sounding_share == share


def test_the_paper_s_route_with_equal_blocks_takes_longer():
    """The paper minimises Σ 1/Γ, so its route has three hops, which cost 0.6 against 1.

    Equal blocks on those take 3 × 0.6 = 1.8. The least airtime is (Σ √(1/Γ))², which is 1 for the
    direct hop and 1.15² for the three.
    """
    channels = resolve(network({"S D": 1, "S a": 0.05, "a b": 0.05, "b D": 0.5}))
    assert equal_blocks_airtime(channels, 8) / least_airtime(channels, 8) == pytest.approx(1.8)


def test_only_send_and_the_test_of_its_run_can_do_without_a_duration(tmp_path):
    banded = network({"S D": 0.1}, modes=[{"name": "radio", "bandwidth_hz": 1e6}])
    data = scenario_data(banded)
    del data["objective"]
    (scenario := tmp_path / "scenario.json").write_text(json.dumps(data))
    assert_refused(hetopt_here("solve", scenario), "'duration' is missing", '"airtime"')
    flags = "--text", "x", "--ideal", "--virtual", "--out", tmp_path / "run", "--json"
    result = json_of(hetopt_here("send", scenario, *flags))
    assert result["received"] == b"x".hex()
    # 1 MHz carries two million real symbols a second.
    assert result["airtime_seconds"] == result["airtime_symbols"] / 2e6
    against = "--against", scenario, "--trials", 1000, "--json"
    detected = json_of(hetopt_here("detect", tmp_path / "run", *against))
    assert detected["budget_used"] == pytest.approx(result["divergence"] / EPSILON)
