"""The paths and values of `--set` and `--vary`."""

import copy

import pytest

from coordinator.scenario.overrides import parse_overrides, parse_variations, with_overrides
from protocol.errors import BadInputError

DOCUMENT = {"epsilon": 1, "nodes": [{"id": "A", "position": [0, 0]}, {"id": 7, "noise": 2}]}
A, SEVEN = DOCUMENT["nodes"]


@pytest.mark.parametrize(
    ("assignment", "changed"),
    [
        ("epsilon=2e-2", {"epsilon": 0.02}),
        ("epsilon = .5", {"epsilon": 0.5}),
        ("model=tight", {"model": "tight"}),
        ("source='7'", {"source": "7"}),
        ("source=2026-01-01", {"source": "2026-01-01"}),
        ("source=a\nb = 1", {"source": "a\nb = 1"}),
        ("collude=false", {"collude": False}),
        ("nodes[0].position[1]=5", {"nodes": [A | {"position": [0, 5]}, SEVEN]}),
        ("nodes[A].position=[1, 2]", {"nodes": [A | {"position": [1, 2]}, SEVEN]}),
        ("nodes['7'].noise=null", {"nodes": [A, {"id": 7}]}),
        ("nodes[-1]=null", {"nodes": [A]}),
        ("nodes[*].radius=3", {"nodes": [A | {"radius": 3}, SEVEN | {"radius": 3}]}),
        ("nodes[0].noise[2.4GHz]=3", {"nodes": [A | {"noise": {"2.4GHz": 3}}, SEVEN]}),
    ],
)
def test_an_assignment_changes_its_key_and_nothing_else(assignment, changed):
    before = copy.deepcopy(DOCUMENT)
    assert with_overrides(DOCUMENT, parse_overrides([assignment])) == DOCUMENT | changed
    assert before == DOCUMENT


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("epsilon", "must be KEY=VALUE"),
        ("epsilon=", "must be KEY=VALUE"),
        ("nodes[0=1", "is no key, nor a path"),
        ("nodes[2].noise=1", r"there is no \[2\] in a list of 2"),
        ("nodes[a].noise=1", "no entry of the list is called 'a'; did you mean 'A'"),
        ("nodes.noise=1", r"pick one as in \[0\]"),
        ("events[0].at=1", "no such list"),
        ("epsilon.x=1", "cannot be set inside the single value 1"),
    ],
)
def test_a_bad_assignment_is_refused(assignment, message):
    with pytest.raises(BadInputError, match=message):
        with_overrides(DOCUMENT, parse_overrides([assignment]))


def test_only_commas_outside_brackets_and_quotes_divide_values():
    given = ["a=[1,2],[3, 4]", 'b="x,y",z,{m=1,n=2},null']
    assert parse_variations(given) == {
        "a": [[1, 2], [3, 4]],
        "b": ["x,y", "z", {"m": 1, "n": 2}, None],
    }
    with pytest.raises(BadInputError, match="one of the values is empty"):
        parse_variations(["a=1,,2"])
    with pytest.raises(BadInputError, match="given twice"):
        parse_variations(["a=1", "a=2"])
