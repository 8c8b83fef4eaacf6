import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.scenario.channels import resolve
from coordinator.scenario.fading import rayleigh_gains
from coordinator.scenario.files import moments, parse_scenario
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import ABSENT, channel, event, small


def channels_of(**changes):
    return resolve(parse_scenario(small(**changes)))


def solve(tmp_path, **changes):
    path = tmp_path / "scenario.json"
    path.write_text(json.dumps(small(**changes)))
    return hetopt_here("solve", path, "--json")


def test_drawn_gains_are_pinned():
    """Stored scenarios rely on these numbers."""
    drawn = rayleigh_gains(7, "wifi", ["S", "Zoë"], ["D", "W"])
    pinned = [0.5618088762419975, 0.6991043974357397, 0.4802793868551667, 0.8677979405652025]
    assert drawn.ravel().tolist() == pytest.approx(pinned, rel=1e-14)
    # S and D are 20 apart, so the path gain is 1/20².
    assert channels_of(seed=7).link("S", "D").gains[1] == pytest.approx(drawn[0, 0] / 400)


def test_drawn_gains_do_not_depend_on_the_order_or_on_other_nodes():
    data = small()
    extra = {"id": "A", "position": [3, 3]}
    first = channels_of()
    second = channels_of(nodes=[extra, *data["nodes"][::-1]], modes=data["modes"][::-1])
    for pair in [("S", "R"), ("R", "S"), ("R", "D"), ("S", "D")]:
        assert first.link(*pair).gains == second.link(*pair).gains[::-1]
        assert first.exposure(pair[0]) == second.exposure(pair[0])[::-1]


def test_drawn_gains_are_independent_and_exponential():
    names = [f"n{number}" for number in range(300)]
    gains = rayleigh_gains(0, "a", names, names)
    assert (gains.mean(), np.median(gains)) == pytest.approx((1, math.log(2)), abs=0.02)
    pairs = np.triu_indices(len(names), 1)
    others = gains.T, rayleigh_gains(1, "a", names, names), rayleigh_gains(0, "b", names, names)
    for other in others:
        assert abs(np.corrcoef(gains[pairs], other[pairs])[0, 1]) < 0.02


def test_a_gain_scales_the_path_loss_and_a_loss_replaces_it():
    written = [channel(gain=0.5), channel(mode="wifi", loss_db=30)]
    channels = channels_of(channels=written, nodes__2__noise_dbm=20)
    # The path gain over 20 is 1/400, a loss of 30 dB is 1e-3, and a noise of 20 dBm is 0.1 W.
    assert channels.link("S", "D").gains == pytest.approx((0.5 / 400 / 0.1, 1e-3 / 0.1))
    assert channels.link("D", "S").gains[0] == pytest.approx(1 / 400)


def test_statistical_knowledge_applies_to_fading_modes_only():
    exposure = channels_of(adversaries__0__csi="statistical").exposure("S")
    # S is √1000 from W, so B = 1/1000². An unknown Rayleigh fade has a fourth moment of 2.
    assert exposure == pytest.approx((1e-6, 2e-6))


@pytest.mark.parametrize("limit", [{"modes__0__range": 5}, {"modes__0__measured_only": True}])
def test_a_limit_on_links_applies_neither_to_measured_ones_nor_to_adversaries(limit):
    channels = channels_of(channels=[channel(loss_db=30)], **limit)
    assert channels.link("S", "R").gains[0] == 0
    assert channels.link("S", "D").gains[0] == pytest.approx(1e-3)
    assert channels.exposure("S") == channels_of().exposure("S")


def test_a_gain_on_a_mode_that_a_node_lacks_is_ignored():
    lacking = {"nodes__2__position": ABSENT, "nodes__2__modes": ["wifi"]}
    assert channels_of(channels=[channel(gain=1)], **lacking).link("S", "D").gains == (0, 0)


@pytest.mark.parametrize("csi", ["known", "statistical"])
def test_a_node_on_top_of_an_adversary_never_transmits(tmp_path, csi):
    on_top = {"adversaries__0__position": [10, 5], "adversaries__0__csi": csi}
    assert channels_of(**on_top).exposure("R") == (math.inf, math.inf)
    assert json.loads(solve(tmp_path, **on_top).stdout)["route"] == ["S", "D"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"nodes__2__position": ABSENT}, "cut between 'S', 'R' and 'D'"),
        ({"modes__0__range": 1, "modes__1__range": 1}, "cut between 'S' and 'R', 'D'"),
        ({"adversaries__0__position": [0, 0]}, "'S' cannot transmit from on top of an adversary"),
    ],
)
def test_an_unreachable_destination_exits_3_and_says_where(tmp_path, changes, reason):
    done = solve(tmp_path, **changes)
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (3, "no-route")
    assert reason in done.stderr


TIMES = st.integers(0, 3)
MOVES = st.builds(
    event,
    st.just("move"),
    TIMES,
    node=st.sampled_from("SRDW"),
    position=st.sampled_from([[0, 0], [10, 5], [20, 0], [7, 7], [8, 8], [1e12, 0]]),
)
CHANGES = st.builds(
    lambda at, ends, mode, keys: event("channel", at, **channel(*ends, mode, **keys)),
    TIMES,
    st.sampled_from(["SR", "RS", "RD", "SW", "RW", "DW"]),
    st.sampled_from(["vhf", "wifi"]),
    st.sampled_from([{"gain": 0}, {"gain": 1}, {"loss_db": 40}]),
)


@settings(max_examples=150)
@given(st.lists(MOVES | CHANGES, max_size=6))
def test_checking_what_events_touch_agrees_with_resolving_every_state(events):
    def accepted(check):
        try:
            check()
        except BadInputError:
            return False
        return True

    def resolve_every_state():
        state = Scenario.model_validate(data)
        for moment in moments(state.events):
            state = state.after(moment)
            resolve(state)

    data = small(events=events, path_loss_exponent=8)
    assert accepted(lambda: parse_scenario(data)) == accepted(resolve_every_state)


def test_events_of_one_instant_apply_together():
    swap = [event("move", node="S", position=[10, 5]), event("move", node="R", position=[0, 0])]
    scenario = parse_scenario(small(events=swap))
    assert scenario.after(scenario.events).nodes[0].position == (10, 5)
