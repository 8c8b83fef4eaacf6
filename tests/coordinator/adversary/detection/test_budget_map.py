"""The budget map, against the channels that a scenario gives with the adversary put there."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from coordinator.adversary.detection.budget_map import BudgetMap, MapFrame
from coordinator.adversary.detection.sources import load_transmission
from coordinator.report.export.bands import landmarks
from coordinator.scenario.channels import resolve
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.adversary.detection.hop import ONE_HOP
from tests.support import CASES, ROOT

OUTDOORS = ROOT / "examples" / "outdoors.toml"


def spent_with_last_adversary_at(transmission, place):
    scenario = transmission.scenario
    *others, last = scenario.adversaries
    moved = last.replace(position=place, radius=None, csi="statistical")
    kept = [channel for channel in scenario.channels if channel.receiver != last.id]
    there = scenario.replace(adversaries=[*others, moved], channels=kept)
    return replace(transmission, scenario=there, channels=resolve(there)).budget_used


@pytest.mark.parametrize(
    "path",
    [
        OUTDOORS,
        *(CASES / f"{case}.json" for case in ("mixed-radios", "three-uncertain-adversaries")),
    ],
    ids=lambda path: path.stem,
)
def test_each_point_is_what_the_powers_would_be_charged_there(path):
    transmission = load_transmission(path)
    xs, ys = np.array([-20.0, 41, 700]), np.array([13.0, 250])
    wanted = [[spent_with_last_adversary_at(transmission, (x, y)) for x in xs] for y in ys]
    budget = BudgetMap(transmission, transmission.scenario.adversaries[-1].id)
    assert budget.spent(xs, ys) == pytest.approx(np.array(wanted), rel=1e-9)


def test_the_plan_is_within_budget_all_over_the_region_and_over_it_nearby():
    budget = BudgetMap(load_transmission(OUTDOORS))
    xs, ys = MapFrame(250, 750, 70, 570).axes(101)
    # The example's adversary is anywhere within 150 m of (500, 320).
    distances = np.hypot(xs - 500, ys[:, None] - 320)
    spent = budget.spent(xs, ys)
    assert spent[distances <= 150].max() <= 1 < spent[distances <= 220].max()


@pytest.mark.parametrize(
    ("where", "overhead"),
    [
        ({"position": [0, 6, 8]}, (10 / 8) ** 4),
        ({"position": [0, 10]}, np.inf),
        ({"area": [[0, 10], [5, 15], [-5, 15]]}, np.inf),
        ({"keep_out": 10}, np.inf),
    ],
)
def test_an_adversary_keeps_its_height(one_hop, where, overhead):
    budget = BudgetMap(one_hop(adversaries=[{"id": "W", **where}]))
    assert budget.spent(np.zeros(1), np.zeros(1)).item() == pytest.approx(overhead)


def test_an_adversary_gets_no_help_from_those_that_do_not_collude(one_hop):
    adversaries = [{"id": "W", "position": [0, 10]}, {"id": "V", "position": [0, -10]}]
    budget = BudgetMap(one_hop(adversaries=adversaries, collude=False))
    assert budget.spent(np.array([20.0]), np.zeros(1)).item() == pytest.approx(2**-4)


def test_the_frame_takes_in_every_place_that_is_over_budget(one_hop):
    transmission = one_hop()
    frame = BudgetMap(transmission).widen(MapFrame.around(landmarks(transmission.scenario)))
    assert all(10 < abs(edge) < 15 for edge in frame)


def test_the_command_draws_the_map_of_the_adversary_named(tmp_path):
    adversaries = [{"id": "$V$", "keep_out": 20}, {"id": "W", "position": [0, 10], "radius": 2}]
    (tmp_path / "hop.json").write_text(json.dumps(ONE_HOP | {"adversaries": adversaries}))
    flags = "--map", tmp_path / "map.svg", "--adversary", "W", "--trials", 10
    assert hetopt_here("detect", tmp_path / "hop.json", *flags).returncode == 0
    drawn = {text.text for text in ElementTree.parse(flags[1]).iterfind(".//{*}text")}
    assert drawn >= {"where it may be", "$V$: at least 20 away", "100%", "1,000×"}
    assert any(text.endswith("with W at each place") for text in drawn)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--map", "map.jpg"], "must end in .png, .svg or .pdf"),
        (["--map", "map.png", "--adversary", "w"], "did you mean 'W'"),
        (["--adversary", "W"], "goes with --map"),
        (["--map", "map.png"], "a map needs positions, and 'W' has none"),
    ],
)
def test_a_map_that_cannot_be_drawn_is_refused(one_hop, tmp_path, monkeypatch, flags, cause):
    measured = {"from": "S", "to": "W", "mode": "m", "loss_db": 20}
    one_hop(adversaries=[{"id": "W"}], channels=[measured])
    monkeypatch.chdir(tmp_path)
    assert_refused(hetopt_here("detect", "hop.json", *flags), cause)
    assert [path.name for path in tmp_path.iterdir()] == ["hop.json"]
