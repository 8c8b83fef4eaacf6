"""Messages and the account on stand-alone agents."""

import json
import shutil
import signal
import subprocess

import pytest

from agents.daemon import submit_socket
from coordinator.backends.testbed import attachment
from coordinator.control.sending.client import LocalMessageClient
from coordinator.deployment.account_file import AccountFile
from coordinator.planning.plan import error_bound
from coordinator.report.folder import RunReader
from protocol.messages.account import Tally
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import (
    LINE,
    LINE_LOSS_DB,
    Deployment,
    eventually,
    folder_radios,
    json_lines,
    json_of,
)
from tests.coordinator.control.sending.support import EPSILON, MESSAGE, divergence, network, of_kind
from tests.support import HETOPT_AGENT

RELAYED = network({"S a": 0.02, "a D": 0.02}, sounding_share=0.25)


def traces(deployed):
    paths = (deployed.path(node, "state/trace.jsonl") for node in deployed.nodes)
    return [record for path in paths for record in json_lines(path)]


def hand_to(deployed, node, *flags):
    (file := deployed.folder / "message").write_bytes(MESSAGE)
    command = HETOPT_AGENT, deployed.path(node), "--send", file, *flags
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def send(deployed, *flags):
    return hetopt_here("send", deployed.out, "--text", MESSAGE.decode(), "--json", *flags)


def lose_account(deployed, *nodes):
    for node in nodes:
        deployed.kill(node)
        deployed.path(node, "state/memory.json").unlink()
    deployed.start(*nodes)


@pytest.mark.extended
@pytest.mark.parametrize("transport", ["zeromq", pytest.param("mqtt", marks=pytest.mark.slow)])
def test_messages_share_one_epsilon_with_and_without_a_coordinator(tmp_path, transport):
    with Deployment(tmp_path, RELAYED, "--transport", transport) as deployed:
        if transport == "mqtt":
            deployed.start_broker()
        deployed.start()
        assert not of_kind(traces(deployed), "sounding")
        first = json_of(send(deployed, "--part", "0.3"))
        assert (first["received"], first["route"]) == (MESSAGE.hex(), list("SaD"))
        assert not first["spent_is_bound"] and "cannot confirm" in " ".join(first["notes"])
        assert first["divergence"] == pytest.approx(divergence(traces(deployed)))

        deployed.agents["a"].send_signal(signal.SIGHUP)
        done = hand_to(deployed, "S", "--part", "0.5")
        assert (done.returncode, done.stdout[:9]) == (0, "delivered"), done.stderr
        inbox = deployed.path("D", "state/inbox")
        assert [one.read_bytes() for one in inbox.iterdir()] == [MESSAGE] * 2

        last = json_of(send(deployed))
        assert divergence(traces(deployed)) <= last["divergence"] * (1 + 1e-9) <= EPSILON
        assert last["adversary"]["heard_symbols"] == last["airtime_symbols"]
        assert {one["node"] for one in of_kind(traces(deployed), "sounding")} == {"S", "a"}
        assert_refused(hetopt_here("attach", deployed.out, "--sound"), "--refill")


@pytest.mark.slow
def test_no_lost_disk_opens_the_account_again(tmp_path):
    with Deployment(tmp_path, RELAYED) as deployed:
        deployed.start()
        assert "has no record" in hand_to(deployed, "S").stderr
        assert "has no record" in hand_to(deployed, "a").stderr
        assert deployed.attach()["spent"] == 0
        old = {node: deployed.path(node, "state/memory.json").read_bytes() for node in "SD"}
        spent = json_of(send(deployed, "--part", "0.5"))["spent"]
        for node in "SD":
            lose_account(deployed, node)
            assert deployed.attach()["spent"] == pytest.approx(spent)
        for node, memory in old.items():
            deployed.kill(node)
            deployed.path(node, "state/memory.json").write_bytes(memory)
        deployed.start(*old)
        assert deployed.attach()["spent"] == pytest.approx(spent)
        assert deployed.path("D", "state/memory.json").read_bytes() != old["D"]

        lose_account(deployed, "S", "D")
        assert_refused(send(deployed), "lost their records", "--refill")
        (deployed.out / "coordinator" / "account.json").unlink()
        deployed.deploy(RELAYED)
        lost = deployed.attach()
        assert (lost["verdict"], lost["spent"]) == ("spent", 1)
        assert deployed.attach("--refill")["spent"] == 0
        assert json_of(send(deployed))["verdict"] == "delivered"


@pytest.mark.slow
def test_a_destination_that_cannot_store_a_message_does_not_report_it(tmp_path):
    with Deployment(tmp_path, RELAYED) as deployed:
        deployed.path("D", "state/inbox").write_text("in the way")
        deployed.start()
        result = json_of(send(deployed), 1)
        assert (result["verdict"], result["received"]) == ("lost", None)
        assert "cannot keep a message" in deployed.warnings("D")


