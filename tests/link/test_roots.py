"""The root finder, on answers of any magnitude and on awkward functions."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.link.roots import largest_within

magnitudes = st.floats(-150, 150).map(lambda exponent: 10.0**exponent)
SHAPES = {
    "linear": lambda x: x,
    "root": math.sqrt,
    "square": lambda x: x * x,
    "logarithm": lambda x: math.log1p(x) / math.log(2),
    "flat, then steep": lambda x: max(0.5, 100 * x - 99),
    "jump": lambda x: 0.1 if x <= 1 else 7.0,
    "wall": lambda x: x / 2 if x <= 1 else math.inf,
}


@pytest.mark.parametrize("shape", SHAPES)
@given(answer=magnitudes, guess=magnitudes, limit=magnitudes)
def test_the_answer_is_found_and_never_overshot(shape, answer, guess, limit):
    def function(x):
        return limit * SHAPES[shape](x / answer)

    found = largest_within(function, limit, guess)
    assert function(found) <= limit
    assert found == pytest.approx(answer, rel=1e-11, abs=0)


@given(ceiling=magnitudes, guess=magnitudes)
def test_the_ceiling_is_the_answer_when_it_is_within_the_limit(ceiling, guess):
    assert largest_within(lambda x: x, 2 * ceiling, guess, ceiling) == ceiling


def test_zero_is_the_answer_when_nothing_else_fits():
    assert largest_within(lambda x: 2.0 if x else 0.0, 1.0, guess=1.0) == 0
