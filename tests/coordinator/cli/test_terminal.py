"""What a person sees in a terminal of 80 columns."""

import io
import re

import pytest
from rich.console import Console

from coordinator.cli.tables import hops_table, plain_table
from hetopt import parse_scenario, solve
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import small
from tests.field import field_path
from tests.support import CASES


def shown(table, width=80):
    console = Console(file=io.StringIO(), width=width)
    console.print(table)
    return console.file.getvalue()


@pytest.mark.parametrize("command", [[], ["solve"], ["run"], ["import", "csv"]])
def test_an_on_off_flag_shows_no_type(command):
    text = hetopt_here(*command, "--help").stdout
    assert re.search(r"--help +-h +Show this", text)
    assert "bool" not in text.lower()


@pytest.mark.parametrize("length", [5, 23, 40, 70])
@pytest.mark.parametrize("modes", [1, 2, 4, 16])
def test_no_name_or_power_is_broken_over_lines(length, modes):
    source, destination = "s" * length, "d" * length
    names = [f"mode-{number}-of-the-radio" for number in range(modes)]
    data = small(modes=[{"name": name} for name in names], source=source, destination=destination)
    data["nodes"][0]["id"], data["nodes"][2]["id"] = source, destination
    text = shown(hops_table(solve(parse_scenario(data))))
    assert {source, destination, names[0]} <= set(text.replace(":", " ").split())
    assert text.count("dBm") == len(re.findall(r"\d dBm", text)) > 0


def test_a_table_that_fits_by_wrapping_at_spaces_stays_a_table():
    table = plain_table("node", "remark")
    table.add_row("base camp", "word " * 30)
    lines = shown(table, 40).splitlines()
    assert lines[3].split()[:3] == ["base", "camp", "word"]
    assert " ".join(lines).count("word") == 30


def test_many_modes_are_cut_to_the_strongest_in_order():
    modes = [{"name": f"ch{number}", "fading": "rayleigh"} for number in range(16)]
    plan = solve(parse_scenario(small(modes=modes)))
    text = shown(hops_table(plan))
    strongest = [sorted(hop.power, key=hop.power.get, reverse=True)[:3] for hop in plan.hops]
    assert re.findall(r"ch\d+", text) == [mode for three in strongest for mode in three]
    assert text.count("13 more") == len(plan.hops)  # 16 modes, of which three are shown


@pytest.mark.parametrize("command", ["solve", "compare"])
@pytest.mark.parametrize(
    ("path", "unit"), [(CASES / "paper.json", "nats/symbol"), (field_path("outdoors"), "bit/s")]
)
def test_a_result_has_its_units_and_its_assumptions(command, path, unit):
    text = hetopt_here(command, path).stdout
    assert unit in text
    assert all(line in text for line in solve(path).assumptions_in_brief)
