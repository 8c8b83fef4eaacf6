"""Reservations on stand-alone agents, with the broker killed."""

import json
import subprocess
import time

import pytest

from tests.commands import assert_refused, hetopt_here, json_here
from tests.coordinator.backends.testbed.support import Deployment, eventually, json_of
from tests.coordinator.control.sending.support import EPSILON, MESSAGE, divergence, of_kind
from tests.coordinator.control.sending.test_deployed import RELAYED, hand_to, send, traces
from tests.support import HETOPT_AGENT

pytestmark = pytest.mark.extended


def reserve(deployed, *flags):
    return json_here("reserve", deployed.out, "--bytes", 40, "--every", 1, "--for", 120, *flags)


def receive(deployed, node):
    command = HETOPT_AGENT, deployed.path(node), "--receive", "--timeout", "60", "--json"
    return json_of(subprocess.run(command, capture_output=True, text=True, timeout=120))


def test_a_question_and_its_answer_cross_after_the_broker_is_killed(tmp_path):
    with Deployment(tmp_path, RELAYED, "--transport", "mqtt") as deployed:
        broker = deployed.start_broker()
        deployed.start()
        question = reserve(deployed, "--part", 0.25)
        answer = reserve(deployed, "--from", "D", "--to", "S")
        assert (question["route"], question["windows"]) == (list("SaD"), 120)
        assert question["part"] == pytest.approx(0.25, rel=1e-3) and question["chance"] > 0.97
        assert question["overlap_part"] == 0 < answer["overlap_part"]
        standing = json_here("status", deployed.out)
        assert [one["id"] for one in standing["reservations"]] == [question["id"], answer["id"]]
        assert "only a reservation that has been paid for" in deployed.warnings("S")
        broker.kill()
        eventually(lambda: time.time() > answer["first_window"] + 4 * answer["every"])
        assert not of_kind(traces(deployed), "burst")
        assert not deployed.path("D", "state/inbox").exists()

        for origin, destination, made in ("S", "D", question), ("D", "S", answer):
            done = hand_to(deployed, origin, "--offline")
            assert (done.returncode, done.stdout[:5]) == (0, "sent:"), done.stderr
            assert "delivered" not in done.stdout + done.stderr
            got = receive(deployed, destination)
            assert (got["id"], got["from"], got["received"]) == (made["id"], origin, MESSAGE.hex())
        assert_refused(hand_to(deployed, "S", "--offline"), "holds no reservation")
        assert len(of_kind(traces(deployed), "burst")) == 4
        assert divergence(traces(deployed)) <= EPSILON * (1 - answer["overlap_part"])


def test_a_booking_outlives_both_ends_and_a_release_refunds_only_what_is_sure(tmp_path):
    with Deployment(tmp_path, RELAYED) as deployed:
        deployed.start()
        assert_refused(hetopt_here("release", deployed.out), "no reservation stands")
        made = reserve(deployed, "--part", 0.5)
        assert [one["id"] for one in deployed.health("S")["reservations"]] == [made["id"]]
        assert_refused(hetopt_here("release", deployed.out, "abc"), made["id"])
        released = json_here("release", deployed.out)
        assert released["spent"] == pytest.approx(divergence(traces(deployed)) / EPSILON)

        said = hetopt_here(
            "reserve", deployed.out, "--bytes", 9, "--every", 9, "--for", 90, "--part", 0.5
        )
        assert "chance of arrival: 99" in said.stdout and "route: S → a → D" in said.stdout
        for node in "SD":
            assert (
                len(json.loads(deployed.path(node, "state/memory.json").read_text())["bookings"])
                == 1
            )
        deployed.restart("S", "D")
        assert_refused(send(deployed), "the air is booked")
        assert_refused(hand_to(deployed, "S", "--offline"), "holds no reservation")
        unsure = json_here("release", deployed.out, status=1)
        assert (unsure["verdict"], unsure["refunded"]) == ("unknown", 0)
        assert not of_kind(traces(deployed), "burst")
