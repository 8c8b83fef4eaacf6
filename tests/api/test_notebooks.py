"""What a notebook shows, and what goes into pandas."""

import ast
import asyncio
import dataclasses
import importlib.util
import inspect
import json
import re
import tomllib
from xml.etree import ElementTree

import pytest

import hetopt
from tests.commands import json_here
from tests.support import ROOT, extended, require

RELAY, OUTDOORS = (ROOT / "examples" / f"{name}.toml" for name in ("relay", "outdoors"))
HOSTILE = "<script>&$x$\x1b"


@pytest.fixture(scope="module")
def results():
    text = RELAY.read_text().replace('"S"', json.dumps(HOSTILE))
    scenario = hetopt.parse_scenario(tomllib.loads(text.replace('"vhf"', '"<i>"')))

    async def run():
        async with hetopt.SimulatedNetwork(scenario.replace(objective="airtime")) as network:
            sent = await network.send("<b>")
        async with hetopt.SimulatedNetwork(scenario) as network:
            return sent, await network.settle()

    sent, held = asyncio.run(run())
    return {
        "plan": hetopt.solve(scenario),
        "comparison": hetopt.compare(scenario, {"<b>": lambda link: None}),
        "detection": hetopt.detect(scenario, trials=100),
        "sweep": hetopt.sweep(scenario, {"source": [HOSTILE]}, 1, jobs=1, progress=False),
        "message": sent,
        "result": held,
    }


KINDS = ["plan", "comparison", "detection", "sweep", "message", "result"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_display_is_short_and_names_stay_text(results, kind):
    text, page = repr(results[kind]), ElementTree.fromstring(as_xml(results[kind]._repr_html_()))
    assert len(text) < 1000
    assert "\x1b" not in text
    assert {one.tag for one in page.iter()} <= {
        *("div", "p", "strong", "small", "br", "table", "tr", "th", "td")
    }
    assert all(cell.text in text for cell in page.iter("td"))
    assert kind == "detection" or "<script>&$x$\\x1b" in "".join(page.itertext())


def as_xml(page):
    return page.replace("<br>", "<br/>")


def test_a_plan_shows_what_its_covertness_rests_on():
    plan = hetopt.evaluate(RELAY, ["S", "D"], [{"vhf": 1000}])
    assert all(line in repr(plan) for line in (*plan.notes, *plan.assumptions_in_brief))
    assert "times the budget" in repr(plan)


@pytest.mark.parametrize("kind", KINDS)
def test_rows_are_flat_and_plain(results, kind):
    rows = results[kind].rows
    assert json.loads(json.dumps(rows, allow_nan=False)) == rows
    assert {type(cell) for row in rows for cell in row.values()} <= {
        str,
        int,
        float,
        bool,
        type(None),
    }
    assert len({tuple(row) for row in rows}) == 1


@pytest.mark.extended
def test_rows_go_straight_into_pandas(results):
    require(importlib.util.find_spec("pandas"), "pandas")
    import pandas

    table = pandas.DataFrame(results["comparison"].rows).set_index("algorithm")
    assert table.loc["het-opt", "capacity"] == results["comparison"]["het-opt"].capacity
    assert pandas.isna(table.loc["<b>", "capacity"])
    hops = pandas.DataFrame(results["plan"].rows).groupby("hop")["share"].first()
    assert hops.sum() == pytest.approx(1)


def test_a_plan_stays_a_plain_dataclass_and_a_comparison_a_dict():
    plan = hetopt.solve(RELAY)
    assert json.loads(json.dumps(dataclasses.asdict(plan)))["route"] == list(plan.route)
    assert hetopt.compare(RELAY)["het-opt"] == plan
    assert isinstance(hetopt.compare(RELAY), dict)


def test_a_messages_plan_has_its_airtime_in_seconds():
    held = hetopt.load_scenario(OUTDOORS)
    plan = hetopt.solve(held.replace(objective="airtime"))
    symbols_a_second = 2 * max(mode.bandwidth_hz for mode in held.modes)
    assert plan.airtime_seconds == pytest.approx(plan.airtime_symbols / symbols_a_second)
    assert plan.to_dict()["airtime_seconds"] == plan.airtime_seconds
    assert hetopt.solve(held).airtime_seconds is None


@pytest.mark.extended
def test_a_plan_draws_itself(tmp_path):
    plan = hetopt.solve(hetopt.load_scenario(OUTDOORS).replace(objective="airtime"))
    figure = plan.plot(tmp_path / "plan.svg")
    assert f"{plan.route[0]} → {plan.route[1]}" in (tmp_path / "plan.svg").read_text()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_detect_gives_what_the_command_gives():
    printed = json_here("detect", RELAY, "--trials", 500, "--seed", 3)
    for target in RELAY, hetopt.load_scenario(RELAY), hetopt.solve(RELAY):
        assert hetopt.detect(target, trials=500, seed=3).to_dict() == printed


def test_detect_takes_any_plan():
    loud = hetopt.evaluate(RELAY, ["S", "D"], [{"vhf": 1000}])
    result = hetopt.detect(loud, trials=500)
    assert (result.verdict, result.budget_used) == ("detected", pytest.approx(loud.budget_used))
    message = hetopt.solve(hetopt.load_scenario(RELAY).replace(objective="airtime"))
    assert hetopt.detect(message, trials=10).budget_used == pytest.approx(1, rel=1e-3)
    with pytest.raises(hetopt.BadInputError, match="trials: must be greater than or equal to 1"):
        hetopt.detect(loud, trials=0)


def test_a_result_shows_an_overspending_that_its_verdict_does_not(results):
    assert "NOT COVERT" not in repr(results["result"])
    overspent = dataclasses.replace(results["result"], peak_budget_true=4.0)
    assert "optimal, and NOT COVERT" in repr(overspent)
    assert "reaching 400% of the budget" in repr(overspent)


@pytest.mark.parametrize("kind", ["SimulatedNetwork", extended("EmulatedNetwork")])
async def test_a_network_lasts_across_cells(kind):
    cell = asyncio.create_task  # Jupyter runs each cell as a task of its own
    network = await cell(getattr(hetopt, kind)(hetopt.load_scenario(RELAY), ideal=True).start())
    try:
        relay = (await cell(network.settle())).route[1]
        await cell(network.kill(relay))
        after = await cell(network.settle())
    finally:
        await cell(network.stop())
    assert (after.verdict, after.missing) == ("optimal", [relay])
    await network.stop()
    with pytest.raises(hetopt.HetoptError, match="not running"):
        await network.settle()


@pytest.mark.extended
@pytest.mark.parametrize("page", ["notebooks.md", "compare.md"])
async def test_the_guides_cells_run(page, tmp_path, monkeypatch):
    require(importlib.util.find_spec("pandas"), "pandas")
    monkeypatch.chdir(tmp_path)
    json_here("examples", "examples")
    text = (ROOT / "docs" / "guides" / page).read_text()
    cells = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    names = {}
    for cell in cells:
        outcome = eval(compile(cell, page, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names)
        if inspect.iscoroutine(outcome):
            await outcome
    if page == "notebooks.md":
        assert (names["found"].verdict, names["before"].verdict) == ("detected", "optimal")
    else:
        assert (tmp_path / "epsilon.pdf").exists()
