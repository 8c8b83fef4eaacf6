"""Programs and scripts that were written against a release find every name and flag."""

import json
from pathlib import Path

import pytest

from tests.released import interface

DATA = Path(__file__).with_name("data")
#: Defaults that are spelt differently and mean the same. With no `part`, a message may spend one
#: `messages`-th of ε, and a scenario of a release has no `messages`, so that is all that is left.
SAME_DEFAULTS = {"part=1.0": "part=None"}


@pytest.fixture(params=[".", "2a26837"], ids=["c85ce52", "2a26837"])
def listing(request):
    return json.loads((DATA / request.param / "interface.json").read_text())


def split(parameters):
    """Those that can be given by position, and those that can only be given by name."""
    words = parameters.split(", ") if parameters else []
    star = next((index for index, word in enumerate(words) if word.startswith("*")), len(words))
    return words[:star], set(words[star:]) - {"*"}


def takes_every_call(today, then):
    """Old parameters keep their names, places and defaults, and new ones are optional."""
    if then is None or today is None:
        return today == then
    (positional, named), (old_positional, old_named) = split(today), split(then)
    kept, added = positional[: len(old_positional)], positional[len(old_positional) :]
    others = named | set(added)
    return (
        all(
            old in (word, word.partition("=")[0])
            for word, old in zip(kept, old_positional, strict=False)
        )
        and len(kept) == len(old_positional)
        and old_named <= others
        and all("=" in word or word.startswith("*") for word in others - old_named)
    )


def test_every_public_name_is_there_and_takes_the_calls_that_it_took(listing):
    today, then = interface.names(), listing["names"]
    assert sorted(then.keys() - today.keys()) == []
    for old, new in SAME_DEFAULTS.items():
        then = {
            name: parameters and parameters.replace(old, new) for name, parameters in then.items()
        }
    broken = (name for name in then if not takes_every_call(today[name], then[name]))
    assert {name: (then[name], today[name]) for name in broken} == {}


def test_every_command_flag_and_choice_is_there(listing):
    assert sorted(set(listing["flags"]) - set(interface.flags())) == []


@pytest.mark.parametrize(
    ("today", "is_compatible"),
    [
        ("a, b=1, *, c=2", True),
        ("a=0, b=1, d=3, *, c=2, e=4", True),
        ("a, b=1, c=2", True),
        ("x, b=1, *, c=2", False),
        ("a, b=5, *, c=2", False),
        ("a, *, b=1, c=2", False),
        ("a, b=1", False),
        ("a, b=1, *, c=2, e", False),
        (None, False),
    ],
)
def test_the_comparison_tells_an_extension_from_a_break(today, is_compatible):
    assert takes_every_call(today, "a, b=1, *, c=2") is is_compatible
