"""Every plan says what its covertness rests on."""

import json
import math

import pytest

from coordinator.backends.virtual.backend import VirtualBackend
from hetopt import SimulatedNetwork, compare, evaluate, parse_scenario, solve
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import channel, in_units, small
from tests.field import field_data


def assumptions_of(data):
    plan = solve(parse_scenario(data))
    return " ".join(plan.assumptions_in_brief), " ".join(plan.to_dict()["assumptions"])


def test_every_algorithm_s_plan_has_three_short_lines_and_a_bound():
    for data in (small(), field_data("outdoors")):
        for plan in compare(parse_scenario(data)).values():
            assert [len(line) < 79 for line in plan.assumptions_in_brief] == [True] * 3
            assert plan.error_bound == 0.5 - math.sqrt(plan.divergence / 8)


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (field_data("outdoors"), "ε covers 60 s on each hop, which carries 211 bits."),
        (small(), "ε covers one block of 500 symbols"),
        (small(), "are loud, and outside ε"),
        (field_data("outdoors"), "the divergence would be 1.65 ε"),
    ],
)
def test_the_chief_assumptions_are_both_brief_and_in_full(data, phrase):
    assert all(phrase in text for text in assumptions_of(data))


@pytest.mark.parametrize(
    ("case", "phrase"),
    [
        ("outdoors", "'W' is within 150 m of [500, 300]. Its noise is -130 to -101 dBm, by mode"),
        ("outdoors", "safe anywhere in the region, and not tight"),
        ("keep-out", "'W' is at least 200 m from every node"),
        ("not-colluding", "safe against any one of them, and not tight"),
    ],
)
def test_the_full_assumptions_describe_the_adversaries(case, phrase):
    assert phrase in assumptions_of(field_data(case))[1]


WRITTEN = [channel(node, "W", "wifi", gain=1) for node in "SR"]


@pytest.mark.parametrize(
    ("changes", "counts"),
    [
        ({}, True),
        ({"channels": WRITTEN[1:]}, True),
        ({"channels": WRITTEN}, False),
        ({"adversaries__0__csi": "statistical"}, False),
        ({"adversaries__0__radius": 1}, False),
        ({"modes__1__fading": "none"}, False),
        ({"modes__1__range": 1}, False),
    ],
)
def test_a_plan_says_whether_it_counts_on_a_drawn_fade(changes, counts):
    brief, full = assumptions_of(small(**changes))
    assert ("on randomly drawn fades" in brief, "drawn at random" in full) == (counts, counts)


@pytest.mark.parametrize(("mode", "times"), [("vhf", 2), ("wifi", 1.5)])
def test_two_hops_that_are_heard_alike_add_their_snrs_when_they_send_at_once(mode, times):
    """(2x)² is twice 2x². With independent Rayleigh fades, E(x + y)² is 6 and not 4."""
    scenario = parse_scenario(small(adversaries=[{"id": "W", "keep_out": 100}]))
    plan = evaluate(scenario, ["S", "R", "D"], [{mode: 1}] * 2)
    assert plan.divergence_at_once == pytest.approx(times * plan.divergence)


def test_hops_on_different_modes_do_not_add():
    plan = evaluate(parse_scenario(small()), ["S", "R", "D"], [{"vhf": 1}, {"wifi": 1}])
    assert plan.divergence_at_once == pytest.approx(plan.divergence)


def test_powers_that_overspend_are_not_said_to_last():
    scenario = parse_scenario(in_units())
    best = solve(scenario)
    loud = evaluate(scenario, best.route, [[10 * w for w in h.power.values()] for h in best.hops])
    # Ten times the power spends 100 times the budget: ε lasts 0.6 s of the 60, and D = 100 ε = 1.
    assert loud.assumptions[0].startswith("ε lasts only 0.6")
    assert loud.notes == ("These powers spend 100 times the budget.",)
    assert loud.error_bound == pytest.approx(0.5 - math.sqrt(1 / 8), abs=1e-3)


LINKS = [channel(*ends, "wifi", gain=1) for ends in ("SR", "RD", "SD")]


@pytest.mark.parametrize(
    ("changes", "drawn"),
    [({}, True), ({"channels": LINKS}, False), ({"modes__1__fading": "none"}, False)],
)
def test_a_plan_says_whether_its_rate_rests_on_drawn_fades_between_nodes(changes, drawn):
    brief, full = assumptions_of(small(adversaries__0__csi="statistical", **changes))
    assert ("drawn fades between nodes" in brief, "the lucky ones" in full) == (drawn, drawn)
    assert ("counts on no drawn fade" in brief) != drawn


async def test_on_real_radios_no_fade_between_nodes_is_called_drawn(monkeypatch):
    monkeypatch.setattr(VirtualBackend, "gains_are_true", False)
    data = small(adversaries__0__csi="statistical", objective="airtime")
    async with SimulatedNetwork(parse_scenario(data), ideal=True) as running:
        settled, sent = await running.settle(), await running.send(b"x", allow_long=True)
    for plan in settled.plan, sent.plan:
        assert "Figures rest on the links' present fades" in plan.assumptions_in_brief[1]
    for full in map(" ".join, (settled.plan.assumptions, sent.assumptions)):
        assert "fades of that moment" in full and "drawn from the seed" not in full


@pytest.mark.parametrize(
    ("changes", "hinted"),
    [({}, True), ({"model": "tight"}, False), ({"objective": "airtime"}, False)],
)
def test_the_paper_s_model_hints_that_the_tight_one_doubles_the_rate(tmp_path, changes, hinted):
    (tmp_path / "net.json").write_text(json.dumps(small(**changes)))
    printed = hetopt_here("solve", tmp_path / "net.json").stdout
    for text in (printed, assumptions_of(small(**changes))[1]):
        assert ('model = "tight", the rate can about double' in text) == hinted


def test_a_message_s_result_gives_its_longest_burst_and_what_the_bound_rests_on():
    result = json.loads(hetopt_here("send", "--text", "at dawn", "--virtual", "--json").stdout)
    assert result["verdict"] == "delivered"
    # The default network has 2 MHz, which is four million real symbols a second.
    seconds = max(burst["airtime_symbols"] for burst in result["bursts"]) / 4e6
    assert result["longest_burst_seconds"] == pytest.approx(seconds)
    assert result["frequency_tolerance_hz"] == pytest.approx(0.1 / seconds)
    for phrase in ("cipher", "phase must hold still", "oscillator", "'W' is within 150 m"):
        assert phrase in " ".join(result["assumptions"])


def test_send_prints_its_chief_assumptions():
    printed = hetopt_here("send", "--text", "at dawn", "--virtual").stdout
    for phrase in ("ε covers one message", "Pilots are covert", "frequency error of", "cipher"):
        assert phrase in printed


def test_a_sent_message_is_said_to_outlast_epsilon_only_if_it_overspent():
    send = "send", "--virtual", "--text", "meet at the bridge at dawn"
    # Its bursts take over three quarters of ε, since they also use what the pilots left.
    assert "ε covers one message, which carries 208 bits." in hetopt_here(*send).stdout
    assert "ε lasts for only " in hetopt_here(*send, "--scale", "3").stdout
