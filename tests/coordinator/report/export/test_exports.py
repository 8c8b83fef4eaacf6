import csv
import io
import json
import math
from xml.etree import ElementTree

import networkx
import pytest
from matplotlib.image import imread

from coordinator.cli.exports import Exports
from coordinator.planning.solver import optimal_plan
from coordinator.report.export.hops import hops_csv
from coordinator.report.export.netjson import network_graph
from coordinator.report.export.scene import Scene
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import load_scenario, parse_scenario
from tests.commands import hetopt_here, json_here
from tests.networks import graph as graph_of
from tests.support import CASES, ROOT, expected


def line_of(*ids, mode="wifi", **keys):
    """Nodes in a row, each within range of the next alone."""
    return {
        "source": ids[0],
        "destination": ids[-1],
        "modes": [{"name": mode, "range": 11}],
        "nodes": [{"id": name, "position": [10 * slot, 0]} for slot, name in enumerate(ids)],
        "adversaries": [{"id": "W", "position": [5, 40]}],
        **keys,
    }


def solved(data):
    scenario = parse_scenario(data)
    return scenario, optimal_plan(resolve(scenario))


def svg_texts(path):
    return {text.text for text in ElementTree.parse(path).iterfind(".//{*}text")}


def test_solve_writes_all_three_and_keeps_its_json_alone(tmp_path):
    plot, table, graph = tmp_path / "new" / "a.PNG", tmp_path / "a.csv", tmp_path / "a.json"
    flags = ("--plot", plot, "--csv", table, "--netjson", graph)
    reference = expected("paper")
    assert json_here("solve", CASES / "paper.json", *flags)["route"] == reference["route"]

    pixels = (imread(plot)[..., :3] * 255).round()
    # The colours of the first two modes, looked for in the left part of the figure: the map.
    for colour in ((0x00, 0x72, 0xB2), (0xE6, 0x9F, 0x00)):
        assert (pixels[:800, :900] == colour).all(axis=2).sum() > 200, "a mode is not on the map"
    rows = list(csv.DictReader(table.open(newline="")))
    wanted = [(hop, mode) for hop in reference["hops"] for mode in hop["power"]]
    for row, (hop, mode) in zip(rows, wanted, strict=True):
        assert (row["from"], row["to"], row["mode"]) == (hop["from"], hop["to"], mode)
        assert float(row["power_w"]) == pytest.approx(hop["power"][mode])
        assert float(row["power_dbm"]) == pytest.approx(10 * math.log10(1000 * hop["power"][mode]))
    assert json.loads(graph.read_text())["type"] == "NetworkGraph"


@pytest.mark.parametrize("case", ["paper-35", "mixed-radios"])
def test_the_shortest_path_in_the_netjson_is_the_optimum(case):
    scenario = load_scenario(CASES / f"{case}.json")
    plan = optimal_plan(resolve(scenario))
    graph = json.loads(network_graph(Scene.of(scenario, plan), plan))
    assert all(isinstance(graph[key], str) for key in ("protocol", "version", "metric"))
    links = networkx.DiGraph((link["source"], link["target"], link) for link in graph["links"])
    assert set(links) <= {node["id"] for node in graph["nodes"]}

    cost, route = networkx.single_source_dijkstra(links, "S", "D", weight="cost")
    assert (cost, route) == (pytest.approx(expected(case)["cost"]), expected(case)["route"])
    marked = {ends for ends, link in links.edges.items() if link["properties"]["on_route"]}
    assert marked == {(hop["from"], hop["to"]) for hop in expected(case)["hops"]}


def test_what_a_run_left_down_blocked_or_slow_is_shown_so(tmp_path):
    events = [
        {"action": "block", "from": "a", "to": "S"},
        {"action": "delay", "seconds": 2},
        {"action": "delay", "seconds": 0.2, "node": "D"},
        {"action": "partition", "nodes": ["b"]},
    ]
    data = line_of("S", "a", "b", "D", events=[event | {"at": 0} for event in events])
    scenario = parse_scenario(data | {"modes": [{"name": "wifi"}]})
    exports = Exports(plot=tmp_path / "a.svg", netjson=tmp_path / "a.json")
    exports.write(scenario, None)
    faults = {"down", "cut off", "control blocked", "delay 200 ms"}
    assert not faults & svg_texts(exports.plot)

    exports.write(scenario, None, played=scenario.events, down=["b"])
    assert svg_texts(exports.plot) >= {*faults, "Control messages: delayed by 2 s"}
    graph = json.loads(exports.netjson.read_text())
    assert [node["properties"].get("up") for node in graph["nodes"]] == [1, 1, 0, 1, None]
    links = {(link["source"], link["target"]): link["properties"] for link in graph["links"]}
    assert {ends: link["control_delay_s"] for ends, link in links.items()} == {
        **dict.fromkeys([("S", "a"), ("a", "S")], 2),
        **dict.fromkeys([("S", "D"), ("a", "D")], 0.2),
    }
    assert [ends for ends, link in links.items() if link.get("control_blocked")] == [("a", "S")]


