"""A send that is stopped, and a destination that cannot store what it has decoded."""

import asyncio
import signal
import subprocess

import pytest

from agents.daemon import cancelling
from agents.daemon.submit_socket import Receipt, UnansweredError
from agents.delivery.inbox import Inbox
from hetopt import SimulatedNetwork
from protocol.errors import BadInputError, HetoptError
from protocol.messages.delivery import DeliveryPhase
from tests.coordinator.backends.testbed.support import Deployment, eventually, json_lines
from tests.coordinator.control.sending.support import MESSAGE, network, of_kind
from tests.support import HETOPT, HETOPT_AGENT

RELAYED = network({"S a": 0.1, "a D": 0.1})
#: So weak that the first burst takes about a minute to emulate.
SLOW = network({"S a": 100, "a D": 100})


async def test_cancelling_a_send_silences_the_radios_and_frees_the_source():
    records = []
    async with SimulatedNetwork(SLOW, ideal=True, on_record=records.append) as running:
        sending = asyncio.create_task(running.send(MESSAGE, part=0.5, allow_long=True))
        while not of_kind(records, "burst"):
            await running.wait(0.1)
        sending.cancel()
        await asyncio.wait([sending])
        await running.wait(12)  # in virtual time, no burst takes over 10 s
        assert len(of_kind(records, "burst")) == 1 and of_kind(records, "off-air")[0]["part"] < 0.2
        assert (await running.send(b"x", allow_long=True)).verdict == "delivered"


@pytest.mark.parametrize(
    ("frozen", "words"), [("a", "The message is cancelled"), ("S", "the radios may go on with it")]
)
async def test_a_send_that_times_out_cancels_its_message_or_says_that_it_cannot(frozen, words):
    records = []
    async with SimulatedNetwork(RELAYED, ideal=True, on_record=records.append) as running:
        await running.settle()
        sending = asyncio.create_task(running.send(MESSAGE, timeout=0.5))
        while not of_kind(records, "burst"):
            await running.wait(0.01)
        await running.freeze(frozen)
        result = await sending
        await running.resume("a")
        await running.wait(30)
        assert len(of_kind(records, "burst")) == len(result.bursts)
    assert result.verdict == "timeout" and words in result.reason


async def test_an_inbox_that_cannot_be_written_is_named_and_costs_no_repeat(monkeypatch):
    def disk_full(*_):
        raise BadInputError("inbox: cannot write it: No space left on device")

    monkeypatch.setattr(Inbox, "store", disk_full)
    async with SimulatedNetwork(RELAYED, ideal=True) as running:
        result = await running.send(MESSAGE)
    assert (result.verdict, len(result.bursts)) == ("lost", 2)
    assert "'D' decoded it, but cannot write it to its inbox" in result.reason
    assert any("No space left" in text for one in result.network.agents for text in one.warnings)


async def test_a_message_that_is_acknowledged_but_not_in_the_inbox_is_lost(monkeypatch, tmp_path):
    monkeypatch.setattr(Inbox, "store", lambda *_: tmp_path / "never written")
    async with SimulatedNetwork(RELAYED, ideal=True) as running:
        result = await running.send(MESSAGE)
    assert (result.verdict, result.reason) == ("lost", "the destination has not stored it")


async def answer(outcome):
    await asyncio.sleep(0)
    if outcome is None:
        await asyncio.Event().wait()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


@pytest.mark.parametrize(
    ("submitted", "cancelled", "words"),
    [
        (7, Receipt(phase=DeliveryPhase.CANCELLED, reason="cancelled"), "message is cancelled."),
        (7, Receipt(phase=DeliveryPhase.DELIVERED), "too late to cancel the message, which has ar"),
        (7, HetoptError("it is gone"), "could not be cancelled, and the radios may go on"),
        (7, None, "could not be cancelled"),
        (None, None, "could not be cancelled"),
        (UnansweredError("no answer"), None, "could not be cancelled"),
        (BadInputError("ε is spent"), None, "did not take the message: ε is spent"),
    ],
    ids=["cancelled", "late", "gone", "frozen", "frozen at once", "unanswered", "refused"],
)
async def test_a_stop_before_the_source_has_answered_says_what_became_of_the_message(
    monkeypatch, submitted, cancelled, words
):
    monkeypatch.setattr(cancelling, "_PATIENCE", 0.05 if "not be cancelled" in words else 60)
    said = []
    with pytest.raises(asyncio.CancelledError):
        async with cancelling.cancelled_with_caller(
            answer(submitted), lambda number: answer(cancelled), said.append
        ):
            raise asyncio.CancelledError
    assert len(said) == 1 and words in said[0]


@pytest.mark.extended
def test_either_command_cancels_its_message_at_either_signal_or_says_that_it_cannot(tmp_path):
    (note := tmp_path / "note").write_bytes(MESSAGE)
    with Deployment(tmp_path, SLOW) as deployed:
        deployed.start()
        deployed.attach()
        commands = (
            (HETOPT, "send", deployed.out, "--file", note),
            (HETOPT_AGENT, deployed.path("S"), "--send", note),
        )

        def count(event):
            return len(of_kind(json_lines(deployed.path("S", "state/trace.jsonl")), event))

        def stop(command, number, first=lambda: None):
            bursts = count("burst")
            flags = "--part", 0.1, "--allow-long"
            sending = deployed.spawn("", *command, *flags, stderr=subprocess.PIPE, text=True)
            eventually(lambda: count("burst") > bursts)
            first()
            sending.send_signal(number)
            said = sending.communicate(timeout=60)[1]
            assert sending.returncode == 128 + number and "Traceback" not in said
            return said

        for command in commands:
            for number in (signal.SIGINT, signal.SIGTERM):
                assert "The message is cancelled." in stop(command, number)
                eventually(lambda: count("off-air") == count("burst") + count("on-air"))
        assert count("burst") == 4 and not deployed.path("D", "state/inbox").exists()

        said = stop(
            commands[1], signal.SIGINT, lambda: deployed.agents["S"].send_signal(signal.SIGSTOP)
        )
        assert "could not be cancelled, and the radios may go on" in said
