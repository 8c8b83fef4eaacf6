"""The check fails on any mutant that is neither killed nor listed."""

import importlib.util
import json
import shutil

import pytest

from tests.mutation import staging, verdicts
from tests.mutation.__main__ import judge, try_mutants
from tests.mutation.staging import stage, undecorated, with_droppable_calls
from tests.mutation.targets import TARGETS, Target
from tests.mutation.verdicts import KILLED, SURVIVED, forget, read_verdicts
from tests.support import ROOT, require

MUTATED = """
def x_fits__mutmut_orig(a, b):
    return a <= b
def x_fits__mutmut_1(a, b):
    return a < b
"""
LISTED = 'exactly = [{because = "why", mutants = ["house/room.fits: return a «<= → <» b"]}]'
NONE = "exactly = []"


@pytest.fixture
def meta_with(tmp_path, monkeypatch):
    """Of a function with two mutants, the second of which is killed."""

    def write(outcome, equivalent):
        (house := tmp_path / "house").mkdir()
        (house / "room.py").write_text(MUTATED)
        outcomes = {"x_fits__mutmut_1": outcome, "x_fits__mutmut_2": KILLED}
        (house / "room.py.meta").write_text(json.dumps({"outcomes": outcomes}))
        monkeypatch.setattr(verdicts, "EQUIVALENT", tmp_path / "equivalent.toml")
        verdicts.EQUIVALENT.write_text(f"but_for_rounding = []\n{equivalent}")
        return house / "room.py.meta"

    return write


@pytest.mark.parametrize(
    ("outcome", "equivalent", "status"),
    [
        (KILLED, NONE, 0),
        (SURVIVED, LISTED, 0),
        (SURVIVED, NONE, 1),
        (None, NONE, 1),
        (KILLED, LISTED, 1),
    ],
    ids=["killed", "listed", "survived", "never run", "listed in vain"],
)
def test_only_a_kill_or_a_reason_passes(meta_with, outcome, equivalent, status):
    assert judge([meta_with(outcome, equivalent)], passed_over=set()) == status


@pytest.mark.parametrize(
    ("equivalent", "keep_settled", "kept"),
    [
        (LISTED, True, [SURVIVED, KILLED]),
        (NONE, True, [None, KILLED]),
        (LISTED, False, [None, None]),
    ],
    ids=["listed", "unlisted", "afresh"],
)
def test_a_second_run_may_keep_the_kills_and_the_listed(meta_with, equivalent, keep_settled, kept):
    meta = meta_with(SURVIVED, equivalent)
    assert forget(meta, keep_settled=keep_settled) == (None in kept)
    assert list(json.loads(meta.read_text())["outcomes"].values()) == kept


def test_a_property_loses_its_decorator_and_still_works():
    source, names = undecorated("class A:\n    @property\n    def b(self):\n        return 7\n"), {}
    exec(source, names)
    assert ("@" in source, names["A"]().b) == (False, 7)


def test_a_call_within_a_function_becomes_an_assignment():
    assert with_droppable_calls("f()\ndef g():\n    f()\n") == "f()\ndef g():\n    _ = f()\n"


def test_every_target_names_files_that_exist():
    names = [name for target in TARGETS for name in (*target.mutated, *target.tests)]
    assert [name for name in names if not (ROOT / name).exists()] == []


ROOM = """
def count_down(n, log):
    log.append(n)
    while n > 0:
        n -= 1
    return n
"""
TEST_ROOM = """
from protocol.room import count_down
def test_it_ends_at_zero():
    assert count_down(2, []) == 0
"""


@pytest.mark.extended
def test_a_small_project_shows_each_outcome_and_must_pass_its_tests(tmp_path, monkeypatch):
    require(importlib.util.find_spec("mutmut"), "the Python package mutmut")
    project, folder = tmp_path / "project", tmp_path / "stage"
    shutil.copytree(ROOT / "tests" / "mutation", project / "tests" / "mutation")
    (project / "protocol").mkdir()
    for package in "protocol", "tests":
        (project / package / "__init__.py").touch()
    (project / "protocol" / "room.py").write_text(ROOM)
    (project / "tests" / "test_room.py").write_text(TEST_ROOM)
    monkeypatch.setattr(staging, "ROOT", project)
    monkeypatch.setattr(staging, "TARGETS", [Target(("protocol/room.py",), ())])
    stage(folder)
    metas = [folder / "protocol" / "room.py.meta"]
    try_mutants(folder, metas, ("tests/test_room.py",))
    killed, hung, alive = read_verdicts(metas)
    assert (killed, len(hung)) == (2, 2)
    assert [name.partition(": ")[2] for name in alive] == ["«log.append(n) → None»", "n -= «1 → 2»"]

    (project / "tests" / "test_room.py").write_text(TEST_ROOM.replace("== 0", "== 1"))
    stage(folder)
    with pytest.raises(SystemExit, match="Do the tests pass"):
        try_mutants(folder, metas, ("tests/test_room.py",))
