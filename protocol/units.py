"""Watts, decibels and dBm."""

import math


def from_db(decibels: float) -> float:
    return math.pow(10.0, decibels / 10)


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def from_dbm(dbm: float) -> float:
    return from_db(dbm - 30)


def to_dbm(watts: float) -> float:
    return to_db(watts) + 30
