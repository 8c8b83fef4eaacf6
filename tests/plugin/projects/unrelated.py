"""Tests that do not use hetopt, in a project whose packages have the names of hetopt's."""

import sys

import pytest


def test_nothing_of_hetopt_is_loaded():
    assert not {"hetopt", "numpy", "pytest_hetopt.loops"} & sys.modules.keys()


def test_a_folder_with_no_init_file_is_found():
    from protocol.errors import MINE

    assert MINE


def test_a_package_keeps_its_plain_asserts():
    from agents.checks import check

    with pytest.raises(AssertionError, match=r"\Atoo few\Z"):
        check(0)


def test_a_package_late_on_the_path_is_found(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, "src"])
    from coordinator import MINE

    assert MINE
