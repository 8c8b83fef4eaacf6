"""The check fails on any mutant that is neither killed nor listed."""

import json

import pytest

from tests.mutation import verdicts
from tests.mutation.__main__ import judge
from tests.mutation.staging import undecorated

MUTATED = """
def x_fits__mutmut_orig(a, b):
    return a <= b
def x_fits__mutmut_1(a, b):
    return a < b
"""
LISTED = 'exactly = [{because = "why", mutants = ["room.fits: return a «<= → <» b"]}]'
NONE = "exactly = []"


@pytest.mark.parametrize(
    ("code", "kept", "status"),
    [(1, NONE, 0), (0, LISTED, 0), (0, NONE, 1), (33, NONE, 1), (None, NONE, 1), (1, LISTED, 1)],
    ids=["killed", "listed", "survived", "no test", "never run", "listed in vain"],
)
def test_only_a_kill_or_a_reason_passes(tmp_path, monkeypatch, code, kept, status):
    codes = {"room.x_fits__mutmut_1": code, "room.x_fits__mutmut_2": 1}
    (tmp_path / "room.py").write_text(MUTATED)
    (tmp_path / "room.py.meta").write_text(json.dumps({"exit_code_by_key": codes}))
    monkeypatch.setattr(verdicts, "EQUIVALENT", tmp_path / "equivalent.toml")
    verdicts.EQUIVALENT.write_text(f"but_for_rounding = []\n{kept}")
    assert judge(tmp_path) == status


def test_a_property_loses_its_decorator_and_still_works():
    source, names = undecorated("class A:\n    @property\n    def b(self):\n        return 7\n"), {}
    exec(source, names)
    assert ("@" in source, names["A"]().b) == (False, 7)
