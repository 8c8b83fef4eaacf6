import itertools
import math

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from coordinator.report.export.layout import lay_out
from coordinator.report.export.regions import keep_out_edges
from coordinator.report.export.style import mode_colours
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import parse_scenario
from coordinator.scenario.generate import generate_scenario
from coordinator.scenario.polygons import holds


def layout_of(names, links):
    losses = [(u, v, 60) for u, v in links] + [(name, "W", 90 + int(name)) for name in names]
    scenario = parse_scenario(
        {
            "source": names[0],
            "destination": names[-1],
            "modes": [{"name": "m"}],
            "nodes": [{"id": name} for name in names],
            "adversaries": [{"id": "W"}],
            "channels": [{"from": u, "to": v, "mode": "m", "loss_db": db} for u, v, db in losses],
        }
    )
    return lay_out(scenario, resolve(scenario))


def test_positions_are_kept():
    scenario = generate_scenario(6)
    layout = lay_out(scenario, resolve(scenario))
    assert layout.to_scale
    assert all(layout.places[node.id] == node.position for node in scenario.nodes)


def test_an_adversary_with_only_a_region_leaves_the_map_to_scale():
    horseshoe = [[0, 200], [30, 200], [30, 230], [25, 230], [25, 205], [5, 205], [5, 230], [0, 230]]
    adversaries = [{"id": "hill", "area": horseshoe}, {"id": "patrol", "keep_out": 9}]
    scenario = generate_scenario(6).replace(adversaries=adversaries, channels=())
    layout = lay_out(scenario, resolve(scenario))
    assert layout.to_scale
    assert "patrol" not in layout.places
    assert not holds(horseshoe, scenario.adversaries[0].anchor)
    assert holds(horseshoe, layout.places["hill"])


def test_a_keep_out_edge_is_just_that_far_from_the_nearest_node():
    places = [(0, 0), (8, 0), (40, 0)]
    edges = keep_out_edges(places, 5)
    nearest = [min(math.dist(point, place) for place in places) for point in np.vstack(edges)]
    assert len(edges) == 2
    assert nearest == pytest.approx([5] * len(nearest), rel=1e-3)


def test_without_positions_linked_nodes_lie_closer_than_others():
    names = [str(number) for number in range(12)]
    layout = layout_of(names, itertools.pairwise(names))
    assert not layout.to_scale
    apart = {
        ends: math.dist(*map(layout.places.get, ends)) for ends in itertools.combinations(names, 2)
    }
    linked = [apart.pop(ends) for ends in itertools.pairwise(names)]
    assert np.mean(linked) < np.mean(list(apart.values())) / 1.5


@pytest.mark.parametrize("count", [2, 9])
def test_nodes_with_no_links_do_not_fall_on_one_spot(count):
    places = layout_of([str(number) for number in range(count)], []).places.values()
    assert min(math.dist(*pair) for pair in itertools.combinations(places, 2)) > 0.3


def linear(colour):
    """Undo sRGB's gamma."""
    return np.array(to_rgb(colour)) ** 2.2


# Viénot, Brettel and Mollon (1999): red and green collapse onto this mix of the two.
@pytest.mark.parametrize(("red", "blue_shift"), [(0.11238, 0.00401), (0.29275, -0.02234)])
def test_modes_differ_for_readers_without_red_or_green_cones(red, blue_shift):
    def seen(colour):
        r, g, b = linear(colour)
        mixed = red * r + (1 - red) * g
        return np.clip([mixed, mixed, b + blue_shift * (r - g)], 0, 1) ** (1 / 2.2)

    assert math.dist(seen("#c05020"), seen("#608020")) < 0.2, "red and green should be confused"
    for one, other in itertools.combinations(mode_colours(5), 2):
        assert math.dist(seen(one), seen(other)) > 0.2, (one, other)


def test_many_modes_are_ordered_by_lightness_alone():
    # The weights of red, green and blue in luminance, from ITU-R BT.709.
    lightness = [linear(colour) @ (0.2126, 0.7152, 0.0722) for colour in mode_colours(16)]
    assert (np.diff(lightness) > 0).all()
