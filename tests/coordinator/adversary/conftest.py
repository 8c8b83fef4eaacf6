"""The adversaries tap the same pair of emulated radios that the tests of the air use."""

from tests.agents.air.conftest import closed_pair, pair

__all__ = ["closed_pair", "pair"]
