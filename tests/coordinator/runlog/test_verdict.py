"""No verdict or last line reads better than what the radios did. All runs are in virtual time."""

import json
import stat

import pytest
import typer

from coordinator.adversary.detection.sources import load_transmission
from coordinator.backends.virtual.backend import VirtualBackend
from coordinator.cli.outcome import conclude
from coordinator.report.folder import RunReader
from coordinator.report.server import Follower
from coordinator.runlog.verdict import Ending, judge_arrival, judge_message
from coordinator.scenario.files import parse_scenario
from hetopt import SimulatedNetwork
from tests.commands import hetopt_here
from tests.coordinator.report.runs import records_of
from tests.coordinator.runlog.test_lifelong import NEARER, fed, power, sent

ONE_HOP = {
    "source": "S",
    "destination": "D",
    "modes": [{"name": "radio"}],
    "nodes": [{"id": "S", "position": [0, 0]}, {"id": "D", "position": [100, 0]}],
    "adversaries": [{"id": "W", "position": [0, 63]}],
}
FOR_MESSAGES = ONE_HOP | {"objective": "airtime"}
DELIVERED = Ending("delivered", None)


def move_to(y, at):
    return {"events": [{"at": at, "action": "move", "node": "W", "position": [0, y]}]}


def stop(t, part):
    return {"t": t, "event": "off-air", "node": "a", "last": t, "part": part}


def nearer(t):
    """A model under which a burst of "a" costs three times as much."""
    return NEARER | {"t": t}


def resume(t):
    return {"t": t, "event": "on-air", "node": "a"}


@pytest.mark.parametrize(
    ("records", "exposed"),
    [
        pytest.param((nearer(3), stop(4, 1)), 1 / 4, id="last quarter"),
        pytest.param((nearer(1), stop(2, 0.5)), 1 / 4, id="cut short"),
        pytest.param((stop(4, 1), nearer(5)), 0, id="already over"),
        pytest.param((stop(1, 0.25), nearer(2)), 0, id="never resumed"),
        pytest.param((stop(1, 0.25), nearer(2), resume(3), stop(6, 1)), 3 / 4, id="resumed"),
        pytest.param((nearer(3), stop(4, 1) | {"last": 2}), 1 / 4, id="slow last samples"),
        pytest.param((power(0, 2, 0.0), nearer(1), stop(9, 0.5) | {"last": 2}), 1 / 4, id="frozen"),
        pytest.param((nearer(3),), 1, id="killed"),
        pytest.param((power(0, 2, 0.0), nearer(3)), 0, id="killed and lapsed"),
        pytest.param((nearer(1) | {"exposure": {"a": {"x": 0.1}}}, stop(4, 1)), 0, id="away"),
    ],
)
def test_the_part_of_a_burst_after_a_move_is_charged_at_the_new_place(records, exposed):
    meter = fed(sent(0), *records).meter  # The burst costs 1 where it begins.
    true = pytest.approx((1 - exposed) + 3 * exposed)
    assert (meter.charged, meter.charged_true) == (1, true)
    assert (meter.bursts[0].charge, meter.bursts[0].total) == (true, true)


async def test_every_output_counts_an_adversary_that_moves_during_a_burst(tmp_path):
    async with SimulatedNetwork(parse_scenario(FOR_MESSAGES, "test"), ideal=True) as network:
        await network.settle()
        handed_in = network.time
        wait = (await network.send("moving")).bursts[0].t - handed_in
    scenario = parse_scenario(FOR_MESSAGES | move_to(5, at=wait + 0.1), "test")
    async with SimulatedNetwork(scenario, ideal=True, out=tmp_path) as network:
        result = await network.send("moving", play=True)
    first = {one["event"]: one for one in reversed(records_of(tmp_path))}
    burst, moved, off = first["burst"], first["action"], first["off-air"]
    assert burst["t"] < moved["t"] < off["t"]
    exposed = off["part"] * (off["t"] - moved["t"]) / (off["t"] - burst["t"])
    usual = burst["symbols"]["radio"] * burst["power"]["radio"] ** 2 / 4 / 63**4  # B is 1 / d⁴
    true = usual * (1 - exposed + exposed * (63 / 5) ** 4)
    assert true > 10 * scenario.epsilon
    assert result.bursts[0].divergence == pytest.approx(true)
    assert (result.verdict, result.exit_status) == ("violation", 1)
    assert result.spent * scenario.epsilon == pytest.approx(result.divergence)
    # The charge is a bound on the divergence, which is close at such small SNRs.
    assert result.adversary["divergence"] == pytest.approx(result.divergence, rel=0.05)
    assert load_transmission(tmp_path).divergence == pytest.approx(result.divergence, rel=0.05)
    assert RunReader(tmp_path).page_data()["account"]["gone"][-1][1] == pytest.approx(result.spent)