@pytest.mark.slow
def test_radios_that_can_only_sound_loudly_refuse(tmp_path):
    (air := tmp_path / "air").mkdir()
    scenario = network(LINE, objective="capacity", sounding_share=0.25, lease=2)
    with Deployment(tmp_path, scenario, hosts=folder_radios(air, LINE_LOSS_DB)) as deployed:
        deployed.start()
        assert deployed.attach(status=3)["verdict"] == "no-route"
        for node in deployed.nodes:
            eventually(lambda node=node: "can only sound loudly" in deployed.warnings(node))
            assert not deployed.said(node, "which is not covert")


def test_all_of_epsilon_counts_as_gone_while_no_agent_answers(tmp_path, monkeypatch):
    monkeypatch.setattr(attachment, "_FIRST_ANSWER_WITHIN", 0.0)
    monkeypatch.setattr(attachment, "_INJECT_WITHIN", 0.0)
    with Deployment(tmp_path, RELAYED) as deployed:
        AccountFile(deployed.out / "coordinator" / "account.json").raise_to(
            Tally(2, 0.25 * EPSILON)
        )
        for command, *flags in ["attach"], ["send", "--text", "x"]:
            out = tmp_path / command
            done = hetopt_here(command, deployed.out, *flags, "--timeout", 0.01, "--out", out)
            assert "verdict: timeout; up to 100% of ε is spent" in done.stdout
            result, page = json.loads((out / "result.json").read_text()), RunReader(out).page_data()
            assert (result["spent"], result["spent_is_bound"]) == (1, True)
            assert page["account"] == {"gone": [(page["start"], 1)], "refills": [], "isBound": True}
            assert page["heard"]["errorBound"] == pytest.approx(error_bound(EPSILON))
    assert (result["divergence"], result["error_bound"]) == (EPSILON, error_bound(EPSILON))


@pytest.mark.slow
def test_one_end_alone_does_not_show_what_is_spent(tmp_path):
    with Deployment(tmp_path, RELAYED) as deployed:
        deployed.start()
        assert deployed.attach()["spent_is_bound"] is False
        old = deployed.path("S", "state/memory.json").read_bytes()
        assert hand_to(deployed, "S").returncode == 0
        deployed.kill("S")
        deployed.kill("D")
        deployed.path("S", "state/memory.json").write_bytes(old)
        deployed.start("S")
        alone = json.loads(hetopt_here("attach", deployed.out, "--json", "--timeout", 3).stdout)
        assert (alone["spent"], alone["spent_is_bound"]) == (1, True)
        deployed.start("D")
        together = deployed.attach()
        # The pilots and the first bursts took 88% of ε.
        assert (0.87 < together["spent"] < 1, together["spent_is_bound"]) == (True, False)


def test_a_deployment_that_holds_powers_takes_no_message(tmp_path):
    with Deployment(tmp_path, network(objective="capacity")) as deployed:
        assert_refused(send(deployed), 'objective = "airtime"')
        assert_refused(hetopt_here("attach", deployed.out, "--refill"), "keeps no record")
        shutil.rmtree(deployed.out / "coordinator")
        assert_refused(send(deployed), "not a folder that `hetopt deploy` wrote")


@pytest.mark.slow
def test_a_message_that_a_frozen_source_may_yet_send_counts_as_all_of_epsilon(
    tmp_path, monkeypatch
):
    submit = LocalMessageClient.submit

    def freeze_first(client, *arguments):
        deployed.agents["S"].send_signal(signal.SIGSTOP)
        return submit(client, *arguments)

    monkeypatch.setattr(LocalMessageClient, "submit", freeze_first)
    monkeypatch.setattr(submit_socket, "_PATIENCE", 0.2)
    with Deployment(tmp_path, RELAYED) as deployed:
        deployed.start()
        result = json.loads(send(deployed).stdout)
        deployed.kill("S")
    assert (result["verdict"], result["spent"], result["spent_is_bound"]) == ("timeout", 1, True)
    assert result["divergence"] == pytest.approx(EPSILON)


@pytest.mark.slow
def test_a_loud_experiment_reaches_the_relay_and_empties_the_account(tmp_path):
    with Deployment(tmp_path, RELAYED) as deployed:
        deployed.start()
        result = json.loads(send(deployed, "--part", "0.5", "--scale", "3").stdout)
        assert (result["verdict"], result["received"]) == ("violation", MESSAGE.hex())
        assert result["divergence"] == pytest.approx(divergence(traces(deployed)))
        assert "ε is spent" in hand_to(deployed, "S").stderr
