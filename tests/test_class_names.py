"""A class's name says which class it is, wherever in the source a reader meets it."""

import ast
import tomllib
from collections import defaultdict

from tests.support import ROOT


def test_no_two_classes_in_the_source_share_a_name():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    places = defaultdict(list)
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ClassDef):
                    places[node.name.lstrip("_")].append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert "Scenario" in places
    assert {name: found for name, found in places.items() if len(found) > 1} == {}
