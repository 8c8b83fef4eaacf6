"""Adversaries that are known only roughly."""

import json
import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from coordinator.scenario.channels import resolve
from hetopt import NoRouteError, evaluate, parse_scenario, solve
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import ABSENT, event, small
from tests.field import field_data

NETWORK = field_data("outdoors", channels=[])
SQUARE = [[0, -40], [20, -40], [20, -20], [0, -20]]

fractions = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
angles = st.floats(0, 2 * math.pi)
centres = st.tuples(st.floats(-100, 1100), st.floats(-500, 500))
heights = st.just(0.0) | st.floats(-50, 50)


def away_from(centre, distance, bearing, elevation=0.0):
    flat = distance * math.cos(elevation)
    x, y = centre[0] + flat * math.cos(bearing), centre[1] + flat * math.sin(bearing)
    return [x, y, distance * math.sin(elevation)]


@st.composite
def in_a_disc(draw):
    centre, radius = draw(centres), draw(st.floats(1, 300))
    place = away_from(centre, radius * draw(fractions), draw(angles), draw(heights) / 50)
    return {"position": centre, "radius": radius}, place


@st.composite
def in_an_area(draw):
    """A star, which need not be convex, and a place between its centre and its edge."""
    centre, reaches = draw(centres), draw(st.lists(st.floats(10, 300), min_size=3, max_size=8))
    turn = 2 * math.pi / len(reaches)
    area = [away_from(centre, reach, number * turn)[:2] for number, reach in enumerate(reaches)]
    side, along, out = draw(st.integers(0, len(area) - 1)), draw(fractions), draw(fractions)
    edge = [
        one + along * (other - one) for one, other in zip(area[side - 1], area[side], strict=True)
    ]
    place = [middle + out * (end - middle) for middle, end in zip(centre, edge, strict=True)]
    return {"area": area}, [*place, draw(heights)]


@st.composite
def kept_out(draw):
    least, near = draw(st.floats(5, 150)), draw(st.sampled_from(NETWORK["nodes"]))["position"]
    place = away_from(near, least * (1 + 1e-12 + draw(fractions)), draw(angles))
    assume(all(math.dist(node["position"], place[:2]) >= least for node in NETWORK["nodes"]))
    return {"keep_out": least}, place


@settings(max_examples=80)
@given(
    st.lists(in_a_disc() | in_an_area() | kept_out(), min_size=1, max_size=3),
    st.booleans(),
    st.sampled_from(["paper", "tight"]),
)
def test_wherever_in_their_regions_the_adversaries_are_the_plan_is_within_budget(
    drawn, collude, model
):
    def network(adversaries):
        named = [{"id": f"W{number}", **keys} for number, keys in enumerate(adversaries)]
        return parse_scenario(NETWORK | {"adversaries": named, "collude": collude, "model": model})

    try:
        plan = solve(network(region for region, _ in drawn))
    except NoRouteError:
        assume(False)
    placed = [{"position": place, "csi": "statistical"} for _, place in drawn]
    for listeners in [placed] if collude else [[one] for one in placed]:
        truth = evaluate(network(listeners), plan.route, [hop.power for hop in plan.hops])
        assert truth.budget_used <= 1 + 1e-9
        assert truth.error_bound >= plan.error_bound - 1e-9


def exposure(node, adversaries, **changes):
    named = [{"id": f"W{number}", **keys} for number, keys in enumerate(adversaries)]
    return resolve(parse_scenario(small(adversaries=named, **changes))).exposure(node)


@pytest.mark.parametrize(
    ("region", "distance"),
    [
        ({"position": [10, -30], "radius": 15}, 20),
        ({"position": [10, -30], "radius": 0}, 35),
        ({"position": [10, 5, 30], "radius": 10}, 20),
        ({"area": SQUARE}, 25),
        ({"area": [*SQUARE[::-1], SQUARE[-1]]}, 25),
        ({"area": [[13, 9], [50, 9], [50, 50]]}, 5),
        ({"keep_out": 7}, 7),
        ({"area": SQUARE, "keep_out": 7}, 25),
        ({"position": [10, 0], "radius": 90, "keep_out": 7}, 7),
    ],
)
def test_a_node_is_charged_for_the_nearest_place_with_an_unknown_fade(region, distance):
    # B is the square of a path gain of 1/d², and twice that on the mode that fades.
    assert exposure("R", [region]) == pytest.approx((distance**-4, 2 * distance**-4))


def test_an_area_reaches_every_height_and_a_keep_out_needs_no_positions():
    assert exposure("R", [{"area": SQUARE}], nodes__1__position=[10, 5, 99])[0] == 25**-4
    assert exposure("R", [{"keep_out": 2}], nodes__1__position=ABSENT)[0] == 2**-4


def test_adversaries_that_do_not_collude_count_only_at_their_best():
    two = [{"position": [10, 5 + distance], "csi": "statistical"} for distance in (1, -2)]
    # The path gains are 1 and 1/4. Pooled, B is their sum squared, plus each fade's variance.
    assert exposure("R", two, collude=False) == pytest.approx((1, 2))
    assert exposure("R", two) == pytest.approx((1.25**2, 1.25**2 + 1 + 1 / 16))


def test_a_node_inside_a_region_never_transmits_though_it_may_receive():
    around = {"adversaries__0__radius": 3}
    for centre in ([10, 6], [20, 1]):
        assert solve(parse_scenario(small(adversaries__0__position=centre, **around))).rate > 0
    assert exposure("R", [{"position": [10, 6], "radius": 3}]) == (math.inf, math.inf)
    with pytest.raises(NoRouteError, match="'R' cannot transmit from inside an adversary's region"):
        short = [{"name": "vhf", "range": 12}]
        solve(parse_scenario(small(adversaries__0__position=[10, 6], modes=short, **around)))


@pytest.mark.parametrize(
    "region", [{"position": [3, 4], "radius": 5}, {"area": [[-1, -1], [1, -1], [0, 1]]}]
)
def test_a_source_inside_a_region_exits_3_and_says_so(tmp_path, region):
    path = tmp_path / "inside.json"
    path.write_text(json.dumps(small(adversaries=[{"id": "W", **region}])))
    done = hetopt_here("solve", path)
    assert done.returncode == 3
    assert "the source is inside the region of 'W'" in done.stderr


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"position": [0, -30], "radius": 5}, {"position": [110, 70], "radius": 5}),
        ({"area": SQUARE}, {"area": [[x + 100, y + 100] for x, y in SQUARE]}),
        (
            {"area": SQUARE, "position": [0, -40]},
            {"area": [[x + 110, y + 110] for x, y in SQUARE], "position": [110, 70]},
        ),
    ],
)
def test_a_move_carries_the_region_along(before, after):
    moves = [event("move", at, node="W", position=to) for at, to in [(1, [9, 90]), (2, [110, 70])]]
    scenario = parse_scenario(small(adversaries=[{"id": "W", **before}], events=moves))
    wanted = parse_scenario(small(adversaries=[{"id": "W", **after}])).adversaries
    stepwise = scenario.after(scenario.events[:1]).after(scenario.events[1:])
    assert scenario.after(scenario.events).adversaries == stepwise.adversaries == wanted