def test_overspending_on_the_true_channels_fails_a_message_that_arrived():
    within = fed(sent(0, 20))  # half of ε
    assert judge_message(within, DELIVERED) == DELIVERED
    verdict, reason = judge_message(fed(NEARER, sent(1, 20)), DELIVERED)
    assert (verdict, "1.5 times ε" in reason) == ("violation", True)


@pytest.mark.parametrize(
    ("stored", "sees_inbox", "verdict"),
    [
        (b"x", True, "delivered"),
        (None, True, "lost"),
        (b"y", False, "lost"),
        (None, False, "delivered"),
    ],
    ids=["stored", "not stored", "other bytes", "on another machine"],
)
def test_the_inbox_overrules_the_sources_word(stored, sees_inbox, verdict):
    assert judge_arrival(DELIVERED, b"x", stored, sees_inbox=sees_inbox).verdict == verdict


async def test_a_message_that_was_not_stored_is_not_delivered(monkeypatch):
    monkeypatch.setattr(VirtualBackend, "collect", lambda backend, node, number: None)
    async with SimulatedNetwork(parse_scenario(FOR_MESSAGES, "test"), ideal=True) as network:
        result = await network.send("x")
    assert (result.verdict, result.stored_as) == ("lost", None)


async def test_no_file_or_served_page_shows_a_message_to_other_users(tmp_path):
    scenario, message = parse_scenario(FOR_MESSAGES, "test"), "at dawn"
    async with SimulatedNetwork(scenario, ideal=True, out=tmp_path) as network:
        await network.send(message)
    hetopt_here("report", tmp_path)

    def shows_it(text):
        return message in text or message.encode().hex() in text

    modes = {
        f.name: stat.S_IMODE(f.stat().st_mode)
        for f in tmp_path.iterdir()
        if shows_it(f.read_text())
    }
    assert modes == {"result.json": 0o600, "report.html": 0o600}
    assert not shows_it(json.dumps(Follower(tmp_path).latest()))


def last_line(tmp_path, scenario, *flags):
    (tmp_path / "given.json").write_text(json.dumps(scenario))
    done = hetopt_here("run", tmp_path / "given.json", "--virtual", *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_the_last_line_says_that_a_run_which_overspent_is_not_covert(tmp_path):
    line = last_line(tmp_path, ONE_HOP | move_to(63 / 2, at=0.1), "--ideal")  # 2⁴ times as exposed
    assert line.startswith("verdict: optimal, but NOT COVERT; the radios overspent, reaching 1600%")
    line = last_line(tmp_path, ONE_HOP | move_to(100, at=0.1), "--ideal")
    assert line.startswith("verdict: optimal; the radios never spent more than 100%")


async def test_the_last_line_says_that_a_node_which_was_never_measured_costs_airtime(capsys):
    scenario = FOR_MESSAGES | {
        "sounding_share": 0.25,
        "pilots": 10**8,
        "path_loss_exponent": 3,
        "nodes": [*ONE_HOP["nodes"], {"id": "F", "position": [50, 0]}],
        "adversaries": [{"id": "W", "position": [50, 1000]}],
    }
    async with SimulatedNetwork(parse_scenario(scenario, "test"), ideal=True) as network:
        await network.kill("F")  # so that it misses the pilots
        assert (await network.settle()).caveat is None
        await network.restart("F")
        result = await network.settle()
    with pytest.raises(typer.Exit):
        conclude(result, as_json=False)
    # By F, each of two hops has 2³ times the gain, so the airtime would fall by about (8 / 2)².
    assert capsys.readouterr().out.splitlines()[-1] == (
        "verdict: optimal on the measured gains only: it takes 15.9 times the central airtime, "
        "since no link of 'F' has been measured; 22.5% of ε is spent"
    )