def test_run_does_not_export_a_killed_node_as_an_idle_relay(tmp_path):
    kill = {"at": 0, "action": "kill", "node": "a"}
    data = line_of("S", "a", "D", modes=[{"name": "wifi"}], lease=0.5, events=[kill])
    (tmp_path / "line.json").write_text(json.dumps(data))
    json_here(
        "run", tmp_path / "line.json", "--ideal", "--virtual", "--netjson", tmp_path / "a.json"
    )
    graph = json.loads((tmp_path / "a.json").read_text())
    assert [node["id"] for node in graph["nodes"] if node["properties"].get("up")] == ["S", "D"]
    assert [(link["source"], link["target"]) for link in graph["links"]] == [("S", "D")]


def test_every_export_has_the_rate_the_error_and_the_assumptions(tmp_path):
    scenario = load_scenario(ROOT / "examples" / "outdoors.toml")
    plan = optimal_plan(resolve(scenario))
    exports = Exports(*(tmp_path / name for name in ("a.svg", "a.csv", "a.json")))
    exports.write(scenario, plan)

    drawn = " ".join(text.text for text in ElementTree.parse(exports.plot).iterfind(".//{*}text"))
    for words in (f"{plan.bits_per_second:.3g} bit/s", "at least 46.4%", "x (m)"):
        assert words in drawn
    assert " ".join(plan.assumptions_in_brief) in drawn
    row = next(csv.DictReader(exports.csv.open(newline="")))
    graph = json.loads(exports.netjson.read_text())
    for key in ("bits_per_second", "error_bound"):
        assert float(row[key]) == graph["properties"][key] == getattr(plan, key)
    assert "epsilon covers 60 s" in row["assumptions"]
    assert tuple(graph["properties"]["assumptions"]) == plan.assumptions
    assert graph["nodes"][-1]["properties"]["radius"] == 150


def test_names_are_not_formulas_in_a_spreadsheet():
    _, plan = solved(line_of("=1+1", " @x", 'é,"\n', mode="-2"))
    text = hops_csv(plan)
    assert text.startswith("\ufeff")
    rows = [row[1:4] for row in csv.reader(io.StringIO(text))][1:]
    assert rows == [["'=1+1", "' @x", "'-2"], ["' @x", 'é,"\n', "'-2"]]


def test_names_stay_text_in_a_plot(tmp_path):
    names = (r"$\nope{$", "</text><b>", "電波", "a\x01b")
    Exports(plot=tmp_path / "a.svg").write(*solved(line_of(*names, mode="_hidden")))
    drawn = svg_texts(tmp_path / "a.svg")
    assert drawn >= {*names[:3], "a\ufffdb", "_hidden", "power (dBm)", "power (W)"}


@pytest.mark.extended
def test_one_plan_always_gives_one_pdf(tmp_path):
    for name in ("a.pdf", "b.pdf"):
        Exports(plot=tmp_path / name).write(*solved(line_of("S", "D")))
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


def test_with_no_route_an_older_plan_does_not_stay_behind(tmp_path):
    scenario, plot, table = tmp_path / "cut.json", tmp_path / "a.svg", tmp_path / "a.csv"
    scenario.write_text(json.dumps(line_of("S", "D", modes=[{"name": "wifi", "range": 1}])))
    table.write_text("an\nolder\nplan\n")
    assert hetopt_here("solve", scenario, "--plot", plot, "--csv", table).returncode == 3
    assert len(table.read_text().splitlines()) == 1
    assert "No covert route from S to D at ε = 0.01" in svg_texts(plot)


@pytest.mark.parametrize(
    ("flag", "name", "cause"),
    [
        ("--plot", "a.jpg", "must end in .png, .svg or .pdf"),
        ("--csv", "a.xlsx", "must end in .csv"),
        ("--netjson", "absent.json", "would replace the scenario"),
    ],
)
def test_a_bad_name_is_refused_before_the_scenario_is_read(tmp_path, flag, name, cause):
    done = hetopt_here("solve", tmp_path / "absent.json", flag, tmp_path / name)
    assert done.returncode == 2
    assert cause in done.stderr


def test_the_exports_of_a_plan_for_messages_are_about_airtime(tmp_path):
    # The paper's metric would take the two short hops, and the least airtime takes the long one.
    costs = {"S a": 1, "a D": 1, "S D": 3}
    scenario = graph_of(costs, objective="airtime")
    plan = optimal_plan(resolve(scenario))
    Exports(tmp_path / "a.svg", tmp_path / "a.csv", tmp_path / "a.json").write(scenario, plan)

    assert any(
        text.endswith(f"256 bits in {plan.airtime_symbols:,.0f} symbols")
        for text in filter(None, svg_texts(tmp_path / "a.svg"))
    )
    (row,) = csv.DictReader((tmp_path / "a.csv").open())
    assert float(row["airtime_symbols"]) == plan.airtime_symbols
    links = json.loads((tmp_path / "a.json").read_text())["links"]
    weighted = networkx.DiGraph((one["source"], one["target"], one) for one in links)
    assert networkx.shortest_path(weighted, "S", "D", "cost") == list(plan.route) == ["S", "D"]
